import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from cases import ROOT

import lncg_fermion as lf
from lncg_fermion.studies.figure import study_figure
from lncg_fermion.studies.summary import summarize
from lncg_fermion.studies.workers import on_processes
from lncg_fermion.support.choices import StudyName
from lncg_fermion.support.machine import available_cores

QUICK = lf.named_study("eigenstates", 3, quick=True)
SMALL = lf.Study(points=[{"m": 4, "noise": 0.1}], methods={"sdp": {"method": "sdp"}}, instances=2)


def wait_for_instances(folder, count):
    deadline = time.monotonic() + 200
    while len(list(folder.glob("instances/*.json"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def _no_workers(monkeypatch):
    """Run a study's instances in this process, which has loaded Cirq already."""

    def in_turn(function, calls, _workers):
        return ((number, function(*call)) for number, call in enumerate(calls))

    monkeypatch.setattr("lncg_fermion.studies.runner.on_processes", in_turn)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder, lf.run_study(QUICK, folder, workers=2)


def test_the_quick_study_shows_the_papers_result(finished):
    folder, rows = finished
    stored = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert [float(row["ratio"]) for row in stored] == [row["ratio"] for row in rows]
    assert len(rows) == 5 * 3 * 4
    medians = {(r["m"], r["method"]): r["median"] for r in summarize(rows) if r["noise"] == 0.1}
    assert all(medians[m, "vertex"] < 0.999 < medians[m, "gram"] for m in (4, 6, 8))
    assert all(row["ratio"] > 0.9999 for row in rows if row["method"] == "sdp")
    assert all(1.4 < row["energy_ratio"] < 1.8 for row in rows if row["method"] == "gram")
    assert (folder / "eigenstates.png").read_bytes().startswith(b"\x89PNG")
    assert lf.load_study(folder) == rows


def test_a_row_is_what_solve_gives_for_its_seed(finished):
    for row in finished[1][:4]:
        problem = lf.random_synchronization(row["m"], noise=row["noise"], seed=row["seed"])
        direct = lf.solve(problem, **QUICK.methods[row["method"]], seed=row["seed"])
        assert direct.objective == pytest.approx(row["objective"], rel=1e-9)


def test_after_a_kill_the_same_command_does_only_what_is_missing(finished, tmp_path):
    command = [
        sys.executable,
        "-m",
        "lncg_fermion",
        "study",
        "eigenstates",
        "--quick",
        "--instances",
        "3",
        "--out",
        tmp_path,
        "--workers",
        "1",
    ]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        wait_for_instances(tmp_path, 3)
        os.killpg(process.pid, signal.SIGKILL)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("instances/*.json")}
    assert len(kept) < 15
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert "15 instances: 0 left out by the rank test" in printed
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())
    assert (tmp_path / "results.csv").read_text() == (finished[0] / "results.csv").read_text()


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(finished, tmp_path):
    from distributed import Client, LocalCluster

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings) as cluster, Client(cluster, set_as_default=False) as client:
        before = set(client.run(os.getpid).values())
        killer = threading.Thread(
            target=lambda: (wait_for_instances(tmp_path, 2), os.kill(min(before), signal.SIGKILL))
        )
        killer.start()
        rows = lf.run_study(QUICK, tmp_path, scheduler=cluster.scheduler_address)
        killer.join()
        assert min(before) not in client.run(os.getpid).values()
        assert set(client.run(available_cores).values()) == {1}
    assert rows == finished[1]


def test_a_folder_from_other_settings_is_refused(finished, tmp_path):
    with pytest.raises(lf.InputError, match=r"other settings \(instances\)"):
        lf.run_study(replace(QUICK, instances=2), finished[0])
    with pytest.raises(lf.InputError, match=r"other settings \(seed\)"):
        lf.run_study(replace(QUICK, instances=4, seed=1), finished[0])
    assert lf.load_study(finished[0]) == finished[1]
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(lf.InputError, match="other files"):
        lf.run_study(SMALL, tmp_path)


def test_more_instances_extend_a_folder(finished, tmp_path):
    folder = shutil.copytree(finished[0], tmp_path / "study")
    settings = json.loads((folder / "study.json").read_text())
    settings["settings"]["instances"] = 2
    (folder / "study.json").write_text(json.dumps(settings))
    for path in folder.glob("instances/*-0002.json"):
        path.unlink()
    kept = {path: path.stat().st_mtime_ns for path in folder.glob("instances/*.json")}
    assert len(lf.load_study(folder)) == 5 * 2 * 4
    assert lf.run_study(QUICK, folder, workers=1) == finished[1] == lf.load_study(folder)
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())


