"""Running a method on one task, round after round."""

from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.protocols import Method
from lncg_fermion.support.progress import track


def run_rounds(method: Method, task: Task) -> Outcome:
    """Return the last round's outcome, with the answer and the history of all rounds."""
    if task.options.rounds == 1:
        return method.run(task)
    from lncg_fermion.experiments.rounds import Round  # It loads Cirq.

    current = Round(task)
    for _ in track(range(task.options.most_rounds), "rounds"):
        outcome = method.run(current.task)
        if (following := current.following(outcome)) is None:
            break
        current = following
    return current.with_history(outcome)
