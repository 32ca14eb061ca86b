"""A Jordan-Wigner circuit, recompiled for the even encoding.

That encoding drops each vertex's first qubit, whose bit follows from the others and the parity.
Between two X gates a vertex is odd, so each vertex's parity is followed through the circuit.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import cirq
import numpy as np
from scipy.linalg import hadamard

from lncg_fermion.circuits.gates import DriverGate, EdgeGate
from lncg_fermion.circuits.parity_runs import Run, applied, parity_runs, parity_signs
from lncg_fermion.circuits.register import circuit_on, register
from lncg_fermion.circuits.term_gates import TermGate
from lncg_fermion.operators.encodings import EVEN, JORDAN_WIGNER, choose_encoding
from lncg_fermion.operators.fermion_model import FermionModel, problem_of
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_Vertices = Sequence[Sequence[cirq.Qid]]


def even_circuit(problem: Problem | FermionModel, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    r"""Recompile a Jordan-Wigner circuit V for the even encoding, with one qubit less a vertex:

    .. math:: \tilde V = \Pi_0^{\otimes m} \, V \, (\Pi_0^T)^{\otimes m} .

    Each gate must keep or reverse the parity of every vertex, alone or in a run of gates on at
    most ten qubits, such as CNOT, rz, CNOT. Reversals, such as X gates, must come in pairs. Symbols
    stay, and an `EdgeGate` or a `DriverGate` becomes the same gate in the even encoding.

    Args:
        problem: A problem over SO(n), which gives the numbers of vertices and of modes.
        circuit: A circuit without measurements or noise. Its mn qubits, sorted, hold the vertices
            in turn. A circuit on the line qubits from 0 to mn - 1 may leave some out.

    Returns:
        The circuit, on m(n - 1) line qubits, up to a global phase.

    References:
        Zhao and Rubin, arXiv:2301.01778, the appendix on the even-parity subspace.
    """
    problem = problem_of(problem)
    choose_encoding(problem, EVEN)
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"circuit must be a cirq.Circuit, not {type(circuit).__name__}")
    m, n, used = problem.m, problem.n, circuit.all_qubits()
    is_on_line = used <= set(cirq.LineQubit.range(m * n))
    vertices = register(m, n, JORDAN_WIGNER, None if is_on_line else sorted(used))
    flat = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None).unfreeze()

    operations: list[cirq.Operation] = []
    odd: set[int] = set()
    last_reversal: dict[int, cirq.Operation] = {}
    for run in parity_runs(flat, vertices):
        operations += _projected(run, vertices, odd)
        odd ^= run.reversed
        last_reversal |= dict.fromkeys(run.reversed, run.operations[0])
    for vertex in sorted(odd):
        raise InputError(
            f"the gate {last_reversal[vertex]!s:.80} leaves the even subspace: vertex "
            f"{problem.vertices[vertex]!r} ends with odd parity"
        )
    line = cirq.LineQubit.range(m * (n - 1))
    moved = dict(zip((q for qubits in vertices for q in qubits[1:]), line, strict=True))
    return circuit_on(line, [op.transform_qubits(moved.__getitem__) for op in operations])


def _projected(run: Run, vertices: _Vertices, odd: set[int]) -> list[cirq.Operation]:
    """Return what a run does to all but the first qubits, when the vertices in ``odd`` are odd."""
    after, inside = odd ^ run.reversed, set(run.qubits)
    affected = {v: qubits for v, qubits in enumerate(vertices) if qubits[0] in inside}
    if run.unitary is None and odd.isdisjoint(affected):
        (op,) = run.operations
        kept = [q for q in op.qubits if all(q != qubits[0] for qubits in affected.values())]
        return [_in_even_encoding(op.gate).on(*kept).with_tags(*op.tags)]

    # A qubit that the run leaves alone stands in for the first: CNOTs put that qubit's bit on it.
    stand_ins, whole, enter, leave = {}, {}, [], []
    for v, (first, *others) in affected.items():
        if (spare := next((q for q in others if q not in inside), None)) is None:
            whole[v] = affected[v]
            continue
        stand_ins[first] = spare
        gather = [cirq.CNOT(q, spare) for q in others if q != spare]
        enter += gather + [cirq.X(spare)] * (v in odd)
        leave += gather + [cirq.X(spare)] * (v in after)
    body = [op.transform_qubits(lambda q: stand_ins.get(q, q)) for op in run.operations]
    return [*enter, *(_as_matrices(body, whole, odd, after) if whole else body), *leave]


def _in_even_encoding(gate: cirq.Gate | None) -> cirq.Gate:
    if isinstance(gate, EdgeGate):
        return EdgeGate(gate.matrix, gate.time, EVEN, tightness=gate.tightness)
    assert isinstance(gate, DriverGate)
    return DriverGate(gate.matrix, gate.time, EVEN)


def _as_matrices(
    operations: list[cirq.Operation],
    whole: dict[int, Sequence[cirq.Qid]],
    odd: set[int],
    after: set[int],
) -> Iterator[cirq.Operation]:
    """Yield the projection of a run that covers ``whole`` vertices, as blocks of its matrices.

    Each gate with a symbol is moved to the front, and becomes phases in its generator's eigenbasis.
    """
    qubits = sorted({q for op in operations for q in op.qubits})
    kept = [q for q in qubits if all(q != own[0] for own in whole.values())]
    signs = {v: parity_signs([q in own for q in qubits]) for v, own in whole.items()}
    bits = np.arange(2 ** len(qubits))[:, None] >> np.arange(len(qubits))[::-1] & 1
    order = np.lexsort(bits[:, [qubits.index(q) for q in reversed(kept)]].T)

    def states(odd_vertices: set[int]) -> Array:
        return order[np.all([(signs[v][order] < 0) == (v in odd_vertices) for v in whole], axis=0)]

    first, so_far = states(odd), np.eye(len(order), dtype=complex)
    for op in cirq.decompose(operations, keep=_is_plain, on_stuck_raise=_stuck):
        if not cirq.is_parameterized(op):
            so_far = applied(cirq.unitary(op), op.qubits, so_far, qubits)
            continue
        gate = op.gate
        assert isinstance(gate, cirq.EigenGate)
        own = sum((turns + gate.global_shift) * part for turns, part in gate._eigen_components())
        generator = so_far.conj().T @ applied(np.asarray(own), op.qubits, so_far, qubits)
        if np.abs(np.delete(generator[first], first, axis=1)).max() > 1e-9:
            raise _stuck(op)
        half_turns, basis = np.linalg.eigh(generator[np.ix_(first, first)])
        yield cirq.MatrixGate(basis.conj().T, name="to eigenbasis").on(*kept)
        yield _diagonal_evolution(-np.pi * half_turns, gate.exponent).on(*kept)
        yield cirq.MatrixGate(basis, name="from eigenbasis").on(*kept)
    yield cirq.MatrixGate(so_far[np.ix_(states(after), first)], name="even block").on(*kept)


def _diagonal_evolution(energies: Array, time: Any) -> TermGate:
    """Return exp(-i time diag(energies)). Cirq can't draw its own DiagonalGate with symbols."""
    strings = map("".join, product("IZ", repeat=len(energies).bit_length() - 1))
    weights = hadamard(len(energies)) @ energies / len(energies)
    return TermGate(dict(zip(strings, weights.tolist(), strict=True)), time)


def _is_plain(op: cirq.Operation) -> bool:
    """Return whether a gate has no symbols, or is a power of a gate that has none."""
    if not cirq.is_parameterized(op):
        return True
    return isinstance(op.gate, cirq.EigenGate) and not isinstance(op.gate, cirq.PhasedISwapPowGate)


def _stuck(op: cirq.Operation) -> InputError:
    return InputError(
        f"the gate {op!s:.80} can't be recompiled with its symbols; give them values first"
    )
