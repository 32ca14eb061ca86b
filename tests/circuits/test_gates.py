import cirq
import dense
import numpy as np
import pytest
import sympy

import lncg_fermion as lf
from lncg_fermion.circuits.gates import DriverGate, edge_operations, elementary
from lncg_fermion.hardware.counting import gate_costs

KINDS = [(n, e) for n in range(1, 6) for e in ("jordan-wigner", "even") if (n, e) != (1, "even")]


def awkward_costs(n):
    generic = np.random.default_rng(n).standard_normal((n, n))
    negative = generic * np.append(-np.sign(np.linalg.det(generic)), np.ones(n - 1))
    return [negative, np.outer(generic[0], generic[-1]), generic, np.eye(n), 0 * generic]


def same_action(operations, qubits, expected):
    state = dense.random_state(len(expected), 0)
    found = cirq.Circuit(operations).final_state_vector(
        initial_state=state, qubit_order=qubits, dtype=complex
    )
    return cirq.allclose_up_to_global_phase(found, expected @ state, atol=1e-9, rtol=0)


@pytest.mark.parametrize(("n", "encoding"), KINDS)
def test_an_edge_gate_and_its_decomposition_are_the_exponential(n, encoding):
    for cost in awkward_costs(n)[: 2 if n == 5 else None]:
        expected = dense.evolution(dense.hamiltonian(lf.Problem({(0, 1): cost}), encoding), 0.4)
        gate = lf.EdgeGate(cost, 0.4, encoding)
        qubits = cirq.LineQid.for_gate(gate)
        assert np.allclose(cirq.unitary(gate), expected, atol=1e-9)
        pieces = list(elementary([gate.on(*qubits)]))
        assert all(len(op.qubits) <= 2 for op in pieces)
        assert same_action(pieces, qubits, expected)


@pytest.mark.parametrize(("n", "encoding"), [*KINDS[:7], (3, "spin-orbital")])
def test_a_drivers_decomposition_is_its_matrix(n, encoding):
    for rotation in lf.random_rotations(4, n, "O" if encoding == "jordan-wigner" else "SO", seed=1):
        gate = DriverGate(rotation, 0.3, encoding)
        qubits = cirq.LineQubit.range(gate.num_qubits())
        assert same_action(elementary([gate.on(*qubits)]), qubits, cirq.unitary(gate))


def test_the_square_network_uses_only_a_squares_sides():
    qubits = cirq.GridQubit.square(2)
    for cost in awkward_costs(3):
        gate = lf.EdgeGate(cost, 0.4, "spin-orbital")
        pieces = list(cirq.flatten_to_ops(edge_operations(gate, qubits, on_square=True)))
        assert all(op.qubits[0].is_adjacent(op.qubits[1]) for op in pieces if len(op.qubits) == 2)
        assert same_action(pieces, qubits, cirq.unitary(gate))
        assert same_action(elementary([gate.on(*qubits)]), qubits, cirq.unitary(gate))


def test_an_even_so3_edge_takes_fifteen_two_qubit_gates_in_a_circuit():
    problem = lf.Problem({(0, 1): awkward_costs(3)[0]})
    circuit = lf.anneal_circuit(problem, steps=1, encoding="even")
    (edge,) = (op for op in circuit.all_operations() if isinstance(op.gate, lf.EdgeGate))
    assert sum(len(op.qubits) == 2 for op in elementary([edge])) == 15
    assert gate_costs(3, "even").edge.gates == 15


@pytest.mark.parametrize(("n", "encoding"), KINDS[:5])
def test_a_control_on_the_phases_controls_the_whole_gate(n, encoding):
    gate = lf.EdgeGate(awkward_costs(n)[0], 0.4, encoding)
    control, *qubits = cirq.LineQubit.range(gate.num_qubits() + 1)
    expected = cirq.block_diag(np.eye(2 ** len(qubits)), cirq.unitary(gate))
    assert same_action(edge_operations(gate, qubits, control=control), [control, *qubits], expected)


def test_a_symbolic_gate_decomposes_and_resolves():
    gate = lf.EdgeGate(awkward_costs(2)[0], sympy.Symbol("t"))
    qubits = cirq.LineQubit.range(4)
    resolved = cirq.resolve_parameters(cirq.Circuit(elementary([gate.on(*qubits)])), {"t": 0.3})
    assert same_action(resolved, qubits, cirq.unitary(cirq.resolve_parameters(gate, {"t": 0.3})))
