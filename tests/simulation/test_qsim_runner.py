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
