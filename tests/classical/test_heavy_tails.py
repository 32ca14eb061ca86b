"""The option robust on view graphs, and its weights for edges that are moderately wrong."""

import json
import runpy
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from cases import DATA, ROOT, needs_data
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_t

import lncg_fermion as lf
from lncg_fermion.classical.robust import model
from lncg_fermion.formats.poses.trust import odometry
from lncg_fermion.support import machine

GRAPHS = runpy.run_path(str(ROOT / "benchmarks" / "spoiled_graphs.py"))
HEAVY_TAIL = ROOT / "tests" / "field" / "heavy_tail_EGs.txt"


def robust(problem):
    return lf.solve(problem, "low-rank", robust=True, seed=1)


def planted(path):
    return json.loads(Path(f"{path}.truth.json").read_text())


def degrees(rotations, truth):
    return lf.angular_errors(rotations, lf.nearest_rotations(np.array(truth))).mean()


def edge_items(problem):
    return zip(map(tuple, problem.edges.tolist()), problem.costs, strict=True)


def test_the_fields_view_graph_loses_its_false_edges_and_its_tail_is_weighed_down():
    result, truth = robust(lf.load(HEAVY_TAIL)), planted(HEAVY_TAIL)
    assert degrees(result, truth["cam_from_world"]) < 1.05 * truth["irls_deg"]
    assert result.dropped_edges == tuple(map(tuple, truth["false"]))
    weights = {edge: np.linalg.norm(cost, 2) for edge, cost in edge_items(result.problem)}
    assert all(0 < weights.pop(tuple(edge)) < 0.2 for edge in truth["tail"])
    assert min(weights.values()) > 0.2
    assert "dropped 8 of 71 measurements, and weighed down" in result.notices[-1]


@needs_data
def test_real_view_graphs_end_as_near_as_by_irls():
    paths = sorted((DATA / "madrid").glob("*_EGs.txt"))
    errors = [degrees(robust(lf.load(x)), planted(x)["cam_from_world"]) for x in paths]
    assert np.mean(errors) < 1.1 * np.mean([planted(x)["irls_deg"] for x in paths])


@pytest.mark.parametrize(("m", "count"), [(13, 10), (60, 2)])
def test_heavy_tailed_graphs_end_as_near_as_by_irls(m, count):
    problems = [GRAPHS["heavy_tailed"](m, 2000 + seed) for seed in range(count)]
    ours, control = ([degrees(f(x), x.truth) for x in problems] for f in (robust, GRAPHS["irls"]))
    assert np.mean(ours) < 1.2 * np.mean(control)


@pytest.mark.parametrize(
    "problem",
    [
        GRAPHS["heavy_tailed"](13, 2000),
        *(lf.Problem(chain(*GRAPHS["view_graph"](seed))) for seed in (2000, 2001)),
    ],
)
def test_shuffled_labels_give_the_same_answer(problem):
    new = np.random.default_rng(1).permutation(problem.m).tolist()
    shuffled = lf.Problem({(new[u], new[v]): cost for (u, v), cost in edge_items(problem)})
    assert degrees(robust(shuffled).rotations[new], robust(problem).rotations) < 1e-3


@pytest.mark.parametrize(
    ("row", "reach", "has_odometry"),
    [
        ("EDGE_SE3:QUAT {} {} 0 0 0 0 0 0 1", 2, True),
        ("EDGE_SE3:QUAT {} {} 0 0 0 0 0 0 1", 12, True),
        ("{} {} 1 0 0 0 1 0 0 0 1 1 0 0", 2, False),
        ("{} {} 1 0 0 0", 2, True),
        ("{} {} 1 0 0 0", 12, False),
    ],
)
def test_only_pose_graphs_and_plain_trajectories_have_odometry(row, reach, has_odometry, tmp_path):
    lines = [row.format(u, v) for v in range(30) for u in range(max(v - reach, 0), v)]
    header = ["u v qw qx qy qz"] * (row.count(" ") == 5)
    (path := tmp_path / "graph.txt").write_text("\n".join(header + lines))
    assert odometry(lf.load(path)).sum() == 29 * has_odometry


def test_one_moderately_wrong_edge_is_weighed_down_alone_and_a_job_remembers_that(tmp_path):
    clean = lf.random_synchronization(6, 3, 0.02, degree=5, seed=1)
    turn = Rotation.from_euler("z", 15, degrees=True).as_matrix()
    costs = dict(edge_items(clean))
    problem = lf.Problem(costs | {(2, 5): turn @ costs[2, 5]})
    result = robust(problem)
    weights = {edge: cost / costs[edge] for edge, cost in edge_items(result.problem)}
    assert [edge for edge, ratio in weights.items() if (ratio != 1).any()] == [(2, 5)]
    assert (result.dropped_edges, result.details["downweighted_edges"]) == ((), 1)
    assert "upper bound (reweighted)" in str(result)
    best = lf.solve(clean, "low-rank").rotations
    assert degrees(result, best) < degrees(lf.solve(problem, "low-rank"), best) / 2
    lf.export_job(problem, tmp_path, robust=True, steps=1, shots=20, encoding="even", seed=1)
    lf.run_job(tmp_path)
    assert lf.analyze_job(tmp_path).details["downweighted_edges"] == 1


@pytest.mark.parametrize("d", [1, 3])
def test_each_tails_sigma_is_that_of_its_noise(d):
    def squares(tail):
        draws = multivariate_t(np.zeros(d), 0.02**2, tail, seed=1).rvs(20_000)
        return np.square(draws.reshape(-1, d)).sum(axis=1)

    axes = np.full(20_000, d)
    light = model.light_sigma(squares(model.LIGHT_TAIL), axes, axes.sum())
    heavy = model.heavy_sigma(squares(model.HEAVY_TAIL), axes, 0)
    assert (light, heavy) == pytest.approx((0.02, 0.02), rel=0.05)


def test_too_many_point_sets_are_refused_with_robust_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 10**10)
    problem = lf.procrustes(np.random.default_rng(1).normal(size=(100_000, 4, 3)))
    with pytest.raises(lf.TooLargeError, match=r"pairs of 100,000 point sets.*leave out robust"):
        robust(problem)
