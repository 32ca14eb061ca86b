from functools import reduce

import dense
import numpy as np
import pytest
from cases import EXPECTED, reference

import lncg_fermion as lf
from lncg_fermion.operators.edge_terms import edge_terms
from lncg_fermion.simulation.mps.mpo import mpo_tensors, mpo_width


@pytest.mark.parametrize(
    ("m", "n", "group", "degree"),
    [(8, 2, "SO", 3), (7, 2, "SO", 6), (5, 3, "SO", 4), (4, 2, "O", 3), (8, 1, "O", 5)],
)
def test_the_mpo_is_h(m, n, group, degree):
    problem = lf.random_synchronization(m, n, 1.0, group=group, degree=degree, seed=1)
    product = np.ones((1, 1, 1))
    for site, tensor in enumerate(mpo_tensors(problem, edge_terms(problem).divided(0.5))):
        rows = tensor[:1] if site == 0 else tensor[:, -1:] if site == m - 1 else tensor
        product = np.einsum("wab,wxcd->xacbd", product, rows, optimize=True)
        product = product.reshape(len(product), *[product.shape[1] * product.shape[2]] * 2)
    assert np.allclose(product[0], 2 * dense.hamiltonian(problem))


def test_the_mpo_of_a_complete_graph_is_as_wide_as_half_its_vertices():
    problem = lf.random_synchronization(12, degree=11, seed=1)
    assert mpo_width(problem, edge_terms(problem)) == 2 + 9 * 6


@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "so3_m8"])
def test_the_full_bond_dimension_gives_the_top_eigenvalue(name):
    result = lf.solve(reference(name), "mps", bond_dimension=64, seed=1)
    assert result.relaxed_energy == pytest.approx(EXPECTED[name]["top_eigenvalue"], rel=1e-6)


@pytest.mark.parametrize("bond", [1, 2, 8])
def test_a_truncated_state_stays_below_and_has_its_own_marginals(bond):
    problem = reference("so3_m6")
    state = lf.dmrg_state(problem, bond, seed=1)
    assert state.energy < EXPECTED["so3_m6"]["top_eigenvalue"]
    assert state.truncation_error > 1e-4
    assert max(len(tensor) for tensor in state.tensors) == bond
    chain = reduce(lambda a, b: np.tensordot(a, b, 1), state.tensors).reshape([4] * 6)
    expected = lf.state_marginals(problem, chain.transpose(np.argsort(state.order)), "pairs")
    assert np.allclose(state.marginals("pairs").edge_blocks, expected.edge_blocks)
    assert np.allclose(state.marginals("vertices").vertex_blocks, expected.vertex_blocks)


@pytest.mark.parametrize(("m", "n"), [(12, 1), (10, 2), (6, 3)])
def test_o_n_leaves_the_parities_of_its_start(m, n):
    problem = lf.random_synchronization(m, n, 0.1, group="O", seed=3)
    result = lf.solve(problem, "mps", start="identity", bond_dimension=8, seed=1)
    assert len(set(np.linalg.det(result.rotations).round())) == 2
    assert result.objective > 0.995 * result.upper_bound


def test_forty_qubits_round_well_from_a_random_start():
    result = lf.solve(lf.random_synchronization(20, noise=0.2, seed=1), "mps", seed=1)
    assert result.start_objective < 0.3 * result.upper_bound
    assert (
        0.995 * result.upper_bound < result.objective <= result.upper_bound < result.relaxed_energy
    )


def test_a_bond_that_cannot_fit_is_refused():
    with pytest.raises(lf.TooLargeError, match=r"bond dimension \d+ fits"):
        lf.solve(lf.random_synchronization(40, seed=1), "mps", bond_dimension=10**5)


@pytest.mark.parametrize("group", ["SO", "O"])
@pytest.mark.parametrize("weights", [[0, 0, 0], [1, 0, 0, 0, 0], [1, 0, 1]])
def test_zero_costs_are_solved(weights, group):
    problem = lf.Problem({(i, i + 1): w * np.eye(2) for i, w in enumerate(weights)}, group)
    result = lf.solve(problem, "mps", seed=1)
    assert (result.objective, result.relaxed_energy) == pytest.approx(
        (2 * sum(weights), 4 * sum(weights))
    )


@pytest.mark.parametrize(("n", "m"), [(2, 6), (3, 4), (4, 3)])
def test_a_wide_bond_finds_the_top_state_of_the_tight_hamiltonian(n, m):
    problem = lf.random_synchronization(m, n=n, noise=0.5, seed=2)
    values, vectors = np.linalg.eigh(dense.tight_hamiltonian(problem, 0.7))
    result = lf.solve(problem, "mps", tightness=0.7, seed=1)
    plain = vectors[:, -1] @ dense.hamiltonian(problem) @ vectors[:, -1]
    assert result.details["tight_energy"] == pytest.approx(values[-1], rel=1e-6)
    assert result.relaxed_energy == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize(
    ("edges", "cost", "start"),
    [
        ([(0, 1)], -np.eye(2), "identity"),
        ([(0, 1), (1, 2), (0, 2)], -np.eye(3), "identity"),
        ([(0, 1), (0, 2), (0, 3)], -np.eye(3), "sdp"),
        ([(0, 1), (0, 2), (0, 3)], np.diag([-1.0, -1, 1]), "identity"),
    ],
)
def test_a_symmetric_start_does_not_keep_the_state_from_the_top(edges, cost, start):
    problem = lf.Problem(dict.fromkeys(edges, cost))
    top = np.linalg.eigvalsh(dense.hamiltonian(problem))[-1]
    assert lf.solve(problem, "mps", start=start, seed=1).relaxed_energy == pytest.approx(top)


@pytest.mark.parametrize("bond", [1, 2, 3])
def test_a_bond_may_cut_through_equal_schmidt_values(bond):
    result = lf.solve(
        lf.Problem({(0, 1): np.diag([-1.0, -1, 1])}), "mps", bond_dimension=bond, seed=1
    )
    assert 3 - 1e-9 < result.relaxed_energy < 9


def test_tightening_mends_the_answer_to_an_anisotropic_problem():
    problem = lf.random_anisotropic_synchronization(6, noise=0.3, anisotropy=30, seed=1)
    best = lf.solve(problem, "low-rank", seed=1)
    plain, tight = (lf.solve(problem, "mps", tightness=t, seed=1) for t in (0, "auto"))
    assert lf.angular_errors(plain.rotations, best.rotations).mean() > 30
    assert lf.angular_errors(tight.rotations, best.rotations).mean() < 5
