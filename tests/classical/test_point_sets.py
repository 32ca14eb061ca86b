"""Many point sets are solved without their pairs, and agree with the problem that has them."""

import pickle

import numpy as np
import pytest

import lncg_fermion as lf
from lncg_fermion.classical.low_rank import solve_low_rank
from lncg_fermion.problems.point_sets import PointSetProblem


def point_sets(m, k, noise, seed, group="SO", flat=False):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(k, 3)) + noise * rng.normal(size=(m, k, 3))
    return points * [1, 1, not flat] @ lf.random_rotations(m, 3, group, seed=seed)


def paired(points, group):
    pairs = ((u, v) for v in range(len(points)) for u in range(v))
    return lf.Problem({(u, v): points[u].T @ points[v] for u, v in pairs}, group)


def test_the_points_stand_for_the_costs():
    points, rotations = point_sets(9, 5, 1.0, 0), lf.random_rotations(9, 3, seed=1)
    lazy, whole = PointSetProblem(range(9), points, "SO"), paired(points, "SO")
    assert lazy.objective(rotations) == pytest.approx(whole.objective(rotations))
    assert (lazy.scale, repr(lazy)) == (pytest.approx(whole.scale), repr(whole))
    for change in (
        lambda p: pickle.loads(pickle.dumps(p)),
        lambda p: p.subproblem([7, 2, 4]),
        lambda p: p.with_group("O"),
        lambda p: p.with_group("U"),
    ):
        found, expected = change(lazy), change(whole)
        assert (found.group, found.vertices) == (expected.group, expected.vertices)
        assert np.array_equal(found.edges, expected.edges)
        assert np.allclose(found.costs, expected.costs)


@pytest.mark.parametrize(
    ("k", "noise", "made", "group", "flat"),
    [
        (8, 0.2, "SO", "SO", False),
        (8, 0.2, "O", "O", False),
        (8, 0.2, "O", "SO", False),
        (8, 0.2, "SO", "SO", True),
        (2, 0.2, "SO", "SO", False),
        (60, 0.5, "SO", "SO", False),
        (12, 30.0, "SO", "O", False),
    ],
)
def test_the_bound_and_the_answer_are_those_of_the_pairs(k, noise, made, group, flat):
    points, rng = point_sets(14, k, noise, 2, made, flat), np.random.default_rng(0)
    whole = paired(points, group)
    rotations, relaxation = solve_low_rank(PointSetProblem(range(14), points, group), rng)
    expected = lf.solve(whole, "sdp", polish=True, seed=1)
    assert relaxation.proved
    assert relaxation.upper_bound >= expected.objective
    assert relaxation.upper_bound == pytest.approx(expected.upper_bound, rel=1e-4)
    assert whole.objective(rotations) >= expected.objective * (
        1 - 1e-2 * (not expected.certified) - 1e-7
    )
    assert np.allclose(lf.nearest_rotations(rotations, group), rotations)
