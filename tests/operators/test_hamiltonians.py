import dense
import numpy as np
import openfermion
import pytest
import scipy.linalg

import lncg_fermion as lf
from lncg_fermion.operators.encodings import spin_orbital_frame

SIZES = [(3, 1), (3, 2), (3, 3), (2, 4)]


def matrix(operator, qubits):
    return openfermion.get_sparse_operator(operator, qubits).toarray()


@pytest.mark.parametrize(("m", "n"), SIZES)
def test_every_form_equals_the_dense_hamiltonian(m, n):
    problem = lf.random_synchronization(m, n, 1.0, seed=n)
    expected = dense.hamiltonian(problem, "jordan-wigner")
    majorana = openfermion.jordan_wigner(lf.majorana_hamiltonian(problem))
    for form in (majorana, lf.fermion_hamiltonian(problem), lf.qubit_hamiltonian(problem)):
        assert np.allclose(matrix(form, m * n), expected)
    if n > 1:
        even = lf.qubit_hamiltonian(problem, "even")
        assert np.allclose(matrix(even, m * (n - 1)), dense.hamiltonian(problem, "even"))


def test_tiny_costs_are_not_dropped():
    problem = lf.Problem({(0, 1): 1e-12 * np.eye(2)})
    for build in (lf.majorana_hamiltonian, lf.fermion_hamiltonian, lf.qubit_hamiltonian):
        assert max(map(abs, build(problem).terms.values())) >= 1e-12


def test_h_does_not_conserve_particle_number_on_its_own_modes():
    problem = lf.random_synchronization(2, 2, 1.0, seed=1)
    assert not lf.fermion_hamiltonian(problem).is_two_body_number_conserving()


def test_the_interaction_form_is_h_with_one_fermion_a_vertex():
    problem = lf.random_synchronization(2, 3, 1.0, seed=1)
    whole = matrix(lf.interaction_hamiltonian(problem), 8)
    states = [(128 >> a) | (8 >> b) for a in range(4) for b in range(4)]
    assert np.allclose(whole[np.ix_(states, states)], dense.hamiltonian(problem))


def test_the_one_vertex_hamiltonians_are_sums_of_p():
    problem, cost = lf.random_synchronization(2, 2, seed=1), np.array([[1.0, 2], [3, 4]])
    free = openfermion.jordan_wigner(lf.free_fermion_hamiltonian(cost, vertex=1))
    assert np.allclose(matrix(free, 4), dense.field(np.array([0 * cost, cost]), "jordan-wigner"))
    tilt = openfermion.jordan_wigner(lf.symmetry_breaking_hamiltonian(problem))
    assert np.allclose(matrix(tilt, 4), dense.field(np.array([np.eye(2)] * 2), "jordan-wigner"))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("m", "n"), SIZES)
def test_a_product_states_energy_is_the_objective(m, n, seed):
    problem = lf.random_synchronization(m, n, 1.0, group="O", seed=seed)
    rotations = lf.random_rotations(m, n, "O", seed=seed + 10)
    state = dense.product_state(rotations, "jordan-wigner")
    energy = state @ lf.hamiltonian_operator(problem).matvec(state)
    assert energy == pytest.approx(problem.objective(rotations))
    (u, v), block = problem.edges[0], lf.state_marginals(problem, state).edge_blocks[0]
    assert np.allclose(block, rotations[u] @ rotations[v].T / n)


@pytest.mark.parametrize("seed", range(3))
def test_h_commutes_with_the_global_symmetry_and_each_parity(seed):
    problem, rng = lf.random_synchronization(3, 3, 1.0, seed=seed), np.random.default_rng(seed)
    h, generator = matrix(lf.qubit_hamiltonian(problem), 9), openfermion.MajoranaOperator()
    for (k, j), angle in zip([(0, 1), (0, 2), (1, 2)], rng.standard_normal(3), strict=True):
        for v in range(3):
            generator += openfermion.MajoranaOperator((6 * v + 2 * k, 6 * v + 2 * j), angle)
    turn = scipy.linalg.expm(matrix(openfermion.jordan_wigner(generator), 9))
    parity = matrix(openfermion.QubitOperator("Z3 Z4 Z5"), 9)
    assert np.allclose(turn @ h, h @ turn)
    assert np.allclose(parity @ h, h @ parity)


def test_the_spin_orbital_frame_has_a_minus_sign():
    paulis = [np.array(p) for p in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])]
    frame, p = spin_orbital_frame(), dense.p_matrices(3, "even")
    for i, j in np.ndindex(3, 3):
        assert np.allclose(frame @ p[i, j] @ frame.conj().T, -np.kron(paulis[i], paulis[j]))
    # No basis gives a plus sign, because the product of the diagonal would change its sign.
    assert np.allclose(p[0, 0] @ p[1, 1] @ p[2, 2], np.eye(4))
    assert np.allclose(np.linalg.multi_dot([np.kron(s, s) for s in paulis]), -np.eye(4))


def test_the_even_encoding_refuses_o_n():
    with pytest.raises(lf.InputError, match="determinant"):
        lf.qubit_hamiltonian(lf.random_synchronization(3, group="O", seed=1), "even")
