"""From a preparation and its settings to circuits that a device accepts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import TypeAlias

import cirq
import networkx
import numpy as np

from lncg_fermion.circuits.gates import EdgeGate, elementary
from lncg_fermion.formats.fields import listing
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.layouts import QubitLike
from lncg_fermion.hardware.loading import DeviceLike, load_and_warn
from lncg_fermion.hardware.placement import Site, placements, site_graph
from lncg_fermion.hardware.routing import Units, route
from lncg_fermion.hardware.symbolic import native_with_symbols, symbols_in_z
from lncg_fermion.hardware.synthesis import native
from lncg_fermion.operators.encodings import SPIN_ORBITAL
from lncg_fermion.simulation.shot_sources import check_same_qubits, measured_qubits
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import track

_Operations: TypeAlias = list[cirq.Operation]
# Several placements are routed, as long as they have about this many operations together.
_ROUTING_BUDGET = 4000


@dataclass(frozen=True, eq=False, repr=False)
class CompiledCircuits(Summarized):
    """Circuits on a device's qubits, in the device's own gates. Made by `compile_for_device`.

    Attributes:
        preparation: The part that all settings' circuits begin with.
        settings: The rest of each setting's circuit. It measures the qubits in their original
            order.
        readout_errors: The calibration's chances that a 0 and that a 1 is misread, with shape
            (settings, qubits, 2), as `estimate_marginals` takes them.
        fidelity: The calibration's chance that no gate fails and no idle qubit decays, in the
            longest circuit.
    """

    preparation: cirq.Circuit
    settings: list[cirq.Circuit]
    readout_errors: Array
    fidelity: float

    _headline = ("preparation", "settings", "fidelity")

    @property
    def circuits(self) -> list[cirq.Circuit]:
        """The whole circuit of each setting."""
        return [self.preparation + setting for setting in self.settings]


def compile_for_device(
    preparation: cirq.AbstractCircuit,
    settings: Sequence[cirq.Circuit],
    device: DeviceLike = "willow",
    *,
    exclude_qubits: Iterable[QubitLike] | None = None,
) -> CompiledCircuits:
    """Place circuits on well-calibrated qubits, route them, and compile them to native gates.

    A circuit that already lies on the device's couplers stays where it is. SO(3) in the even
    encoding goes on a ladder with one vertex a rung, where an edge between neighbouring rungs needs
    no swap. Other circuits are routed qubit by qubit.

    Args:
        preparation: The circuit that makes the state, from gates alone. It may have ancillas.
        settings: The circuits from `measurement_circuits`, on the preparation's qubits.
        device: The name of a virtual processor (``"willow"`` by default), or any other device that
            `solve` takes.
        exclude_qubits: The device's qubits to leave out, as ``cirq.GridQubit`` objects or as names
            such as ``"q4_5"``. By default only broken ones are left out.

    Returns:
        The compiled circuits, with what the calibration expects of them.
    """
    processor = load_and_warn(device, exclude_qubits)
    check_gates_only(preparation)
    return compiled_circuits(preparation, settings, processor)


def compiled_circuits(
    preparation: cirq.AbstractCircuit, settings: Sequence[cirq.Circuit], processor: Processor
) -> CompiledCircuits:
    """Return `compile_for_device` for a circuit of gates, which may have symbols."""
    read = check_same_qubits(preparation, settings)
    qubits = (*read, *sorted(preparation.all_qubits() - set(read)))
    processor.require_qubits(len(qubits))
    body, tail = _split_tail(preparation, settings)
    endings = [[*tail, *elementary(setting[:-1].all_operations())] for setting in settings]
    places = [list(measured_qubits(setting)) for setting in settings]
    if not lies_on(processor.grid, qubits, chain(elementary(body), *endings)):
        body, endings, places = _routed(processor.grid, qubits, body, endings, places)

    shared = native_with_symbols(elementary(body), processor.gate)
    compiled = [
        native(ending, processor.gate) + cirq.Circuit(setting[-1].operations[0].with_qubits(*at))
        for setting, ending, at in zip(settings, track(endings, "compiling"), places, strict=True)
    ]
    for circuit in (shared, *compiled):
        processor.validate(circuit)
    errors = np.array([processor.readout_errors(at) for at in places], dtype=float)
    error_sum = processor.error_sum(shared + max(compiled, key=len))
    return CompiledCircuits(shared, compiled, errors, math.exp(-error_sum))


def check_gates_only(preparation: cirq.AbstractCircuit) -> None:
    """Refuse what a device can't run before its one measurement."""
    if names := sorted(cirq.parameter_names(preparation)):
        raise InputError(
            f"the preparation has the open parameters {listing(names)}; give them values with "
            "cirq.resolve_parameters"
        )
    for op in preparation.all_operations():
        if not cirq.has_unitary(op):
            raise InputError(
                f"a device runs only gates, and the preparation has {op!s:.60}; it must have no "
                "channels or measurements"
            )


