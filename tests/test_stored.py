"""Files in tests/stored were written by a release. They are never regenerated."""

import json
import shutil

import pytest
from cases import ROOT

import lncg_fermion as lf

V1 = ROOT / "tests" / "stored" / "v1"


@pytest.mark.parametrize("name", ["problem.json", "problem.npz"])
def test_a_version_1_problem_opens(name):
    problem = lf.load(V1 / name)
    assert (problem.group, problem.objective(problem.truth)) == ("U", pytest.approx(2.98640399))


def test_a_version_1_result_opens_whole():
    stored, found = (
        json.loads((V1 / "result.json").read_text()),
        lf.load_result(V1 / "result.json").to_dict(),
    )
    assert all(found[key] == value for key, value in stored.items() if key != "version")


def test_a_version_1_job_resumes_and_is_analyzed(tmp_path):
    assert lf.analyze_job(V1 / "job").relaxed_energy == pytest.approx(3.83980312)
    job = shutil.copytree(V1 / "job", tmp_path / "job")
    (job / "results" / "setting-002.json").unlink()
    assert lf.run_job(job) == 1
    assert lf.analyze_job(job).relaxed_energy == pytest.approx(3.84, abs=0.2)


def test_a_version_1_study_resumes(tmp_path):
    methods = {"gram": {"method": "eigenstate", "rounding": "gram"}}
    study = lf.Study(points=[{"m": 4, "noise": 0.1}], methods=methods, instances=1)
    (row,) = lf.run_study(study, shutil.copytree(V1 / "study", tmp_path / "study"))
    assert row["ratio"] == pytest.approx(0.99995569)
    assert lf.load_study(V1 / "study") == [row]


def test_a_version_1_job_keeps_its_stored_readout_errors_unless_others_are_given():
    raw = lf.analyze_job(V1 / "job", mitigate=False).relaxed_energy
    given = lf.analyze_job(V1 / "job", readout_errors=[[0, 0]] * 2).relaxed_energy
    assert raw == given < 0.99 * lf.analyze_job(V1 / "job").relaxed_energy


def test_a_version_2_job_resumes_through_its_rounds(tmp_path):
    stored, energies = V1.with_name("v2") / "job", [2.37600365, 3.71944911]
    assert lf.analyze_job(stored).details["round_energies"] == pytest.approx(energies)
    job = shutil.copytree(stored, tmp_path / "job", ignore=shutil.ignore_patterns("round-2"))
    assert lf.run_job(job) == 4
    assert lf.analyze_job(job).details["round_energies"] == pytest.approx(energies, abs=0.4)


@pytest.mark.parametrize(
    ("version", "energy", "error", "raw"),
    [
        ("v1", 3.839803115, 0.0591709409, 3.7365751551),
        ("v2", 3.7194491099, 0.0823475556, 3.5771787973),
        ("v3", 3.6541284597, 0.087, 3.5785495254),
    ],
)
def test_every_job_gives_the_energies_that_it_gave(version, energy, error, raw):
    """None of these has the balanced flips that a witness needs."""
    job = V1.with_name(version) / "job"
    found = lf.analyze_job(job)
    assert found.relaxed_energy == pytest.approx(energy, abs=1e-9)
    assert found.relaxed_energy_error == pytest.approx(error, abs=5e-4)
    assert lf.analyze_job(job, mitigate=False).relaxed_energy == pytest.approx(raw, abs=1e-9)
    assert found.details["raw_energy"] == pytest.approx(raw, abs=1e-9)
    assert (found.details["witnessed"], "balanced" in found.details["meaning"]) == (False, True)


def test_a_version_3_job_resumes(tmp_path):
    stored, lost = V1.with_name("v3") / "job", ("twin-001.json", "readout-005.json")
    job = shutil.copytree(stored, tmp_path / "job")
    for name in lost:
        (job / "results" / name).unlink()
    lf.run_job(job)
    found = lf.analyze_job(job)
    assert (found.shots, found.details["tightness"]) == (200, 0.2)
    assert found.relaxed_energy == pytest.approx(3.65, abs=0.2)


def test_a_version_4_job_has_its_observables_and_its_model(tmp_path):
    stored = V1.with_name("v4") / "job"
    details = lf.analyze_job(stored).details
    assert details["model_energy"] == pytest.approx(1.6235278006)
    assert details["observables"]["occupied"] == pytest.approx({"mean": 0.2625, "error": 0.0220272})
    job = shutil.copytree(stored, tmp_path / "job")
    (job / "results" / "setting-004.json").unlink()
    assert lf.run_job(job) == 1
    assert lf.analyze_job(job).details["model_energy"] == pytest.approx(1.62, abs=0.3)


def test_a_version_2_study_opens_whole():
    folder = V1.parent / "v2" / "study"
    (path,) = folder.glob("instances/*.json")
    (stored,), (row,) = json.loads(path.read_text())["rows"], lf.load_study(folder)
    assert stored.items() <= row.items()
    assert 0 < row["degrees_from_optimum"] < row["degrees_from_truth"]


def test_a_version_3_study_opens_whole_and_resumes(tmp_path):
    folder = V1.with_name("v3") / "study"
    (path,) = folder.glob("instances/*.json")
    (stored,), (row,) = json.loads(path.read_text())["rows"], lf.load_study(folder)
    assert stored.items() <= row.items()
    assert row["bound_ratio"] > 1
    methods = {"tight": {"method": "eigenstate", "tightness": 0.8}}
    study = lf.Study(points=[{"m": 4, "noise": 0.1}], methods=methods, instances=1, timed=True)
    # A second run would have another time.
    assert lf.run_study(study, shutil.copytree(folder, tmp_path / "study")) == [row]
