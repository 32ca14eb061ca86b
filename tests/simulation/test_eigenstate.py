import math

import dense
import networkx
import numpy as np
import pytest
import scipy.linalg
from cases import EXPECTED, having, reference
from scipy.sparse.linalg import eigsh

import lncg_fermion as lf
from lncg_fermion.operators.edge_terms import edge_terms
from lncg_fermion.simulation.exact import eigenstate, lanczos, sectors
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator

SMALL = [
    (5, 1, "O"),
    (3, 1, "SO"),
    (5, 2, "SO"),
    (4, 2, "O"),
    (2, 3, "SO"),
    (4, 3, "SO"),
    (5, 3, "SO"),
    (3, 3, "O"),
    (3, 4, "SO"),
    (2, 4, "O"),
    (2, 5, "SO"),
    (2, 6, "SO"),
]


@pytest.mark.parametrize("name", EXPECTED)
def test_the_top_eigenvalue_is_the_reference(name):
    assert lf.top_eigenstate(reference(name)).energy == pytest.approx(
        EXPECTED[name]["top_eigenvalue"], rel=1e-7
    )


@pytest.mark.parametrize("rounding", ["gram", "vertex"])
@pytest.mark.parametrize("name", having("eigenstate_gram_rounded"))
def test_the_rounded_eigenstate_is_the_reference(name, rounding):
    result = lf.solve(reference(name), "eigenstate", rounding=rounding)
    assert result.objective == pytest.approx(
        EXPECTED[name][f"eigenstate_{rounding}_rounded"], rel=1e-5
    )


@pytest.mark.parametrize(("m", "n", "group"), SMALL)
def test_the_state_and_its_marginals_equal_the_dense_ones(m, n, group):
    problem = lf.random_synchronization(m, n, 1.5, group=group, seed=m + n)
    h, state = dense.hamiltonian(problem), lf.top_eigenstate(problem)
    vector, marginals = state.vector(), state.marginals("pairs")
    assert state.energy == pytest.approx(np.linalg.eigvalsh(h)[-1])
    assert np.allclose(h @ vector, state.energy * vector, atol=1e-6)
    for (u, v), block in zip(marginals.pairs, marginals.edge_blocks, strict=True):
        assert np.allclose(
            block, dense.edge_block(vector, m, n, u, v, dense.smallest(problem)), atol=1e-6
        )
    probe = dense.random_state(len(h), 0)
    assert np.allclose(lf.hamiltonian_operator(problem) @ probe, h @ probe)


def test_the_operator_works_in_scipy_and_in_both_encodings():
    problem = reference("so3_m4")
    assert eigsh(lf.hamiltonian_operator(problem), 1, which="LA")[0][0] == pytest.approx(31.8570501)
    vector = lf.top_eigenstate(problem).vector("jordan-wigner")
    assert np.allclose(
        lf.hamiltonian_operator(problem, "jordan-wigner") @ vector, 31.8570501 * vector, atol=1e-6
    )


@pytest.mark.parametrize(
    ("m", "n", "group"), [(4, 3, "SO"), (5, 3, "SO"), (6, 2, "SO"), (4, 2, "O")]
)
def test_the_vertex_signal_is_that_of_the_tilted_hamiltonian(m, n, group):
    problem = lf.random_synchronization(m, n, 0.4, group=group, seed=2)
    encoding = dense.smallest(problem)
    tilt = dense.field(np.tile(np.eye(n), (m, 1, 1)), encoding)
    zeta = 1e-6 if group == "SO" else 1e-4  # Mirror sectors split by zeta^2, which eigh must see.
    tilted = dense.hamiltonian(problem) + zeta * tilt
    top = scipy.linalg.eigh(tilted, subset_by_index=[len(tilted) - 1] * 2)[1][:, 0]
    expected = np.array([dense.vertex_block(top, m, n, v, encoding) for v in range(m)])
    found = lf.top_eigenstate(problem).marginals(zeta=zeta).vertex_blocks
    assert np.abs(found - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("n", "group"), [(1, "O"), (2, "SO"), (2, "O"), (3, "SO"), (3, "O"), (4, "SO")]
)
@pytest.mark.parametrize(
    "graph", [networkx.cycle_graph(3), networkx.star_graph(3), networkx.path_graph(5)]
)
def test_degenerate_noise_free_states_round_to_the_truth(graph, n, group):
    problem = lf.random_synchronization(len(graph), n, 0.0, group=group, graph=graph, seed=1)
    for rounding in ("spectral", "gram"):
        assert lf.solve(problem, "eigenstate", rounding=rounding).certified


