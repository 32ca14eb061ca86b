"""The SDP with conv SO(n) constraints, and its rank test."""

from lncg_fermion.classical.sdp import check_sdp_size
from lncg_fermion.solvers.methods import sdp
from lncg_fermion.solvers.task import Outcome, Task


def check(task: Task) -> None:
    """Refuse a lift that is too large for cvxpy."""
    check_sdp_size(task.problem, task.options.hull)


def run(task: Task) -> Outcome:
    """Solve and round."""
    return sdp.run(task, task.options.hull)
