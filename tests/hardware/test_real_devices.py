"""What a real processor needs, tried on cirq_google's local engine and on mocks."""

import json
import shutil

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.engine import engine_validator
from mock_hardware import Misreading

import lncg_fermion as lf
from lncg_fermion.cli.main import main
from lncg_fermion.experiments.rescaling import reference_circuit
from lncg_fermion.hardware.loading import load_processor
from lncg_fermion.hardware.noise import noise_model
from lncg_fermion.hardware.suppression import decoupled, twirled

PROBLEM = lf.random_synchronization(3, 2, 0.2, seed=1)
OPTIONS = {"angles": [0.2, 0.2], "seed": 1}
EXACT = lf.solve(PROBLEM, shots=0, **OPTIONS).relaxed_energy
ENGINE = cirq_google.engine


def is_near(result, energy=EXACT):
    return abs(result.relaxed_energy - energy) < 4 * result.relaxed_energy_error


def used_qubits(paths):
    return cirq.read_json(paths[0]).all_qubits()


@pytest.fixture
def job(tmp_path):
    lf.export_job(PROBLEM, tmp_path / "job", device="weber", **OPTIONS)
    return tmp_path / "job"


@pytest.mark.parametrize("rates", [(0, 0), (0.05, 0.2)])
def test_readout_is_measured_on_the_sampler_itself(rates, job):
    assert lf.run_job(job, Misreading(*rates)) == 4
    assert is_near(lf.analyze_job(job))
    assert is_near(lf.solve(PROBLEM, device="weber", sampler=Misreading(*rates), **OPTIONS))
    assert is_near(lf.analyze_job(job, mitigate=False)) == (rates == (0, 0))


def test_a_callers_readout_errors_replace_the_measured_ones(job, tmp_path):
    lf.run_job(job, Misreading(0.05, 0.2))
    for path in job.glob("results/readout-*"):
        path.unlink()
    raw, given = lf.analyze_job(job), lf.analyze_job(job, readout_errors=[[0.05, 0.2]] * 3)
    assert "aren't corrected" in raw.notices[0]
    assert (is_near(raw), is_near(given), given.notices) == (False, True, ())
    qubits = used_qubits([job / "circuits" / "setting-000.json"])
    by_qubit = lf.analyze_job(job, readout_errors=dict.fromkeys(qubits, (0.05, 0.2)))
    assert by_qubit.relaxed_energy == given.relaxed_energy
    (tmp_path / "e.json").write_text(json.dumps({f"q{q.row}_{q.col}": [0.05, 0.2] for q in qubits}))
    flags = [f"--readout-errors={tmp_path}/e.json", f"-o{tmp_path}/r.json"]
    assert main(["analyze", str(job), *flags]) == 0
    assert lf.load_result(tmp_path / "r.json").relaxed_energy == given.relaxed_energy
    with pytest.raises(lf.InputError, match="no entry for the measured qubit"):
        lf.analyze_job(job, readout_errors={"q0_0": (0, 0)})


def test_a_dead_qubit_is_named():
    with pytest.raises(lf.InputError, match=r"read 0 and 1 alike: q\d.*exclude_qubits"):
        lf.solve(PROBLEM, device="willow", sampler=Misreading(0, 1), **OPTIONS)


def test_settings_go_in_shuffled_batches_within_the_engines_limit(job, tmp_path, monkeypatch):
    lf.run_job(job, sampler := Misreading())
    assert list(map(len, sampler.batches)) == [32, 12 * 4 + 8 - 32]
    batch = sampler.batches[0]
    assert batch not in (sorted(batch), sorted(batch, key=lambda key: (key[0] == "c", key)))
    monkeypatch.setattr("lncg_fermion.hardware.submission.MOST_REPETITIONS", 13000)
    lf.solve(PROBLEM, device="willow", sampler=(sampler := Misreading()), **OPTIONS)
    assert list(map(len, sampler.batches)) == [6] * 9 + [2]


def test_a_job_past_the_engines_limits_is_refused(tmp_path, monkeypatch):
    from lncg_fermion.hardware import submission

    assert submission.MOST_REPETITIONS == engine_validator.MAX_TOTAL_REPETITIONS
    assert submission.MOST_MOMENTS == engine_validator.MAX_MOMENTS
    with pytest.raises(lf.TooLargeError, match="5,000,000 repetitions"):
        lf.export_job(PROBLEM, tmp_path, device="willow", shots=6_000_000, **OPTIONS)
    monkeypatch.setattr(submission, "MOST_MOMENTS", 10)
    with pytest.raises(lf.TooLargeError, match="moments"):
        lf.export_job(PROBLEM, tmp_path, device="willow", **OPTIONS)
    assert not list(tmp_path.iterdir())


