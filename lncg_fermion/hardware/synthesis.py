"""Gates on one or two qubits, as a device's own gates in aligned moments."""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import cirq
import numpy as np

from lncg_fermion.support.arrays import Array

# A matrix on one qubit, or a native gate on two.
_Piece: TypeAlias = tuple[tuple[cirq.Qid, ...], Any]
_PAIR = tuple(cirq.LineQubit.range(2))
_HADAMARD = cirq.unitary(cirq.H)
_NEGLIGIBLE = 1e-9


@dataclass
class _Run:
    """Gates in a row on one pair. It is ``first`` if both qubits come to it in state 0."""

    qubits: tuple[cirq.Qid, ...]
    operations: list[cirq.Operation]
    first: bool


def native(
    operations: Iterable[cirq.Operation], gate: cirq.Gate = cirq.CZ, *, prepares: bool = False
) -> cirq.Circuit:
    """Return the operations as PhasedXZ gates and ``gate``, which take turns moment by moment.

    All gates in a row on one pair become at most three, so a SWAP beside a gate is free.

    Args:
        operations: On one or two qubits each.
        gate: CZ, or the root of iSWAP.
        prepares: Whether the qubits start in state 0. A pair's first gates then take one CNOT, and
            all gates come as late as they can, since that state doesn't decay.
    """
    runs: list[_Run] = []
    last: dict[cirq.Qid, _Run] = {}
    waiting: dict[cirq.Qid, list[cirq.Operation]] = {}
    for op in operations:
        owners = [last.get(qubit) for qubit in op.qubits]
        if owners[0] is not None and owners[0] is owners[-1]:
            owners[0].operations.append(op)
        elif len(owners) == 1:
            waiting.setdefault(op.qubits[0], []).append(op)
        else:
            before = [early for qubit in op.qubits for early in waiting.pop(qubit, ())]
            runs.append(_Run(op.qubits, [*before, op], prepares and not any(owners)))
            last |= dict.fromkeys(op.qubits, runs[-1])
    lone = _pieces(op for ops in waiting.values() for op in ops)
    return _moments([*lone, *(piece for run in runs for piece in _shortest(run, gate))], prepares)


def gauged(
    circuit: cirq.AbstractCircuit, draw_gauge: Callable[[], Any], *, prepares: bool
) -> cirq.Circuit:
    """Put each two-qubit gate of a native circuit in one of Cirq's gauges, and merge again."""

    def beside(qubits: tuple[cirq.Qid, ...], sides: Any) -> Iterator[_Piece]:
        for qubit, gates in zip(qubits, sides, strict=True):
            for gate in gates:
                yield (qubit,), gate_unitary(gate)

    pieces = list[_Piece]()
    for qubits, item in _pieces(circuit.all_operations()):
        if len(qubits) == 1:
            pieces.append((qubits, item))
        else:
            gauge = draw_gauge()
            pieces += [*beside(qubits, gauge.pre), (qubits, item), *beside(qubits, gauge.post)]
    return _moments(pieces, prepares)


