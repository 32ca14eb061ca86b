"""Any circuit of gates on one or two vertices, on a network, and the records of its run."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import cirq
import numpy as np

from lncg_fermion.circuits.even import even_circuit
from lncg_fermion.operators.model import Model
from lncg_fermion.simulation.network.cycle_correction import CycleCorrection
from lncg_fermion.simulation.network.simple_update import Effort
from lncg_fermion.simulation.network.state import ANY_GATE, Network, crossed
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Encoding
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.machine import require_memory
from lncg_fermion.support.progress import track


class Run:
    """Applies unitary gates to a network, with the records that tell how far to trust it.

    Attributes:
        network: The state.
        cycles: Follows the gates on the short cycles, if a generator was given to sample them.
        lost: The weight that was truncated on each edge, over all its gates.
    """

    def __init__(self, network: Network, rng: np.random.Generator | None = None) -> None:
        self.network, self.lost = network, np.zeros(len(network.tensors.bonds))
        self.cycles = None if rng is None else CycleCorrection(network, rng)

    def apply_edges(self, edges: Array, gates: Array, effort: Effort) -> None:
        """Apply gates as `Network.apply_edges` does."""
        if self.cycles is not None:
            self.cycles.apply_edges(edges, gates, effort)
        self.lost[edges] += np.maximum(1 - self.network.apply_edges(edges, gates, effort), 0)

    def apply_vertices(self, gates: Array) -> None:
        """Apply a (d, d) matrix to every vertex."""
        if self.cycles is not None:
            self.cycles.apply_vertices(gates)
        self.network.apply_vertices(np.arange(len(gates)), gates)


@dataclass(frozen=True, eq=False)
class VertexCircuit:
    """Layers of matrices on pairs of vertices u < v, and a last matrix on each vertex."""

    layers: list[dict[tuple[int, int], Array]]
    last: Array


def vertex_ends(
    circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], m: int
) -> list[tuple[cirq.Operation, tuple[int, ...]]]:
    """Return each operation with its vertices, or refuse one that the network can't run."""
    width = len(qubits) // m
    vertex_of, found = {qubit: place // width for place, qubit in enumerate(qubits)}, []
    for op in circuit.all_operations():
        ends = tuple(sorted({vertex_of.get(qubit, -1) for qubit in op.qubits}))
        if -1 in ends or len(ends) > 2 or not cirq.has_unitary(op):
            fault = "has an ancilla" if -1 in ends else "spans more" if ends[2:] else "is no gate"
            raise InputError(
                f"the network runs gates on one or two vertices, and {op!s:.80} {fault}; "
                "use qsim or a sampler"
            )
        if ends:
            found.append((op, ends))
    return found


def initial_circuit(model: Model) -> tuple[cirq.AbEncodingactCircuit, Encoding, Array]:
    """Return a model's initial state, its encoding, and the pairs that its gates join.

    The encoding is the smallest one, unless the circuit can't be recompiled for that.
    """

    def joined(circuit: cirq.AbstractCircuit) -> Array:
        found = vertex_ends(circuit, sorted(circuit.all_qubits()), model.problem.m)
        return np.array(sorted({ends for _, ends in found if ends[1:]}), dtype=int).reshape(-1, 2)

    assert model.initial_encoding is not None
    try:
        pairs = joined(model.initial_state)
    except InputError as fault:
        raise InputError(f"initial_state: {fault}") from None
    if model.initial_encoding != model.encoding:
        with suppress(InputError):
            halved = even_circuit(model.problem, model.initial_state)
            return halved, model.encoding, joined(halved)
    return model.initial_state, model.initial_encoding, pairs


def subcircuit(circuit: cirq.AbstractCircuit, m: int, pairs: Array) -> cirq.Circuit:
    """Return the gates on some pairs of a circuit's m vertices, and those on their single ends."""
    qubits, vertices = sorted(circuit.all_qubits()), np.unique(pairs).tolist()
    width, sites = len(qubits) // m, {*map(tuple, pairs.tolist()), *zip(vertices, strict=True)}
    idle = [cirq.I(qubit) for v in vertices for qubit in qubits[v * width : (v + 1) * width]]
    return cirq.Circuit(idle, (op for op, ends in vertex_ends(circuit, qubits, m) if ends in sites))


def merge_gates(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], m: int) -> VertexCircuit:
    """Multiply gates that follow each other on one pair, since each truncation loses weight.

    A vertex's own gates wait for its next gate on a pair. That gate joins the vertex's last matrix
    if it is on the same pair, and otherwise opens a matrix in the first layer where both are free.
    """
    width, operations = len(qubits) // m, vertex_ends(circuit, qubits, m)
    d, joining = 2**width, sum(len(ends) == 2 for _, ends in operations)
    identity = np.eye(d, dtype=complex)
    needed = joining * d**4 * identity.itemsize
    require_memory(needed, "the circuit's matrices", "use a shorter circuit")
    waiting = [identity] * m
    depths = [0] * m  # The number of layers up to each vertex's last matrix.
    layers: list[dict[tuple[int, int], Array]] = []
    for op, ends in track(operations, "merging gates"):
        order = [qubit for end in ends for qubit in qubits[end * width : (end + 1) * width]]
        if len(ends) == 1:
            waiting[ends[0]] = _times(op, waiting[ends[0]], order)
            continue
        u, v = ends
        follows_on = depths[u] == depths[v] > 0 and (u, v) in layers[depths[u] - 1]
        if not follows_on:
            depths[u] = depths[v] = max(depths[u], depths[v]) + 1
            layers += [{} for _ in range(depths[u] - len(layers))]
        layer, matrix = layers[depths[u] - 1], np.kron(waiting[u], waiting[v])
        layer[u, v] = _times(op, matrix @ layer[u, v] if (u, v) in layer else matrix, order)
        waiting[u] = waiting[v] = identity
    return VertexCircuit(layers, np.array(waiting))


def run_gates(merged: VertexCircuit, run: Run) -> None:
    """Apply the gates to a network that has an edge for each of their pairs."""
    numbers = {(u, v): edge for edge, (u, v) in enumerate(run.network.tensors.ends.tolist())}
    for layer in track(merged.layers, "simulating"):
        edges, gates = np.array([numbers[pair] for pair in layer]), np.array([*layer.values()])
        run.apply_edges(edges, crossed(gates), ANY_GATE)
    run.apply_vertices(merged.last)


def _times(op: cirq.Operation, matrix: Array, order: Sequence[cirq.Qid]) -> Array:
    """Return the operation times a matrix on the qubits ``order``."""
    gate = cirq.unitary(op).reshape((2, 2) * len(op.qubits))
    tensor, axes = matrix.reshape(*[2] * len(order), -1), [*map(order.index, op.qubits)]
    return cirq.targeted_left_multiply(gate, tensor, axes).reshape(matrix.shape)
