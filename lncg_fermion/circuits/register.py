"""Registers of qubits: those of each vertex, and those that hold an integer."""

from collections.abc import Sequence

import cirq
import numpy as np

from lncg_fermion.operators.encodings import vertex_width
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError


def register(
    m: int, n: int, encoding: str, qubits: Sequence[cirq.Qid] | None = None
) -> list[list[cirq.Qid]]:
    """Split ``qubits`` (line qubits by default) into one list for each of m vertices."""
    width = vertex_width(n, encoding)
    flat = cirq.LineQubit.range(m * width) if qubits is None else list(qubits)
    if len(flat) != m * width or len(set(flat)) != len(flat):
        raise InputError(
            f"the {encoding} encoding needs {m * width} distinct qubits here ({width} a vertex), "
            f"but got {len(set(flat))} in a list of {len(flat)}"
        )
    return [flat[v * width : (v + 1) * width] for v in range(m)]


def circuit_on(qubits: Sequence[cirq.Qid], operations: cirq.OP_TREE) -> cirq.Circuit:
    """Return a circuit of the operations, with an identity on each qubit that they leave out."""
    circuit = cirq.Circuit(operations)
    used = circuit.all_qubits()
    circuit.append(cirq.I.on_each(q for q in qubits if q not in used))
    return circuit


def index_values(bits: Array) -> Array:
    """Return the signed integers, in two's complement, whose bits lie along the last axis."""
    weights = 1 << np.arange(bits.shape[-1] - 1, -1, -1)
    return bits @ np.append(-weights[0], weights[1:])
