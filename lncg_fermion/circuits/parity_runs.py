"""Cuts a Jordan-Wigner circuit into runs of gates, each of which keeps or reverses every parity."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import cirq
import numpy as np

from lncg_fermion.circuits.gates import DriverGate, EdgeGate
from lncg_fermion.operators.encodings import JORDAN_WIGNER
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# A run is tested through its dense matrix.
_MOST_QUBITS = 10
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Run:
    """Gates in their order, and what they do together.

    Attributes:
        operations: The gates.
        qubits: Their qubits, sorted.
        unitary: Their matrix, with generic values for any symbols. None for one of the package's
            own gates on whole vertices, which needs no test.
        unsettled: The qubits on which the gates have changed a vertex's parity operator by more
            than a sign. A run is complete when it has none.
        reversed: The vertices whose parity a complete run reverses.
    """

    operations: list[cirq.Operation]
    qubits: list[cirq.Qid]
    unitary: Array | None = None
    unsettled: frozenset[cirq.Qid] = frozenset()
    reversed: frozenset[int] = frozenset()


def parity_runs(circuit: cirq.Circuit, vertices: Sequence[Sequence[cirq.Qid]]) -> Iterator[Run]:
    """Yield short complete runs that make up the circuit, or raise InputError with a gate."""
    owners = {qubit: vertex for vertex, qubits in enumerate(vertices) for qubit in qubits}
    names = sorted(cirq.parameter_names(circuit))
    generic = dict(zip(names, np.random.default_rng(0).uniform(0.1, 0.9, len(names)), strict=True))
    operations = [op for op in circuit.all_operations() if op.qubits]
    queues: dict[cirq.Qid, deque[int]] = {qubit: deque() for qubit in owners}
    for number, op in enumerate(operations):
        for qubit in op.qubits:
            queues[qubit].append(number)
    open_runs: dict[cirq.Qid, Run] = {}

    def touched(op: cirq.Operation) -> list[Run]:
        return list(dict.fromkeys(open_runs[q] for q in op.qubits if q in open_runs))

    def urgency(number: int) -> tuple[bool, int]:
        # A gate that meets only settled qubits of a run may begin the next one, so it waits.
        op = operations[number]
        return any(run.unsettled.isdisjoint(op.qubits) for run in touched(op)), number

    while fronts := {queue[0] for queue in queues.values() if queue}:
        ready = (k for k in fronts if all(queues[q][0] == k for q in operations[k].qubits))
        op = operations[min(ready, key=urgency)]
        for qubit in op.qubits:
            queues[qubit].popleft()
        earlier = touched(op)
        if not earlier and _is_own_gate(op, vertices, owners):
            run = Run([op], sorted(op.qubits))
        else:
            run = _joined(earlier, op, cirq.resolve_parameters(op, generic), owners)
        open_runs.update(dict.fromkeys(run.qubits, run))
        if not run.unsettled:
            for qubit in run.qubits:
                del open_runs[qubit]
            yield run
    for run in open_runs.values():
        raise InputError(f"{_leaves(run)}, and no later gates bring it back")


def _is_own_gate(
    op: cirq.Operation, vertices: Sequence[Sequence[cirq.Qid]], owners: Mapping[cirq.Qid, int]
) -> bool:
    """Return whether a gate is an EdgeGate or a DriverGate, on whole vertices in their order."""
    if not isinstance(op.gate, EdgeGate | DriverGate) or op.gate.encoding != JORDAN_WIGNER:
        return False
    whole = [q for vertex in dict.fromkeys(owners[q] for q in op.qubits) for q in vertices[vertex]]
    return len(op.gate.matrix) == len(vertices[0]) and whole == list(op.qubits)


def _joined(
    earlier: list[Run], op: cirq.Operation, resolved: cirq.Operation, owners: Mapping[cirq.Qid, int]
) -> Run:
    """Return the run of some open runs, followed by one more gate."""
    if not cirq.has_unitary(resolved):
        raise InputError(f"{op!s:.80} isn't unitary; leave out measurements and noise")
    qubits = sorted({*op.qubits, *(q for run in earlier for q in run.qubits)})
    if len(qubits) > _MOST_QUBITS:
        cause = f"{_leaves(earlier[0])}, and no run of gates" if earlier else f"{op!s:.80}: no gate"
        raise InputError(f"{cause} on more than {_MOST_QUBITS} qubits can be checked for parity")
    parts = [(run.unitary, run.qubits) for run in earlier] + [(cirq.unitary(resolved), op.qubits)]
    unitary = np.eye(2 ** len(qubits), dtype=complex)
    for matrix, targets in parts:
        unitary = applied(matrix, targets, unitary, qubits)

    unsettled, reversed_vertices = set(), set()
    for vertex in {owners[q] for q in qubits}:
        signs = parity_signs([owners[q] == vertex for q in qubits])
        change = (unitary * signs) @ unitary.conj().T * signs
        unsettled |= {q for place, q in enumerate(qubits) if _acts_on(change, place)}
        if change[0, 0].real < 0:
            reversed_vertices.add(vertex)
    operations = [*(gate for run in earlier for gate in run.operations), op]
    return Run(operations, qubits, unitary, frozenset(unsettled), frozenset(reversed_vertices))


def applied(
    matrix: Array | None, targets: Sequence[cirq.Qid], unitary: Array, qubits: list[cirq.Qid]
) -> Array:
    """Return a ``unitary`` on the qubits, followed by a ``matrix`` on some of them."""
    gate, axes = np.reshape(np.asarray(matrix), (2, 2) * len(targets)), map(qubits.index, targets)
    tensor = cirq.targeted_left_multiply(gate, unitary.reshape(*[2] * len(qubits), -1), list(axes))
    return tensor.reshape(unitary.shape)


def parity_signs(counted: Sequence[bool]) -> Array:
    """Return the diagonal of the product of Z on the counted qubits."""
    mask = sum(1 << place for place, is_counted in enumerate(reversed(counted)) if is_counted)
    return 1 - 2.0 * (np.bitwise_count(np.arange(2 ** len(counted)) & mask) % 2)


def _acts_on(matrix: Array, place: int) -> bool:
    rest = len(matrix) >> place + 1
    blocks = matrix.reshape(2**place, 2, rest, 2**place, 2, rest).transpose(1, 4, 0, 2, 3, 5)
    departures = (blocks[0, 1], blocks[1, 0], blocks[0, 0] - blocks[1, 1])
    return any(np.abs(departure).max() > _TOLERANCE for departure in departures)


def _leaves(run: Run) -> str:
    return f"the gate {run.operations[0]!s:.80} leaves the even subspace"
