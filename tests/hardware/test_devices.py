import cirq
import cirq_google
import numpy as np
import pytest
from cases import EXPECTED, reference

import lncg_fermion as lf
from lncg_fermion.hardware import noise
from lncg_fermion.hardware.loading import load_processor


def compiled_experiment(m, n, encoding, device, group="SO"):
    problem = lf.random_synchronization(m, n, 0.3, group=group, seed=1)
    angles = [[0.1, 0.2, 0.3][: 2 + (group == "O")]]
    circuit = lf.variational_circuit(problem, problem.truth, angles=angles, encoding=encoding)
    settings = lf.measurement_circuits(lf.measurement_plan(problem, encoding=encoding))[-2:]
    return circuit, settings, lf.compile_for_device(circuit, settings, device)


def chances(circuit):
    return np.abs(lf.final_state(circuit[:-1], circuit[-1].operations[0].qubits)) ** 2


@pytest.mark.parametrize(
    ("m", "n", "encoding", "group", "device"),
    [
        (4, 3, "even", "SO", "willow_pink"),
        (6, 3, "even", "SO", "willow_pink"),
        (3, 3, "jordan-wigner", "SO", "willow_pink"),
        (8, 2, "even", "SO", "willow_pink"),
        (3, 2, "jordan-wigner", "O", "weber"),
        (3, 3, "even", "SO", "rainbow"),
    ],
)
def test_compiled_circuits_are_valid_and_measure_the_same(m, n, encoding, group, device):
    circuit, settings, compiled = compiled_experiment(m, n, encoding, device, group)
    for setting, whole in zip(settings, compiled.circuits, strict=True):
        cirq_google.engine.create_device_from_processor_id(device).validate_circuit(whole)
        assert np.allclose(chances(whole), chances(circuit + setting), atol=1e-5)


def test_placement_picks_couplers_better_than_the_median():
    processor, (*_, compiled) = (
        load_processor("willow"),
        compiled_experiment(4, 3, "even", "willow"),
    )
    pairs = [op.qubits for op in compiled.preparation.all_operations() if len(op.qubits) == 2]
    assert (
        np.mean([processor.grid.edges[pair]["error"] for pair in pairs])
        < 0.85 * processor.typical_error
    )
    assert len(pairs) < 150


@pytest.mark.parametrize("by_density", [True, False])
def test_noisy_samples_follow_cirqs_density_matrix_under_the_full_model(by_density, monkeypatch):
    *_, compiled = compiled_experiment(2, 3, "even", "weber")
    whole, processor, shots = (
        compiled.circuits[0],
        load_processor("weber"),
        10**6 if by_density else 3000,
    )
    noisy = whole.with_noise(cirq_google.NoiseModelFromGoogleNoiseProperties(processor.properties))
    measured = next(k for k, moment in enumerate(noisy) if cirq.is_measurement(moment))
    order = whole[-1].operations[0].qubits
    density = (
        cirq.DensityMatrixSimulator()
        .simulate(noisy[:measured], qubit_order=order)
        .final_density_matrix
    )
    monkeypatch.setattr(noise, "prefers_density", lambda *_: by_density)
    source = noise.noisy_source(processor, compiled.preparation, sorted(order), shots)
    bits = source(compiled.settings[0], shots, np.random.default_rng(1))
    found = np.bincount(bits @ [8, 4, 2, 1], minlength=16) / shots
    assert (
        np.abs(found - density.diagonal().real).max()
        < 2 / np.sqrt(shots)
        < np.abs(found - chances(whole)).max()
    )


def test_the_variational_circuit_survives_willows_noise():
    mitigated, raw = (
        lf.solve(reference("so3_m4"), "variational", device="willow", mitigate=m, seed=1)
        for m in (True, False)
    )
    assert mitigated.objective > 0.95 * EXPECTED["so3_m4"]["best_objective"]
    noiseless = mitigated.details["noiseless_energy"]
    assert raw.relaxed_energy < mitigated.relaxed_energy < 0.8 * noiseless
    assert noiseless > 1.3 * mitigated.start_objective
    assert mitigated.notices == ()


def test_parity_checks_drop_noisy_shots():
    options = {"device": "willow", "encoding": "jordan-wigner", "seed": 1}
    problem = lf.random_synchronization(3, 2, seed=1)
    mitigated, raw = (
        lf.solve(problem, "variational", mitigate=m, **options) for m in (True, False)
    )
    assert 0.3 < mitigated.kept_fraction < 0.95
    assert mitigated.relaxed_energy > raw.relaxed_energy + 3 * raw.relaxed_energy_error


def test_a_deep_circuit_gets_a_warning_before_it_is_compiled(caplog, monkeypatch):
    monkeypatch.setattr("lncg_fermion.experiments.design.compiled_circuits", None)
    with pytest.raises(TypeError):
        lf.solve(reference("so3_m4"), "anneal", device="willow")
    assert "too deep" in caplog.text


@pytest.mark.parametrize(
    ("m", "device", "cause"),
    [(60, "willow", "has 105"), (12, "willow", "hours"), (4, "nile", "willow_pink")],
)
def test_what_a_device_cannot_do_is_refused(m, device, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.solve(
            lf.random_synchronization(m, seed=1), "variational", device=device, simulator="qsim"
        )