def _split_tail(
    preparation: cirq.AbstractCircuit, settings: Sequence[cirq.Circuit]
) -> tuple[_Operations, _Operations]:
    """Split off the last gates on each qubit, or on each pair that only the settings join.

    They go before each setting, where they merge with its readout.
    """
    joined = networkx.Graph()
    for setting in settings:
        joined.add_edges_from(
            e for op in setting[:-1].all_operations() for e in pairwise(op.qubits)
        )
    pairs = {frozenset(part) for part in networkx.connected_components(joined) if len(part) == 2}
    body, tail, closed = [], [], set[cirq.Qid]()
    for op in reversed(list(symbols_in_z(preparation.all_operations()))):
        is_local = len(op.qubits) < 2 or frozenset(op.qubits) in pairs
        if is_local and closed.isdisjoint(op.qubits) and not cirq.is_parameterized(op):
            tail.append(op)
        else:
            body.append(op)
            closed.update(op.qubits)
    return body[::-1], list(elementary(tail[::-1]))


def _routed(
    grid: networkx.Graph,
    qubits: tuple[cirq.Qid, ...],
    body: _Operations,
    endings: list[_Operations],
    read: list[list[cirq.Qid]],
) -> tuple[_Operations, list[_Operations], list[list[cirq.Qid]]]:
    """Return the body and each ending between neighbours, and where the ``read`` qubits end."""
    for width in (2, 1) if _fits_ladder([*body, *chain(*endings)], qubits) else (1,):
        units, sites = Units(qubits, width), site_graph(grid, width)
        steps = units.split(body)
        if choices := placements(sites, units.interactions(steps)):
            break
    if width == 1 and lies_on(grid, qubits, []) and networkx.is_connected(grid.subgraph(qubits)):
        own: list[Site] = [(qubit,) for qubit in qubits]
        choices = [own] if lies_on(grid, qubits, steps) else [own, *choices]
    tried = choices[: max(_ROUTING_BUDGET // max(len(steps), 1), 1)]
    routings = (route(steps, units, sites, choice) for choice in tried)
    routed, middle = min(routings, key=lambda routing: _routing_error(grid, routing[0]))
    finished, places = [], []
    for ending, wanted in zip(track(endings, "routing"), read, strict=True):
        operations, ends = route(ending, units, sites, middle)
        at = dict(zip(qubits, chain(*ends), strict=True))
        finished.append(list(elementary(operations)))
        places.append([at[qubit] for qubit in wanted])
    return routed, finished, places


def lies_on(
    grid: networkx.Graph, qubits: Sequence[cirq.Qid], operations: Iterable[cirq.Operation]
) -> bool:
    """Return whether the qubits are the device's, and the gates lie on its couplers."""
    return all(qubit in grid for qubit in qubits) and all(
        len(op.qubits) < 2 or grid.has_edge(*op.qubits) for op in operations
    )


def _fits_ladder(operations: _Operations, qubits: tuple[cirq.Qid, ...]) -> bool:
    """Return whether all that joins pairs of qubits is spin-orbital edges between whole pairs."""
    units, pairs = Units(qubits, 2), set(zip(qubits[::2], qubits[1::2], strict=False))
    joining = [op for op in operations if len(units.of(op)) > 1]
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
