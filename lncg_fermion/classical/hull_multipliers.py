"""Dual multipliers for conv SO(n) on the edges, found from a local optimum.

For any dual multipliers Y, f = <C - Y, M> + <Y, M>. The last term is at most the `support` of Y,
and the first has the basic SDP's bound. That meets f(R) if each R_u R_v^T is the best rotation for
its Y, and if R solves the basic SDP of the remainder C - Y.

Seen from R, as R_u^T C R_v, a cost has a symmetric part and a torque K. The first condition says
that Y is symmetric, and that any two of its eigenvalues have a sum of at least 0. With S the
symmetric part of the remainder, the second says that for all vectors x_v

    q(x) = sum over edges of (x_u - x_v)^T S (x_u - x_v) - 2 x_u^T K x_v  >=  0.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from lncg_fermion.algebra.isotropy import from_eigenpairs
from lncg_fermion.algebra.laplacian import Laplacian, block_diagonal, incidence
from lncg_fermion.classical.certificates import can_prove, support, tight_bound
from lncg_fermion.problems.graphs import block_matrix
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.factoring import factor

_TRIAL_VECTORS = 4
_CHECK_EVERY, _MOST_STEPS = 10, 100
# Steps times entries of the costs: some seconds.
_MOST_WORK = 8e6
# The search asks for this share of q to spare, so that it needn't converge.
_SPARE = 0.02
# The dual falls without end if no multipliers exist. Where they do, it seldom passes -10.
_HOPELESS, _HOPELESS_AN_EDGE = 100, 0.1
# An S may change by at least this share of its torque, and by a little where it has none.
_TORQUE_SHARE, _LEAST_CHANGE = 0.3, 1e-9
# The relative ridge of the stiffness, the size of the first forces, and the gradient that ends it.
_RIDGE, _FIRST_FORCES, _FLAT = 1e-13, 0.1, 1e-9


def has_hull(problem: Problem) -> bool:
    """Return whether the group's hull is smaller than that of O(n), which the basic SDP knows."""
    return problem.group == "SO" and problem.n > 1


def hull_bound(laplacian: Laplacian, rotations: Array) -> float | None:
    """Return a proved bound that meets f at ``rotations``, if its multipliers are found quickly."""
    if not can_prove(laplacian):
        return None

    def bound_at(multipliers: Array) -> float | None:
        bound = tight_bound(laplacian.with_blocks(laplacian.blocks - multipliers), rotations)
        return None if bound is None else bound + support(multipliers, "SO")

    bound = bound_at(balanced_multipliers(laplacian, rotations))
    if bound is None:
        bound = tight_bound(laplacian, rotations)
    steps = min(int(_MOST_WORK / laplacian.blocks.size), _MOST_STEPS)
    # In the plane, the balanced multipliers take all that no rotation can see, and none are better.
    if bound is None and laplacian.n > 2 and laplacian.can_factor and steps >= 2 * _CHECK_EVERY:
        bound = _search(laplacian, rotations, bound_at, steps)
    return bound


def balanced_multipliers(laplacian: Laplacian, rotations: Array) -> Array:
    """Return the multipliers that make the lowest eigenvalue of each S as high as it can be."""
    seen = laplacian.seen_from(rotations)
    values, axes = np.linalg.eigh((seen + adjoint(seen)) / 2)
    left, right = rotations[laplacian.pairs.T]
    return left @ from_eigenpairs(_balanced(values), axes) @ adjoint(right)


