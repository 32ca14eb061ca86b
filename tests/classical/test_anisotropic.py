"""Anisotropic noise: the likelihood, its frame, and certificates that know conv SO(n)."""

import networkx
import numpy as np
import pytest
from cases import DATA, EXPECTED, needs_data, reference
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

import lncg_fermion as lf
from lncg_fermion.algebra.polish import cost_laplacian
from lncg_fermion.classical import hull_multipliers
from lncg_fermion.classical.baseline import classical_baseline


def planted(m, widths, seed, graph=None):
    """Return measured rotations by edge, their covariances, and the truth."""
    rng = np.random.default_rng(seed)
    exact = lf.random_synchronization(m, noise=0.0, graph=graph, seed=rng)
    roots = lf.random_rotations(len(exact.edges), 3, seed=rng) * np.array(widths)
    errors = (roots @ rng.standard_normal((len(roots), 3, 1)))[..., 0]
    measured = exact.costs @ Rotation.from_rotvec(errors).as_matrix()
    by_edge = dict(zip(map(tuple, exact.edges.tolist()), measured, strict=True))
    return by_edge, roots @ roots.swapaxes(1, 2), exact.truth


def whitened_errors(measured, covariances, rotations):
    u, v = np.array(list(measured)).T
    relative = rotations[u] @ rotations[v].swapaxes(1, 2)
    errors = Rotation.from_matrix(np.array(list(measured.values())).swapaxes(1, 2) @ relative)
    return np.linalg.solve(np.linalg.cholesky(covariances), errors.as_rotvec()[..., None]).ravel()


@pytest.mark.parametrize("widths", [(0.3, 0.17, 0.1), (0.3, 0.1, 0.03)])
def test_the_answer_has_the_best_chi_square_and_beats_unit_weights(widths):
    errors = []
    for seed in range(4):
        measured, covariances, truth = planted(12, widths, seed)

        def misfit(turns, data=(measured, covariances), truth=truth):
            turned = truth @ Rotation.from_rotvec(turns.reshape(-1, 3)).as_matrix()
            return whitened_errors(*data, turned)

        best = 2 * least_squares(misfit, np.zeros(36), ftol=1e-6).cost
        problems = lf.anisotropic_synchronization(measured, covariances), lf.Problem(measured)
        found = [lf.solve(problem, "low-rank").rotations for problem in problems]
        assert np.square(whitened_errors(measured, covariances, found[0])).sum() < 1.01 * best
        errors.append([lf.angular_errors(rotations, truth).mean() for rotations in found])
    weighted, unit = np.mean(errors, axis=0)
    assert weighted < unit


def test_the_error_is_in_the_frame_of_gtsams_factors(tmp_path):
    gtsam = pytest.importorskip("gtsam")
    measured, covariances, truth = planted(8, (0.01, 0.003, 0.001), 1)
    measured = {(v, u) if u % 2 else (u, v): z.T if u % 2 else z for (u, v), z in measured.items()}
    turns, poses = gtsam.NonlinearFactorGraph(), gtsam.NonlinearFactorGraph()
    rotations, placed = gtsam.Values(), gtsam.Values()
    for v, rotation in enumerate(truth):
        rotations.insert(v, gtsam.Rot3(rotation.T))
        placed.insert(v, gtsam.Pose3(gtsam.Rot3(rotation.T), np.zeros(3)))
    for ((u, v), z), covariance in zip(measured.items(), covariances, strict=True):
        noise = gtsam.noiseModel.Gaussian.Covariance
        turns.add(gtsam.BetweenFactorRot3(u, v, gtsam.Rot3(z), noise(covariance)))
        whole = np.block([[covariance, np.zeros((3, 3))], [np.zeros((3, 3)), np.eye(3)]])
        step = gtsam.Pose3(gtsam.Rot3(z), np.zeros(3))
        poses.add(gtsam.BetweenFactorPose3(u, v, step, noise(whole)))
    problem = lf.anisotropic_synchronization(measured, covariances)
    assert problem.residuals(truth).sum() == pytest.approx(turns.error(rotations), rel=1e-4)

    gtsam.writeG2o(poses, placed, path := str(tmp_path / "poses.g2o"))
    read, _ = gtsam.readG2o(path, True)
    loaded = lf.load(path, weights="anisotropic")
    assert loaded.residuals(truth).sum() == pytest.approx(read.error(placed), rel=1e-3)


