"""Pose graphs mean here what they mean to GTSAM, before and after they are written."""

from pathlib import Path

import numpy as np
import pytest
from cases import DATA, needs_data
from samples import INFORMATION, TEXTS, assert_same, lines, load, spell
from scipy.spatial.transform import Rotation

import lncg_fermion as lf

gtsam = pytest.importorskip("gtsam")
GTSAM_DATA = Path(gtsam.__file__).parent / "Data"
# One pair is repeated, and two edges point backwards.
PAIRS = [(0, 1), (2, 1), (0, 2), (2, 3), (1, 0), (0, 1)]


def noisy_graph(seed, noise):
    """Return orientations, and edges with no translation and with unequal rotational widths."""
    rng = np.random.default_rng(seed)
    world, rows = Rotation.random(4, rng=rng), []
    for u, v in PAIRS:
        turn = world[u].inv() * world[v] * Rotation.from_rotvec(noise * rng.normal(size=3))
        root, information = rng.normal(size=(3, 3)), np.eye(6)
        information[3:, 3:] = root @ root.T + 0.1 * np.eye(3)
        numbers = [0, 0, 0, *turn.as_quat(), *information[np.triu_indices(6)]]
        rows.append(f"EDGE_SE3:QUAT {u} {v} {spell(numbers)}")
    return world.as_matrix(), lines(rows)


def factors(graph):
    return [graph.at(k) for k in range(graph.size())]


@pytest.mark.parametrize("seed", range(4))
def test_anisotropic_costs_are_gtsams_error_to_second_order(seed, tmp_path):
    world, text = noisy_graph(seed, 0.005)
    problem = load(tmp_path, "a.g2o", text, weights="anisotropic")
    graph, values = gtsam.readG2o(str(tmp_path / "a.g2o"), True)
    for v, matrix in enumerate(world):
        values.insert(v, gtsam.Pose3(gtsam.Rot3(matrix), np.zeros(3)))
    best = sum(np.trace(f.noiseModel().information()[:3, :3]) / 2 for f in factors(graph))
    shortfall = best - problem.objective(world.swapaxes(1, 2))
    assert shortfall == pytest.approx(graph.error(values), rel=1e-3)


def test_anisotropic_costs_are_g2os_error_exactly(tmp_path):
    world, text = noisy_graph(0, 1.0)
    expected = 0.0
    for (u, v), row in zip(PAIRS, text.splitlines(), strict=True):
        numbers, information = np.array(row.split()[6:], float), np.zeros((3, 3))
        information[np.triu_indices(3)] = numbers[-6:]
        information += np.triu(information, 1).T
        error = Rotation.from_quat(numbers[:4]).inv() * Rotation.from_matrix(world[u].T @ world[v])
        q = error.as_quat()[:3]
        expected += np.trace(information) / 2 - 2 * q @ information @ q
    problem = load(tmp_path, "a.g2o", text, weights="anisotropic")
    assert problem.objective(world.swapaxes(1, 2)) == pytest.approx(expected)


def test_anisotropic_weights_in_the_plane_are_the_information(tmp_path):
    text = TEXTS["plane.g2o"]
    assert_same(*(load(tmp_path, "a.g2o", text, weights=w) for w in ("anisotropic", "information")))


@needs_data
def test_some_anisotropic_costs_of_a_real_graph_have_a_negative_determinant():
    problem = lf.load(DATA / "parking-garage.g2o", weights="anisotropic")
    assert (np.linalg.det(problem.costs) < 0).mean() == pytest.approx(0.12, abs=0.01)


def read_with_gtsam(path):
    """Return the edges between poses as the first of GTSAM's readers that finds any gives them."""
    for read in (lambda p: gtsam.readG2o(p, False), gtsam.load2D, gtsam.load3D):
        try:
            graph, poses = read(str(path))
        except (RuntimeError, ValueError):
            continue
        kinds = (gtsam.BetweenFactorPose2, gtsam.BetweenFactorPose3)
        if edges := [factor for factor in factors(graph) if isinstance(factor, kinds)]:
            return edges, poses, graph.size()
    return [], None, 0


def gtsam_graphs():
    tags = (b"EDGE", b"ODOMETRY", b"VERTEX")
    paths = (
        path for path in sorted(GTSAM_DATA.iterdir()) if path.suffix in (".g2o", ".graph", ".txt")
    )
    return [path.name for path in paths if any(tag in path.read_bytes()[:2000] for tag in tags)]


