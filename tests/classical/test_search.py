"""The search that follows a relaxation with a gap."""

import subprocess
import sys

import numpy as np
import pytest

import lncg_fermion as lf
from lncg_fermion.algebra.polish import cost_laplacian
from lncg_fermion.classical import low_rank, search
from lncg_fermion.classical.baseline import classical_baseline
from lncg_fermion.classical.overrelaxation import REPLICAS, side_by_side, sweep
from lncg_fermion.problems.graphs import block_matrix


def swept(problem, damping):
    """Return random replicas (REPLICAS, m, n, n), before and after one compiled sweep."""
    m, n = problem.m, problem.n
    before = lf.random_rotations(REPLICAS * m, n, problem.group, seed=2).reshape(-1, m, n, n)
    matrix = block_matrix(m, problem.edges, problem.costs).tobsr((n, n))
    graph = matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data.astype(np.float32)
    replicas = side_by_side(before)
    sweep(replicas, graph, (0,) * n, problem.group == "O", damping, 1)
    return before, np.moveaxis(replicas, -1, 0).astype(float)


@pytest.mark.parametrize("group", ["SO", "O"])
def test_an_undamped_sweep_moves_far_in_the_group_and_keeps_the_objective(group):
    problem = lf.random_synchronization(10, noise=1, group=group, seed=1)
    before, after = swept(problem, 0.0)
    assert np.allclose(after @ after.swapaxes(-1, -2), np.eye(3), atol=1e-5)
    assert (np.linalg.det(after) * np.linalg.det(before) < 0).any() == (group == "O")
    assert np.abs(after - before).mean() > 0.3
    for old, new in zip(before, after, strict=True):
        assert problem.objective(new) == pytest.approx(problem.objective(old), abs=1e-3)


def test_a_fully_damped_sweep_takes_each_plane_to_its_best_angle():
    problem = lf.random_synchronization(6, noise=1, seed=1)
    before, after = swept(problem, 1.0)
    rotations = before[5]
    for u in range(problem.m):
        for a, b in (0, 1), (0, 2), (1, 2):

            def turned(angle, u=u, a=a, b=b, rotations=rotations):
                cos, sin, new = np.cos(angle), np.sin(angle), rotations.copy()
                new[u, [a, b]] = [[cos, -sin], [sin, cos]] @ new[u, [a, b]]
                return new

            f = [problem.objective(turned(k * np.pi / 2)) for k in range(4)]
            rotations = turned(np.arctan2(f[1] - f[3], f[0] - f[2]))
    assert np.allclose(after[5], rotations, atol=1e-2)


@pytest.mark.parametrize("group", ["SO", "O"])
def test_the_search_beats_the_rounded_relaxation_within_its_bound(group):
    problem = lf.random_synchronization(210 if group == "SO" else 60, noise=2, group=group, seed=7)
    rounded = classical_baseline(problem, np.random.default_rng(0))
    result = lf.solve(problem, "low-rank", seed=0)
    assert 1.001 * problem.objective(rounded.rotations) < result.objective < result.upper_bound
    assert result.upper_bound == pytest.approx(rounded.upper_bound, rel=1e-3)


def test_the_leap_gives_the_bound_of_the_staircase(monkeypatch):
    problem = lf.random_synchronization(40, noise=2, seed=3)
    bounds = []
    for size in 10**6, 0:
        monkeypatch.setattr(low_rank, "_MOST_FOR_STEPS", size)
        bounds.append(low_rank.solve_low_rank(problem, np.random.default_rng(0))[1].upper_bound)
    assert bounds[0] != bounds[1] == pytest.approx(bounds[0], rel=1e-3)


def test_the_search_repeats_on_any_number_of_cores(monkeypatch):
    problem, found = lf.random_synchronization(50, noise=2, seed=4), []
    start = lf.random_rotations(50, 3, "SO", seed=0)
    for cores in 1, 3:
        monkeypatch.setattr(search, "available_cores", lambda cores=cores: cores)
        found.append(search.search(cost_laplacian(problem), start, "SO", np.random.default_rng(1)))
    assert np.array_equal(*found)


def test_certified_and_small_problems_and_the_baseline_need_no_compiler():
    program = """
import sys, numpy as np, lncg_fermion as lf
from lncg_fermion.classical.baseline import classical_baseline
assert lf.solve(lf.random_synchronization(50, seed=1), "low-rank").certified
assert not lf.solve(lf.random_synchronization(20, noise=1, seed=1), "low-rank").certified
classical_baseline(lf.random_synchronization(30, noise=2, seed=1), np.random.default_rng(0))
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
