"""Each edge's residual as an angle, and a notice when a few stand far out."""

import numpy as np

from lncg_fermion.algebra.isotropy import preferred_rotations
from lncg_fermion.algebra.laplacian import block_weights
from lncg_fermion.algebra.polish import cost_laplacian
from lncg_fermion.algebra.resistance import BRIDGE, residual_variances
from lncg_fermion.formats.fields import listing
from lncg_fermion.problems.point_sets import PointSetProblem
from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.support.arrays import Array, adjoint

_MOST_EDGES = 250_000
# An edge stands out at this many times the median residual, and above this many degrees.
_FAR_RATIO, _FAR_DEGREES = 6, 5
_MOST_FAR_SHARE = 0.2
# In a small graph one false edge raises all residuals. It shows by explaining nearly all of them.
_SMALL_GRAPH, _SOLE_DEGREES, _SOLE_SHARE = 400, 20, 0.95


def residual_angles(problem: Problem, rotations: Array) -> tuple[Array, Array] | None:
    """Return each edge's angle and its `Problem.residuals`, or None if there are too many edges.

    The angle, in degrees, is the largest by which R_u R_v^T turns a vector away from the element
    of the group that the cost prefers. It is 0 for a cost of zero.
    """
    if isinstance(problem, PointSetProblem) or len(problem.edges) > _MOST_EDGES:
        return None
    left, right = rotations[problem.edges.T]
    lacking = preferred_rotations(problem.costs, problem.group)
    lacking -= left @ np.ascontiguousarray(adjoint(right))
    if problem.n == 1 or (problem.group == "SO" and problem.n <= 3):
        chords = np.linalg.norm(lacking, axis=(1, 2)) / np.sqrt(min(problem.n, 2))
    else:
        chords = np.linalg.norm(lacking, ord=2, axis=(1, 2))
    angles = np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1))) * problem.costs.any(axis=(1, 2))
    return angles, np.einsum("eij,eij->e", problem.costs.conj(), lacking).real


def outlier_notices(problem: Problem, angles: Array, shortfalls: Array) -> list[str]:
    """Return a notice that names the few edges, if any, that fit far worse than the rest."""
    if problem.n == 1 and np.isrealobj(problem.costs):  # A sign either fits or doesn't.
        return []
    is_far = (shortfalls > _FAR_RATIO**2 * np.median(shortfalls)) & (angles > _FAR_DEGREES)
    far = np.flatnonzero(is_far)
    if not 0 < len(far) <= _MOST_FAR_SHARE * len(angles):
        far = _sole_culprit(problem, angles, shortfalls)
    if not len(far):
        return []
    far = far[np.argsort(-angles[far], kind="stable")]
    return [
        f"{len(far):,} of {len(angles):,} edges fit far worse than the rest, and may be false: "
        f"{listing(named_edges(problem, problem.edges[far]))}; --robust (robust=True) drops "
        "edges that the others refute"
    ]


def named_edges(problem: Problem, pairs: Array) -> tuple[tuple[Label, Label], ...]:
    """Return pairs of places by their labels."""
    return tuple((problem.vertices[u], problem.vertices[v]) for u, v in pairs.tolist())


def _sole_culprit(problem: Problem, angles: Array, shortfalls: Array) -> Array:
    """Return the edges without any one of which the other loops would close."""
    count, none = len(angles), np.zeros(0, dtype=int)
    if count > _SMALL_GRAPH or angles.max() < _SOLE_DEGREES:
        return none
    laplacian, every = cost_laplacian(problem), np.ones(count, dtype=bool)
    variances = residual_variances(laplacian, problem.edges, block_weights(laplacian.blocks), every)
    if variances.sum() < 1.5:  # The sum counts the loops, and one loop blames all its edges.
        return none
    explains = shortfalls > _SOLE_SHARE * shortfalls.sum() * variances
    return np.flatnonzero(explains & (variances > BRIDGE) & (angles >= _SOLE_DEGREES))
