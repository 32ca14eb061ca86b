"""The SDP with conv SO(n) constraints, and its rank test."""

from collections.abc import Sequence

from lncg_fermion.classical.sdp import check_sdp_size
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.methods.sdp import sdp_outcome
from lncg_fermion.solvers.protocols import Method, require_quick

_QUICK_MATRIX = 60


class _HullSdp:
    options: tuple[str, ...] = ("hull",)

    def check(self, task: Task) -> None:
        """Refuse a lift that is too large for cvxpy."""
        check_sdp_size(task.problem, task.options.hull)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        for problem in (task.problem for task in tasks):
            require_quick(problem.m * problem.n <= _QUICK_MATRIX and problem.n <= 5)

    def run(self, task: Task) -> Outcome:
        """Solve and round."""
        return sdp_outcome(task, task.options.hull)


METHOD: Method = _HullSdp()
