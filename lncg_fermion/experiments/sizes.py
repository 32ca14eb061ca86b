"""A task's encoding and qubits, found without importing Cirq."""

from lncg_fermion.operators.encodings import (
    EVEN,
    JORDAN_WIGNER,
    choose_encoding,
    smallest_encoding,
    vertex_width,
)
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.capacity import require_simulable, simulable_qubits
from lncg_fermion.support.choices import Encoding


def circuit_encoding(task: Task) -> Encoding:
    """Return the encoding of a task's circuits. On a device, fewer gates outweigh parity checks."""
    problem, options = task.problem, task.options
    can_halve = problem.group == "SO" and problem.n > 1
    is_split = options.ansatz == "split"
    if options.encoding == "auto" and options.brings_circuit:
        count = len(options.qubits or task.own_circuit.all_qubits())
        return EVEN if can_halve and count == problem.m * (problem.n - 1) else JORDAN_WIGNER
    if options.encoding == "auto" and task.model.initial_encoding:
        return task.model.initial_encoding
    if options.encoding == "auto" and can_halve and (options.device is not None or is_split):
        return EVEN
    return choose_encoding(problem, options.encoding)


def circuit_qubits(task: Task) -> int:
    """Return the number of qubits of a task's circuits."""
    return task.problem.m * vertex_width(task.problem.n, circuit_encoding(task))


def fewest_qubits(task: Task) -> int:
    """Return the number of qubits in the smallest encoding, which the exact methods use."""
    return task.problem.m * vertex_width(task.problem.n, smallest_encoding(task.problem))


def uses_network(task: Task) -> bool:
    """Return whether the network runs the task's circuit, which then has no device or sampler."""
    options = task.options
    if options.names_hardware or options.simulator == "qsim":
        return False
    return options.simulator == "network" or circuit_qubits(task) > simulable_qubits()


def check_simulable(task: Task) -> None:
    """Refuse a circuit whose state doesn't fit in memory."""
    can_halve = fewest_qubits(task) <= simulable_qubits()
    advice = "use the even encoding" if can_halve else "pick fewer vertices, or use mps or low-rank"
    require_simulable(circuit_qubits(task), advice)
