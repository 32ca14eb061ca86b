import json
from pathlib import Path

import numpy as np
import pytest

import lncg_fermion as lf

FIELD = Path(__file__).parents[1] / "field"
J = np.diag([1.0, 1.0, -1.0])


def misfits(problem, rotations):
    u, v = problem.edges.T
    cosines = np.einsum("eij,eik,ejk->e", problem.costs, rotations[u], rotations[v])
    return np.arccos(np.clip(cosines, -1, 1))


def test_a_line_joins_its_directions_in_the_two_images():
    nan = np.nan
    problem = lf.common_lines([[7.0, 0.0, nan], [np.pi / 2, 7.0, np.pi], [nan, 0.0, 7.0]])
    assert problem.edges.tolist() == [[0, 1], [1, 2]]
    assert np.allclose(problem.costs[0], [[0, 1, 0], [0, 0, 0], [0, 0, 0]])
    assert np.allclose(problem.costs[1], [[-1, 0, 0], [0, 0, 0], [0, 0, 0]])
    assert (problem.group, problem.notices) == ("SO", ())


def test_exact_lines_fit_the_truth_and_its_mirror_image():
    problem = lf.random_common_lines(9, 0.0, seed=1)
    assert problem.objective(problem.truth) == pytest.approx(36)
    assert problem.objective(J @ problem.truth @ J) == pytest.approx(36)


def test_planted_lines_have_the_noise_and_the_false_share_asked_for():
    noisy = lf.random_common_lines(60, 0.01, seed=2)
    # The errors in the two images are independent, and add in squares.
    assert np.mean(misfits(noisy, noisy.truth) ** 2) == pytest.approx(2e-4, rel=0.1)
    spoiled = lf.random_common_lines(60, 0.0, false_share=0.3, seed=2)
    assert (misfits(spoiled, spoiled.truth) > 1e-6).sum() == 531


def test_angles_in_degrees_get_a_notice():
    assert "radians" in lf.common_lines([[0, 170], [35, 0]]).notices[0]


@pytest.mark.parametrize(
    ("angles", "cause"),
    [
        (np.zeros((3, 2)), "shape"),
        ([[0, 1], [np.nan, 0]], r"angles\[1, 0\] is NaN"),
        ([[0, np.inf], [1, 0]], "infinity"),
        (np.full((3, 3), np.nan), "no common line"),
        (np.ones((3, 3)) * 1j, "real numbers"),
        ("lines.npy", "real numbers"),
    ],
)
def test_bad_angles_are_refused(angles, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.common_lines(angles)


def degrees_off(problem, name):
    truth = np.array(json.loads((FIELD / f"{name}.truth.json").read_text())["R"])
    return lf.angular_errors(lf.solve(problem, "low-rank", seed=1), truth, mirror=True).mean()


def test_ray_numbers_need_their_count():
    matrix = np.load(FIELD / "ray_numbers.npy")
    assert degrees_off(lf.common_lines(matrix, rays=360), "ray_numbers.npy") < 0.25
    matrix[[2, 5], [5, 2]] = -1
    assert len(lf.common_lines(matrix.astype(int), 360).edges) == 189
    for numbers in (matrix, matrix.astype(int), matrix // 30, matrix[:3, :3]):
        with pytest.raises(lf.InputError, match="rays=360"):
            lf.common_lines(numbers)
    for wrong, cause in ((matrix + 0.5, "whole number"), (matrix * 0 + 360, "subtract 1")):
        with pytest.raises(lf.InputError, match=cause):
            lf.common_lines(wrong, rays=360)


def test_marks_of_minus_one_are_not_taken_for_radians():
    marked = np.load(FIELD / "no_line.npy")
    angles = np.where(marked == -1, np.nan, marked)
    assert degrees_off(lf.common_lines(angles), "no_line.npy") < 0.35
    signed, one_mark = np.where(marked > np.pi, marked - 2 * np.pi, marked), angles.copy()
    one_mark[[0, 1], [1, 0]] = -1
    for table in (marked, marked.round(2), signed, one_mark):
        with pytest.raises(lf.InputError, match="exactly -1"):
            lf.common_lines(table)


def test_radians_that_are_whole_or_minus_one_are_still_read():
    rng = np.random.default_rng(0)
    tables = [rng.uniform(-np.pi, np.pi, (100, 100)).round(1), rng.integers(0, 7, (9, 9))]
    tables += [rng.integers(-3, 4, (9, 9)), np.array([[0, -1, 2], [-1, 0, 1], [0.5, 3, 0]])]
    for table in tables:
        problem = lf.common_lines(table)
        u, v = problem.edges.T
        assert len(u) == len(table) * (len(table) - 1) // 2
        assert np.allclose(problem.costs[:, 0, 1], np.cos(table[u, v]) * np.sin(table[v, u]))
    assert "-1 are read as radians" in problem.notices[0]
