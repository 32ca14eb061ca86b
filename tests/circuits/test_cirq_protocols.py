import cirq
import cirq_google
import numpy as np
import pytest
import qsimcirq
import sympy

import lncg_fermion as lf

SETUP = "import cirq, sympy, lncg_fermion"
KINDS = [(n, "jordan-wigner") for n in (1, 2, 3, 4)]
KINDS += [(2, "even"), (3, "even"), (4, "even"), (3, "spin-orbital")]


def through_json(value):
    return cirq.read_json(json_text=cirq.to_json(value), resolvers=lf.DEFAULT_RESOLVERS)


def gate_of(kind, n, encoding, time=0.3):
    if kind == "edge":
        return lf.EdgeGate(np.random.default_rng(n).standard_normal((n, n)), time, encoding)
    rotation = lf.random_rotations(1, n, seed=n)[0]
    rotation[0] *= -1 if kind == "reflected driver" else 1
    return lf.DriverGate(rotation, time, encoding)


@pytest.mark.parametrize("kind", ["edge", "driver", "reflected driver"])
@pytest.mark.parametrize(("n", "encoding"), KINDS)
def test_the_gates_meet_cirqs_protocols(kind, n, encoding):
    gate = gate_of(kind, n, encoding)
    exponents = [-0.5] if gate.num_qubits() > 4 else [0, -1, 0.25, sympy.Symbol("s")]
    cirq.testing.assert_implements_consistent_protocols(gate, exponents=exponents, setup_code=SETUP)
    assert through_json(gate) == gate


@pytest.mark.parametrize("kind", ["edge", "driver"])
def test_gates_compare_approximately_and_take_only_real_powers(kind):
    gate = gate_of(kind, 2, "even")
    assert cirq.approx_eq(gate, gate ** (1 + 1e-10))
    assert gate != gate ** (1 + 1e-10)
    assert not cirq.approx_eq(gate, gate**1.01)
    assert cirq.pow(gate, 1j, None) is cirq.pow(gate, sympy.I, None) is None
    with pytest.raises(lf.InputError, match="real"):
        cirq.resolve_parameters(gate ** sympy.Symbol("s"), {"s": 1j})
    assert lf.EdgeGate([[0.0]], 1) == lf.EdgeGate([[-0.0]], 1)


def test_a_symbolic_time_has_a_repr_that_evaluates():
    s = sympy.Symbol("s t")
    for time in (s, 0.1 * s + sympy.pi, sympy.sin(s) / 3):
        cirq.testing.assert_equivalent_repr(gate_of("edge", 2, "even", time), setup_code=SETUP)


def test_a_driver_needs_an_orthogonal_matrix():
    with pytest.raises(lf.InputError, match="not in O"):
        lf.DriverGate([[1, 1], [0, 1]], 0.3)


@pytest.mark.parametrize("simulator", [cirq.Simulator(), qsimcirq.QSimSimulator()])
def test_a_hadamard_test_sees_the_phase_of_a_decomposed_edge(simulator):
    control, *pair = cirq.LineQubit.range(3)
    pieces = cirq.decompose(lf.EdgeGate([[1.0]], np.pi / 2).on(*pair).controlled_by(control))
    circuit = cirq.Circuit(cirq.H(control), pieces, cirq.H(control))
    amplitudes = simulator.simulate(circuit).final_state_vector
    assert np.sum(np.abs(amplitudes[:4]) ** 2) == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(("n", "group", "encoding"), [(3, "SO", "even"), (2, "O", "jordan-wigner")])
def test_every_public_circuit_survives_cirqs_json(n, group, encoding):
    problem = lf.random_synchronization(2, n, group=group, seed=1)
    anneal = lf.anneal_circuit(problem, problem.truth, steps=2, encoding=encoding)
    settings = lf.measurement_circuits(lf.measurement_plan(problem, encoding=encoding))
    line, vectors = cirq.LineQubit.range(n), lf.reflection_vectors(problem.truth[0])
    circuits = [
        anneal,
        *settings,
        lf.variational_circuit(problem, problem.truth, layers=2, encoding=encoding),
        lf.gaussian_state_circuit(problem.truth[0], line),
        lf.pin_state_circuit(vectors, line),
        lf.clifford_loader(vectors[0], line),
        lf.PhaseEstimation(problem, bits=2, encoding=encoding).circuit(problem.truth),
        lf.GradientEstimation.for_edges(problem, bits=2, encoding=encoding).circuit(anneal),
        *lf.compile_for_device(anneal, settings[:1]).circuits,
        cirq.Circuit(cirq_google.SYC(*line[:2])),
    ]
    assert all(through_json(circuit) == circuit for circuit in circuits)
