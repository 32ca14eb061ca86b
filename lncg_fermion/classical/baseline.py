"""The classical answer that starts an anneal, and against which quantum answers are judged."""

from dataclasses import dataclass

import numpy as np

from lncg_fermion.classical.low_rank import solve_low_rank
from lncg_fermion.classical.relaxation import round_relaxation
from lncg_fermion.classical.sdp import solve_sdp, tightened_bound
from lncg_fermion.problems.graphs import components
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array

# Up to this size of the matrix, cvxpy takes about a second.
_DENSE_SIZE = 64


@dataclass(frozen=True, eq=False)
class Baseline:
    """The rounded basic SDP, and its bound. ``proved`` is as in `Relaxation`."""

    rotations: Array
    upper_bound: float
    proved: bool


def classical_baseline(problem: Problem, rng: np.random.Generator) -> Baseline:
    """Solve each component's SDP: small ones through cvxpy, and others at low rank."""
    rotations = np.tile(np.eye(problem.n), (problem.m, 1, 1))
    bound, proved = 0.0, True
    for places, part in components(problem):
        if part.m * part.n <= _DENSE_SIZE:
            relaxation = solve_sdp(part)
            rotations[places] = round_relaxation(part, relaxation.frames, rng)
            bound += tightened_bound(part, rotations[places], relaxation.upper_bound)
        else:
            rotations[places], relaxation = solve_low_rank(part, rng)
            bound += relaxation.upper_bound
        proved &= relaxation.proved
    return Baseline(rotations, bound, proved)
