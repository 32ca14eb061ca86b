"""What a reweighted problem leaves in jobs and pose files."""

import numpy as np
from cases import ROOT

import lncg_fermion as lf


def test_a_job_is_reweighted_once_and_its_result_lists_the_dropped_edges(tmp_path, monkeypatch):
    clean = lf.random_synchronization(5, 2, 0.01, degree=4, seed=1)
    costs = dict(zip(map(tuple, clean.edges.tolist()), clean.costs, strict=True))
    problem = lf.Problem(costs | {(1, 3): -costs[1, 3]})
    lf.export_job(problem, tmp_path, robust=True, steps=2, shots=100, encoding="even", seed=1)
    monkeypatch.setattr("lncg_fermion.runs.request.reweight", None)
    lf.run_job(tmp_path)
    result = lf.analyze_job(tmp_path, polish=True)
    assert result.dropped_edges == ((1, 3),)
    assert (len(result.problem.edges), len(result.edges)) == (9, 10)
    assert result.residual_angles.max() > 175
    assert sum("reweighted" in notice for notice in result.notices) == 1


def test_a_dropped_edge_does_not_pull_on_the_positions_that_are_solved_for(tmp_path):
    lines = (ROOT / "tests" / "field" / "false_loop.g2o").read_text().splitlines(keepends=True)
    (path := tmp_path / "edges.g2o").write_text("".join(lines[12:]))
    lf.solve(lf.load(path), "low-rank", robust=True, output=tmp_path / "out.g2o")
    written = (tmp_path / "out.g2o").read_text().splitlines()
    found, stated = (
        [line.split()[2:4] for line in text if line.startswith("VERTEX")]
        for text in (written, lines)
    )
    assert np.allclose(np.array(found, float), np.array(stated, float), atol=1e-3)
