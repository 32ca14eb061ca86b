"""The classical answer that starts an anneal, and against which quantum answers are judged."""

from dataclasses import dataclass

import numpy as np

from lncg_fermion.algebra.polish import climb, cost_laplacian
from lncg_fermion.classical.certificates import certify
from lncg_fermion.classical.hull_multipliers import has_hull
from lncg_fermion.classical.low_rank import solve_low_rank
from lncg_fermion.classical.relaxation import round_relaxation
from lncg_fermion.classical.sdp import solve_sdp, tightened_bound
from lncg_fermion.problems.graphs import component_labels, components
from lncg_fermion.problems.groups import anchor
from lncg_fermion.problems.problem import Problem
from lncg_fermion.rounding.spectral import best_orientation
from lncg_fermion.support.arrays import Array

# Up to this size of the matrix, cvxpy takes about a second.
_DENSE_SIZE = 64
# The relative gap to which cvxpy solves.
_TIGHT_GAP = 1e-9


@dataclass(frozen=True, eq=False)
class Baseline:
    """A cheap classical answer, and a bound.

    Attributes:
        rotations: The answer, shape (m, n, n).
        upper_bound: That of the basic SDP, or of the hull where that is lower.
        proved: False if the bound rests on an iterated eigenvalue instead of a factorization.
        method: ``"sdp"`` for the rounded basic SDP, or ``"low-rank"`` for that method's polished
            answer, without its search.
    """

    rotations: Array
    upper_bound: float
    proved: bool
    method: str = "sdp"


def baseline_method(problem: Problem) -> str:
    """Return the `Baseline.method` of a problem: ``"low-rank"`` if any component is large."""
    largest = np.bincount(component_labels(problem)).max()
    return "sdp" if largest * problem.n <= _DENSE_SIZE else "low-rank"


def classical_baseline(problem: Problem, rng: np.random.Generator) -> Baseline:
    """Solve each component's SDP: at low rank, or through cvxpy if small and not tight."""
    rotations = np.tile(np.eye(problem.n), (problem.m, 1, 1))
    bound, proved = 0.0, True
    for places, part in components(problem):
        if part.m * part.n <= _DENSE_SIZE:
            rotations[places], own_bound = _tight_solution(part) or _rounded_sdp(part, rng)
            bound += own_bound
        else:
            rotations[places], relaxation = solve_low_rank(part, rng)
            bound += relaxation.upper_bound
            proved &= relaxation.proved
    return Baseline(rotations, bound, proved, baseline_method(problem))


def _tight_solution(problem: Problem) -> tuple[Array, float] | None:
    """Return rotations that solve the SDP, and so are their own rounding, with the dual's bound."""
    m, n, laplacian = problem.m, problem.n, cost_laplacian(problem)
    modes = np.linalg.eigh(laplacian.matrix.toarray())[1][:, -n:].reshape(m, n, n)
    start = best_orientation(modes, problem.edges, problem.costs, problem.group)
    rotations = climb(laplacian, start, problem.group)
    bound = certify(laplacian, rotations, 0).bound * problem.scale
    is_tight = bound - problem.objective(rotations) <= _TIGHT_GAP * abs(bound)
    return (anchor(rotations), bound) if is_tight else None


def _rounded_sdp(problem: Problem, rng: np.random.Generator) -> tuple[Array, float]:
    relaxation = solve_sdp(problem)
    rotations = round_relaxation(problem, relaxation.frames, rng)
    bound = tightened_bound(problem, rotations, relaxation.upper_bound)
    if has_hull(problem):
        bound = min(bound, solve_low_rank(problem, np.random.default_rng(0))[1].upper_bound)
    return rotations, bound
