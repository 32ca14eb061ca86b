"""The basic SDP with randomized rounding."""

from collections.abc import Sequence

from lncg_fermion.classical.relaxation import round_relaxation
from lncg_fermion.classical.sdp import check_sdp_size, solve_sdp, tightened_bound
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.protocols import Method, require_quick

_QUICK_MATRIX = 150


class _Sdp:
    options: tuple[str, ...] = ()

    def check(self, task: Task) -> None:
        """Refuse a matrix that is too large for cvxpy."""
        check_sdp_size(task.problem, None)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        require_quick(all(task.problem.m * task.problem.n <= _QUICK_MATRIX for task in tasks))

    def run(self, task: Task) -> Outcome:
        return sdp_outcome(task, None)


METHOD: Method = _Sdp()


def sdp_outcome(task: Task, hull: str | None) -> Outcome:
    """Solve and round. A solution of rank n is exact if its blocks lie in the group."""
    problem, relaxation = task.problem, solve_sdp(task.problem, hull)
    rotations = round_relaxation(problem, relaxation.frames, task.rng("classical"))
    details: dict[str, object] = {"rank": relaxation.rank}
    if hull is not None:
        details["exact_by_rank"] = relaxation.rank == problem.n
    bound = tightened_bound(problem, rotations, relaxation.upper_bound)
    return Outcome(rotations=rotations, upper_bound=bound, details=details)
