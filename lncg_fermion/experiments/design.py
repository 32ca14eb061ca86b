"""From a method's circuit to the circuits that are run, and what is needed to read them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cirq

from lncg_fermion.experiments.layout import device_qubits
from lncg_fermion.experiments.planning import (
    default_shots,
    planned_slots,
    task_plan,
    task_processor,
    warn_if_deep,
)
from lncg_fermion.experiments.rescaling import reference_circuit
from lncg_fermion.experiments.series import REFERENCE, SETTING, SharedPrefixCircuits
from lncg_fermion.experiments.sizes import circuit_qubits
from lncg_fermion.hardware.compilation import CompiledCircuits, compiled_circuits
from lncg_fermion.hardware.counting import circuit_cost
from lncg_fermion.hardware.layouts import qubit_name
from lncg_fermion.hardware.suppression import decoupled, twirled
from lncg_fermion.hardware.symbolic import finished
from lncg_fermion.measurement.plans import Plan, measurement_circuits
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.shot_sources import measured_qubits
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track


@dataclass(frozen=True, eq=False)
class Preparation:
    """A method's circuit, the rotations that it starts from, and its figures.

    ``qubits`` are the problem's, vertex by vertex; None stands for line qubits. ``reference`` is
    the circuit to rescale by, if `reference_circuit` can't make it.
    """

    circuit: cirq.Circuit
    start: Array | None
    details: dict[str, Any]
    qubits: tuple[cirq.Qid, ...] | None = None
    reference: cirq.Circuit | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ExperimentDesign:
    """All that turns samples into an outcome. A saved job keeps this, and the circuits.

    Attributes:
        plan: The settings.
        shots: For each setting, over all its twirls and flips.
        start: The rotations that the circuit starts from, if it has such a start.
        details: The figures of the method and of the compiled circuits.
        measured: The names of a device's qubits, in the order of each setting's bits.
        readout_errors: By setting and bit, if they are known without being measured.
        reads_perfectly: Whether the shots come from a simulator that misreads nothing.
    """

    plan: Plan
    shots: int
    start: Array | None
    details: dict[str, Any]
    measured: list[list[str]] | None = None
    readout_errors: Array | None = None
    reads_perfectly: bool = False


def design_experiment(
    task: Task, made: Preparation
) -> tuple[ExperimentDesign, list[SharedPrefixCircuits]]:
    """Return the design and its circuits, which are compiled if there is a device."""
    options, plan, shots = task.options, task_plan(task), default_shots(task.options)
    made, slots = laid_out(task, made), planned_slots(options, plan)
    settings, circuits = measurement_circuits(plan, made.qubits), {SETTING: made.circuit}
    if (REFERENCE, 0) in slots:
        circuits[REFERENCE] = made.reference or reference_circuit(made.circuit)
    design = ExperimentDesign(plan=plan, shots=shots, start=made.start, details=dict(made.details))
    if options.device is None:
        return design, [
            SharedPrefixCircuits.of(x, slots[kind, 0], settings) for kind, x in circuits.items()
        ]
    processor = task_processor(task)
    compiled = {kind: compiled_circuits(x, settings, processor) for kind, x in circuits.items()}
    series = [
        SharedPrefixCircuits.of(shared, slots[kind, twirl], endings)
        for kind, done in compiled.items()
        for twirl, (shared, endings) in enumerate(_suppressed(task, done))
    ]
    own = compiled[SETTING]
    return replace(
        design,
        measured=[list(map(qubit_name, measured_qubits(setting))) for setting in own.settings],
        readout_errors=own.readout_errors,
        details=design.details | _device_details(task, series, own.fidelity),
    ), series


def _device_details(
    task: Task, series: Sequence[SharedPrefixCircuits], fidelity: float
) -> dict[str, Any]:
    """Return the size of the longest compiled circuit, and what the calibration expects of it."""
    processor, costs = task_processor(task), []
    for each in series:
        shared = circuit_cost(each.shared)
        costs += [shared + circuit_cost(ending) for ending in each.endings.values()]
    gates, depth = max(cost.gates for cost in costs), max(cost.depth for cost in costs)
    details: dict[str, Any] = {"device": processor.name, "two_qubit_gates": gates, "depth": depth}
    if task.options.twirls:
        details["twirls"] = task.options.twirls
    if processor.properties is not None:
        signal = warn_if_deep(task, gates, -math.log(fidelity or 1e-300))
        details["estimated_fidelity"] = float(f"{fidelity:.3g}")
        details["estimated_signal"] = float(f"{signal:.2g}")
    return details


def laid_out(task: Task, made: Preparation) -> Preparation:
    """Move a circuit to the device's qubits that the problem's layout gives it, if it has one."""
    qubits = made.qubits or tuple(cirq.LineQubit.range(circuit_qubits(task)))
    if (places := device_qubits(task, made.circuit, qubits)) is None:
        return made
    moves: dict[cirq.Qid, cirq.Qid] = dict(zip(qubits, places, strict=True))
    reference = None if made.reference is None else made.reference.transform_qubits(moves)
    circuit = made.circuit.transform_qubits(moves)
    return replace(made, circuit=circuit, qubits=places, reference=reference)


def _suppressed(
    task: Task, compiled: CompiledCircuits
) -> Iterator[tuple[cirq.Circuit, list[cirq.Circuit]]]:
    """Yield the preparation and the endings in each twirl, with decoupling if that is asked for."""
    options, gate, rng = task.options, task_processor(task).gate, task.rng("twirls")

    def changed(circuit: cirq.Circuit, prepares: bool) -> cirq.Circuit:
        circuit = twirled(circuit, gate, rng, prepares=prepares) if options.twirls else circuit
        return decoupled(circuit) if options.decouple else circuit

    for _ in track(range(options.twirls), "twirling") if options.twirls else [0]:
        shared = compiled.preparation
        shared = (
            finished(shared, changed) if cirq.is_parameterized(shared) else changed(shared, True)
        )
        endings = [changed(ending[:-1], False) + ending[-1:] for ending in compiled.settings]
        yield shared, endings
