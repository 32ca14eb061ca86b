import cirq
import numpy as np
import pytest
import qsimcirq

import lncg_fermion as lf


@pytest.mark.parametrize(("m", "n"), [(3, 3), (2, 4)])
def test_qsim_agrees_with_cirqs_simulator(m, n):
    circuit = lf.anneal_circuit(lf.random_synchronization(m, n, seed=1), steps=3)
    expected = circuit.final_state_vector(dtype=complex)
    assert cirq.allclose_up_to_global_phase(lf.final_state(circuit), expected, atol=1e-5)


@pytest.mark.parametrize("first", [[], [cirq.X], [cirq.H], [cirq.rx(1e-3)]])
@pytest.mark.parametrize("order", [range(6), [3, 4, 5, 0, 1, 2], [1, 0, 2, 3, 4, 5]])
def test_the_even_subspace_is_used_only_where_it_is_exact(first, order):
    qubits = [cirq.LineQubit(place) for place in order]
    circuit = cirq.Circuit(gate(qubits[1]) for gate in first)
    circuit += lf.anneal_circuit(lf.random_synchronization(2, 3, seed=1), steps=2, tightness=0.5)
    circuit += cirq.Circuit(cirq.H(qubits[0]))
    expected = circuit.final_state_vector(qubit_order=qubits, dtype=complex)
    assert np.allclose(lf.final_state(circuit, qubits), expected, atol=1e-5)


@pytest.mark.parametrize("tightness", [0, 0.5])
def test_an_edge_that_is_too_wide_for_qsim_is_its_matrix(tightness):
    gate = lf.EdgeGate(
        np.random.default_rng(0).standard_normal((5, 5)), 0.3, "even", tightness=tightness
    )
    qubits = cirq.LineQubit.range(8)
    circuit = cirq.Circuit(cirq.H.on_each(qubits[::3]), gate(*qubits[::-1]), (gate**0.5)(*qubits))
    assert np.allclose(
        lf.final_state(circuit), circuit.final_state_vector(dtype=complex), atol=1e-5
    )


@pytest.mark.parametrize("axes", ["XY", "ZYX", "XIZ"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_pauli_rotation_is_applied_as_cirq_applies_it(axes, sign):
    string, qubits = cirq.DensePauliString(axes, coefficient=sign), cirq.LineQubit.range(len(axes))
    gate = cirq.PauliStringPhasorGate(string, exponent_neg=0.3, exponent_pos=-0.45)
    circuit = cirq.Circuit([cirq.ry(1 + k)(qubit) for k, qubit in enumerate(qubits)], gate(*qubits))
    expected = circuit.final_state_vector(dtype=complex)
    assert cirq.allclose_up_to_global_phase(lf.final_state(circuit), expected, atol=1e-6)


@pytest.mark.parametrize("sampler", [cirq.Simulator(seed=1), qsimcirq.QSimSimulator(seed=1)])
def test_any_sampler_gives_the_same_energy(sampler):
    problem, options = lf.random_synchronization(3, 3, seed=1), {"steps": 6, "start": "identity"}
    exact, sampled = (
        lf.solve(problem, **options, **more) for more in ({"shots": 0}, {"sampler": sampler})
    )
    assert abs(sampled.relaxed_energy - exact.relaxed_energy) < 4 * sampled.relaxed_energy_error


@pytest.mark.parametrize("sampler", [None, qsimcirq.QSimSimulator(seed=1)])
def test_samples_are_not_sorted(sampler):
    qubit = cirq.LineQubit(0)
    setting = cirq.Circuit(cirq.measure(qubit, key="m"))
    (bits,) = lf.sample_settings(
        cirq.Circuit(cirq.H(qubit)), [setting], 2000, sampler=sampler, seed=1
    )
    assert np.allclose(bits.reshape(2, -1).mean(axis=1), 0.5, atol=0.06)
