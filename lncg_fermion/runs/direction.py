"""Whether a file's edges fit better reversed.

Programs disagree on whether the row (u, v) holds R_u R_v^T or its transpose. Where the rotations
nearly commute, as those of upright cameras do, the wrong reading fits well and its answer is far
off. So both readings are fitted, on a part of the graph if it is large, and compared:

1. Each reading is fitted by the spectral method. Its misfit is the sum of its squared angles.
2. With L independent loops in n dimensions, a misfit has k = L n (n - 1) / 2 degrees of freedom,
   and for Gaussian noise the odds on the reversed reading are the misfits' ratio to the power
   k / 2. A notice needs high odds and a plain ratio, which is larger if neither fit is close.
3. False edges would hide the difference. So where there are loops enough to outvote them, both
   readings are also fitted with the weights 1 / (1 + (angle / s)^2)^2 from the fit before, where
   the scale s is three times the median angle. Those misfits count no angle as more than s.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from lncg_fermion.algebra.misfit import fixed_directions, misfits
from lncg_fermion.formats.content import content_of
from lncg_fermion.problems.graphs import adjacency, vertex_sums
from lncg_fermion.problems.groups import project
from lncg_fermion.problems.problem import Problem
from lncg_fermion.rounding.spectral import spectral_rotations
from lncg_fermion.support.arrays import Array, adjoint

_MOST_ENTRIES = 9000  # Of the costs that are fitted: 1,000 edges in 3D, enough to tell.
_FITS, _MANY_LOOPS = 4, 1.5  # Step 3's fits, and the loops that it needs for each vertex.
_ROUNDING = np.radians(0.003)  # An angle that a file's last digits can explain.
_LEAST_SCALE, _CLOSE_SCALE = np.radians([0.1, 10])
# A single false edge can make either loose fit look a few times better than the other.
_LEAST_ODDS, _LEAST_RATIO, _LEAST_LOOSE_RATIO = 1e4, 1.3, 4.0


def direction_notices(problem: Problem) -> list[str]:
    """Return a notice if the edges of a table or a view graph fit clearly better reversed."""
    remedy = content_of(problem).reversal
    # Rotations in the plane commute, so both readings fit them equally.
    if remedy is None or problem.n < (3 if problem.group == "SO" else 2):
        return []
    chosen = _sample(problem)
    places, ends = np.unique(problem.edges[chosen], return_inverse=True)
    m, pairs = len(places), ends.reshape(-1, 2)
    loops = len(pairs) - m + connected_components(adjacency(m, pairs))[0] if m else 0
    if not loops:
        return []
    costs = project(problem.costs[chosen], problem.group)
    freedom = loops * problem.n * (problem.n - 1) / 2
    readings = (_fits(m, pairs, x, problem.group) for x in (costs, adjoint(costs)))
    fits = list(islice(zip(*readings, strict=True), _FITS if loops >= _MANY_LOOPS * m else 1))
    is_better = _is_better(fits[0][0], fits[0][1], np.pi, freedom)
    ahead, reverse = fits[-1]
    if not (is_better or (fits[1:] and _is_better(ahead, reverse, _scale(reverse), freedom))):
        return []
    before, after = (np.degrees(np.median(x)) for x in (ahead, reverse))
    return [
        f"check the edges' direction: reversed, they fit clearly better, with a median residual of "
        f"{after:.2g} degrees against {before:.2g}. The edge (u, v) must hold R_u R_v^T, and "
        f"COLMAP's holds the transpose. To reverse the edges, {remedy}"
    ]


def _sample(problem: Problem) -> Array:
    """Return the edges nearest the busiest vertex, of those that fix a whole rotation."""
    graph = adjacency(problem.m, problem.edges)
    hub = int(vertex_sums(problem.m, problem.edges).argmax())
    order = breadth_first_order(graph, hub, return_predecessors=False)
    ranks = np.full(problem.m, problem.m)
    ranks[order] = np.arange(len(order))
    nearest = np.argsort(ranks[problem.edges].max(axis=1), kind="stable")
    chosen = nearest[: _MOST_ENTRIES // problem.n**2]
    return chosen[fixed_directions(problem.costs[chosen], problem.group) == problem.n]


def _fits(m: int, pairs: Array, costs: Array, group: str) -> Iterator[Array]:
    """Yield each edge's residual in radians: after step 1, and then after each fit of step 3."""
    weights = np.ones(len(pairs))
    while True:
        left, right = spectral_rotations(m, pairs, weights[:, None, None] * costs, group)[pairs.T]
        yield (angles := misfits(costs, left @ adjoint(right), group)[0])
        weights = (1 + (angles / _scale(angles)) ** 2) ** -2


def _is_better(ahead: Array, reverse: Array, largest: float, freedom: float) -> bool:
    """Do step 2 on the two readings' angles, with none counted as more than ``largest``."""
    misfit, other = (np.square(np.clip(x, _ROUNDING, largest)).sum() for x in (ahead, reverse))
    plain = _LEAST_RATIO if _scale(reverse) < _CLOSE_SCALE else _LEAST_LOOSE_RATIO
    return bool(misfit / other > max(plain, _LEAST_ODDS ** (2 / freedom)))


def _scale(angles: Array) -> float:
    """Edges that lie on no loop always fit, so they don't count."""
    loose = angles[angles > 1e-7]
    return max(3 * float(np.median(loose)), _LEAST_SCALE) if len(loose) else _LEAST_SCALE