def gate_unitary(gate: Any) -> Array:
    """Return the matrix of a native gate or a gauge, some twenty times as fast as Cirq does."""
    if not isinstance(gate, cirq.PhasedXZGate):
        return _remembered_unitary(gate)
    x, z, axis = (
        cmath.exp(1j * math.pi * float(exponent))
        for exponent in (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
    )
    return np.array([[1 + x, (1 - x) / axis], [(1 - x) * axis * z, (1 + x) * z]]) / 2


_remembered_unitary = lru_cache(maxsize=64)(cirq.unitary)


def phased_xz(matrix: Array) -> cirq.Gate | None:
    """Return a one-qubit unitary as a PhasedXZ gate, up to a phase; None for the identity."""
    (a, b), (c, d) = matrix.tolist()
    if abs(c) + abs(a - d) < _NEGLIGIBLE:
        return None
    root = cmath.sqrt(a * d - b * c)
    z = -2 * cmath.phase(a / root) / math.pi
    return cirq.PhasedXZGate(
        x_exponent=2 * math.atan2(abs(c), abs(a)) / math.pi,
        z_exponent=z,
        axis_phase_exponent=cmath.phase(c / root) / math.pi + (1 - z) / 2,
    )


def _pieces(operations: Iterable[cirq.Operation]) -> Iterator[_Piece]:
    for op in operations:
        if len(op.qubits) == 1:
            yield op.qubits, _unitary(op)
        elif op.gate == cirq.CNOT:
            yield from [(op.qubits[1:], _HADAMARD), (op.qubits, cirq.CZ)]
            yield op.qubits[1:], _HADAMARD
        elif op.qubits:
            yield op.qubits, op.gate


def _unitary(op: cirq.Operation) -> Array:
    return gate_unitary(op.gate) if isinstance(op.gate, cirq.PhasedXZGate) else cirq.unitary(op)


def _shortest(run: _Run, gate: cirq.Gate) -> list[_Piece]:
    """Return a run in the fewest native gates. If it has no more than that, it stays as it is."""
    joining = [op.gate for op in run.operations if len(op.qubits) == 2]
    can_stay = gate == cirq.CZ and all(each in (cirq.CZ, cirq.CNOT) for each in joining)
    if can_stay and len(joining) == 1 and not run.first:
        return list(_pieces(run.operations))
    matrix = np.eye(4, dtype=complex)
    for op in run.operations:
        own, is_turned = _unitary(op), op.qubits[0] != run.qubits[0]
        own = own if len(op.qubits) == 2 else np.kron(own, np.eye(2))
        matrix = (own[[0, 2, 1, 3]][:, [0, 2, 1, 3]] if is_turned else own) @ matrix
    found = _synthesized((_preparing(matrix[:, 0]) if run.first else matrix).tobytes(), gate)
    if can_stay and len(joining) <= sum(len(qubits) == 2 for qubits, _ in found):
        return list(_pieces(run.operations))
    places = dict(zip(_PAIR, run.qubits, strict=True))
    return [(tuple(places[qubit] for qubit in qubits), item) for qubits, item in found]


def _preparing(state: Array) -> Array:
    """Return a unitary of at most one CNOT that takes 00 to a state, by its Schmidt form."""
    left, (cosine, sine), right = np.linalg.svd(state.reshape(2, 2))
    if sine < _NEGLIGIBLE:
        return np.kron(left, right.T)
    tilt = np.kron([[cosine, -sine], [sine, cosine]], np.eye(2))
    return np.kron(left, right.T) @ cirq.unitary(cirq.CNOT) @ tilt


@lru_cache(maxsize=4096)
def _synthesized(entries: bytes, gate: cirq.Gate) -> list[_Piece]:
    a, b = _PAIR
    matrix = np.frombuffer(entries, complex).reshape(4, 4)
    if gate == cirq.CZ:
        found = cirq.two_qubit_matrix_to_cz_operations(a, b, matrix, False, clean_operations=False)
    else:
        found = list(cirq.two_qubit_matrix_to_sqrt_iswap_operations(a, b, matrix))
    return list(_pieces(found))


def _moments(pieces: Iterable[_Piece], late: bool) -> cirq.Circuit:
    """Give each two-qubit gate the earliest or the latest level, and fill in the others."""
    pending: dict[cirq.Qid, Array] = {}
    joining: list[tuple[cirq.Operation, dict[cirq.Qid, Array]]] = []
    for qubits, item in pieces:
        if len(qubits) == 1:
            pending[qubits[0]] = item @ pending[qubits[0]] if qubits[0] in pending else item
        else:
            joining.append((item.on(*qubits), {q: pending.pop(q) for q in qubits if q in pending}))
    levels: list[int] = []
    reached: dict[cirq.Qid, int] = {}
    for op, _ in reversed(joining) if late else joining:
        levels.append(max(reached.get(qubit, 0) for qubit in op.qubits))
        reached |= dict.fromkeys(op.qubits, levels[-1] + 1)
    depth = max(reached.values(), default=0)
    if late:
        levels, reached = [depth - 1 - level for level in levels[::-1]], {}
    moments: list[list[cirq.Operation]] = [[] for _ in range(2 * depth + 1)]

    def place(matrices: dict[cirq.Qid, Array], level: int) -> None:
        gates = ((qubit, phased_xz(matrix)) for qubit, matrix in matrices.items())
        moments[2 * level] += [gate.on(qubit) for qubit, gate in gates if gate is not None]

    for level, (op, before) in zip(levels, joining, strict=True):
        place(before, level)
        moments[2 * level + 1].append(op)
    for qubit, matrix in pending.items():
        place({qubit: matrix}, reached.get(qubit, depth if late else 0))
    return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*ops) for ops in moments if ops))
