"""Pose graphs mean here what they mean to GTSAM, before and after they are written."""

from pathlib import Path

import numpy as np
import pytest
from cases import DATA, needs_data
from samples import TEXTS, assert_same, lines, load, spell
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
