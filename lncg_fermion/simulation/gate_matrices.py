"""Unitary operations as dense matrices that are small enough for qsim to apply whole."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import cirq
import numpy as np

from lncg_fermion.circuits.gates import EdgeGate, bell_form, memo
from lncg_fermion.circuits.matchgates import turn_operations
from lncg_fermion.support.arrays import Array

WIDEST_GATE, WIDEST_CONTROLLED = 6, 4  # qsim's limits.
# CNOT and then H, and their inverse. Without H's square root, single precision holds both exactly.
_TO_BELL = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [1, 0, 0, -1], [0, 1, -1, 0]])
_FROM_BELL = _TO_BELL.T / 2


class Matrix(NamedTuple):
    """A matrix on ``qubits``. It acts only where any ``controls`` have these ``values``."""

    qubits: Sequence[cirq.Qid]
    entries: Array
    controls: Sequence[cirq.Qid] = ()
    values: Sequence[int] = ()


def matrices_of(
    operations: Iterable[cirq.Operation], known: dict[Any, Array], widest_edge: int | None = None
) -> Iterator[Matrix]:
    """Yield the operations' matrices. One that is too wide is split, if it has a decomposition.

    Args:
        operations: They are unitary. A global phase is dropped.
        known: A cache of the gates' matrices.
        widest_edge: An edge gate on more qubits than this is applied in its eigenbasis, with
            controls. By default no matrix has controls.
    """
    for op in operations:
        gate, qubits = op.gate, op.qubits
        if (
            isinstance(gate, EdgeGate)
            and widest_edge
            and widest_edge < len(qubits) <= 2 * WIDEST_CONTROLLED
        ):
            yield from _in_eigenbasis(gate, qubits)
        elif (gate is None or len(qubits) > WIDEST_GATE) and (pieces := _pieces(op)) is not None:
            yield from matrices_of(pieces, known, widest_edge)
        elif isinstance(gate, cirq.MatrixGate) or gate is None or not isinstance(gate, Hashable):
            yield from [Matrix(qubits, cirq.unitary(op))] if qubits else []
        elif qubits:
            if (entries := known.get(gate)) is None:
                entries = known[gate] = _unitary(gate)
            yield Matrix(qubits, entries)


def fused(
    operations: Iterable[cirq.Operation], known: dict[Any, Array]
) -> Iterator[cirq.Operation]:
    """Yield `matrices_of` as gates, for qsim as a sampler. Cirq's plain gates and channels stay."""
    for op in operations:
        if isinstance(op.gate, cirq.MatrixGate | cirq.EigenGate) or not cirq.has_unitary(op):
            yield op
            continue
        for matrix in matrices_of([op], known):
            yield cirq.MatrixGate(matrix.entries, unitary_check=False).on(*matrix.qubits)


def _unitary(gate: cirq.Gate) -> Array:
    """Return a gate's matrix. Cirq would find that of a Pauli rotation by simulating its pieces."""
    if not isinstance(gate, cirq.PauliStringPhasorGate) or cirq.I in gate.dense_pauli_string:
        return cirq.unitary(gate)
    pauli = cirq.unitary(gate.dense_pauli_string)
    plus, minus = np.exp(1j * np.pi * np.array([gate.exponent_pos, gate.exponent_neg], float))
    return (plus + minus) / 2 * np.eye(len(pauli)) + (plus - minus) / 2 * pauli


def _pieces(op: cirq.Operation) -> list[cirq.Operation] | None:
    return None if isinstance(op.gate, cirq.MatrixGate) else cirq.decompose_once(op, None)


def _in_eigenbasis(gate: EdgeGate, qubits: Sequence[cirq.Qid]) -> Iterator[Matrix]:
    """Yield an edge gate's `bell_form`. Each state of u's qubits controls phases on v's."""
    (left, right, levels), width = memo(gate, "eigenbasis", _eigenbasis), len(qubits) // 2
    at_u, at_v = qubits[:width], qubits[width:]
    yield from (Matrix(at_u, left.conj().T), Matrix(at_v, right.conj().T))
    yield from (Matrix(pair, _TO_BELL) for pair in zip(at_u, at_v, strict=True))
    diagonals = np.exp(-1j * gate.time * levels)[:, None] * np.eye(len(levels))
    for values, diagonal in zip(product((0, 1), repeat=width), diagonals, strict=True):
        yield Matrix(at_v, diagonal, at_u, values)
    yield from (Matrix(pair, _FROM_BELL) for pair in zip(at_u, at_v, strict=True))
    yield from (Matrix(at_u, left), Matrix(at_v, right))


def _eigenbasis(gate: EdgeGate) -> tuple[Array, Array, Array]:
    """Return the two vertices' turns as matrices, and the eigenvalues by u's state and v's."""
    turns, angles = bell_form(gate.with_time(1.0))
    n, size = len(gate.matrix), gate.num_qubits()
    line = cirq.LineQubit.range(size // 2)
    circuits = (cirq.Circuit(turn_operations(own, n, gate.encoding, line)) for own in turns)
    left, right = (circuit.unitary(line, line) for circuit in circuits)
    # Each basis state, in Cirq's order, with its bits numbered as in a parity.
    states = np.array(list(product((0, 1), repeat=size))) @ (1 << np.arange(size))
    levels = sum(angle / 2 * (-1.0) ** np.bitwise_count(states & x) for x, angle in angles.items())
    return left, right, np.reshape(levels, (len(left), -1))
