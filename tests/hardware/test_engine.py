"""A real processor's ways, through cirq-google's own ProcessorSampler on a mock processor."""

import itertools
import math
from dataclasses import replace

import cirq
import cirq_google
import pytest
from cirq_google.cloud import quantum
from cirq_google.engine import engine_job
from mock_hardware import MockProcessor, engine_metrics, grid_device

import lncg_fermion as lf
from lncg_fermion.hardware.loading import load_processor

PROBLEM = lf.random_synchronization(3, 2, 0.2, seed=1)
OPTIONS = {"angles": [0.2, 0.2], "shots": 500, "seed": 1}
EXACT = lf.solve(PROBLEM, **OPTIONS | {"shots": 0}).relaxed_energy
NORTH, SOUTH = (grid_device(cirq.GridQubit.rect(2, 3, top, 5)) for top in (3, 7))
CZ = "cz_inferred_gate_error_pauli"


def processor_with(metrics=None, **options):
    configs = {"north": (NORTH, engine_metrics(NORTH) if metrics is None else metrics)}
    return MockProcessor(configs | {"south": (SOUTH, engine_metrics(SOUTH))}, **options)


def solved_on(processor, *name, **options):
    found = lf.solve(PROBLEM, sampler=processor.sampler(*name, **options), **OPTIONS)
    assert abs(found.relaxed_energy - EXACT) < 4 * found.relaxed_energy_error
    return found


def used(processor, width):
    operations = (op for circuit in processor.circuits for op in circuit[:-1].all_operations())
    return {tuple(sorted(op.qubits)) for op in operations if len(op.qubits) == width}


@pytest.fixture(scope="module")
def usual():
    solved_on(processor := processor_with())
    return processor


@pytest.mark.parametrize(
    ("metric", "value"),
    [
        (CZ, 0.5),
        (CZ, math.nan),
        ("zero_error", 0.2),
        ("one_error", math.nan),
        ("sq_rb_pauli_error", 0.1),
        ("sq_rb_pauli_error", None),
    ],
)
def test_placement_avoids_what_the_engines_metrics_call_bad_or_lack(usual, metric, value):
    metrics, bad = engine_metrics(NORTH), min(used(usual, 2 if metric == CZ else 1))
    metrics[metric][bad] = [value]
    if value is None:
        del metrics[metric][bad]
    found = solved_on(processor := processor_with(metrics))
    assert bad not in used(processor, len(bad))
    assert found.notices[0].startswith("the calibration gives no decay (T1), dephasing; ")


def test_the_engines_metrics_are_a_device_with_the_noise_that_they_state():
    calibration = cirq_google.Calibration(metrics=engine_metrics(NORTH))
    properties, qubits = load_processor(calibration).properties, sorted(NORTH.metadata.qubit_set)
    assert properties.readout_errors[qubits[0]] == [0.004, 0.012]
    assert properties.gate_pauli_errors[cirq.OpIdentifier(cirq.CZPowGate, *qubits[:2])] == 0.004
    options = OPTIONS | {"device": calibration, "shots": 10**5}
    sampled, predicted = (lf.solve(PROBLEM, simulator=x, **options) for x in ("qsim", "network"))
    assert abs(sampled.relaxed_energy - predicted.relaxed_energy) < 4 * sampled.relaxed_energy_error
    assert 0.9 * EXACT < predicted.relaxed_energy < 0.99 * EXACT


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        ((), "can't be used (it has other_metric)"),
        (("zero_error", "one_error"), "two-qubit gate errors"),
        ((CZ,), "errors of reading a 0"),
    ],
)
def test_blind_placement_gets_a_notice(kept, words, tmp_path, caplog):
    metrics = {name: engine_metrics(NORTH)[name] for name in kept} | {"other_metric": {(): [1.0]}}
    processor = processor_with(metrics)
    lf.export_job(PROBLEM, tmp_path, device=processor, **OPTIONS)
    lf.run_job(tmp_path, processor.sampler())
    stored = lf.resources(PROBLEM, device=tmp_path / "device.json", **OPTIONS)
    for found in (solved_on(processor), lf.analyze_job(tmp_path), stored):
        (notice,) = found.notices
        assert words in notice
        assert "placement is blind" in notice
    caplog.clear()
    lf.device_problem(processor, 3, n=2)
    assert words in caplog.text


def test_a_calibration_without_couplers_is_refused_with_the_metric_that_it_needs():
    metrics = {"zero_error": engine_metrics(NORTH)["zero_error"]}
    with pytest.raises(lf.InputError, match=CZ):
        lf.solve(PROBLEM, device=cirq_google.Calibration(metrics=metrics), **OPTIONS)


@pytest.mark.parametrize(
    ("options", "revision"),
    [({}, cirq_google.Run("today")), ({"snapshot_id": "s1"}, cirq_google.Snapshot("s1"))],
)
def test_a_sampler_runs_on_its_named_configuration(options, revision):
    found = solved_on(processor := processor_with(), "south", **options)
    assert (found.details["device"], processor.revisions) == ("mock (south)", [revision])
    assert {qubit for (qubit,) in used(processor, 1)} <= SOUTH.metadata.qubit_set
    with pytest.raises(lf.InputError, match="no configuration 'east'"):
        solved_on(processor, "east")


