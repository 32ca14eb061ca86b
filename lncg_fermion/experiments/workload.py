"""How many circuits and shots a run sends to a sampler, from its slots and without its circuits."""

from collections.abc import Sequence
from dataclasses import dataclass

from lncg_fermion.experiments.angles import most_evaluations
from lncg_fermion.experiments.flips import flipped_slots
from lncg_fermion.experiments.optimizers import optimizer_name, search_shots
from lncg_fermion.experiments.planning import default_shots, planned_slots, task_plan
from lncg_fermion.experiments.readout import measures_readout, readout_slots
from lncg_fermion.experiments.running import rough_task
from lncg_fermion.experiments.sampling import reads_perfectly
from lncg_fermion.experiments.series import Slot
from lncg_fermion.runs.task import Task


@dataclass(frozen=True)
class Workload:
    """The most that a run sends; None if nothing bounds it. Notices say if it may send less."""

    circuits: int | None
    shots: int | None
    notices: tuple[str, ...] = ()


def count_workload(tasks: Sequence[Task]) -> Workload:
    """Count what the tasks of one request's components send. Without a sampler, one is assumed."""
    options, evaluations = tasks[0].options, most_evaluations(tasks[0])
    final = [slot.shots for task in tasks for slot in _experiment_slots(task)]
    energy = [slot.shots for task in tasks if evaluations != 0 for slot in _search_slots(task)]
    if evaluations is None:
        notice = (
            "nothing bounds the circuits and shots of your own optimizer: each energy that it asks "
            f"for takes {len(energy):,} circuits and {sum(energy):,} shots, and each round's end "
            f"takes {len(final):,} and {sum(final):,}"
        )
        return Workload(None, None, (notice,))
    may_stop = optimizer_name(options) != "spsa" or options.callback is not None
    limits = [f"{options.most_rounds} rounds"] * (options.rounds == "auto")
    limits += [f"{evaluations} energies in a search"] * bool(evaluations and may_stop)
    notice = (
        f"the circuits and shots are the most, for {' and '.join(limits)}; a run may end sooner"
    )
    return Workload(
        circuits=options.most_rounds * (len(final) + evaluations * len(energy)),
        shots=options.most_rounds * (sum(final) + evaluations * sum(energy)),
        notices=(notice,) if limits else (),
    )


def _experiment_slots(task: Task) -> list[Slot]:
    """Return those of `run_experiment`."""
    if not (shots := default_shots(task.options)):
        return []
    plan = task_plan(task)
    slots = [slot for own in planned_slots(task.options, plan).values() for slot in own]
    if task.options.sampler is None or not reads_perfectly(task):
        slots = [slot for own in flipped_slots(task, slots, plan.qubits).values() for slot in own]
    if measures_readout(task.options):
        slots += readout_slots(plan.qubits, shots, task.rng("readout"))
    return slots


def _search_slots(task: Task) -> list[Slot]:
    """Return those of one `sampled_energy`."""
    rough = rough_task(task, search_shots(task.options))
    return [slot for own in planned_slots(rough.options, task_plan(rough)).values() for slot in own]
