import cirq
import numpy as np
import pytest
import sympy

import lncg_fermion as lf
from lncg_fermion.circuits.gates import elementary

T, U = sympy.symbols("t u")


def path(m, n, group="SO"):
    costs = np.random.default_rng(n).standard_normal((m - 1, n, n))
    return lf.Problem({(v, v + 1): cost for v, cost in enumerate(costs)}, group)


def projector(m, n):
    """The paper's Pi_0 on every vertex."""
    z = cirq.kron(*[np.diag([1, -1])] * (n - 1))
    return cirq.kron(*[(np.kron([1, 1], np.eye(len(z))) + np.kron([1, -1], z)) / 2] * m)


def check(problem, circuit):
    m, n, even = problem.m, problem.n, lf.even_circuit(problem, circuit)
    assert sorted(even.all_qubits()) == cirq.LineQubit.range(m * (n - 1))
    assert cirq.parameter_names(even) == cirq.parameter_names(circuit)
    values = {name: 0.3 + k for k, name in enumerate(sorted(cirq.parameter_names(circuit)))}
    whole = cirq.resolve_parameters(circuit, values).unitary(cirq.LineQubit.range(m * n))
    expected = projector(m, n) @ whole @ projector(m, n).T
    found = cirq.resolve_parameters(even, values).unitary()
    assert cirq.allclose_up_to_global_phase(found, expected, atol=1e-7)
    return even


@pytest.mark.parametrize(("m", "n"), [(3, 2), (2, 3), (2, 4)])
def test_the_packages_own_circuits_keep_their_gates(m, n):
    problem, start = path(m, n), lf.random_rotations(m, n, "SO", seed=n)
    anneal = lf.anneal_circuit(problem, start, steps=1, encoding="jordan-wigner", tightness=0.5)
    for circuit in (anneal, lf.variational_circuit(problem, start, encoding="jordan-wigner")):
        even = check(problem, circuit)
        for kind in (lf.EdgeGate, lf.DriverGate):
            counts = [len(list(c.findall_operations_with_gate_type(kind))) for c in (even, circuit)]
            assert counts[0] == counts[1] > 0


@pytest.mark.parametrize(("m", "n"), [(3, 2), (2, 3)])
def test_decomposed_edge_gates_are_runs(m, n):
    circuit = lf.anneal_circuit(path(m, n), steps=1, encoding="jordan-wigner")
    check(path(m, n), cirq.Circuit(elementary(circuit.all_operations())))


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("angle", [0.4, T])
def test_gates_and_runs_that_keep_parity_are_projected(n, angle):
    q = cirq.LineQubit.range(2 * n)
    ladder = [cirq.H.on_each(q[:2]), cirq.CNOT(q[0], q[1]), cirq.CNOT(q[1], q[n])]
    circuit = cirq.Circuit(
        cirq.X(q[0]),
        cirq.XX(q[0], q[1]) ** angle,
        cirq.FSimGate(angle, 2 * angle).on(q[n + 1], q[n]),
        [cirq.CNOT(q[0], q[1]), cirq.rz(angle).on(q[1]), cirq.CNOT(q[0], q[1])],
        lf.DriverGate(lf.random_rotations(1, n, "O", seed=1)[0], angle).on(*q[:n]),
        cirq.Y(q[n - 1]),
        [ladder, cirq.rz(angle + U).on(q[n]), cirq.inverse(ladder)],
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.givens(angle).on(q[0], q[1]))),
        cirq.CZ(q[0], q[n]) ** angle,
    )
    check(path(2, n), circuit)


def test_a_long_chain_of_runs_stays_in_short_runs():
    problem = path(6, 3)
    q, circuit = cirq.GridQubit.rect(6, 3), cirq.Circuit()
    for v in [*range(0, 15, 3)] * 2:
        term = cirq.X(q[v]) * cirq.Y(q[v + 1]) * cirq.Y(q[v + 3]) * cirq.X(q[v + 5])
        circuit.append(elementary([cirq.PauliStringPhasor(term, exponent_neg=0.3)]))
    circuit.append(cirq.Z.on_each(q))
    whole = lf.state_marginals(problem, lf.final_state(circuit))
    even = lf.state_marginals(problem, lf.final_state(lf.even_circuit(problem, circuit)))
    assert np.allclose(even.edge_blocks, whole.edge_blocks, atol=1e-5)


@pytest.mark.parametrize(
    ("gates", "cause"),
    [
        (lambda q: cirq.H(q[1]), r"H\(q\(1\)\) leaves the even subspace"),
        (lambda q: cirq.X(q[4]), r"X\(q\(4\)\) leaves .* vertex 1 ends with odd"),
        (lambda q: cirq.ISWAP(q[2], q[3]) ** T, r"ISWAP.* leaves the even subspace"),
        (lambda q: cirq.measure(q[0]), "isn't unitary"),
        (lambda q: cirq.Z(cirq.NamedQubit("a")), "6 distinct qubits"),
    ],
)
def test_what_leaves_the_even_subspace_is_named(gates, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.even_circuit(path(2, 3), cirq.Circuit(gates(cirq.LineQubit.range(6))))


def test_only_rotations_have_an_even_encoding():
    with pytest.raises(lf.InputError, match="needs jordan-wigner"):
        lf.even_circuit(path(2, 3, "O"), cirq.Circuit())
