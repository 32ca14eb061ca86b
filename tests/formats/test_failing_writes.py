"""A write that fails or is overtaken is reported, and loses nothing."""

import gc
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from samples import TEXTS, load
from simulations import saved, simulation

import lncg_fermion as lf
from lncg_fermion.experiments.jobs import folder
from lncg_fermion.solvers import jobs


@pytest.mark.parametrize(
    ("module", "stage", "cause"),
    [(jobs, "write_job", "isn't empty"), (folder, "write_circuits", "another export")],
)
def test_of_two_exports_at_once_only_one_succeeds(module, stage, cause, tmp_path, monkeypatch):
    problem, real, refusals = lf.random_synchronization(2, n=2, seed=1), getattr(module, stage), []

    def export(seed):
        try:
            lf.export_job(problem, tmp_path, steps=1, shots=20, seed=seed)
        except lf.InputError as error:
            refusals.append(str(error))

    def overtaken(*arguments, **keywords):
        monkeypatch.undo()
        export(2)
        return real(*arguments, **keywords)

    monkeypatch.setattr(module, stage, overtaken)
    export(1)
    assert [cause in refusal for refusal in refusals] == [True]
    assert lf.run_job(tmp_path) > 0
    assert lf.analyze_job(tmp_path).rotations.shape == (2, 2, 2)


@contextmanager
def size_limit(size):
    """Let no file grow past a size, as ``ulimit -f`` does."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def assert_nothing_is_lost(save, path, monkeypatch):
    """Fail a writer at both ends of its file, at every quarter, and at random sizes."""
    save(path)
    whole, names, stray = path.stat().st_size, set(path.parent.iterdir()), []
    monkeypatch.setattr(sys, "unraisablehook", stray.append)
    path.write_text("old")
    drawn = np.random.default_rng(whole).integers(1, whole - 9, 3).tolist()
    for size in (0, 40, whole // 4, whole // 2, 3 * whole // 4, whole - 9, *drawn):
        with size_limit(size):
            with pytest.raises(lf.InputError, match=r"can't be written.*File too large"):
                save(path)
            gc.collect(1)
        assert (path.read_text(), set(path.parent.iterdir()), stray) == ("old", names, [])


@pytest.mark.filterwarnings("ignore:::MDAnalysis")
@pytest.mark.parametrize("kind", ["dcd", "xtc", "trr", "nc", "gro", "pdb", "xyz", "xtc.gz"])
def test_a_trajectory_that_cant_be_written_leaves_the_old_one(kind, tmp_path, monkeypatch):
    problem = lf.load(**saved(simulation(frames=4)[0], tmp_path, "trr"))
    assert_nothing_is_lost(lf.solve(problem, "low-rank").save, tmp_path / f"x.{kind}", monkeypatch)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("space.g2o", "json csv tsv g2o csv.gz"),
        ("plane.graph", "graph"),
        ("relpose.txt", "txt"),
        ("frames.tps", "tps txt npz"),
        ("frames.mol2", "mol2 xyz pdb cif"),
        ("frames.sdf", "sdf allxyz"),
    ],
)
def test_an_answer_that_cant_be_written_leaves_the_old_one(name, kinds, tmp_path, monkeypatch):
    result = lf.solve(load(tmp_path, name, TEXTS[name]), "low-rank")
    for kind in kinds.split():
        assert_nothing_is_lost(result.save, tmp_path / f"x.{kind}", monkeypatch)


@pytest.mark.parametrize("kind", ["json", "npz", "csv"])
def test_a_problem_that_cant_be_written_leaves_the_old_one(kind, tmp_path, monkeypatch):
    problem, path = lf.random_synchronization(4, seed=1), tmp_path / f"x.{kind}"
    assert_nothing_is_lost(lambda path: lf.save_problem(problem, path), path, monkeypatch)
