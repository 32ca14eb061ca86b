"""Each edge's residual as an angle, and notices on what the edges dispute or leave open."""

import numpy as np

from lncg_fermion.algebra.laplacian import block_weights
from lncg_fermion.algebra.misfit import misfits
from lncg_fermion.algebra.polish import cost_laplacian
from lncg_fermion.algebra.resistance import BRIDGE, residual_variances
from lncg_fermion.classical.certificates import is_certified
from lncg_fermion.classical.low_rank import local_optimum
from lncg_fermion.formats.ensembles import ensemble_of
from lncg_fermion.formats.fields import listing
from lncg_fermion.problems.graphs import components
from lncg_fermion.problems.open_rows import has_mirror_image, spoken_projectors
from lncg_fermion.problems.point_sets import PointSetProblem
from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.machine import serial_blas

_MOST_EDGES, _ROUGH_FIT = 250_000, 1e-6
# An edge stands out at this many times the median residual, and above this many degrees.
_FAR_RATIO, _FAR_DEGREES = 6, 5
_MOST_FAR_SHARE = 0.2
# In a small graph one false edge raises all residuals. It shows by explaining nearly all of them.
_SMALL_GRAPH, _SOLE_DEGREES, _SOLE_SHARE = 400, 20, 0.95


def residual_angles(problem: Problem, rotations: Array) -> tuple[Array, Array] | None:
    """Return each edge's angle and its `Problem.residuals`, or None if there are too many edges.

    The angle is that of `misfits`, in degrees, so it measures only what the edge's cost says.
    """
    if isinstance(problem, PointSetProblem) or len(problem.edges) > _MOST_EDGES:
        return None
    return _residuals(problem, rotations)


def ambiguity_notices(problem: Problem, rotations: Array) -> list[str]:
    """Return what the costs leave undecided: the mirror image, and vertices that may spin."""
    if (projectors := spoken_projectors(problem)) is None:
        return []
    notices, parts = [], list(components(problem))
    if count := sum(has_mirror_image(part, rotations[at]) for at, part in parts):
        whose = "this answer" if len(parts) == 1 else f"{count} of its {len(parts)} components"
        notices.append(
            f"the mirror image of {whose} is just as good, because the costs leave one row of "
            "each matrix open; for common lines that image is J R J, with J = diag(1, 1, -1)"
        )
    dimensions = np.rint(np.einsum("vii->v", projectors))
    if len(free := np.flatnonzero((dimensions > 0) & (dimensions < problem.n - 1))):
        names = listing([problem.vertices[place] for place in free])
        notices.append(f"these vertices can spin without changing the objective: {names}")
    return notices


def outlier_notices(
    problem: Problem, rotations: Array, bound: float | None, residuals: tuple[Array, Array]
) -> list[str]:
    """Return a notice that names the few edges, if any, that fit far worse than the rest.

    A poor answer misses true edges too. So unless ``bound`` certifies the ``rotations``, edges are
    named only from the `residual_angles` of a good classical answer.
    """
    if problem.n == 1 and np.isrealobj(problem.costs):  # A sign either fits or doesn't.
        return []
    far = _outliers(problem, *residuals)
    # The edges of an ensemble are computed from its points, so none of them is false.
    if not len(far) or ensemble_of(problem) is not None:
        return []
    if not is_certified(problem, problem.objective(rotations), bound):
        far = _outliers(problem, *_residuals(problem, _improved(problem, rotations)))
    if not len(far):
        return []
    return [
        f"{len(far):,} of {len(problem.edges):,} edges fit far worse than the rest, and may be "
        f"false: {listing(named_edges(problem, problem.edges[far]))}; --robust (robust=True) "
        "weighs down or drops edges that the others refute"
    ]


def named_edges(problem: Problem, pairs: Array) -> tuple[tuple[Label, Label], ...]:
    """Return pairs of places by their labels."""
    return tuple((problem.vertices[u], problem.vertices[v]) for u, v in pairs.tolist())


def _residuals(problem: Problem, rotations: Array) -> tuple[Array, Array]:
    left, right = rotations[problem.edges.T]
    relative = left @ np.ascontiguousarray(adjoint(right))
    angles, shortfalls = misfits(problem.costs, relative, problem.group)
    return np.degrees(angles), shortfalls


@serial_blas()
def _improved(problem: Problem, rotations: Array) -> Array:
    """Return, in each component, the better of ``rotations`` and the polished spectral answer."""
    improved = rotations.copy()
    for places, part in components(problem):
        classical = local_optimum(cost_laplacian(part), part.group, _ROUGH_FIT)
        improved[places] = max(rotations[places], classical, key=part.objective)
    return improved


def _outliers(problem: Problem, angles: Array, shortfalls: Array) -> Array:
    """Return the edges that stand out, the worst first."""
    is_far = (shortfalls > _FAR_RATIO**2 * np.median(shortfalls)) & (angles > _FAR_DEGREES)
    far = np.flatnonzero(is_far)
    if not 0 < len(far) <= _MOST_FAR_SHARE * len(angles):
        far = _sole_culprit(problem, angles, shortfalls)
    return far[np.argsort(-angles[far], kind="stable")]


def _sole_culprit(problem: Problem, angles: Array, shortfalls: Array) -> Array:
    """Return the edges without any one of which the other cycles would close."""
    count, none = len(angles), np.zeros(0, dtype=int)
    if count > _SMALL_GRAPH or angles.max() < _SOLE_DEGREES:
        return none
    laplacian, every = cost_laplacian(problem), np.ones(count, dtype=bool)
    variances = residual_variances(laplacian, problem.edges, block_weights(laplacian.blocks), every)
    if variances.sum() < 1.5:  # The sum counts the cycles, and one cycle blames all its edges.
        return none
    explains = shortfalls > _SOLE_SHARE * shortfalls.sum() * variances
    return np.flatnonzero(explains & (variances > BRIDGE) & (angles >= _SOLE_DEGREES))
