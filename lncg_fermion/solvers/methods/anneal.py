"""The quasi-adiabatic circuit, sampled and rounded."""

from lncg_fermion.circuits.anneal import anneal_circuit, checked_steps
from lncg_fermion.operators.schedule import default_steps
from lncg_fermion.solvers.experiment import Preparation, run_experiment
from lncg_fermion.solvers.planning import Shape, check_experiment
from lncg_fermion.solvers.sizing import circuit_encoding
from lncg_fermion.solvers.task import Outcome, Task


def check(task: Task, runs: bool = True) -> None:
    """Refuse a circuit that can't be built or, if it ``runs`` here, simulated."""
    check_experiment(task, shape(task), runs)
    checked_steps(task.problem, task.options.time, task.options.steps, task.options.normalize)


def shape(task: Task) -> Shape:
    """Return how often each kind of layer appears."""
    steps = _steps(task)
    return Shape(drivers=steps + 1, largest_colour=steps, other_colours=2 * steps, flips=2 * steps)


def prepare(task: Task, optimize: bool = True) -> Preparation:
    """Return the circuit, which has nothing to ``optimize``."""
    options, start = task.options, task.start()
    circuit = anneal_circuit(
        task.problem,
        start,
        time=options.time,
        steps=options.steps,
        encoding=circuit_encoding(task),
        normalize=options.normalize,
    )
    return Preparation(circuit, start, {"steps": _steps(task)})


def run(task: Task) -> Outcome:
    """Prepare, measure and round."""
    return run_experiment(task, prepare(task))


def _steps(task: Task) -> int:
    options = task.options
    return options.steps or default_steps(task.problem, options.time, options.normalize)
