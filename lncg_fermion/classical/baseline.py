"""The classical answer that starts an anneal, and against which quantum answers are judged."""

from dataclasses import dataclass

import numpy as np

from lncg_fermion.algebra.polish import climb, cost_laplacian
from lncg_fermion.classical.certificates import certify
from lncg_fermion.classical.hull_prices import has_hull
from lncg_fermion.classical.low_rank import solve_low_rank
from lncg_fermion.classical.relaxation import round_relaxation
from lncg_fermion.classical.sdp import solve_sdp, tightened_bound
from lncg_fermion.problems.graphs import components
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
    """The rounded basic SDP, and a bound, maybe the hull's. ``proved`` is as in `Relaxation`."""

    rotations: Array
    upper_bound: float
    proved: bool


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
    return Baseline(rotations, bound, proved)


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
