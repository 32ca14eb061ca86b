"""Where a circuit lies on a task's device, before it is compiled."""

import cirq

from lncg_fermion.circuits.gates import ExchangeGate
from lncg_fermion.circuits.split import Route, direct_route
from lncg_fermion.experiments.planning import device_sites, task_processor
from lncg_fermion.hardware.compilation import lies_on
from lncg_fermion.hardware.swap_networks import swap_route
from lncg_fermion.runs.task import Task


def task_route(task: Task) -> Route:
    """Return a swap network on the device. Where there is none, compiling routes the qubits."""
    if task.options.device is None:
        return direct_route(task.problem)
    found = swap_route(task.problem, task_processor(task), device_sites(task))
    return found or direct_route(task.problem)


def device_qubits(
    task: Task, circuit: cirq.Circuit, qubits: tuple[cirq.Qid, ...]
) -> tuple[cirq.Qid, ...] | None:
    """Return the device's qubits that a circuit's should move to, or None to leave it to compiling.

    They are those that the problem's labels name. A circuit of exchange gates that fits the split
    ansatz's swap network goes there instead. One with ancillas, or on the device's qubits, stays.
    """
    if task.options.device is None or not circuit.all_qubits() <= set(qubits):
        return None
    problem, grid = task.problem, task_processor(task).grid
    if all(qubit in grid for qubit in qubits):
        return None
    operations = list(circuit.all_operations())
    is_even_so3 = problem.n == 3 and len(qubits) == 2 * problem.m
    if is_even_so3 and any(isinstance(op.gate, ExchangeGate) for op in operations):
        route = task_route(task)
        for places in (route.ends, route.qubits):  # After an odd number of layers, and an even one.
            moves = dict(zip(qubits, places, strict=True))
            if lies_on(grid, places, (op.transform_qubits(moves) for op in operations)):
                return places
    sites = device_sites(task)
    return None if sites is None else tuple(qubit for site in sites for qubit in site)
