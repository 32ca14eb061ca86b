"""The option robust: the problem with less weight, or none, on measurements that disagree."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
from scipy.sparse.csgraph import connected_components

from lncg_fermion.classical.robust.cycles import new_bridges
from lncg_fermion.classical.robust.verdict import judge_edges
from lncg_fermion.formats.fields import listing
from lncg_fermion.formats.poses.trust import odometry, stated_weights
from lncg_fermion.problems.graphs import adjacency, connected_parts
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.point_sets import PointSetProblem
from lncg_fermion.problems.problem import Label, Problem, assemble, measurements
from lncg_fermion.runs.residuals import named_edges
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import require_memory


@dataclass(frozen=True, eq=False)
class Reweighting:
    """The problem as it was measured, and the pairs (K, 2) of places that lost a measurement.

    ``fit`` holds the rotations by which the measurements were judged. It is None in a job, and
    where no weight changed, so that the answer is then the very one without robust.
    """

    measured: Problem
    dropped: Array
    seconds: float = 0.0
    fit: Array | None = None

    @property
    def dropped_edges(self) -> tuple[tuple[Label, Label], ...]:
        """The dropped pairs by label."""
        return named_edges(self.measured, self.dropped)

    def figures(self, reweighted: Problem) -> dict[str, int]:
        """Return the number of edges, if any, that lost some weight and no measurement."""
        keys, kept, dropped = (
            pairs @ [reweighted.m, 1]
            for pairs in (self.measured.edges, reweighted.edges, self.dropped)
        )
        before = self.measured.costs[np.searchsorted(keys, kept)]
        changed = (reweighted.costs != before).any(axis=(1, 2)) & ~np.isin(kept, dropped)
        return {"downweighted_edges": int(changed.sum())} if changed.any() else {}


def reweight(problem: Problem) -> tuple[Problem, Reweighting]:
    """Give each measurement a weight from 0 to 1. The components stay as they are."""
    _require_room(problem)
    began, (pairs, costs) = perf_counter(), measurements(problem)
    weights, (hanging, doubtful) = np.ones(len(pairs)), np.zeros((2, len(pairs)), dtype=bool)
    judged, steps = costs * stated_weights(problem)[:, None, None], odometry(problem)
    informative = np.flatnonzero(np.linalg.norm(costs, axis=(1, 2)))
    labels = connected_components(adjacency(problem.m, pairs[informative]), directed=False)[1]
    fit = np.tile(np.eye(problem.n, dtype=costs.dtype), (problem.m, 1, 1))
    for places, edges, ends in connected_parts(labels, pairs[informative]):
        at = informative[edges]
        weights[at], fit[places], doubtful[at] = judge_edges(
            len(places), ends, judged[at], problem.group, steps[at]
        )
        hanging[at] = new_bridges(len(places), ends, weights[at] > 0)
    kept = weights > 0
    reweighted = assemble(
        problem.vertices,
        pairs[kept],
        (weights[:, None, None] * costs)[kept],
        problem.group,
        truth=problem.truth,
        notices=(*problem.notices, *_notices(problem, pairs, weights, hanging, doubtful)),
        source=problem._source,
    )
    dropped = pairs[~kept][np.lexsort(pairs[~kept].T[::-1])]
    seconds = perf_counter() - began
    return reweighted, Reweighting(problem, dropped, seconds, fit if weights.min() < 1 else None)


def _require_room(problem: Problem) -> None:
    """Refuse too many measurements, before those of point sets are formed."""
    if isinstance(problem, PointSetProblem):
        count = problem.m * (problem.m - 1) // 2
        what = f"robust, which judges each of the {count:,} pairs of {problem.m:,} point sets,"
        advice = "leave out robust: these pairs are computed from the points, and none is false"
    else:
        count, what = len(measurements(problem)[0]), "looking for false edges"
        advice = "use fewer vertices, or leave out robust"
    entry_bytes = 16 if problem.group in COMPLEX_GROUPS else 8
    require_memory(count * (3000 + 60 * entry_bytes * problem.n**2), what, advice)


def _notices(
    problem: Problem, pairs: Array, weights: Array, hanging: Array, doubtful: Array
) -> list[str]:
    notices, lowered = [], weights[(weights > 0) & (weights < 1)]
    if weights.min() < 1:
        softly = (
            f", and weighed down {len(lowered):,} ({(lowered < 0.5).sum():,} to less than half)"
        )
        notices.append(
            f"robust dropped {(weights == 0).sum():,} of {len(weights):,} measurements"
            f"{softly if len(lowered) else ''}; the objective and the bound are those of the "
            "reweighted problem, and nothing certifies the weights"
        )
    if names := listing(named_edges(problem, pairs[hanging])):
        notices.append(
            "these edges were kept to hold the graph together, but every cycle through them lost "
            f"an edge, so they may be the false ones: {names}"
        )
    if names := listing(named_edges(problem, pairs[doubtful])):
        notices.append(
            "the answer is in doubt: another choice of false edges explains the measurements "
            f"about as well, and gives other rotations; the two differ on {names}"
        )
    return notices
