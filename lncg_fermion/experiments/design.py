"""From a method's circuit to the circuits that are run, and what is needed to read them."""

from dataclasses import dataclass
from typing import Any

import cirq

from lncg_fermion.experiments.planning import default_shots, task_plan, warn_if_deep
from lncg_fermion.hardware.compilation import compile_for_device
from lncg_fermion.hardware.counting import circuit_cost
from lncg_fermion.hardware.devices import load_processor
from lncg_fermion.measurement.plans import Plan, measurement_circuits
from lncg_fermion.runs.task import Task
from lncg_fermion.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Preparation:
    """A method's circuit, the rotations that it starts from, and its figures.

    ``qubits`` are the problem's, vertex by vertex; None stands for line qubits.
    """

    circuit: cirq.Circuit
    start: Array | None
    details: dict[str, Any]
    qubits: tuple[cirq.Qid, ...] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """All that turns samples into an outcome. A saved job keeps this, and the circuits."""

    plan: Plan
    shots: int
    start: Array | None
    readout_errors: Array | None
    details: dict[str, Any]
    notices: tuple[str, ...]


def design(task: Task, made: Preparation) -> tuple[Design, cirq.Circuit, list[cirq.Circuit]]:
    """Return the design, the shared circuit and each setting's, compiled if there is a device."""
    plan, device = task_plan(task), task.options.device
    shared, settings = made.circuit, measurement_circuits(plan, made.qubits)
    details, errors = dict(made.details), None
    if device is not None:
        compiled = compile_for_device(shared, settings, device)
        shared, settings, errors = compiled.preparation, compiled.settings, compiled.readout_errors
        costs = [circuit_cost(shared) + circuit_cost(setting) for setting in settings]
        details["device"] = load_processor(device).name
        details["two_qubit_gates"] = max(cost.gates for cost in costs)
        details["depth"] = max(cost.depth for cost in costs)
        details["estimated_fidelity"] = float(f"{compiled.fidelity:.3g}")
        warn_if_deep(task, details["two_qubit_gates"], compiled.fidelity)
    layout = Design(
        plan=plan,
        shots=default_shots(task.options),
        start=made.start,
        readout_errors=errors,
        details=details,
        notices=tuple(task.warnings),
    )
    return layout, shared, settings
