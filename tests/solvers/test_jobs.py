import json
import shutil

import cirq
import cirq_google
import numpy as np
import pytest
import qsimcirq
from cirq.contrib.qasm_import import circuit_from_qasm
from mock_hardware import Misreading, perfect_bits, read_circuits, result_of

import lncg_fermion as lf

PROBLEM = lf.random_synchronization(3, 3, 0.2, seed=1)
OPTIONS = {"method": "variational", "layers": 1, "encoding": "even", "shots": 300, "seed": 1}


class Seeded(cirq.Sampler):
    """Gives the same counts for the same circuit, whenever it comes."""

    def run_sweep(self, program, params, repetitions=1):
        return [result_of(program, perfect_bits(program, repetitions, np.random.default_rng(1)))]


def same_answer(a, b):
    assert np.allclose(a.rotations, b.rotations, atol=1e-9)
    numbers = ("relaxed_energy", "relaxed_energy_error", "start_objective", "upper_bound", "shots")
    assert [getattr(a, name) for name in numbers] == pytest.approx(
        [getattr(b, name) for name in numbers]
    )


@pytest.fixture
def job(tmp_path):
    lf.export_job(PROBLEM, tmp_path / "job", **OPTIONS)
    return tmp_path / "job"


@pytest.mark.parametrize("device", [None, "willow"])
def test_export_sample_and_analyze_equals_a_direct_run_on_the_same_counts(device, tmp_path):
    paths = lf.export_job(PROBLEM, tmp_path, device=device, **OPTIONS)
    paths += tmp_path.glob("circuits/twin-*.json")
    results = [Seeded().run(circuit, repetitions=25) for circuit in read_circuits(paths)]
    for number, result in enumerate(results):
        cirq.to_json(result, tmp_path / "results" / f"{len(results) - number}.json")
    analyzed = lf.analyze_job(tmp_path)
    same_answer(
        analyzed,
        lf.solve(PROBLEM, device=device, sampler=Seeded(), optimizer="gradient", **OPTIONS),
    )
    same_answer(analyzed, lf.analyze_job(tmp_path, results[::-1]))
    assert analyzed.relaxed_energy > 1.2 * analyzed.start_objective


@pytest.mark.parametrize(
    "options",
    [{}, {"device": "willow"}, {"method": "anneal", "steps": 2, "encoding": "jordan-wigner"}],
)
def test_the_qasm_is_the_same_circuit(options, tmp_path):
    path = lf.export_job(PROBLEM, tmp_path, **OPTIONS | options)[-1]
    ours, theirs = cirq.read_json(path), circuit_from_qasm(path.with_suffix(".qasm").read_text())
    states = [
        lf.final_state(cirq.drop_terminal_measurements(circuit)) for circuit in (ours, theirs)
    ]
    assert abs(np.vdot(*states)) == pytest.approx(1, abs=1e-4)


def test_an_interrupted_run_resumes(job):
    class Interrupted(cirq.Simulator):
        left = 4

        def run(self, *arguments, **keywords):
            self.left -= 1
            if self.left < 0:
                raise KeyboardInterrupt
            return super().run(*arguments, **keywords)

    with pytest.raises(KeyboardInterrupt):
        lf.run_job(job, Interrupted())
    saved = {path: path.read_text() for path in (job / "results").iterdir()}
    with pytest.raises(lf.InputError, match=r"[5-8] of 9 settings have no counts"):
        lf.analyze_job(job)
    assert len(saved) == 4
    left = 9 - sum(path.name.startswith("setting") for path in saved)
    assert (lf.run_job(job), lf.run_job(job)) == (left, 0)
    assert all(path.read_text() == text for path, text in saved.items())
    assert lf.analyze_job(job).objective > 0.98 * lf.analyze_job(job).upper_bound


