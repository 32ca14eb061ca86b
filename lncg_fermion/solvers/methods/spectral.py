"""Spectral rounding of the costs themselves: the classical control for that of a state."""

from lncg_fermion.classical.certificates import support
from lncg_fermion.classical.sdp import tightened_bound
from lncg_fermion.rounding.spectral import spectral_rotations
from lncg_fermion.solvers.methods.low_rank import check
from lncg_fermion.solvers.task import Outcome, Task

__all__ = ["check", "run"]


def run(task: Task) -> Outcome:
    """Project the top eigenvectors of C, and bound the optimum from their multipliers."""
    problem = task.problem
    rotations = spectral_rotations(problem.m, problem.edges, problem.costs, problem.group)
    bound = tightened_bound(problem, rotations, support(problem.costs, problem.group))
    return Outcome(rotations=rotations, upper_bound=bound)
