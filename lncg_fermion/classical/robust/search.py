"""The search for the likeliest choice of false edges under the light tail.

Several starts are each improved edge by edge, and then compared by their cost alone. Least squares
is a poor start on a trajectory, which one false loop can fold, so there the start is a tree.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import gammainc

from lncg_fermion.classical.robust import cycles, model
from lncg_fermion.classical.robust.hypotheses import Hypothesis, Measurements, fit_hypothesis
from lncg_fermion.problems.graphs import adjacency
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.progress import track

# Two rotations agree within so many standard deviations, and log odds within this margin are alike.
SPREADS, _MARGIN = 3, 3.0
# The log odds below which an edge is admitted, so that a borderline one doesn't come and go.
_ADMITTED = -1.0
# A consensus is tried if chance would give it in fewer graphs than this share.
_BY_CHANCE = 0.1
# Limits on the work. A consensus is sought among all edges, so a large graph gets fewer tries.
_MOST_TRIES, _TRIED_EDGES, _MOST_CANDIDATES = 8, 60_000, 300


def from_odometry(graph: Measurements) -> Iterator[Hypothesis]:
    """Start from a tree of the steps, and of the loops that close short cycles best."""
    closing, doubts = graph.closing, np.nan_to_num(graph.closure, posinf=cycles.CLOSED)
    doubts = np.where(graph.steps, -1, doubts)
    yield (found := local_search(graph, *_tree_start(graph, doubts, closing, graph.preferred)))
    if cycles.continued_loops(graph.m, graph.pairs, closing & ~found.kept).any():
        # The loops of a run confirm each other, so here only its first loop counts at first.
        later = cycles.continued_loops(graph.m, graph.pairs, closing)
        start = _tree_start(graph, doubts, closing & ~later, graph.preferred)
        thinned = local_search(graph, *start, barred=later)
        yield local_search(graph, thinned.kept, thinned.rotations)


def local_search(
    graph: Measurements, kept: Array, rotations: Array, barred: Array | bool = False
) -> Hypothesis:
    """Drop the edges that the others refute and admit those they predict; return the cheapest.

    Only the surest changes are made at once, because a false edge makes its neighbours look false.
    """
    seen: dict[bytes, Hypothesis] = {}
    for _ in track(range(graph.most_fits), "judging the edges", np.inf):
        found = seen[kept.tobytes()] = fit_hypothesis(graph, kept, rotations)
        rotations, odds = found.rotations, found.odds
        suspects, waiting = kept & (odds > 0), ~(kept | barred) & (odds < _ADMITTED)
        if suspects.any():
            suspects &= odds >= odds[suspects].max() - _MARGIN
            order = np.select([suspects, kept], [odds, 0], np.inf)
            kept = kept & (~suspects | cycles.spanning_tree(graph.m, graph.pairs, order))
        if waiting.any():
            kept = kept | (waiting & (odds <= max(np.median(odds[waiting]), -_MARGIN)))
        if kept.tobytes() in seen:
            break
    return min(seen.values(), key=lambda each: each.cost)


def from_consensus(graph: Measurements, best: Hypothesis) -> Iterator[Hypothesis]:
    """Yield the hypotheses that start from dropped edges which agree with each other.

    Those are fitted too, and the next start is a tree without what then looks false.
    """
    tried = best.kept
    for _ in range(min(_MOST_TRIES, _TRIED_EDGES // len(tried)) if graph.is_whole else 0):
        # A part that hangs by one loop rests on nothing else, so any edge into it is tried.
        parts = _parts(graph, best.kept & graph.steps)
        if parts.any():
            hanging = cycles.new_bridges(graph.m, graph.pairs, best.kept) & ~graph.steps
            parts = _parts(graph, best.kept & ~hanging)
        across = ~tried & (parts[graph.pairs[:, 0]] != parts[graph.pairs[:, 1]])
        agreeing, chance = _consensus_set(graph, best, across if across.any() else ~tried)
        if chance > _BY_CHANCE and not across.any():
            break
        forced = fit_hypothesis(graph, best.kept | agreeing, best.rotations)
        doubts = np.where(forced.kept, np.nan_to_num(forced.odds), np.inf)
        doubts[np.where(agreeing, doubts, np.inf).argmin()] = -np.inf
        left, right = best.rotations[graph.pairs.T]
        relative = np.where(best.kept[:, None, None], left @ adjoint(right), graph.preferred)
        yield (other := local_search(graph, *_tree_start(graph, doubts, forced.kept, relative)))
        is_better = other.cost < best.cost - _MARGIN
        best, tried = (other, other.kept) if is_better else (best, tried | agreeing)


def _parts(graph: Measurements, edges: Array) -> Array:
    return connected_components(adjacency(graph.m, graph.pairs[edges]))[1]


def _tree_start(
    graph: Measurements, doubts: Array, likely: Array, relative: Array
) -> tuple[Array, Array]:
    """Follow the ``relative`` rotations along the tree of least doubt.

    Returns:
        The tree with those ``likely`` edges that are near the rotations found, and these.
    """
    tree = cycles.spanning_tree(graph.m, graph.pairs, doubts)
    rotations = cycles.tree_rotations(graph.pairs[tree], relative[tree])
    angles, loops = np.sqrt(graph.squares(rotations)), likely & ~tree
    near = min(SPREADS * np.median(angles[loops]), cycles.CLOSED / 2) if loops.any() else 0
    return tree | (loops & (angles <= near)), rotations


def _consensus_set(graph: Measurements, found: Hypothesis, dropped: Array) -> tuple[Array, float]:
    """Return the ``dropped`` edges that agree the furthest beyond chance, and that chance.

    Where a part of the graph is turned wrongly, all true edges into it miss by the same rotation,
    and those out of it by the inverse.
    """
    at, agreeing = np.flatnonzero(dropped), np.zeros_like(dropped)
    if not len(at):
        return agreeing, 1.0
    left, right = found.rotations[graph.pairs[at].T]
    misses, variances = adjoint(left) @ graph.preferred[at] @ right, found.variances[at]
    candidates = slice(None, None, 1 + len(at) // _MOST_CANDIDATES)
    both = np.array([misses[candidates], adjoint(misses[candidates])]).conj()
    overlaps = np.tensordot(both, misses, ([2, 3], [1, 2])).real.max(axis=0)
    reach = SPREADS**2 * (variances[candidates, None] + variances)
    agree = misses.shape[1] - overlaps < reach
    # Poisson's chance that as many others agree with each candidate.
    expected = (np.minimum(reach / model.FALSE_NOISE**2, 1) ** (graph.vertex_axes / 2)).sum(axis=1)
    chances = gammainc(agree.sum(axis=1) - 1, expected)
    agreeing[at] = agree[chances.argmin()]
    return agreeing, chances.min() * len(chances)
