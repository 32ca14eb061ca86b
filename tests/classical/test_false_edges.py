"""Residual angles, and the option robust."""

import itertools
import json
import runpy

import networkx
import numpy as np
import pytest
from cases import DATA, ROOT, needs_data
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import lncg_fermion as lf
from lncg_fermion.algebra.laplacian import Laplacian, has_sparse_factor
from lncg_fermion.algebra.resistance import residual_variances
from lncg_fermion.formats.poses.trust import odometry, stated_weights
from lncg_fermion.problems.common_lines import random_common_lines
from lncg_fermion.runs import residuals
from lncg_fermion.runs.reweighting import reweight
from lncg_fermion.support import progress

FIELD = ROOT / "tests" / "field"
FALSE_LOOP = FIELD / "false_loop.g2o"
KINDS = runpy.run_path(str(ROOT / "benchmarks" / "spoiled_graphs.py"))["KINDS"]


def items(problem):
    return list(zip(map(tuple, problem.edges.tolist()), problem.costs, strict=True))


def with_false_loops(problem, count, seed):
    rng = np.random.default_rng(seed)
    loops = [tuple(sorted(rng.choice(problem.m, 2, replace=False).tolist())) for _ in range(count)]
    false = zip(loops, lf.random_rotations(count, problem.n, seed=rng), strict=True)
    return lf.Problem([*items(problem), *false]), loops


def turned(problem, edges):
    """Return the problem with these of its edges far off."""
    n = problem.n
    turn = -np.eye(1) if n == 1 else expm(2 * (np.eye(n, k=1) - np.eye(n, k=-1)) / np.sqrt(n - 1))
    costs = [(edge, turn @ cost if edge in edges else cost) for edge, cost in items(problem)]
    return lf.Problem(costs, problem.group, truth=problem.truth)


@pytest.fixture
def false_loop():
    return lf.load(FALSE_LOOP)


def test_the_report_names_the_false_loop(false_loop):
    result = lf.solve(false_loop, "low-rank")
    assert "may be false: (1, 6); --robust" in result.notices[0]
    assert "worst edges (degrees)  (1, 6) 40, " in str(result)


@pytest.mark.parametrize("turned_vertices", [[7], [0, 13, 21]])
def test_a_poor_answer_is_not_blamed_on_the_edges(turned_vertices):
    clean = lf.random_synchronization(40, 3, 0.02, degree=4, seed=1)
    poor = clean.truth.copy()
    poor[turned_vertices] = lf.random_rotations(len(turned_vertices), 3, seed=2)
    result = lf.evaluate(clean, poor, seed=1)
    assert result.residual_angles.max() > 30 * np.median(result.residual_angles)
    assert not result.notices
    false = items(clean)[-1][0]
    notices = lf.evaluate(turned(clean, [false]), poor, seed=1).notices
    assert notices == lf.solve(turned(clean, [false]), "low-rank").notices
    assert f"may be false: {false}" in notices[0]


def test_a_local_optimum_from_a_random_start_is_not_blamed_on_the_edges():
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(14, 14))
    clean = lf.random_synchronization(196, 2, 0.01, graph=list(grid.edges), seed=1)
    result = lf.evaluate(clean, lf.random_rotations(196, 2, seed=3), polish=True, seed=1)
    assert result.residual_angles.max() > 60
    assert not result.notices


def test_the_edges_between_point_sets_are_never_called_false():
    rng = np.random.default_rng(0)
    shape = rng.normal(size=(12, 3))
    sets = [shape + rng.normal(size=shape.shape) * (1.5 if k < 2 else 0.01) for k in range(30)]
    problem = lf.procrustes(sets)
    measured = lf.Problem(dict(zip(map(tuple, problem.edges.tolist()), problem.costs, strict=True)))
    assert "may be false" in " ".join(lf.solve(measured, "low-rank").notices)
    assert not lf.solve(problem, "low-rank").notices


def test_robust_gives_the_files_own_headings(false_loop, tmp_path):
    result = lf.solve(false_loop, "low-rank", robust=True, output=tmp_path / "out.g2o")
    headings = np.arctan2(result.rotations[:, 0, 1], result.rotations[:, 0, 0]) % (2 * np.pi)
    assert np.allclose(headings[1:], np.arange(1, 12) * np.pi / 6, atol=1e-5)
    assert result.dropped_edges == ((1, 6),)
    assert result.residual_angles.max() == pytest.approx(150)
    assert result.upper_bound == pytest.approx(24)
    assert "upper bound (reweighted)" in str(result)
    assert "yes, for the reweighted problem" in str(result)
    assert "those of the reweighted problem" in result.notices[-1]
    assert np.allclose(lf.load(tmp_path / "out.g2o").costs, false_loop.costs)