def _search(
    laplacian: Laplacian, rotations: Array, bound_at: Callable[[Array], float | None], steps: int
) -> float | None:
    """Return the first bound that ``bound_at`` gives for the multipliers on the search's way.

    The aim is the S nearest to the balanced one for which q >= 0. The dual of that problem is an
    unconstrained minimum over a few trial vectors x, which stiffen the edges that they strain.
    A step costs two sparse solves, and an eigendecomposition for each edge.
    """
    from scipy.optimize import minimize

    m, n, pairs = laplacian.m, laplacian.n, laplacian.pairs
    seen, (left, right) = laplacian.seen_from(rotations), rotations[pairs.T]
    symmetric = (seen + adjoint(seen)) / 2
    values, axes = np.linalg.eigh(symmetric)
    first = from_eigenpairs(_balanced(values), axes)
    torques = block_matrix(m, pairs, seen - symmetric)
    # The scale on which each S must change is its own, or its torque's.
    least = _TORQUE_SHARE * np.linalg.norm(seen - symmetric, axis=(1, 2)) + _LEAST_CHANGE
    sizes = np.maximum(np.abs(values - _balanced(values)), least[:, None])
    spare, yielding = _SPARE * from_eigenpairs(sizes, axes), sizes.min(axis=1)[:, None, None] ** 2

    # The variables are forces on the edges, in which q is near the identity. Vertex 0 is held.
    differences = scipy.sparse.kron(incidence(m, pairs), scipy.sparse.eye_array(n), format="csr")
    strains = (block_diagonal(from_eigenpairs(np.sqrt(sizes), axes)) @ differences).tocsr()[:, n:]
    stiffness = strains.T @ strains
    solve = factor(stiffness + scipy.sparse.diags_array(_RIDGE * stiffness.diagonal())).solve
    multipliers, taken, bound = first, 0, None

    def dual(forces: Array) -> tuple[float, Array]:
        nonlocal multipliers
        x = np.zeros((m * n, _TRIAL_VECTORS))
        x[n:] = solve(strains.T @ forces.reshape(-1, _TRIAL_VECTORS))
        stretch = (differences @ x).reshape(-1, n, _TRIAL_VECTORS)
        multipliers = _onto_cone(first - yielding * (stretch @ adjoint(stretch)))
        tension = (symmetric - multipliers - spare) @ stretch
        slope = differences.T @ tension.reshape(-1, _TRIAL_VECTORS) - torques @ x
        value = np.vdot(x, slope) - ((multipliers - first) ** 2 / yielding).sum() / 2
        return float(value), 2 * (strains @ solve(slope[n:])).ravel()

    def check(intermediate_result: Any) -> None:
        nonlocal taken, bound
        taken += 1
        if intermediate_result.fun < -_HOPELESS - _HOPELESS_AN_EDGE * len(pairs):
            raise StopIteration
        if taken % _CHECK_EVERY == 0:
            bound = bound_at(left @ multipliers @ adjoint(right))
            if bound is not None:
                raise StopIteration

    start = _FIRST_FORCES * np.random.default_rng(0).standard_normal(
        len(pairs) * n * _TRIAL_VECTORS
    )
    limits = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 0, "gtol": _FLAT}
    minimize(dual, start, jac=True, method="L-BFGS-B", callback=check, options=limits)
    return bound_at(left @ multipliers @ adjoint(right)) if bound is None else bound


def _balanced(values: Array) -> Array:
    """Return the eigenvalues (-t, t, ..., t) of Y that level the two lowest of ``values``."""
    shifts = np.repeat((values[:, 1:2] - values[:, :1]) / 2, values.shape[1], axis=1)
    shifts[:, 0] *= -1
    return shifts


def _onto_cone(multipliers: Array) -> Array:
    """Return the nearest symmetric matrices in which no two eigenvalues have a negative sum.

    The lowest eigenvalue becomes -t and the others at least t, for the best t >= 0.
    """
    values, axes = np.linalg.eigh(multipliers)
    values[:, 0] *= -1
    means = np.cumsum(values, axis=1) / np.arange(1, values.shape[1] + 1)
    level = np.maximum(means.min(axis=1, keepdims=True), 0)
    lowest = -np.minimum(values[:, :1], level)
    return from_eigenpairs(np.hstack([lowest, np.maximum(values[:, 1:], level)]), axes)