def test_a_configuration_is_a_device(tmp_path):
    config = processor_with().get_config(config_name="south")
    lf.export_job(PROBLEM, tmp_path, device=config, **OPTIONS)
    with pytest.raises(lf.InputError, match=r"56 of 56 circuits failed.*device="):
        lf.run_job(tmp_path, processor_with().sampler("north"))
    assert lf.run_job(tmp_path, config.sampler()) == 4
    found = lf.analyze_job(tmp_path)
    assert abs(found.relaxed_energy - EXACT) < 4 * found.relaxed_energy_error


def test_a_failed_circuit_loses_no_other_and_is_the_only_one_sent_again(tmp_path):
    processor = processor_with(fails=lambda key: key.startswith("s2_"))
    lf.export_job(PROBLEM, tmp_path, device=processor, **OPTIONS)
    with pytest.raises(lf.InputError, match=r"1 of 56 .* setting-002 .*SYSTEM_ERROR") as caught:
        lf.run_job(tmp_path, processor.sampler())
    assert isinstance(caught.value, RuntimeError)
    assert len(list(tmp_path.glob("results/*"))) == 55
    assert processor.most_running > 1
    assert lf.run_job(tmp_path, (mended := processor_with()).sampler()) == 1
    assert [key[:2] for key in mended.sent] == ["s2"]
    assert lf.analyze_job(tmp_path).shots == 500


def test_counts_are_saved_while_other_circuits_are_still_under_way(tmp_path):
    def interrupts(key):
        if len(list(tmp_path.glob("results/*"))) == 5:
            raise KeyboardInterrupt

    lf.export_job(PROBLEM, tmp_path, device=processor_with(), **OPTIONS)
    with pytest.raises(KeyboardInterrupt):
        lf.run_job(tmp_path, processor_with(fails=interrupts).sampler())
    lf.run_job(tmp_path, (mended := processor_with()).sampler())
    assert len(mended.sent) == 51


def test_solve_sends_only_failed_circuits_again_and_says_so():
    faults = iter([False, True])
    found = solved_on(processor := processor_with(fails=lambda key: next(faults, False)))
    assert len(processor.sent) == 57
    assert "1 of 56 circuits failed" in found.notices[-1]
    with pytest.raises(lf.InputError, match=r"56 of 56 circuits failed.*export_job"):
        solved_on(processor := processor_with(fails=lambda key: True))
    assert len(processor.sent) == 56


def test_a_sampler_that_joins_circuits_into_one_job_still_does():
    solved_on(processor := processor_with(), jobs_per_batch=8)
    assert processor.calls < len(processor.sent) == 56


@pytest.mark.parametrize(
    "metric", ["single_qubit_rb_incoherent_error_per_gate", "single_qubit_idle_t1_micros"]
)
def test_a_qubit_that_lacks_one_entry_is_left_out(metric):
    whole = cirq_google.engine.load_median_device_calibration("willow_pink")
    metrics = {name: dict(whole[name]) for name in whole}
    del metrics[metric][lacking := (cirq.GridQubit(3, 5),)]
    found = solved_on(processor := processor_with(metrics))
    assert (found.notices, lacking in used(processor, 1)) == ((), False)
    assert len(load_processor(cirq_google.Calibration(metrics=metrics)).grid) == 104


def test_noise_properties_without_decay_times_are_simulated():
    properties = replace(load_processor("rainbow").properties, t1_ns={}, tphi_ns={})
    found = lf.solve(PROBLEM, device=properties, **OPTIONS)
    assert "no decay" in found.notices[0]
    assert 0.5 * EXACT < found.relaxed_energy < EXACT


@pytest.mark.parametrize(("name", "qubits"), [("weber", 53), ("rainbow", 23)])
def test_cirqs_noiseless_processors_have_all_their_qubits(name, qubits):
    engine = cirq_google.engine.create_noiseless_virtual_engine_from_latest_templates()
    assert len(load_processor(engine.get_processor(name)).grid) == qubits
    found = lf.solve(PROBLEM, sampler=engine.get_sampler(name), **OPTIONS)
    assert abs(found.relaxed_energy - EXACT) < 6 * found.relaxed_energy_error


def test_a_cancelled_job_is_not_sent_again_and_stops_those_that_wait():
    def cancels_the_third(key):
        if next(jobs) == 2:
            status = quantum.ExecutionStatus(state=quantum.ExecutionStatus.State.CANCELLED)
            engine_job._raise_on_failure(quantum.QuantumJob(name="7", execution_status=status))

    jobs, processor = itertools.count(), processor_with(fails=cancels_the_third)
    with pytest.raises(lf.InputError, match="CANCELLED"):
        solved_on(processor, max_concurrent_jobs=1)
    assert len(processor.sent) == 3