def test_a_saved_result_keeps_its_residuals_and_dropped_edges(false_loop, tmp_path):
    named = lf.Problem([((("p", u), ("p", v)), cost) for (u, v), cost in items(false_loop)])
    named = named.subproblem([("p", v) for v in range(12)])
    result = lf.solve(named, "low-rank", robust=True, output=(path := tmp_path / "out.json"))
    loaded = lf.load_result(path)
    assert loaded.dropped_edges == ((("p", 1), ("p", 6)),)
    assert np.array_equal(loaded.residual_angles, result.residual_angles)
    assert str(loaded) == str(result)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"edges": [[0, 12]] * 13}))
    with pytest.raises(lf.InputError, match="two places of vertices"):
        lf.load_result(path)


@pytest.mark.parametrize(
    ("group", "n"), [("SO", 2), ("SO", 3), ("SO", 4), ("O", 1), ("O", 3), ("U", 1), ("SU", 2)]
)
def test_residual_angles_are_the_largest_eigenphases(group, n):
    problem = lf.random_synchronization(6, n, 1.0, group=group, degree=4, seed=1)
    result = lf.solve(problem, "spectral")
    left, right = result.rotations[result.edges.T]
    misfits = lf.nearest_rotations(problem.costs, group) @ right @ left.conj().swapaxes(1, 2)
    expected = np.degrees(np.abs(np.angle(np.linalg.eigvals(misfits)))).max(axis=1)
    assert np.allclose(result.residual_angles, expected, atol=1e-4)


def test_residual_angles_are_left_out_where_the_edges_are_too_many(monkeypatch):
    points = np.random.default_rng(1).standard_normal((5, 3)) @ lf.random_rotations(200, 3, seed=1)
    assert lf.solve(lf.procrustes(points), "low-rank").residual_angles is None
    monkeypatch.setattr(residuals, "_MOST_EDGES", 5)
    assert lf.solve(lf.random_synchronization(4, seed=1), "low-rank").edges is None


@pytest.mark.parametrize(
    ("group", "n"), [("SO", 2), ("SO", 3), ("SO", 4), ("O", 1), ("O", 3), ("U", 1), ("U", 2)]
)
def test_robust_drops_just_the_false_edges_in_any_group(group, n):
    clean = lf.random_synchronization(24, n, 0.03, group=group, degree=5, seed=n)
    false = tuple(edge for edge, _ in items(clean)[::17])
    assert lf.solve(turned(clean, false), "low-rank", robust=True).dropped_edges == false


@pytest.mark.parametrize("seed", range(6))
def test_plain_noise_gets_no_notice_and_loses_no_edge(seed):
    problem = lf.random_synchronization(8 + 8 * seed, 3, 0.2, seed=seed)
    plain, robust = (lf.solve(problem, "low-rank", robust=r) for r in (False, True))
    assert (plain.notices, plain.dropped_edges, robust.dropped_edges) == ((), None, ())
    assert np.array_equal(plain.rotations, robust.rotations)


def test_a_false_step_of_odometry_is_dropped_where_many_loops_cross_it():
    graph = [(v, v + step) for step in (1, 30) for v in range(120 - step)]
    problem = turned(lf.random_synchronization(120, 2, 0.003, graph=graph, seed=1), [(59, 60)])
    assert lf.solve(problem, "low-rank", robust=True).dropped_edges == ((59, 60),)


def test_a_run_of_false_loops_that_agree_with_each_other_is_dropped():
    graph = [(v, v + 1) for v in range(299)] + [(v, v + 2) for v in range(0, 298, 2)]
    clean, false = lf.random_synchronization(300, 2, 0.003, graph=graph, seed=1), range(20, 25)
    turn = np.array([[0, -1], [1, 0]])
    run = [((v, v + 200), clean.truth[v] @ turn @ clean.truth[v + 200].T) for v in false]
    result = lf.solve(lf.Problem(items(clean) + run), "low-rank", robust=True)
    assert result.dropped_edges == tuple(edge for edge, _ in run)


def test_a_false_repeat_of_an_edge_is_dropped_alone():
    clean = lf.random_synchronization(8, 3, 0.01, seed=1)
    (edge, cost), turn = items(clean)[3], Rotation.from_rotvec([0, 0, 2]).as_matrix()
    problem = lf.Problem([*items(clean), (edge[::-1], (turn @ cost).T)]).with_group("O")
    result = lf.solve(problem, "low-rank", robust=True, group="SO")
    assert result.dropped_edges == (edge,)
    assert np.array_equal(result.problem.costs, clean.costs)


