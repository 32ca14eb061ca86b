import cirq
import cirq_google
import numpy as np
import pytest

import lncg_fermion as lf
from lncg_fermion.hardware.loading import load_processor

PROBLEM = lf.random_synchronization(2, noise=0.2, seed=1)
OPTIONS = {"ansatz": "split", "angles": [-0.15, -0.15, 0.1, 0.2], "seed": 1}


def predicted(device):
    return lf.solve(PROBLEM, device=device, simulator="network", **OPTIONS)


def test_cirqs_own_model_loses_fidelity_in_proportion_to_the_factor():
    a, b = cirq.GridQubit(4, 5), cirq.GridQubit(4, 6)
    circuit = cirq.Circuit(cirq.PhasedXZGate.from_matrix(cirq.unitary(cirq.H)).on_each(a, b))
    circuit += cirq.CZ(a, b)
    ideal = circuit.final_state_vector(dtype=complex)

    def infidelity(factor):
        properties = lf.scaled_device("willow", factor).properties
        model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
        state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit.with_noise(model))
        return 1 - np.vdot(ideal, state.final_density_matrix @ ideal).real

    usual = infidelity(1)
    assert usual > 1e-3
    assert infidelity(0.25) == pytest.approx(usual / 4, rel=0.03)


def test_no_errors_give_the_exact_energy_and_more_errors_lower_it():
    exact = lf.solve(PROBLEM, shots=0, **OPTIONS).relaxed_energy
    none, usual, twice = (predicted(lf.scaled_device("willow", x)) for x in (0, 1, 2))
    assert none.relaxed_energy == pytest.approx(exact, abs=1e-5)
    assert none.notices == ()
    assert usual.relaxed_energy == pytest.approx(predicted("willow").relaxed_energy)
    assert exact - twice.relaxed_energy == pytest.approx(2 * (exact - usual.relaxed_energy), 0.05)
    assert twice.details["device"] == "willow_pink (errors x 2)"


def test_factors_multiply_and_scale_the_readout():
    usual, qubit = load_processor("willow"), [cirq.GridQubit(4, 5)]
    found = lf.scaled_device(lf.scaled_device("willow", 4), 0.5)
    assert np.allclose(found.readout_errors(qubit), 2 * np.array(usual.readout_errors(qubit)))
    assert found.typical_error == pytest.approx(2 * usual.typical_error)


@pytest.mark.parametrize("factor", [0, 100])
def test_a_job_stores_a_scaled_device_with_the_qubits_of_the_original(factor, tmp_path):
    device, problem = lf.scaled_device("willow", factor), lf.random_synchronization(2, 2, seed=1)
    options = {"angles": [0.2, 0.2], "mitigate": False, "seed": 1}
    lf.export_job(problem, tmp_path, device=device, **options)
    stored, usual = load_processor(tmp_path / "device.json"), load_processor("willow")
    assert (stored.properties, stored.scale) == (device.properties, factor)
    assert list(stored.grid.edges(data=True)) == list(usual.grid.edges(data=True))
    lf.run_job(tmp_path)
    found = lf.analyze_job(tmp_path)
    mean = lf.solve(problem, device=device, simulator="network", **options).relaxed_energy
    assert abs(found.relaxed_energy - mean) < 4 * found.relaxed_energy_error


@pytest.mark.parametrize("factor", [-1, float("nan"), "2", None])
def test_a_factor_is_a_number_of_at_least_zero(factor):
    with pytest.raises(lf.InputError, match="factor must be"):
        lf.scaled_device("willow", factor)


def test_a_device_without_a_calibration_has_nothing_to_scale():
    with pytest.raises(lf.InputError, match="no calibration"):
        lf.scaled_device(cirq_google.Sycamore, 2)
