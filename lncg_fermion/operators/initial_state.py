"""A caller's circuit for the first state: its checks, and its vector."""

from typing import Any

import cirq
import numpy as np

from lncg_fermion.operators.encodings import parity_states
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# Up to this many qubits, simulating the circuit to check its parities takes under a second.
_MOST_CHECKED_QUBITS = 16
# The largest chance of an odd vertex that is taken for rounding.
_MOST_ODD_CHANCE = 1e-10


def checked_initial_state(problem: Problem, circuit: Any) -> cirq.FrozenCircuit:
    """Return the circuit on line qubits, or raise InputError."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"initial_state must be a cirq.Circuit, not {circuit!r:.60}")
    if names := sorted(cirq.parameter_names(circuit)):
        raise InputError(f"initial_state has the open parameters {', '.join(names):.80}")
    for op in circuit.all_operations():
        if not cirq.has_unitary(op) or set(cirq.qid_shape(op)) - {2}:
            raise InputError(f"initial_state must be made of gates on qubits, and has {op!s:.60}")
    qubits, whole = sorted(circuit.all_qubits()), problem.m * problem.n
    can_halve = problem.group == "SO" and problem.n > 1
    if len(qubits) != whole and not (can_halve and len(qubits) == whole - problem.m):
        even = f", or {whole - problem.m} in the even one" if can_halve else ""
        raise InputError(
            f"initial_state acts on {len(qubits)} qubits, and the problem needs {whole} in the "
            f"jordan-wigner encoding{even}; put cirq.I on those that are idle"
        )
    plain = cirq.unroll_circuit_op(circuit.unfreeze(), deep=True, tags_to_check=None)
    places = dict(zip(qubits, cirq.LineQubit.range(len(qubits)), strict=True))
    plain.append(cirq.I.on_each(qubit for qubit in qubits if qubit not in plain.all_qubits()))
    on_line = plain.transform_qubits(places).freeze()
    if problem.group == "SO" and whole == len(qubits) <= _MOST_CHECKED_QUBITS:
        initial_vector(problem, on_line)
    return on_line


def initial_vector(problem: Problem, circuit: cirq.AbstractCircuit) -> Array:
    """Return the circuit's state in double precision, in the problem's smallest encoding."""
    vector = circuit.final_state_vector(dtype=np.complex128)
    if problem.group == "O" or len(vector) < 2 ** (problem.m * problem.n):
        return vector
    even, tensor = parity_states(problem.n, 0), vector.reshape((2**problem.n,) * problem.m)
    for v, label in enumerate(problem.vertices):
        tensor = tensor.take(even, axis=v)
        if (odd := 1 - np.linalg.norm(tensor) ** 2) > _MOST_ODD_CHANCE:
            raise InputError(
                f"initial_state leaves vertex {label!r} odd with a chance of {odd:.2g}, and "
                f"SO({problem.n}) has only even states"
            )
    return tensor.ravel()