def test_robust_keeps_the_components_and_names_what_hangs_by_one_edge():
    core = items(lf.random_synchronization(10, 3, 0.01, degree=4, seed=1))
    first, second = lf.random_rotations(2, 3, seed=2)
    extra = [((0, 10), first), ((5, 10), second), ((11, 12), first), ((1, 2), 0 * first)]
    result = lf.solve(lf.Problem(core + extra), "low-rank", robust=True)
    (kept,) = {(0, 10), (5, 10)} - set(result.dropped_edges)
    assert len(result.dropped_edges) == 1
    assert f"may be the false ones: {kept}" in result.notices[1]
    assert "in doubt" in result.notices[2]
    assert "its 2 components" in result.notices[3]


def test_every_method_and_the_resources_see_the_reweighted_problem():
    clean = lf.random_synchronization(5, 2, 0.01, degree=4, seed=1)
    problem = turned(clean, [(1, 3)])
    found = lf.compare(problem, ["eigenstate", "sdp", "spectral"], robust=True, seed=1)
    assert all(result.dropped_edges == ((1, 3),) for result in found.results.values())
    assert max(found.angular_errors.values()) < 2
    assert "dropped 1 of 10" in lf.resources(problem, robust=True).notices[0]


def test_residual_variances_are_those_of_least_squares():
    pairs = np.array(networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(18, 18)).edges)
    rng = np.random.default_rng(1)
    for m, tolerance in ((54, 1e-6), (324, 0.2)):
        own = pairs[pairs.max(axis=1) < m]
        weights, fitted = rng.uniform(1, 3, len(own)), np.arange(len(own)) % 41 != 1
        strains = np.sqrt(weights)[:, None] * (np.eye(m)[own[:, 0]] - np.eye(m)[own[:, 1]])
        held = strains[:, 1:]  # With one vertex held, no zero mode is left to rounding.
        loads = (held @ np.linalg.inv(held[fitted].T @ held[fitted]) * held).sum(1)
        laplacian = Laplacian(m, own[fitted], weights[fitted, None, None])
        found = residual_variances(laplacian, own, weights, fitted)
        assert np.abs(found - np.where(fitted, 1 - loads, 1 + loads)).mean() < tolerance / 2


def test_the_log_determinant_counts_weighted_spanning_trees():
    graph = networkx.wheel_graph(7)
    networkx.set_edge_attributes(graph, {edge: 1 + sum(edge) for edge in graph.edges}, "weight")
    pairs = np.array(graph.edges)
    found = Laplacian(7, pairs, 1.0 + pairs.sum(axis=1)[:, None, None]).log_determinant
    held = networkx.laplacian_matrix(graph).toarray()[1:, 1:]
    assert found == pytest.approx(np.linalg.slogdet(held)[1])


def is_in_doubt(result):
    return any("in doubt" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("name", "degrees", "dropped"),
    [("grouped_loops", 0.65, 16), ("three_robots", 0.5, 4), ("clean_drift", 0.15, 0)],
)
def test_robust_recovers_the_planted_headings_without_doubt(name, degrees, dropped):
    result = lf.solve(lf.load(FIELD / f"{name}.g2o"), "low-rank", robust=True)
    planted = json.loads((FIELD / f"{name}.g2o.truth.json").read_text())
    truth = Rotation.from_euler("z", -np.array(planted["headings_rad"])[:, None]).as_matrix()
    assert lf.angular_errors(result.rotations, truth[:, :2, :2]).mean() < degrees
    assert len(result.dropped_edges) == dropped
    assert set(result.dropped_edges) == {tuple(sorted(x)) for x in planted.get("false", [])}
    assert not is_in_doubt(result)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [2000, 2001])
def test_robust_ends_near_least_squares_on_the_true_edges(kind, seed):
    true, false = KINDS[kind](seed)
    expected = lf.solve(lf.Problem(true), "low-rank")
    result = lf.solve(lf.Problem(true + false), "low-rank", robust=True)
    assert lf.angular_errors(result.rotations, expected.rotations).mean() < 2
    assert not (is_in_doubt(result) if false else result.dropped_edges)


@pytest.mark.parametrize("seed", [1003, 1071])
def test_a_folded_trajectory_is_not_taken_for_a_heavy_tail(seed):
    true, false = KINDS["several robots"](seed)
    result = lf.solve(lf.Problem(true + false), "low-rank", robust=True)
    assert set(result.dropped_edges) == {edge for edge, _ in false}


def two_robots(true, false, n=2):
    """Return two chains, joined by true loops and by false ones that agree with each other."""
    steps = [(v, v + 1) for v in range(119) if v != 59]
    local = [(v, v + 2) for v in range(118) if v not in (58, 59)]
    links = [(3 + 9 * k, 118 - 7 * k) for k in range(true + false)]
    graph = steps + local + links
    clean = lf.random_synchronization(120, n, 0.003, graph=graph, seed=1)
    turn, wrong = expm(np.eye(n, k=1) - np.eye(n, k=-1)), links[:false]
    costs = dict(items(clean))
    for u, v in wrong:
        costs[u, v] = clean.truth[u] @ turn @ clean.truth[u].T @ costs[u, v]
    return lf.Problem(costs), tuple(wrong)


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize(("true", "false"), [(1, 1), (2, 2), (3, 3), (1, 0), (4, 1), (4, 2)])
def test_the_answer_is_in_doubt_just_where_two_hypotheses_have_equal_support(true, false, n):
    problem, wrong = two_robots(true, false, n)
    result = lf.solve(problem, "low-rank", robust=True)
    assert is_in_doubt(result) == (true == false)
    assert len(result.dropped_edges) == false
    assert true == false or result.dropped_edges == wrong