@pytest.mark.parametrize("name", gtsam_graphs())
def test_gtsams_own_graphs_are_read_and_written_back(name, tmp_path):
    edges, _, count = read_with_gtsam(GTSAM_DATA / name)
    if not edges:
        with pytest.raises(lf.InputError):
            lf.load(GTSAM_DATA / name)
        return
    if name == "sphere_smallnoise.graph":  # GTSAM stops at an edge with no information.
        rows = (line.split() for line in (GTSAM_DATA / name).read_text().splitlines())
        padded = (" ".join(row + INFORMATION.split() * (row[:1] == ["EDGE3"])) for row in rows)
        (tmp_path / name).write_text(lines(padded))
        edges, _, count = read_with_gtsam(tmp_path / name)
    problem, step = lf.load(GTSAM_DATA / name), len(edges) // 300 + 1
    ends = [tuple(edge.keys()) for edge in edges]
    turns = [edge.measured().rotation().matrix() for edge in edges]
    assert_same(problem, lf.Problem(zip(ends, turns, strict=True), vertices=problem.vertices))
    rotations = lf.random_rotations(problem.m, problem.n, seed=0)
    answer = lf.Result(
        method="", group="SO", objective=0, vertices=problem.vertices, rotations=rotations
    )
    answer.save(tmp_path / "x.g2o", problem)
    graph, poses = gtsam.readG2o(str(tmp_path / "x.g2o"), problem.n == 3)
    assert graph.size() == count
    pose, places = poses.atPose3 if problem.n == 3 else poses.atPose2, answer._places
    again = [factor for factor in factors(graph) if isinstance(factor, type(edges[0]))]
    for old, new in zip(edges[::step], again[::step], strict=True):
        (u, v), expected = new.keys(), rotations[[places[key] for key in old.keys()]]  # noqa: SIM118
        assert new.measured().equals(old.measured(), 1e-9)
        assert np.allclose(
            pose(u).between(pose(v)).rotation().matrix(), expected[0] @ expected[1].T
        )


def test_only_the_orientations_change(tmp_path):
    others = "# survey\nVERTEX_TRACKXYZ 9 1 2 3\nPARAMS_SE3OFFSET 0 0 0 0 0 0 0 1\n"
    text = others + TEXTS["space.g2o"].replace("\n", " # kept\n", 2)
    lf.solve(load(tmp_path, "a.g2o", text), "low-rank", output=tmp_path / "x.g2o")
    pairs = zip(text.splitlines(), (tmp_path / "x.g2o").read_text().splitlines(), strict=True)
    changed = [(old.split(), new.split()) for old, new in pairs if old != new]
    assert [old[:2] for old, _ in changed] == [["VERTEX_SE3:QUAT", v] for v in "123"]
    assert all(old[:5] + old[9:] == new[:5] + new[9:] for old, new in changed)


def test_edge3_keeps_its_information_for_gtsam(tmp_path):
    lf.solve(load(tmp_path, "a.graph", TEXTS["space.graph"]), "low-rank", output=tmp_path / "x.g2o")
    old, new = (gtsam.load3D(str(tmp_path / name))[0] for name in ("a.graph", "x.g2o"))
    assert old.equals(new, 1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_missing_positions_are_the_least_squares_ones(seed, tmp_path):
    rng, rows = np.random.default_rng(seed), []
    angles = np.append(0, rng.uniform(-3, 3, 3))
    for u, v in PAIRS:
        root = rng.normal(size=(2, 2))
        xx, xy, _, yy = (root @ root.T + np.eye(2)).ravel()
        numbers = [*rng.normal(size=2), angles[v] - angles[u], xx, xy, 0, yy, 0, 1]
        rows.append(f"EDGE_SE2 {u} {v} {spell(numbers)}")
    lf.solve(load(tmp_path, "a.g2o", lines(rows)), "low-rank", output=tmp_path / "x.g2o")
    graph, poses = gtsam.readG2o(str(tmp_path / "x.g2o"), False)
    gradient = graph.linearize(poses).gradientAtZero()
    assert graph.error(poses) > 0.1
    assert max(np.abs(gradient.at(v)[:2]).max() for v in range(4)) < 1e-5
