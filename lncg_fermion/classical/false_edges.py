"""Finding the measurements that disagree with the rest.

Reweighting from the least-squares answer fails on a long graph, which one false loop can fold. So
the search starts from a tree of trusted edges. Such a graph also bends to fit a false edge that is
let in, so an edge is judged by how far it is from what the others predict, and not by its residual.
"""

from dataclasses import dataclass

import numpy as np

from lncg_fermion.algebra.isotropy import preferred_rotations
from lncg_fermion.algebra.laplacian import Laplacian, block_weights
from lncg_fermion.algebra.polish import climb
from lncg_fermion.algebra.resistance import BRIDGE, residual_variances
from lncg_fermion.classical.cycles import closure_errors, new_bridges, spanning_tree, tree_rotations
from lncg_fermion.classical.low_rank import local_optimum
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.machine import serial_blas

# An edge is dropped if it misses the others' prediction by this many times the median miss, each
# in units of its own spread. The gate is higher if the edge is in the tree or closes a short
# cycle, and lower for a miss of a radian, which is seldom noise.
_GATE, _TRUSTED_GATE, _WIDE_MISS_GATE = 5.0, 6.0, 3.2
# The gate for loops of a kind in which the false ones outnumber the others by these odds.
_REMOTE_GATE, _REMOTE_ODDS = 1.5, 5
# It must also miss by this angle. With one axis, a false edge is far more often near the truth.
_ONE_AXIS, _MORE_AXES = np.radians(2), np.radians(5)
# In radians: within what a cycle counts as closed, and an edge as near a first fit.
_CLOSED, _NEAR = 0.5, 0.25
# Dropping a step of odometry must save at least this many loops.
_ODOMETRY_WORTH = 10
# An edge whose prediction has a variance of this many times its own waits for closer ones.
_LOOSE = 4
_MOST_ROUNDS = 30
# Of the Geman-McClure weights, in radians.
_WIDTHS = (2.0, 1.4, 1.0, 0.7, 0.5, 0.25)


@dataclass(frozen=True, eq=False)
class _Verdict:
    """Which measurements are kept, and the rotations that fit them."""

    kept: Array
    rotations: Array
    # The shortfall above which an edge counts as false.
    limit: float