def test_the_generators_noise_has_the_covariance_that_its_costs_state():
    problem = lf.random_anisotropic_synchronization(2000, 0.1, anisotropy=10, seed=1)
    assert 2 * problem.residuals(problem.truth).mean() == pytest.approx(3, rel=0.05)
    assert 0.3 < (np.linalg.det(problem.costs) < 0).mean() < 1


def test_covariances_come_by_edge_in_order_or_once_for_all():
    measured, covariances, _ = planted(4, (0.3, 0.2, 0.1), 1)
    by_edge = dict(reversed(list(zip(measured, covariances, strict=True))))
    first, second = (lf.anisotropic_synchronization(measured, c) for c in (by_edge, covariances))
    assert np.array_equal(first.costs, second.costs)
    alike = lf.anisotropic_synchronization(measured, np.eye(3) / 2)
    assert np.allclose(alike.costs, lf.Problem(measured).costs)


@pytest.mark.parametrize(
    ("rotation", "covariance", "cause"),
    [
        (np.eye(3), np.diag([1, 1, 0]), "edge \\('a', 'b'\\) isn't positive definite"),
        (np.eye(3), np.triu(np.ones((3, 3))), "isn't symmetric"),
        (np.eye(3), np.ones(3), "shape"),
        (np.eye(3), {("b", "a"): np.eye(3)}, "no covariance for edge"),
        (2 * np.eye(3), np.eye(3), "not in SO"),
        (np.eye(2), np.eye(3), "3 by 3"),
    ],
)
def test_bad_measurements_are_refused(rotation, covariance, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.anisotropic_synchronization({("a", "b"): rotation}, covariance)


@pytest.mark.parametrize("m", [8, 30, 100])
def test_low_rank_certifies_anisotropic_problems(m):
    for seed in range(4):
        problem = lf.anisotropic_synchronization(*planted(m, (0.3, 0.1, 0.03), seed)[:2])
        assert lf.solve(problem, "low-rank", seed=seed).certified


def test_the_search_for_multipliers_works_on_a_graph_too_large_for_cvxpy(monkeypatch):
    graph = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(25, 25))
    problem = lf.anisotropic_synchronization(*planted(625, (0.3, 0.1, 0.03), 1, graph)[:2])
    result = lf.solve(problem, "low-rank")
    assert result.certified
    monkeypatch.setattr(hull_multipliers, "_MOST_WORK", 0)
    assert hull_multipliers.hull_bound(cost_laplacian(problem), result.rotations) is None


def test_the_bound_beside_any_answer_is_the_hulls():
    problem, best = reference("so3_m6_noisy"), EXPECTED["so3_m6_noisy"]["hull_sdp_bound"]
    assert lf.solve(problem, "low-rank", seed=1).certified
    assert classical_baseline(problem, np.random.default_rng(1)).upper_bound == pytest.approx(best)


@pytest.mark.parametrize("seed", range(9))
def test_a_poor_local_optimum_is_never_certified(seed):
    n, rng = 2 + seed % 3, np.random.default_rng(seed)
    problem = lf.random_synchronization(8, n, 1.5, degree=4, seed=rng)
    laplacian = cost_laplacian(problem)
    points = [lf.polish(problem, lf.random_rotations(8, n, seed=rng)) for _ in range(4)]
    best = max(map(problem.objective, points))
    assert best <= lf.solve(problem, "low-rank", seed=seed).upper_bound
    for point in (min(points, key=problem.objective), lf.random_rotations(8, n, seed=rng)):
        bound = hull_multipliers.hull_bound(laplacian, point)
        assert bound is None or best <= bound * problem.scale
        judged = lf.evaluate(problem, point, seed=seed)
        assert best <= judged.upper_bound
        assert not judged.certified or problem.objective(point) == pytest.approx(best)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_multipliers_are_projected_on_the_normal_cone(n):
    raw = np.random.default_rng(n).standard_normal((50, n, n))
    raw += raw.swapaxes(1, 2)
    multipliers = hull_multipliers._onto_cone(raw)
    assert np.linalg.eigvalsh(multipliers)[:, :2].sum(axis=1).min() > -1e-12
    overlaps = np.einsum("aij,bij->ab", raw - multipliers, multipliers)  # Moreau's decomposition.
    assert np.allclose(overlaps.diagonal(), 0)
    assert overlaps.max() < 1e-12


@needs_data
@pytest.mark.parametrize("name", ["parking-garage", "sphere2500", "cubicle"])
def test_the_public_pose_graphs_are_certified_under_anisotropic_weights(name):
    assert lf.solve(lf.load(DATA / f"{name}.g2o", weights="anisotropic"), "low-rank").certified
