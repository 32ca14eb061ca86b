"""A write that fails or is overtaken is reported, and loses nothing."""

import pytest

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