def test_a_calibration_a_processor_and_noise_properties_are_all_the_same_device(tmp_path):
    calibration = ENGINE.load_median_device_calibration("willow_pink")
    processor = ENGINE.create_default_noisy_quantum_virtual_machine("willow_pink").get_processor(
        "willow_pink"
    )
    cirq.to_json(calibration, tmp_path / "today.json")
    devices = [calibration, processor, load_processor("willow").properties, tmp_path / "today.json"]
    expected = lf.solve(PROBLEM, device="willow", simulator="network", **OPTIONS).relaxed_energy
    for device in devices:
        found = lf.solve(PROBLEM, device=device, simulator="network", **OPTIONS)
        assert found.relaxed_energy == pytest.approx(expected, rel=1e-9)


def test_a_device_without_a_calibration_is_noiseless_and_says_so(tmp_path):
    device = ENGINE.create_device_from_processor_id("willow_pink")
    found = lf.solve(PROBLEM, device=device, **OPTIONS)
    assert is_near(found)
    assert "no calibration" in found.notices[0]
    for path in lf.export_job(PROBLEM, tmp_path, device=device, **OPTIONS):
        device.validate_circuit(cirq.read_json(path))
    assert lf.run_job(tmp_path) == 4
    assert is_near(lf.analyze_job(tmp_path))


def test_excluded_and_short_lived_qubits_are_avoided(tmp_path):
    first = used_qubits(lf.export_job(PROBLEM, tmp_path / "a", device="willow", **OPTIONS))
    properties = load_processor("willow").properties
    changes = [
        {"device": "willow", "exclude_qubits": first},
        {"device": properties.with_params(t1_ns=dict.fromkeys(first, 2000))},
        {"device": properties.with_params(tphi_ns=dict.fromkeys(first, 2000))},
    ]
    for name, change in zip("bcd", changes, strict=True):
        paths = lf.export_job(PROBLEM, tmp_path / name, **OPTIONS, **change)
        assert first.isdisjoint(used_qubits(paths))
    # A job runs under the calibration that it was exported with, and under no other.
    assert lf.run_job(tmp_path / "c") == 4
    shutil.copy(tmp_path / "c" / "device.json", tmp_path / "d")
    with pytest.raises(lf.InputError, match="isn't the device"):
        lf.run_job(tmp_path / "d")


def test_an_engines_sampler_brings_its_processor(tmp_path):
    engine = ENGINE.create_noiseless_virtual_engine_from_latest_templates()
    sampler = engine.get_sampler("willow_pink")
    found = lf.solve(PROBLEM, sampler=sampler, **OPTIONS)
    assert found.details["device"] == "willow_pink"
    assert abs(found.relaxed_energy - EXACT) < 6 * found.relaxed_energy_error
    lf.export_job(PROBLEM, tmp_path, **OPTIONS)
    with pytest.raises(lf.InputError, match="device="):
        lf.run_job(tmp_path, sampler)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"device": 5}, "must be a name"),
        ({"device": cirq.UNCONSTRAINED_DEVICE}, "no couplers"),
        ({"device": "willow", "exclude_qubits": ["q0_0"]}, "no qubit q0_0"),
        ({"device": "willow", "exclude_qubits": "left"}, "such as q4_5"),
        ({"twirls": 2}, "needs device="),
        ({"rescale": True, "shots": 0}, "no noise"),
    ],
)
def test_impossible_hardware_options_are_refused(options, words):
    with pytest.raises(lf.InputError, match=words):
        lf.solve(PROBLEM, **OPTIONS, **options)


def test_the_estimated_fidelity_is_near_the_states():
    problem = lf.random_synchronization(4, 2, seed=1)
    circuit = lf.anneal_circuit(problem, problem.truth, steps=4, encoding="even")
    settings = lf.measurement_circuits(lf.measurement_plan(problem, encoding="even"))[:1]
    compiled = lf.compile_for_device(circuit, settings)
    gates = compiled.circuits[0][:-1]
    noisy = gates.with_noise(noise_model(load_processor("willow"), gates.all_qubits()))
    density = cirq.DensityMatrixSimulator().simulate(noisy).final_density_matrix
    state = gates.final_state_vector()
    assert compiled.fidelity == pytest.approx(np.vdot(state, density @ state).real, abs=0.06)


