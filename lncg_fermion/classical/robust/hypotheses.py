"""A hypothesis says which measurements are true. Under the light tail, each has one cost."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from lncg_fermion.algebra.isotropy import preferred_rotations
from lncg_fermion.algebra.laplacian import Laplacian, has_sparse_factor
from lncg_fermion.algebra.misfit import fixed_directions
from lncg_fermion.algebra.polish import climb
from lncg_fermion.algebra.resistance import BRIDGE, residual_variances
from lncg_fermion.classical.robust import cycles, model
from lncg_fermion.support.arrays import Array, adjoint


class Measurements:
    """A connected graph's nonzero costs. Pairs u < v may repeat. ``steps`` marks the odometry."""

    # The tolerance of each fit, and the most fits in any one iteration.
    tolerance, most_fits = 1e-5, 40

    def __init__(self, m: int, pairs: Array, costs: Array, group: str, steps: Array) -> None:
        n, sizes = costs.shape[1], np.linalg.norm(costs, axis=(1, 2))
        self.m, self.pairs, self.group, self.steps = m, pairs, group, steps
        self.costs = costs * np.sqrt(n) / np.median(sizes)
        self.precisions = sizes / np.median(sizes)
        self.preferred = preferred_rotations(self.costs, group)
        self.can_factor = has_sparse_factor(m, n, pairs)

        def axes(size: Array | int) -> Array | int:
            return size * (size - 1) // 2 if np.isrealobj(costs) else size * size

        left_open = n - fixed_directions(costs, group)
        self.vertex_axes, self.axes = max(axes(n), 1), np.maximum(axes(n) - axes(left_open), 1)
        # Only whole rotations can be multiplied along a path.
        self.is_whole = not left_open.any()
        self.has_odometry = self.is_whole and bool(steps.any())
        self.closure, self.kinds = np.full(len(pairs), np.inf), 1 - steps
        if self.has_odometry:
            self.closure = cycles.closure_errors(m, pairs, self.preferred, steps)
            self.kinds = self._kinds()

    @property
    def closing(self) -> Array:
        """Which loops close a triangle or a square with the odometry."""
        return ~self.steps & (self.closure < cycles.CLOSED)

    def _kinds(self) -> Array:
        """Return 0 for steps, 1 for closing loops, and for others more as their ends lie apart."""
        frame = self.steps | self.closing
        frame |= cycles.spanning_tree(self.m, self.pairs, ~frame)
        spreads = residual_variances(self.laplacian(frame), self.pairs, self.precisions, frame)
        octaves = np.clip(1 + np.log2(np.where(frame, np.inf, spreads)), 2, 8).astype(int)
        return np.select([self.steps, self.closing], [0, 1], octaves)

    def squares(self, rotations: Array) -> Array:
        """Return what each term of f lacks, over its precision: its squared angle, if small."""
        left, right = rotations[self.pairs.T]
        lacking = self.preferred - left @ np.ascontiguousarray(adjoint(right))
        return np.abs(np.einsum("eij,eij->e", self.costs.conj(), lacking).real) / self.precisions

    def laplacian(self, weights: Array) -> Laplacian:
        """Return that of the costs times these weights, without the edges that have none."""
        used = weights > 0
        part = Laplacian(self.m, self.pairs[used], self.costs[used] * weights[used, None, None])
        part.can_factor = self.can_factor or part.can_factor
        return part


class Hypothesis(NamedTuple):
    """Which measurements are kept, the rotations that fit them, their noise, and the cost."""

    kept: Array
    rotations: Array
    sigma: float
    cost: float
    # For each measurement, from the other kept ones: by how many radians it misses what they
    # predict, the variance of that miss if it is true, and the log odds that it is false.
    misses: Array
    variances: Array
    odds: Array


def fit_hypothesis(graph: Measurements, kept: Array, start: Array) -> Hypothesis:
    """Fit the ``kept`` edges, which join the graph, from ``start``, and judge every edge.

    Each kind of edge has its own rate of false ones, under a Beta prior. The cost is minus the log
    probability, with those rates integrated out, and the rotations too by Laplace's method. With L
    for the weighted Laplacian of the kept edges,

        cost = sum over kept edges of `log_odds`
               + (a vertex's axes / 2) log det(L / sigma^2) - sum over kinds of log Beta.
    """
    laplacian, d, kinds, tail = graph.laplacian(kept), graph.axes, graph.kinds, model.LIGHT_TAIL
    rotations = climb(laplacian, start, graph.group, graph.tolerance)
    squares = graph.squares(rotations)
    freedom = max(d[kept].sum() - graph.vertex_axes * (graph.m - 1), 0)
    sigma = model.light_sigma((graph.precisions * squares)[kept], d[kept], freedom)
    own = sigma**2 / graph.precisions

    # Places that look alike come in a row, so a run of false loops is one mistake (Lajoie, Hu,
    # Beltrame and Carlone, 2019). Each later loop closes a square, as a true one would.
    in_run = cycles.continued_loops(graph.m, graph.pairs, graph.closing & ~kept)
    false, true = (np.bincount(kinds, x) for x in (~kept & ~in_run, kept))
    prior = 1 / np.where(np.arange(len(true)), model.FALSE_LOOPS, model.FALSE_STEPS) - 1
    cost = (
        model.log_odds(squares, own, d, tail)[kept].sum()
        + (model.log_odds(0, 4 * own, d, tail) + d / 2)[in_run].sum()
        + graph.vertex_axes * (laplacian.log_determinant / 2 - (graph.m - 1) * np.log(sigma))
        - (betaln(1 + false, prior + true) - betaln(1, prior)).sum()
    )

    # A long graph bends to fit a false edge, so each is set against what the others predict.
    # That adds up the noise of many edges, and so has the lighter tail.
    shares = np.maximum(residual_variances(laplacian, graph.pairs, graph.precisions, kept), BRIDGE)
    spreads = np.where(kept, 1 / shares, shares)
    misses, variances = np.sqrt(squares) / np.minimum(shares, 1), own * spreads
    odds = model.log_odds(misses**2, np.minimum(variances, model.FALSE_NOISE**2), d, tail * spreads)
    odds[(misses < model.GROSS_ANGLE) & (d > 1)] = -np.inf  # Chance seldom comes so near in space.
    odds[shares <= BRIDGE] = 0
    # Each kind's rate of false edges is judged from the other edges of that kind.
    false, true = (np.bincount(kinds, x)[kinds] - x for x in (odds > 0, odds <= 0))
    odds += np.log((1 + false) / (prior[kinds] + true))
    return Hypothesis(kept, rotations, sigma, cost, misses, variances, odds)
