"""A circuit's experiment, predicted by the tensor network."""

from collections.abc import Callable, Iterable
from typing import Any

from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.simulation.ansatz_energy import ansatz_energy, check_ansatz_size
from lncg_fermion.support.arrays import Array


def uses_network(task: Task) -> bool:
    """Return whether the network runs the task's circuit, which then has no device or sampler."""
    return False


def check_network(task: Task) -> None:
    """Refuse a network that doesn't fit."""


def predict_layers(
    task: Task, start: Array, program: Callable[[Any], Iterable[Any]], details: dict[str, Any]
) -> Outcome:
    """Run what ``program`` makes of a `Layers`, without building the circuit, and round."""
    raise NotImplementedError


def predict_circuit(task: Task, made: Any) -> Outcome:
    """Run a `Preparation` whose gates act on one or two vertices each, and round."""
    raise NotImplementedError


def check_angle_search(task: Task) -> None:
    """Refuse a problem for which `angle_energy` doesn't fit."""
    check_ansatz_size(task.problem)


def angle_energy(task: Task, start: Array) -> Callable[[Array], tuple[float, Array]]:
    """Return the noiseless energy and gradient of the exact ansatz, at any size."""
    return ansatz_energy(task.problem, start, task.options.normalize)
