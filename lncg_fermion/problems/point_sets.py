"""The alignment of many point sets, held as the points instead of as a cost for every pair."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.problems.groups import GROUPS
from lncg_fermion.problems.labels import respelled_labels
from lncg_fermion.problems.problem import Label, Problem, assemble, check_shape, number_vertices
from lncg_fermion.support.arrays import Array, finite_array, read_only
from lncg_fermion.support.choices import Group
from lncg_fermion.support.errors import InputError, check_choice
from lncg_fermion.support.machine import require_memory

# Up to this many sets, the costs are formed at once.
MOST_PAIRED_SETS = 128
_MOST_SAMPLED_SETS = 500


class PointSetProblem(Problem):
    """A problem over SO(n) or O(n) with C_uv = X_u^T X_v on every pair.

    Its memory is that of ``points``, shape (m, k, n), until ``edges`` or ``costs`` is asked for.
    """

    points: Array

    def __init__(self, labels: Sequence[Label], points: Array, group: str) -> None:
        vars(self).update(vertices=tuple(labels), points=read_only(points), group=group)
        vars(self).update(truth=None, notices=(), _source=None)

    @cached_property
    def edges(self) -> Array:
        """Every pair u < v."""
        _require_pairs(self.points)
        return read_only(np.column_stack(np.triu_indices(self.m, 1)))

    @cached_property
    def costs(self) -> Array:
        """The cost of every pair."""
        return read_only(_pair_costs(self.points))

    @property
    def n(self) -> int:
        """The dimension of the points."""
        return int(self.points.shape[2])

    @property
    def sampled_costs(self) -> Array:
        """The costs among at most 500 evenly spaced sets."""
        return _pair_costs(self.points[:: -(-self.m // _MOST_SAMPLED_SETS)])

    @cached_property
    def scale(self) -> float:
        """As for any problem, but taken over the sampled costs."""
        return (
            float(np.linalg.norm(self.sampled_costs, axis=(1, 2)).mean() / np.sqrt(self.n)) or 1.0
        )

    def objective(self, rotations: ArrayLike) -> float:
        """Return f(R) = (|sum of X_v R_v|^2 - sum of |X_v R_v|^2) / 2."""
        turned = self.points @ check_shape("rotations", finite_array("rotations", rotations), self)
        return float(np.square(turned.sum(axis=0)).sum() - np.vdot(turned, turned)) / 2

    def subproblem(self, vertices: Iterable[Label]) -> Problem:
        """Return the problem of these sets, in this order."""
        places = {label: place for place, label in enumerate(self.vertices)}
        labels = respelled_labels(number_vertices([], vertices)[0], places)
        if missing := [label for label in labels if label not in places]:
            raise InputError(f"the problem has no vertex {missing[0]!r}")
        if len(labels) < 2:
            raise InputError("the chosen vertices have no edges between them")
        return self._like(labels, self.points[[places[label] for label in labels]], self.group)

    def with_group(self, group: Group) -> Problem:
        """Return the same sets over another group."""
        if group not in ("SO", "O") or group == self.group:
            return super().with_group(group)
        return self._like(self.vertices, self.points, group)

    def _like(self, labels: Sequence[Label], points: Array, group: str) -> Problem:
        problem = point_set_problem(labels, points, group)
        vars(problem).update(notices=self.notices, _source=self._source)
        return problem

    def __repr__(self) -> str:
        edges = self.m * (self.m - 1) // 2
        return f"<Problem over {self.group}({self.n}): {self.m} vertices, {edges} edges>"


def alignment_problem(
    point_sets: ArrayLike, group: str, centre: bool, vertices: Iterable[Label] | None
) -> Problem:
    """Check a caller's point sets (m, k, n), and return their problem. See `procrustes`."""
    points = finite_array("point_sets", point_sets)
    if points.ndim != 3 or len(points) < 2 or 0 in points.shape:
        raise InputError(f"point_sets must have shape (m >= 2, points, n), not {points.shape}")
    m = len(points)
    labels, _ = number_vertices([], range(m) if vertices is None else vertices)
    if len(labels) != m:
        raise InputError(f"there are {m} point sets, but {len(labels)} labels")
    if np.abs(points).max() > 1e60:
        raise InputError("coordinates above 1e60 are past double precision; rescale them")
    if centre:
        points -= points.mean(axis=1, keepdims=True)
    return point_set_problem(labels, points, check_choice("group", group, GROUPS))


def point_set_problem(labels: Sequence[Label], points: Array, group: str) -> Problem:
    """Return the problem of finite points (m, k, n), with its costs formed only if they are few."""
    if len(points) > MOST_PAIRED_SETS and group in ("SO", "O") and np.abs(points).max() > 1e-60:
        return PointSetProblem(labels, points, group)
    costs = _pair_costs(points)
    return assemble(labels, np.column_stack(np.triu_indices(len(points), 1)), costs, group)


def _pair_costs(points: Array) -> Array:
    _require_pairs(points)
    m, k, n = points.shape
    stacked = np.ascontiguousarray(points.swapaxes(1, 2)).reshape(m * n, k)
    costs, done = np.empty((m * (m - 1) // 2, n, n)), 0
    for u in range(m - 1):
        later = (stacked[(u + 1) * n :] @ points[u]).reshape(-1, n, n)
        costs[done : (done := done + len(later))] = later.swapaxes(1, 2)
    return costs


def _require_pairs(points: Array) -> None:
    m, _, n = points.shape
    advice = "the method low-rank needs no pairs; or use fewer sets"
    require_memory(m * m * (16 * n * n + 48), f"pairing {m:,} point sets", advice)
