"""The sparse solver for large graphs."""

from lncg_fermion.classical.low_rank import solve_low_rank
from lncg_fermion.solvers.task import UNPROVED, Outcome, Task
from lncg_fermion.support.machine import require_memory


def check(task: Task) -> None:
    """Refuse costs whose sparse matrices don't fit."""
    require_memory(160 * task.problem.costs.size, "the sparse solver", "pick fewer vertices")


def run(task: Task) -> Outcome:
    """Climb the staircase of ranks."""
    rotations, relaxation = solve_low_rank(task.problem, task.rng("classical"))
    return Outcome(
        rotations=rotations,
        upper_bound=relaxation.upper_bound,
        details={"rank": relaxation.rank},
        notices=() if relaxation.proved else (UNPROVED,),
    )