def test_a_long_loop_that_a_bias_could_explain_is_kept_with_a_doubt():
    graph = [(v, v + 1) for v in range(599)] + [(v, v + 2) for v in range(50)] + [(0, 599)]
    clean = lf.random_synchronization(600, 2, 0.001, graph=graph, seed=1)
    assert not lf.solve(clean, "low-rank", robust=True).notices
    result = lf.solve(turned(clean, [(0, 599)]), "low-rank", robust=True)
    assert result.dropped_edges == ()
    assert "the two differ on (0, 599)" in result.notices[0]


def test_no_step_of_odometry_leads_from_one_robot_to_the_next():
    keys = [ord(robot) * 2**56 + v for robot in "ab" for v in range(6)]
    problem = lf.Problem(dict.fromkeys(itertools.pairwise(keys), np.eye(2)))
    assert odometry(problem).tolist() == [True] * 5 + [False] + [True] * 5
    assert not odometry(lf.random_synchronization(30, seed=1)).any()


def test_an_edge_that_its_file_calls_rough_is_not_taken_for_false(tmp_path):
    def dropped(information):
        pairs = [(v + k, v) for k in (3, 1, 2) for v in range(12 - k)]
        lines = [f"EDGE_SE2 {u} {v} 1 0 {0.002 * np.sin(u * v)} 1 0 0 1 0 1e5" for u, v in pairs]
        lines.insert(4, f"EDGE_SE2 9 2 1 0 0.3 1 0 0 1 0 {information}")
        (path := tmp_path / "graph.g2o").write_text("\n".join(lines))
        problem = lf.load(path)
        assert (stated_weights(lf.load(path, weights="information")) == 1).all()
        part = problem.subproblem(range(1, 11))
        assert stated_weights(part)[part.edges.tolist().index([1, 8])] == pytest.approx(information)
        return lf.solve(problem, "low-rank", robust=True).dropped_edges

    assert (dropped(1e5), dropped(10)) == (((2, 9),), ())


def test_nothing_is_dropped_from_a_file_of_true_common_lines():
    result = lf.solve(lf.load(FIELD / "common_lines.npz"), "low-rank", robust=True, seed=1)
    assert result.dropped_edges == ()


@pytest.mark.parametrize(("m", "false_share"), [(8, 0.0), (30, 0.0), (30, 0.3)])
def test_common_lines_are_judged_by_what_they_say(m, false_share):
    problem = random_common_lines(m, np.radians(0.5), false_share=false_share, seed=50)
    result, mirror = lf.solve(problem, "low-rank", robust=True, seed=1), np.diag([1, 1, -1])
    truths = problem.truth, mirror @ problem.truth @ mirror
    assert min(lf.angular_errors(result.rotations, truth).mean() for truth in truths) < 1
    expected = false_share * len(problem.edges)
    assert len(result.dropped_edges) == pytest.approx(expected, rel=0.05)


def test_a_large_expander_is_judged_without_a_factor_and_with_progress(monkeypatch, capsys):
    clean = lf.random_synchronization(3000, 3, 0.02, seed=1)
    false = tuple(edge for edge, _ in items(clean)[:2000:100])
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.0)
    with progress.showing_progress(True):
        assert reweight(turned(clean, false))[1].dropped_edges == false
    assert not has_sparse_factor(clean.m, 3, clean.edges)
    assert "judging the edges" in capsys.readouterr().err


@needs_data
@pytest.mark.parametrize(
    ("name", "share"), [("parking-garage", 0.02), ("intel", 0.02), ("sphere2500", 0.1)]
)
def test_robust_recovers_the_public_pose_graphs(name, share):
    clean = lf.load(DATA / f"{name}.g2o")
    expected = lf.solve(clean, "low-rank")
    assert not expected.notices
    assert lf.solve(clean, "low-rank", robust=True).dropped_edges == ()
    spoiled, loops = with_false_loops(clean, round(share * len(clean.edges)), 1)
    result = lf.solve(spoiled, "low-rank", robust=True)
    assert lf.angular_errors(result.rotations, expected.rotations).mean() < 1
    assert len(set(result.dropped_edges) ^ set(loops)) <= 3
    assert result.certified