def test_a_copy_of_counts_counts_once_and_a_cut_file_says_what_to_do(job):
    lf.run_job(job)
    before, counts = lf.analyze_job(job), job / "results" / "setting-001.json"
    shutil.copytree(job / "results", job / "copies")
    for path in job.glob("copies/*"):
        path.rename(job / "results" / f"copy of {path.name}")
    after = lf.analyze_job(job)
    assert (after.shots, after.relaxed_energy_error) == (2000, before.relaxed_energy_error)
    assert "count only once" in after.notices[0]
    counts.write_text(counts.read_text()[:100])
    with pytest.raises(lf.InputError, match=r"setting-001\.json.*delete it"):
        lf.run_job(job)


def test_a_job_records_its_time_version_and_calibration(job):
    document = json.loads((job / "job.json").read_text())
    assert document["exported"]["lncg_fermion"] == lf.__version__
    assert abs(np.datetime64(document["exported"]["time"][:19]) - np.datetime64("now")) < 600
    assert document["calibration"]["taken"].startswith("2021-11")
    assert load_processor(job / "device.json").properties == load_processor("weber").properties


@pytest.mark.parametrize(
    "options", [{"steps": 1, "encoding": "jordan-wigner"}, {"ansatz": "split", "layers": 1}]
)
def test_qiskit_reads_the_qasm_as_the_same_circuit(options, tmp_path):
    qiskit = pytest.importorskip("qiskit")
    path = lf.export_job(lf.random_synchronization(2, seed=1), tmp_path, seed=1, **options)[-1]
    theirs = qiskit.qasm2.load(path.with_suffix(".qasm")).remove_final_measurements(inplace=False)
    state = qiskit.quantum_info.Statevector(theirs.reverse_bits()).data
    assert abs(np.vdot(state, cirq.read_json(path)[:-1].final_state_vector())) == pytest.approx(1)


@pytest.mark.parametrize("device", ["willow", "weber"])
def test_twirling_and_decoupling_keep_the_state_and_the_two_qubit_gates(device):
    problem, processor = lf.random_synchronization(5, 2, seed=1), load_processor(device)
    circuit = lf.variational_circuit(problem, problem.truth, angles=[0.1, 0.2], encoding="even")
    settings = lf.measurement_circuits(lf.measurement_plan(problem, encoding="even"))[:1]
    plain = lf.compile_for_device(circuit, settings, device).preparation
    rng = np.random.default_rng(1)
    for changed in (twirled(plain, processor.gate, rng, prepares=True), decoupled(plain)):
        processor.validate(changed)
        assert changed != plain
        assert sum(len(m.operations[0].qubits) == 2 for m in changed) == sum(
            len(m.operations[0].qubits) == 2 for m in plain
        )
        overlap = np.vdot(changed.final_state_vector(), plain.final_state_vector())
        assert abs(overlap) == pytest.approx(1)


@pytest.mark.parametrize(
    ("n", "group", "options"),
    [(3, "SO", {"ansatz": "split"}), (3, "SO", {}), (2, "O", {"method": "anneal", "steps": 1})],
)
def test_a_reference_circuit_keeps_the_gates_and_the_start(n, group, options, tmp_path):
    problem = lf.random_synchronization(2, n, group=group, seed=1)
    options = {"method": "variational", "device": "willow", "rescale": True, "seed": 1} | options
    paths = lf.export_job(problem, tmp_path, **options)
    own, faint = (cirq.read_json(paths[k]) for k in (0, len(paths) // 2))
    pairs = [
        sorted(sorted(op.qubits) for op in c.all_operations() if op.gate == cirq.CZ)
        for c in (own, faint)
    ]
    assert pairs[0] == pairs[1]
    faint = reference_circuit(lf.anneal_circuit(problem, problem.truth, steps=2))
    energy = lf.state_marginals(problem, lf.final_state(faint)).energy(problem)
    assert energy == pytest.approx(problem.objective(problem.truth), rel=1e-3)


def test_a_twirled_and_rescaled_job_undoes_unknown_noise(tmp_path):
    options = {"device": "weber", "twirls": 3, "rescale": True, "decouple": True, "mitigate": False}
    assert len(lf.export_job(PROBLEM, tmp_path, **OPTIONS, **options)) == 2 * 3 * 4
    assert lf.run_job(tmp_path, Misreading(0.1, 0.1)) == 4
    found = lf.analyze_job(tmp_path)
    assert (found.shots, is_near(found)) == (2001, False)
    assert found.details["reference_signal"] == pytest.approx(0.8**2, abs=0.04)
    assert (
        abs(found.details["rescaled_energy"] - EXACT) < 3 * found.details["rescaled_energy_error"]
    )
