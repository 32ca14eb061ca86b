"""From a preparation and its settings to circuits that a device accepts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cirq
import networkx
import numpy as np

from lncg_fermion.circuits.gates import EdgeGate
from lncg_fermion.hardware.devices import Processor, load_processor
from lncg_fermion.hardware.placement import Site, placements, site_graph
from lncg_fermion.hardware.routing import Units, route
from lncg_fermion.operators.encodings import SPIN_ORBITAL
from lncg_fermion.simulation.shot_sources import check_same_qubits, measured_qubits
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import track

# Several placements are routed, as long as they have about this many operations together.
_ROUTING_BUDGET = 4000


@dataclass(frozen=True, eq=False)
class CompiledCircuits:
    """Circuits on a device's qubits, in its own gates.

    Attributes:
        preparation: The part that all settings share.
        settings: The rest of each, which measures the qubits in their original order.
        readout_errors: Shape (settings, qubits, 2), for `estimate_marginals`.
        fidelity: The chance that no gate of a circuit fails, from the calibration data.
    """

    preparation: cirq.Circuit
    settings: list[cirq.Circuit]
    readout_errors: Array
    fidelity: float

    @property
    def circuits(self) -> list[cirq.Circuit]:
        """The whole circuit of each setting."""
        return [self.preparation + setting for setting in self.settings]


def compile_for_device(
    preparation: cirq.AbstractCircuit, settings: Sequence[cirq.Circuit], device: str = "willow"
) -> CompiledCircuits:
    """Place circuits on well-calibrated qubits, route them, and compile them to native gates.

    SO(3) in the even encoding goes on a ladder with one vertex a rung, where an edge between
    neighbouring rungs needs no swap. Other circuits are routed qubit by qubit, and one that
    already lies on the device's couplers stays where it is.

    Args:
        preparation: Makes the state, from gates alone. It may have ancillas.
        settings: From `measurement_circuits`.
        device: ``"willow"``, or another name from ``cirq_google.engine.list_virtual_processors``.
    """
    processor = load_processor(device)
    read = check_same_qubits(preparation, settings)
    qubits = (*read, *sorted(preparation.all_qubits() - set(read)))
    processor.require_qubits(len(qubits))
    check_gates_only(preparation)
    for width in (2, 1) if _fits_ladder(preparation, qubits) else (1,):
        units, sites = Units(qubits, width), site_graph(processor.grid, width)
        # Trailing gates within units join each setting, where they merge with its readout.
        joins = [any(len(units.of(op)) > 1 for op in moment) for moment in preparation]
        cut = max((place + 1 for place, joined in enumerate(joins) if joined), default=0)
        body = units.split(preparation[:cut].all_operations())
        if choices := placements(sites, units.interactions(body)):
            break
    if width == 1 and _is_placed(processor.grid, qubits, body):
        choices = [[(qubit,) for qubit in qubits]]
    tried = choices[: max(_ROUTING_BUDGET // max(len(body), 1), 1)]
    routings = (route(body, units, sites, choice) for choice in tried)
    routed, ends = min(routings, key=lambda routing: _routing_error(processor.grid, routing[0]))

    shared, compiled = native(routed, processor.gateset), []
    for setting in track(settings, "compiling"):
        readout = units.split((preparation[cut:] + setting[:-1]).all_operations())
        compiled.append(_setting(processor, setting, *route(readout, units, sites, ends)))
    for circuit in (shared, *compiled):
        processor.device.validate_circuit(circuit)
    rates = processor.properties.readout_errors
    errors = np.array([[rates[q] for q in measured_qubits(circuit)] for circuit in compiled])
    error_sum = processor.error_sum(shared) + max(map(processor.error_sum, compiled))
    return CompiledCircuits(shared, compiled, errors, math.exp(-error_sum))


def check_gates_only(preparation: cirq.AbstractCircuit) -> None:
    """Refuse what a device can't run before its one measurement."""
    for op in preparation.all_operations():
        if not cirq.has_unitary(op):
            raise InputError(
                f"a device runs only gates, and the preparation has {op!s:.60}; it must have no "
                "open parameters, channels or measurements"
            )


def native(
    operations: Iterable[cirq.Operation], gateset: cirq.CompilationTargetGateset
) -> cirq.Circuit:
    """Return the operations in a gateset, with one- and two-qubit gates in separate moments."""
    circuit = cirq.optimize_for_target_gateset(cirq.Circuit(operations), gateset=gateset)
    kept = cirq.Circuit(op for op in circuit.all_operations() if op.qubits)
    return cirq.stratified_circuit(kept, categories=[lambda op: len(op.qubits) == 1])


def _setting(
    processor: Processor, setting: cirq.Circuit, routed: list[cirq.Operation], ends: list[Site]
) -> cirq.Circuit:
    read = [qubit for site in ends for qubit in site][: len(measured_qubits(setting))]
    measurement = setting[-1].operations[0].with_qubits(*read)
    return native(routed, processor.gateset) + cirq.Circuit(measurement)


def _is_placed(
    grid: networkx.Graph, qubits: Sequence[cirq.Qid], operations: Sequence[cirq.Operation]
) -> bool:
    """Return whether the caller's circuit already lies on a connected part of the device."""
    return (
        all(qubit in grid for qubit in qubits)
        and networkx.is_connected(grid.subgraph(qubits))
        and all(len(op.qubits) < 2 or grid.has_edge(*op.qubits) for op in operations)
    )


def _fits_ladder(preparation: cirq.AbstractCircuit, qubits: tuple[cirq.Qid, ...]) -> bool:
    """Return whether all that joins pairs of qubits is spin-orbital edges between whole pairs."""
    units, pairs = Units(qubits, 2), set(zip(qubits[::2], qubits[1::2], strict=False))
    joining = [op for op in preparation.all_operations() if len(units.of(op)) > 1]
    return (
        2 * len(pairs) == len(qubits)
        and len(joining) > 0
        and all(
            isinstance(op.gate, EdgeGate)
            and op.gate.encoding == SPIN_ORBITAL
            and {op.qubits[:2], op.qubits[2:]} <= pairs
            for op in joining
        )
    )


def _routing_error(grid: networkx.Graph, operations: list[cirq.Operation]) -> float:
    return sum(
        grid.edges[op.qubits]["error"] * (3 if op.gate == cirq.SWAP else 1)
        for op in operations
        if len(op.qubits) == 2
    )
