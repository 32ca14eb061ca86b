"""Which ansatz a task has."""

from lncg_fermion.experiments.ansatzes.exact import ExactAnsatz
from lncg_fermion.experiments.ansatzes.interface import Ansatz
from lncg_fermion.experiments.ansatzes.own import OwnAnsatz
from lncg_fermion.experiments.ansatzes.split import SplitAnsatz
from lncg_fermion.runs.task import Task


def task_ansatz(task: Task) -> Ansatz:
    """Return the ansatz that the task's options name or bring."""
    if task.options.has_own_ansatz:
        return OwnAnsatz(task)
    return SplitAnsatz(task) if task.options.ansatz == "split" else ExactAnsatz(task)
