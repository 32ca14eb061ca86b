import json
import math

import dense
import numpy as np
import pytest
from cases import REFERENCE, reference

import lncg_fermion as lf
from lncg_fermion.operators.edge_terms import edge_matrix, edge_terms, tight_norms
from lncg_fermion.operators.encodings import spin_orbital_frame
from lncg_fermion.problems.groups import special_svd

TIGHT = json.loads((REFERENCE / "tight.json").read_text())


def pair_energy(terms, encoding, densities):
    """Return the terms' energy, from each edge's two-vertex density matrix (E, d^2, d^2)."""
    operators, d = terms.operators(encoding), math.isqrt(densities.shape[-1])
    flat = operators.reshape(len(operators), -1)
    by_vertex = densities.reshape(-1, d, d, d, d).transpose(0, 3, 1, 4, 2).reshape(-1, d * d, d * d)
    return float(np.vdot(terms.couplings(), (flat @ by_vertex @ flat.T).real))


def one_edge(n, seed):
    return lf.Problem({(0, 1): np.random.default_rng(seed).standard_normal((n, n))})


@pytest.mark.parametrize("encoding", ["even", "jordan-wigner"])
@pytest.mark.parametrize("n", [2, 3, 4])
def test_an_edges_matrix_is_that_of_the_majorana_operators(n, encoding):
    problem = one_edge(n, n)
    expected = dense.tight_hamiltonian(problem, 0.7, encoding)
    assert np.allclose(edge_matrix(problem.costs[0], encoding, 0.7), expected, atol=1e-12)


def test_the_spin_orbital_term_is_the_even_one_in_that_frame():
    cost, frame = one_edge(3, 0).costs[0], np.kron(spin_orbital_frame(), spin_orbital_frame())
    framed = frame @ edge_matrix(cost, "even", 0.7) @ frame.conj().T
    assert np.allclose(edge_matrix(cost, "spin-orbital", 0.7), framed)


def test_the_dense_twin_has_the_reference_eigenvalues():
    for name in ("so2_m8", "so3_m4"):
        for t, expected in TIGHT[name].items():
            matrix = dense.tight_hamiltonian(reference(name), float(t))
            assert np.linalg.eigvalsh(matrix)[-1] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_the_added_terms_vanish_on_every_rotation(seed):
    n = 2 + seed % 4
    problem, rotations = one_edge(n, seed), lf.random_rotations(2, n, seed=seed)
    state, terms = dense.product_state(rotations, "even"), edge_terms(problem, 1.0)
    energy = pair_energy(terms, "even", np.outer(state, state)[None])
    assert energy == pytest.approx(problem.objective(rotations), abs=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_one_tight_edge_has_the_classical_maximum_on_top(seed):
    cost = one_edge(2 + seed % 2, seed).costs[0]
    top = np.linalg.eigvalsh(edge_matrix(cost, "even", 1.0))[-1]
    assert top == pytest.approx(special_svd(cost)[1].sum())


def test_the_energy_of_densities_is_their_trace_with_the_terms():
    terms, state = edge_terms(one_edge(3, 1), 0.6), dense.random_state(16, 1)
    for encoding in ("even", "spin-orbital"):
        expected = np.vdot(state, terms.matrices(encoding)[0] @ state).real
        density = np.outer(state, state.conj())[None]
        assert pair_energy(terms, encoding, density) == pytest.approx(expected)


def test_turned_terms_are_those_of_the_turned_costs():
    problem, (a, b) = one_edge(4, 2), lf.random_rotations(2, 4, seed=2)
    turned = edge_terms(problem, 0.9).turned(a[None], b[None])
    expected = edge_matrix(a.T @ problem.costs[0] @ b, "even", 0.9)
    assert np.allclose(turned.matrices("even")[0], expected)


@pytest.mark.parametrize("seed", range(12))
def test_the_norm_of_a_tight_edge_is_attained(seed):
    costs, tightness = one_edge(2 + seed % 3, seed).costs, (seed + 1) / 12
    expected = np.linalg.norm(edge_matrix(costs[0], "jordan-wigner", tightness), 2)
    assert tight_norms(costs, tightness) == pytest.approx([expected])