@pytest.mark.parametrize("rounding", ["spectral", "gram", "vertex"])
def test_max_cut_is_certified_by_the_eigenvalue(rounding):
    result = lf.solve(reference("o1_petersen_maxcut"), "eigenstate", rounding=rounding)
    assert (result.objective, result.certified) == (pytest.approx(9), True)


def test_the_lowest_sector_is_not_offered_as_a_bound():
    result = lf.solve(reference("so3_m6_noisy"), "eigenstate", sectors="lowest")
    assert result.relaxed_energy == pytest.approx(51.2198905)
    assert result.upper_bound == pytest.approx(30.7125135)  # That of the hull.
    assert "assumed" in result.notices[0]


@pytest.mark.parametrize("name", ["so3_m8", "so4_m4"])
@pytest.mark.parametrize("side_by_side", [range(0), range(2**30)], ids=["in turn", "side by side"])
def test_a_higher_sector_wins_when_it_is_searched_later(name, side_by_side, monkeypatch):
    monkeypatch.setattr(eigenstate, "_SIDE_BY_SIDE_SIZES", side_by_side)
    in_order = sectors.spaces
    monkeypatch.setattr(sectors, "spaces", lambda *given: in_order(*given)[::-1])
    assert lf.top_eigenstate(reference(name)).energy == pytest.approx(
        EXPECTED[name]["top_eigenvalue"]
    )


@pytest.mark.parametrize("budget", [0, 12 * 8 * 2**17])
def test_a_basis_that_is_generated_twice_gives_the_same_state(budget, monkeypatch):
    problem = lf.random_synchronization(17, 2, seed=1)
    stored = lf.top_eigenstate(problem).vector()
    monkeypatch.setattr(lanczos, "_MOST_STORED_BYTES", budget)
    assert np.allclose(lf.top_eigenstate(problem).vector(), stored, atol=1e-12)


def test_a_solver_that_did_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(lanczos, "MOST_STEPS", 4)
    with pytest.raises(lf.ConvergenceError, match="didn't converge"):
        lf.top_eigenstate(reference("so3_m8"))


@pytest.mark.parametrize(
    ("m", "n", "group"), [(24, 3, "SO"), (5000, 3, "SO"), (60, 1, "O"), (26, 2, "O")]
)
def test_what_cannot_fit_is_refused_with_what_would(m, n, group):
    with pytest.raises(lf.TooLargeError, match=r"at most \d+ vertices.*low-rank"):
        lf.solve(lf.random_synchronization(m, n, group=group, seed=1), "eigenstate")


@pytest.mark.parametrize("n", [4, 5])
def test_the_sign_sectors_hold_every_eigenvalue(n):
    problem = lf.random_synchronization(2, n, 1.5, seed=n)
    h, found = dense.tight_hamiltonian(problem, 0.5), []
    for space in sectors.spaces(problem, "all"):
        size = 2**space.bits
        operator = PauliOperator(
            space.bits, space.hamiltonian(problem.edges, edge_terms(problem, 0.5))
        )
        states = np.eye(size, operator.size)
        matrix = np.array([operator.apply(state, 0 * state)[:size] for state in states])
        embedding = np.array([space.expand(state) for state in states])
        assert np.allclose(embedding @ embedding.T, np.eye(size))
        assert np.allclose(embedding @ h, matrix @ embedding)
        copies = math.comb(n, space.negatives) // (2 if 2 * space.negatives == n else 1)
        found += copies * np.linalg.eigvalsh(matrix).tolist()
    assert np.allclose(sorted(found), np.linalg.eigvalsh(h))
