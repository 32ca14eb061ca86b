"""The basic SDP with randomized rounding."""

from lncg_fermion.classical.relaxation import round_relaxation
from lncg_fermion.classical.sdp import check_sdp_size, solve_sdp, tightened_bound
from lncg_fermion.solvers.task import Outcome, Task


def check(task: Task) -> None:
    """Refuse a matrix that is too large for cvxpy."""
    check_sdp_size(task.problem, None)


def run(task: Task, hull: str | None = None) -> Outcome:
    """Solve and round. A solution of rank n is exact if its blocks lie in the group."""
    problem, relaxation = task.problem, solve_sdp(task.problem, hull)
    rotations = round_relaxation(problem, relaxation.frames, task.rng("classical"))
    details: dict[str, object] = {"rank": relaxation.rank}
    if hull is not None:
        details["exact_by_rank"] = relaxation.rank == problem.n
    bound = tightened_bound(problem, rotations, relaxation.upper_bound)
    return Outcome(rotations=rotations, upper_bound=bound, details=details)