def test_counts_from_another_plan_are_refused(job, tmp_path):
    lf.export_job(PROBLEM, tmp_path / "other", **OPTIONS | {"start": "identity"})
    lf.run_job(tmp_path / "other")
    shutil.copytree(tmp_path / "other" / "results", job / "results", dirs_exist_ok=True)
    with pytest.raises(lf.InputError, match=r"setting-000\.json.*another plan"):
        lf.analyze_job(job)


def test_a_job_is_neither_overwritten_nor_read_after_a_change(job):
    with pytest.raises(lf.InputError, match="isn't empty"):
        lf.export_job(PROBLEM, job, **OPTIONS)
    (job / "results" / "a.json").write_text('{"cirq_type": "ResultDict"')
    with pytest.raises(lf.InputError, match=r"a\.json, line 1"):
        lf.analyze_job(job)
    document = json.loads((job / "job.json").read_text())
    for change, cause in (({"shots": 1}, "changed or damaged"), ({"version": 5}, "newer")):
        (job / "job.json").write_text(json.dumps(document | change))
        with pytest.raises(lf.InputError, match=cause):
            lf.analyze_job(job)


def test_a_job_runs_on_the_local_quantum_engine(tmp_path):
    problem = lf.random_synchronization(3, 2, 0.2, seed=1)
    lf.export_job(problem, tmp_path, device="willow", **OPTIONS)
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        "willow_pink", qsimcirq.QSimSimulator, seed=1
    )
    assert lf.run_job(tmp_path, engine.get_sampler("willow_pink")) == 4
    found, direct = (
        lf.analyze_job(tmp_path),
        lf.solve(problem, device="willow", **OPTIONS | {"shots": 10**5}),
    )
    assert abs(found.relaxed_energy - direct.relaxed_energy) < 4 * found.relaxed_energy_error


@pytest.mark.parametrize("options", [{"method": "anneal", "steps": 2}, {"angles": [0.1, 0.2]}])
def test_a_tightened_circuit_runs_on_a_device_and_through_a_job(options, tmp_path):
    problem = lf.random_synchronization(2, 3, 0.2, seed=1)
    options = options | {"start": "identity", "seed": 1}
    plain, tight = (lf.solve(problem, tightness=t, shots=0, **options) for t in (0.0, 0.9))
    options |= {"tightness": 0.9, "device": "willow"}
    predicted = lf.solve(problem, simulator="network", **options)
    assert predicted.details["noiseless_energy"] == pytest.approx(tight.relaxed_energy, abs=1e-3)
    lf.export_job(problem, tmp_path, **options)
    lf.run_job(tmp_path, Misreading(0.01, 0.03))
    found = lf.analyze_job(tmp_path)
    assert found.details["tightness"] == 0.9
    misses = [
        abs(found.marginals.edge_blocks - x.marginals.edge_blocks).max() for x in (tight, plain)
    ]
    assert misses[0] < 4 * found.marginals.edge_errors.max() < misses[1]


def test_a_job_too_long_for_every_pattern_keeps_its_energy_and_claims_no_witness(
    tmp_path, monkeypatch
):
    problem = lf.random_synchronization(2, 2, seed=1)
    options = {"layers": 1, "encoding": "even", "seed": 1}

    def analyzed(folder):
        lf.export_job(problem, folder, "variational", **options)
        lf.run_job(folder)
        return lf.analyze_job(folder), len(list(folder.glob("circuits/*.json")))

    whole, many = analyzed(tmp_path / "whole")
    monkeypatch.setattr("lncg_fermion.experiments.jobs.folder._MOST_OPERATIONS", 100)
    short, few = analyzed(tmp_path / "short")
    assert (many, few) == (12 * whole.settings, 2 * whole.settings)
    assert (whole.details["witnessed"], short.details["witnessed"]) == (True, False)
    assert short.relaxed_energy == pytest.approx(whole.relaxed_energy, abs=0.2)
    assert any("can witness nothing" in notice for notice in short.notices)
