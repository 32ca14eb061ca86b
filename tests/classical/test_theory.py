from itertools import combinations, product

import dense
import numpy as np
import pytest

import lncg_fermion as lf


@pytest.mark.parametrize(
    ("n", "orthogonal", "special"),
    [(1, 2 / np.pi, 0), (2, 0.6564, 0.3927), (3, 0.6704, 0.5476), (4, 0.6795, 0.6096)],
)
def test_the_ratios_are_the_papers(n, orthogonal, special):
    assert [lf.approximation_ratio(n, g) for g in ("O", "SO")] == pytest.approx(
        [orthogonal, special], abs=1e-4
    )


def test_the_ratios_agree_with_monte_carlo_and_their_limit():
    values = np.linalg.svd(
        np.random.default_rng(0).standard_normal((40_000, 10, 10)), compute_uv=False
    )
    assert lf.approximation_ratio(10, "O") == pytest.approx(
        values.sum(1).mean() ** 2 / 1000, abs=1.5e-3
    )
    assert lf.approximation_ratio(10) == pytest.approx(
        values[:, :-1].sum(1).mean() ** 2 / 1000, abs=1.5e-3
    )
    assert lf.approximation_ratio(300) == pytest.approx((8 / (3 * np.pi)) ** 2, abs=2e-3)


def test_the_guarantee_needs_the_diagonal_blocks():
    # Nine points in three equal clusters, 120 degrees apart, solve the SDP of a 9-clique's cut.
    problem, bound = lf.max_cut(list(combinations(range(9), 2))), 4.5
    assert lf.solve(problem, "sdp").upper_bound == pytest.approx(bound)
    angles = 2 * np.pi / 3 * np.arange(9)
    directions = np.random.default_rng(0).uniform(0, 2 * np.pi, (100, 1))
    mean = np.mean(
        [problem.objective(s[:, None, None]) for s in np.sign(np.cos(angles - directions))]
    )
    alpha, shift = lf.approximation_ratio(1, "O"), 8 * 9 / 2  # 8 on the diagonal makes C PSD.
    assert mean < alpha * bound
    assert mean + shift >= alpha * (bound + shift)


def test_the_singular_value_test_needs_sigma_1_at_most_1():
    assert not lf.in_convex_hull(np.diag([2.0, 0, 0, 0]))
    assert lf.in_convex_hull(np.diag([1.0, 0, 0, 0]))
    assert lf.in_convex_hull(np.diag([1, 1, -1]), "O")
    assert not lf.in_convex_hull(np.diag([1, 1, -1]))


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_membership_equals_all_the_inequalities(n):
    odd = np.array([s for s in product([1, -1], repeat=n) if np.prod(s) < 0])
    left, right = lf.random_rotations(2, n, seed=n)
    for diagonal in np.random.default_rng(n).uniform(-1.1, 1.1, (300, n)):
        inside = (odd @ diagonal).max() <= n - 2 and np.abs(diagonal).max() <= 1
        assert lf.in_convex_hull(left * diagonal @ right) == inside


@pytest.mark.parametrize(("group", "encoding"), [("SO", "even"), ("O", "jordan-wigner")])
@pytest.mark.parametrize("n", [2, 3, 5])
def test_the_lift_goes_both_ways(n, group, encoding):
    matrix = np.tensordot([0.5, 0.3, 0.2], lf.random_rotations(3, n, group, seed=n), 1)
    density = lf.matrix_to_density(matrix, group)
    assert np.trace(density) == pytest.approx(1)
    assert np.linalg.eigvalsh(density).min() > -1e-12
    assert np.allclose(np.tensordot(dense.p_matrices(n, encoding), density), matrix)
    assert np.allclose(lf.quadratic_map(density, encoding), matrix)


@pytest.mark.parametrize("seed", range(6))
def test_the_linear_problem_is_a_free_fermion_model(seed):
    cost = np.random.default_rng(seed).standard_normal((1, 4, 4))
    full, even = (np.linalg.eigvalsh(dense.field(cost, e))[::-1] for e in ("jordan-wigner", "even"))
    best, special = lf.solve_linear(cost[0], "O"), lf.solve_linear(cost[0])
    energies, parities = best.spectrum()
    assert np.allclose(energies, full)
    assert np.allclose(energies[parities > 0], even)
    assert (best.value, special.value) == pytest.approx((full[0], even[0]))
    assert (best.parity, special.parity) == (np.sign(np.linalg.det(cost[0])), 1)