class _Graph:
    """A connected graph's measurements, none of which is zero. Pairs u < v may repeat."""

    def __init__(self, m: int, pairs: Array, costs: Array, group: str) -> None:
        sizes = np.linalg.norm(costs, axis=(1, 2)) / np.sqrt(costs.shape[1])
        self.m, self.pairs, self.group = m, pairs, group
        self.costs, self.sizes = costs / sizes.mean(), sizes / sizes.mean()
        self.preferred = preferred_rotations(self.costs, group)
        n = costs.shape[1]
        self.axes = max(n * (n - 1) // 2 if np.isrealobj(costs) else n * n, 1)
        self.least_angle = _ONE_AXIS if self.axes == 1 else _MORE_AXES

    def shortfalls(self, rotations: Array) -> Array:
        """Return what each term of f lacks: its size times its squared angle, if that is small."""
        left, right = rotations[self.pairs.T]
        lacking = self.preferred - left @ np.ascontiguousarray(adjoint(right))
        return np.maximum(np.einsum("eij,eij->e", self.costs.conj(), lacking).real, 0)

    def laplacian(self, weights: Array) -> Laplacian:
        """Return that of the weighted costs, without the edges of no weight."""
        used = weights > 0
        return Laplacian(self.m, self.pairs[used], self.costs[used] * weights[used, None, None])


@serial_blas()
def judge_edges(m: int, pairs: Array, costs: Array, group: str) -> tuple[Array, Array, Array]:
    """Return which of a connected graph's nonzero costs to keep. They still join the graph.

    The second array marks the kept edges that lost all their loops, and so are checked by nothing.
    The third holds the rotations that fit the kept ones.
    """
    graph, kept = _Graph(m, pairs, costs, group), np.ones(len(pairs), dtype=bool)
    if len(pairs) < m:
        return kept, ~kept, tree_rotations(pairs, graph.preferred)
    verdict = _best_verdict(graph)
    hanging = ~kept if verdict.kept.all() else new_bridges(m, pairs, verdict.kept)
    return verdict.kept, hanging, verdict.rotations


def _best_verdict(graph: _Graph) -> _Verdict:
    m, pairs = graph.m, graph.pairs
    errors = closure_errors(m, pairs, graph.preferred)
    is_closed, is_step = errors < _CLOSED, pairs[:, 1] - pairs[:, 0] == 1
    # Steps between consecutive vertices, which are a pose graph's odometry, come first unless
    # their cycles refute them. Then come edges by their errors; one in no cycle is middling.
    doubts = np.where(is_closed, errors, np.nan_to_num(errors, nan=_CLOSED) + 0.2)
    doubts = np.where(is_step, doubts / 100 + _CLOSED * (errors >= _CLOSED) - 0.01, doubts)
    tree = spanning_tree(m, pairs, doubts)
    start = tree_rotations(pairs[tree], graph.preferred[tree])
    is_alone = ~tree & ~is_closed
    # A run of false loops can close its own cycles, so those that start must also fit the tree.
    is_near = graph.shortfalls(start) < graph.sizes * _NEAR**2
    verdict = _settle(graph, doubts, is_alone, tree | (is_closed & is_near), start)

    # The tree itself may hold a false edge, and then the least-squares answer is the better start.
    is_odometry = is_step[tree].mean() > 0.9
    lost = is_closed[~verdict.kept]
    if not len(lost) or (is_odometry and lost.sum() < max(2, len(lost) / 10)):
        return verdict
    rival = _settle(graph, doubts, is_alone, *_graduate(graph))
    limits = np.maximum(min(verdict.limit, rival.limit), graph.sizes * graph.least_angle**2)
    limits *= np.where(is_step & is_odometry, _ODOMETRY_WORTH, 1)
    costs = [np.minimum(graph.shortfalls(v.rotations), limits).sum() for v in (verdict, rival)]
    return rival if costs[1] < costs[0] * (1 - 1e-6) else verdict


def _graduate(graph: _Graph) -> tuple[Array, Array]:
    """Fit all edges by least squares, and then under Geman-McClure weights of falling widths.

    Returns:
        The edges that end near the fit, with what else joins the graph, and the fit.
    """
    rotations = local_optimum(graph.laplacian(1 / graph.sizes), graph.group)
    squares = graph.shortfalls(rotations) / graph.sizes
    for width in _WIDTHS:
        weights = 1 / graph.sizes / (1 + squares / width**2) ** 2
        rotations = climb(graph.laplacian(weights), rotations, graph.group, 1e-3)
        squares = graph.shortfalls(rotations) / graph.sizes
    return (squares < _NEAR**2) | spanning_tree(graph.m, graph.pairs, squares), rotations


def _settle(
    graph: _Graph, doubts: Array, is_alone: Array, kept: Array, rotations: Array
) -> _Verdict:
    """Drop the edges that the others refute, and take in those they predict, until none is left."""
    seen: set[bytes] = set()
    weights = block_weights(graph.costs)
    while True:
        seen.add(kept.tobytes())
        laplacian = graph.laplacian(kept)
        rotations = climb(laplacian, rotations, graph.group, 1e-6)
        shortfalls = graph.shortfalls(rotations)
        variances = residual_variances(laplacian, graph.pairs, weights, kept)
        is_checked = variances > BRIDGE
        scores = is_checked * shortfalls / np.maximum(variances, BRIDGE)
        # Few loops say little about the noise, so the gate is wider then.
        widening = 1 + 6 / (max(kept.sum() - graph.m + 1, 1) * graph.axes)
        unit = float(np.median(scores[is_checked]) * widening**2) if is_checked.any() else 0.0
        # How far each edge is from what the others predict.
        misses = np.sqrt(shortfalls / graph.sizes) / np.clip(variances, BRIDGE, 1)
        gates = np.where(is_alone, _GATE, _TRUSTED_GATE)
        gates[(misses > 1) & (graph.axes > 1)] = _WIDE_MISS_GATE
        is_out = (scores > unit * gates**2) & (misses > graph.least_angle)
        spreads = np.where(kept, 1 / np.maximum(variances, BRIDGE), variances)
        is_remote = _is_remote(is_alone, spreads, is_out)
        is_out |= is_remote & (scores > unit * _REMOTE_GATE**2)
        following = _revised(graph, doubts, kept, is_out, scores, misses * (spreads > _LOOSE))
        if following.tobytes() in seen or len(seen) == _MOST_ROUNDS:
            return _Verdict(kept, rotations, unit * _GATE**2)
        kept = following


def _is_remote(is_alone: Array, spreads: Array, is_out: Array) -> Array:
    """Return the loops of a kind of which nearly all are plainly false.

    Random false loops join places that are far apart in the graph, as few true ones do. The kinds
    are the loops that close no short cycle, and those of them that are loosely predicted.
    """
    if is_out.any():
        for kind in (is_alone, is_alone & (spreads >= np.median(spreads[is_out]))):
            if (kind & is_out).sum() >= _REMOTE_ODDS * (kind & ~is_out).sum():
                return kind
    return np.zeros_like(is_out)


def _revised(
    graph: _Graph, doubts: Array, kept: Array, is_out: Array, scores: Array, misses: Array
) -> Array:
    """Return the next set of edges. Only the surest changes are made at once."""
    following, waiting = kept.copy(), ~kept & ~is_out
    if (suspects := kept & is_out).any():
        # A false edge raises its neighbours' scores, and ties with those in series with it.
        suspects &= scores >= scores[suspects].max() / 4
        order = np.where(kept, suspects * scores * (1 + doubts / 4), np.inf)
        following &= ~suspects | spanning_tree(graph.m, graph.pairs, order)
    if waiting.any():
        following |= waiting & (misses <= max(_CLOSED, np.median(misses[waiting])))
    return following
