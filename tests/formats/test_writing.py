import csv
import json
import os

import gemmi
import networkx
import numpy as np
import pytest
from cases import ROOT
from samples import POINTS, TEXTS, WORLD, assert_same, load

import lncg_fermion as lf

LABELS = ["=SUM(A1)", "a,b", 'say "x"', "#1", "-x", "ü"]
TUPLES = [(0, 1), "(0, 1)", ("a", (2, "#")), -1, "-1", ()]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("suffix", [".json", ".npz", ".csv", ".tsv", ".json.gz"])
def test_a_saved_problem_reads_back(suffix, seed, tmp_path):
    is_table = suffix in (".csv", ".tsv")
    group = "SO" if is_table else ["SO", "O", "U", "SU"][seed % 4]
    made = lf.random_synchronization(6, 2 + seed, 0.5, group=group, seed=seed)
    names = [[2**70, -3, 5, 8, 0, 1], LABELS, TUPLES][seed % 3]
    edges = [(names[u], names[v]) for u, v in made.edges]
    problem = lf.Problem(
        zip(edges, made.costs, strict=True), group, vertices=names, truth=made.truth
    )
    lf.save_problem(problem, tmp_path / f"a{suffix}")
    found = lf.load(tmp_path / f"a{suffix}")
    assert_same(found.subproblem(names) if is_table else found, problem)
    assert is_table or np.array_equal(found.truth, problem.truth)


@pytest.mark.parametrize(
    ("method", "group"), [("anneal", "SO"), ("low-rank", "O"), ("eigenstate", "U")]
)
def test_a_saved_result_reads_back_whole(method, group, tmp_path):
    result = lf.solve(
        lf.random_synchronization(3, 2, group=group, seed=1), method, output=tmp_path / "a.json"
    )
    loaded = lf.load_result(tmp_path / "a.json")
    assert (loaded.to_dict(), str(loaded)) == (result.to_dict(), str(result))
    assert np.array_equal(loaded.rotations, result.rotations)


def test_only_tuples_need_the_second_version(tmp_path):
    for labels, version in (((0, 1), 1), (((0, 0), (0, 1)), 2)):
        for name in ("a.json", "a.npz"):
            lf.save_problem(lf.max_cut([labels]), tmp_path / name)
        assert json.loads((tmp_path / "a.json").read_text())["version"] == version
        assert np.load(tmp_path / "a.npz")["version"] == version


@pytest.mark.parametrize("name", ["problem.json", "problem.npz"])
def test_the_second_version_opens(name):
    problem = lf.load(ROOT / "tests" / "stored" / "v2" / name)
    assert_same(problem, lf.max_cut(networkx.grid_2d_graph(2, 2)))


def test_tuples_label_every_kind_of_answer(tmp_path):
    cut = lf.solve(lf.max_cut(networkx.grid_2d_graph(2, 2)), "low-rank", output=tmp_path / "a.json")
    assert lf.load_result(tmp_path / "a.json").to_dict() == cut.to_dict()
    assert cut.details["sides"] == [[[0, 0], [1, 1]], [[0, 1], [1, 0]]]
    result = lf.solve(lf.Problem({((0, 0), (0, "a")): np.eye(2)}), "low-rank")
    for name, spelled in (("a.csv", "(0, 'a')"), ("a.g2o", '# id 1 is [0, "a"]')):
        result.save(tmp_path / name)
        assert spelled in (tmp_path / name).read_text()


def test_a_label_that_looks_like_a_formula_stays_text(tmp_path):
    result = lf.solve(
        lf.Problem({("=1+1", -5): np.eye(2), ("@x", -5): np.eye(2)}),
        "sdp",
        output=tmp_path / "a.csv",
    )
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["vertex", "r11", "r12", "r21", "r22"]
    assert [row[0] for row in rows] == ["'=1+1", "-5", "'@x"]
    assert np.array_equal(
        np.array([row[1:] for row in rows], float), result.rotations.reshape(3, 4)
    )


@pytest.mark.parametrize("name", ["space.g2o", "space.graph", "quaternions.csv", "plane.g2o"])
def test_a_written_g2o_opens_in_gtsam_with_the_right_orientations(name, tmp_path):
    gtsam = pytest.importorskip("gtsam")
    problem, path = load(tmp_path, name, TEXTS[name]), tmp_path / "solved.g2o"
    lf.solve(problem, "low-rank", output=path)
    graph, poses = gtsam.readG2o(str(path), problem.n == 3)
    pose = poses.atPose3 if problem.n == 3 else poses.atPose2
    assert graph.size() == 4
    for (u, v), cost in zip(problem.edges.tolist(), problem.costs, strict=True):
        assert np.allclose(pose(u).rotation().between(pose(v).rotation()).matrix(), cost, atol=1e-6)
    assert problem.n == 2 or np.allclose(
        pose(3).rotation().matrix(), (WORLD[0].inv() * WORLD[3]).as_matrix()
    )
    assert name != "space.g2o" or pose(3).x() == 3.5
    assert_same(lf.load(path), problem)


@pytest.mark.parametrize("suffix", [".xyz", ".pdb", ".cif"])
@pytest.mark.parametrize(
    "name", ["frames.xyz", "models.pdb", "models.cif", "frames.sdf", "frames.mol2", "points.csv"]
)
def test_aligned_frames_lie_on_the_first(name, suffix, tmp_path):
    path = tmp_path / f"aligned{suffix}"
    result = lf.solve(load(tmp_path, name, TEXTS[name]), "low-rank", output=path)
    if suffix == ".xyz":
        frames = np.array(
            [line.split()[1:] for k, line in enumerate(path.read_text().splitlines()) if k % 7 > 1],
            float,
        )
    else:
        frames = np.array(
            [
                [site.atom.pos.tolist() for site in model.all()]
                for model in gemmi.read_structure(str(path))
            ]
        )
    assert np.allclose(frames.reshape(3, 5, 3), POINTS[0], atol=3e-3)
    squares = [
        np.square(POINTS[u] - POINTS[v]).sum(axis=1).mean() for u, v in ((0, 1), (0, 2), (1, 2))
    ]
    assert result.details["rmsd_before"] == pytest.approx(np.sqrt(np.mean(squares)))
    assert result.details["rmsd_after"] < 2e-3
    assert ("RMSD" in path.read_text()) == (not name.endswith(suffix))
    assert_same(lf.load(path), lf.procrustes(frames.reshape(3, 5, 3)), labels=False)


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("a.g2o", "input file"),
        ("link.g2o", "input file"),
        ("none/a.json", "doesn't exist"),
        ("a.docx", "suffix"),
        ("a.xyz", "points in 3D"),
    ],
)
def test_a_bad_output_path_is_refused_before_the_work(output, cause, tmp_path, monkeypatch):
    problem = load(tmp_path, "a.g2o", TEXTS["space.g2o"])
    (tmp_path / "link.g2o").symlink_to(tmp_path / "a.g2o")
    monkeypatch.setattr("lncg_fermion.solvers.solve.run_request", None)
    with pytest.raises(lf.InputError, match=cause):
        lf.solve(problem, output=tmp_path / output)
    assert (tmp_path / "a.g2o").read_text() == TEXTS["space.g2o"]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(lf.InputError, match="No space"):
        lf.save_problem(lf.max_cut([(0, 1)]), tmp_path / "a.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
