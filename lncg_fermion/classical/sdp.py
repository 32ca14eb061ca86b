"""The basic semidefinite relaxation and the one with conv SO(n) constraints, through cvxpy."""

import warnings
from typing import Any, get_args

import numpy as np
import scipy.sparse

from lncg_fermion.algebra.polish import cost_laplacian
from lncg_fermion.algebra.trust_region import retract
from lncg_fermion.classical.certificates import certify, dual_bound, support
from lncg_fermion.classical.relaxation import Relaxation
from lncg_fermion.operators.encodings import EVEN, check_real, vertex_matrices
from lncg_fermion.problems.graphs import all_pairs, block_matrix
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Hull
from lncg_fermion.support.errors import ConvergenceError, TooLargeError, check_choice

# Past these sizes the solver takes hours.
_LARGEST_MATRIX = 1000
_LARGEST_LIFT = 200_000
# The interior-point solver is the more dependable, but its cost is the sixth power of the size.
_INTERIOR_POINT_SIZE = 32
_SCS_INTERRUPTED = -5
# An eigenvalue of the solution below this share of the largest is the solver's noise.
_NEGLIGIBLE = 1e-7


def check_sdp_size(problem: Problem, hull: str | None) -> None:
    """Refuse a relaxation that is too large for a general-purpose solver."""
    if problem.m * problem.n > _LARGEST_MATRIX:
        raise TooLargeError(
            f"the dense SDP takes at most {_LARGEST_MATRIX // problem.n} vertices for this n, not "
            f"{problem.m:,}; the method low-rank solves the basic SDP at any size"
        )
    count, each = len(_hull_pairs(problem, hull)), 4 ** (problem.n - 1) + 32
    if count * each > _LARGEST_LIFT:
        raise TooLargeError(
            f"the PSD lift fits on at most {_LARGEST_LIFT // each:,} pairs for this n, not "
            f"{count:,}; put the hull on the edges only, or use the method sdp or low-rank"
        )


def solve_sdp(problem: Problem, hull: str | None = None) -> Relaxation:
    """Maximize sum over edges of <C_uv, M_uv>, for M >= 0 with identities on its diagonal.

    Args:
        problem: Over O(n) or SO(n).
        hull: ``"pairs"`` or ``"edges"`` also keeps those blocks in conv SO(n), through the PSD
            lift of Saunderson, Parrilo and Willsky (2015). For O(n) it adds nothing.
    """
    import cvxpy

    check_real(problem)
    check_sdp_size(problem, hull)
    m, n, pairs = problem.m, problem.n, _hull_pairs(problem, hull)
    costs = block_matrix(m, problem.edges, problem.costs / problem.scale).toarray()
    gram = cvxpy.Variable((m * n, m * n), PSD=True)
    entries = cvxpy.vec(gram, order="C")
    rows, columns = np.triu_indices(n)
    diagonal = _entry_numbers(m, n, np.column_stack([np.arange(m)] * 2))[:, rows, columns]
    constraints = [entries[diagonal.ravel()] == np.tile(rows == columns, m).astype(float)]
    if len(pairs):
        constraints += _lift_constraints(
            entries[_entry_numbers(m, n, pairs).ravel()], n, len(pairs)
        )
    program = cvxpy.Problem(cvxpy.Maximize(costs.ravel() @ entries / 2), constraints)
    _run(program, small=max(m * n, 2 ** (n - 1) if len(pairs) else 0) <= _INTERIOR_POINT_SIZE)

    lagrange = np.zeros((m, n, n))
    lagrange[:, rows, columns] = 2 * constraints[0].dual_value.reshape(m, -1)
    # For any multipliers Y, f = <C - Y, M> + <Y, M>, and the last is at most the hull's support.
    multipliers = constraints[1].dual_value.reshape(-1, n, n) if len(pairs) else np.zeros((0, n, n))
    remainder = costs - block_matrix(m, pairs, multipliers).toarray()
    bound = dual_bound(remainder, lagrange) + support(multipliers, problem.group)

    values, vectors = np.linalg.eigh(gram.value)
    kept = values > _NEGLIGIBLE * values[-1]
    frames = retract((vectors[:, kept] * np.sqrt(values[kept])).reshape(m, n, -1), "O")
    return Relaxation(frames, bound * problem.scale)


def tightened_bound(problem: Problem, rotations: Array, bound: float) -> float:
    """Return ``bound``, or the bound from the multipliers of ``rotations`` if that is lower."""
    certificate = certify(cost_laplacian(problem), rotations, 0)
    return min(bound, certificate.bound * problem.scale) if certificate.proved else bound


def _hull_pairs(problem: Problem, hull: str | None) -> Array:
    if hull is not None:
        check_choice("hull", hull, get_args(Hull))
    if hull is None or problem.group != "SO":
        return problem.edges[:0]
    return all_pairs(problem.m) if hull == "pairs" else problem.edges


def _entry_numbers(m: int, n: int, pairs: Array) -> Array:
    """Return where the blocks at ``pairs`` lie in the flattened matrix, shape (P, n, n)."""
    return np.arange((m * n) ** 2).reshape(m, n, m, n)[pairs[:, 0], :, pairs[:, 1]]


def _lift_constraints(blocks: Any, n: int, count: int) -> list[Any]:
    """Say that each block is [<P~_ij, rho>] for a density matrix rho of its own."""
    import cvxpy

    lift = vertex_matrices(n, EVEN)
    d = lift.shape[-1]
    states = cvxpy.hstack(
        [cvxpy.vec(cvxpy.Variable((d, d), PSD=True), order="C") for _ in range(count)]
    )
    each = scipy.sparse.eye_array(count)
    return [
        blocks == scipy.sparse.kron(each, lift.reshape(n * n, -1), "csr") @ states,
        scipy.sparse.kron(each, np.eye(d).reshape(1, -1), "csr") @ states == 1,
    ]


def _run(program: Any, small: bool) -> None:
    import cvxpy

    attempts: list[dict[str, Any]] = [
        {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
        {"solver": "SCS", "eps": 1e-9, "max_iters": 10_000},
    ]
    for settings in attempts[not small :]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Inaccuracy only widens the bound's gap.
            try:
                _solve(program, **settings)
            except cvxpy.SolverError:
                continue
        if program.status in cvxpy.settings.SOLUTION_PRESENT:
            return
    raise ConvergenceError(f"the SDP solver ended as {program.status}; try the method low-rank")


def _solve(program: Any, solver: str, **settings: Any) -> None:
    """Do what ``program.solve`` does, but pass on a Ctrl-C, which SCS takes and only reports."""
    data, chain, inverse = program.get_problem_data(solver, solver_opts=settings)
    solution = chain.solve_via_data(program, data, solver_opts=settings)
    if solver == "SCS" and solution["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt
    program.unpack_results(solution, chain, inverse)