@pytest.mark.usefixtures("_no_workers")
def test_a_version_1_folder_is_extended_with_a_warning(tmp_path, caplog):
    def random_synchronization(m, noise, seed):
        return lf.random_synchronization(m, noise=2 * noise, seed=seed)

    folder = shutil.copytree(ROOT / "tests" / "stored" / "v1" / "study", tmp_path / "study")
    study = replace(SMALL, methods={"gram": {"method": "eigenstate", "rounding": "gram"}})
    before = (folder / "study.json").read_text()
    with pytest.raises(lf.InputError, match="another generator"):
        lf.run_study(replace(study, generator=random_synchronization), folder)
    assert (folder / "study.json").read_text() == before
    old, new = lf.run_study(study, folder, workers=1)
    assert (old["ratio"], old["degrees_from_truth"]) == (pytest.approx(0.99995569), None)
    assert new["degrees_from_truth"] > 0
    assert "are of version 1" in caplog.text


def test_a_rows_angles_are_those_of_its_answer(finished):
    row = finished[1][2]
    problem = lf.random_synchronization(row["m"], noise=row["noise"], seed=row["seed"])
    found = lf.solve(problem, **QUICK.methods[row["method"]], seed=row["seed"])
    best = lf.solve(problem, "low-rank", seed=1)
    for name, other in (("truth", problem.truth), ("optimum", best.rotations)):
        expected = lf.angular_errors(found.rotations, other).mean()
        assert row[f"degrees_from_{name}"] == pytest.approx(expected, abs=1e-3)
    assert row["energy_over_bound"] == pytest.approx(found.relaxed_energy / best.upper_bound, 1e-4)


def test_a_figure_labels_an_energy_by_its_state_and_says_what_is_predicted(finished):
    rows = [row | {"energy_kind": "prediction"} for row in finished[1]]
    figure = study_figure(QUICK, finished[1])
    ratios, _, energies, _ = ([line.get_label() for line in ax.lines] for ax in figure.axes)
    assert (ratios, energies) == (["gram", "spectral", "vertex", "sdp"], ["eigenstate"])
    assert "gram (prediction)" in [x.get_text() for x in study_figure(QUICK, rows).legends[0].texts]


@pytest.mark.usefixtures("_no_workers")
def test_failures_are_recorded_and_the_study_goes_on(tmp_path):
    def generator(m, noise, seed):
        return lf.random_synchronization(m, noise=noise, seed=seed)

    study = lf.Study(
        points=[{"m": 4, "noise": 2.0}, {"m": 1, "noise": 2.0}, {"m": np.int64(40), "noise": 0.1}],
        methods={"=exact": {"method": "eigenstate"}, "control": {"method": "spectral"}},
        instances=1,
        optimum="best",
        polish=True,
        generator=generator,
    )
    rows = {(row["m"], row["method"]): row for row in lf.run_study(study, tmp_path, workers=1)}
    assert "TooLargeError" in rows[40, "=exact"]["error"]
    assert "m must be" in rows[1, "control"]["error"]
    assert rows[40, "control"]["ratio"] < rows[40, "control + polish"]["ratio"] == pytest.approx(1)
    assert rows[4, "=exact"]["error"] is None


def test_a_crash_costs_only_its_own_call():
    calls = [("import os; os._exit(1)",), ("pass",)]
    outcomes = dict(on_processes(exec, [(code, {}) for (code,) in calls], 1))
    assert (isinstance(outcomes[0], Exception), outcomes[1]) == (True, None)


@pytest.mark.usefixtures("_no_workers")
def test_instances_that_fail_the_rank_test_are_counted(tmp_path):
    study = replace(SMALL, points=[{"m": 3, "n": 1, "noise": 9.0, "group": "O"}], instances=12)
    (row,) = summarize(lf.run_study(study, tmp_path, workers=1))
    assert row["left_out"] > 0
    assert row["instances"] + row["left_out"] == 12


@pytest.mark.usefixtures("_no_workers")
@pytest.mark.parametrize("name", get_args(StudyName)[1:])
def test_the_other_studies_run(name, tmp_path):
    study = lf.named_study(name, 1, quick=True)
    # Willow's figure has a column for each kind of graph, and they share their axes.
    points = study.points if name == "willow" else study.points[:2]
    rows = lf.run_study(replace(study, points=points), tmp_path, workers=1)
    assert all(row["error"] is None and row["ratio"] <= 1 + 1e-6 for row in rows)
    assert max(row["energy_ratio"] or 0 for row in rows) > 1.2
    kinds = {row["energy_kind"] for row in rows if row["energy_ratio"]}
    approximate = {"scaling": {"prediction"}, "willow": {"prediction"}, "tight": {None, "estimate"}}
    assert kinds == approximate.get(name, {None})
    assert all((row["cpu_seconds"] is not None) == study.timed for row in rows)
    assert all(row["bound_ratio"] >= 1 - 1e-6 for row in rows if row["bound_ratio"])


@pytest.mark.parametrize(
    "change",
    [
        {"points": []},
        {"points": [{"m": 4}] * 2},
        {"methods": {"a": {"shot": 1}}},
        {"name": "../x"},
        {"panels": ["seed"]},
        {"panels": 3},
        {"drawn": ["no such method"]},
    ],
)
def test_a_bad_study_is_refused(change):
    with pytest.raises(lf.InputError):
        replace(SMALL, **change)
