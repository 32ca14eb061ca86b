import dense
import numpy as np
import pytest

import lncg_fermion as lf

COUPLINGS = {(0, 1): 0.7, (1, 2): -1.3, (0, 2): 0.4, (2, 3): 2.0}
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def spin_model(*paulis):
    return sum(
        w * dense.on_vertices(4, {u: p, v: p}) for (u, v), w in COUPLINGS.items() for p in paulis
    )


@pytest.mark.parametrize(("group", "copies"), [("SO", 1), ("O", 16)])
def test_the_xy_reduction_has_the_xy_spectrum(group, copies):
    found = np.linalg.eigvalsh(dense.hamiltonian(lf.xy_model(COUPLINGS, group)))
    assert np.allclose(found, np.repeat(np.linalg.eigvalsh(spin_model(X, Y)), copies))


def test_the_ising_reduction_is_the_ising_model():
    assert np.allclose(dense.hamiltonian(lf.ising_model(COUPLINGS)), spin_model(Z))


@pytest.mark.parametrize(("group", "n"), [("U", 1), ("U", 2), ("SU", 2), ("SU", 3)])
def test_the_embedding_keeps_the_objective(group, n):
    problem = lf.random_synchronization(4, n, 0.5, group=group, seed=1)
    embedded = lf.real_embedding(problem)
    assert embedded.objective(embedded.truth) == pytest.approx(problem.objective(problem.truth))


@pytest.mark.parametrize("method", ["eigenstate", "sdp", "low-rank"])
@pytest.mark.parametrize(("group", "n"), [("U", 1), ("U", 2), ("SU", 2)])
def test_noise_free_unitaries_are_recovered(group, n, method):
    problem = lf.random_synchronization(4, n, 0.0, group=group, seed=3)
    result = lf.solve(problem, method, seed=1)
    assert np.allclose(result.rotations, problem.truth @ problem.truth[0].conj().T, atol=1e-6)
    assert result.certified


@pytest.mark.parametrize(("group", "n"), [("U", 1), ("U", 2), ("SU", 2)])
def test_sampled_answers_are_true_unitaries(group, n):
    problem = lf.random_synchronization(3, n, 0.3, group=group, seed=3)
    result = lf.solve(problem, "anneal", encoding="even", seed=1)
    assert np.allclose(result.rotations @ result.rotations.conj().swapaxes(1, 2), np.eye(n))
    assert group == "U" or np.allclose(np.linalg.det(result.rotations), 1)
    assert (
        0.97 * result.upper_bound < result.objective <= result.upper_bound < result.relaxed_energy
    )


def test_phase_synchronization_is_u1():
    problem = lf.random_phase_synchronization(8, 0.1, seed=1)
    assert (problem.group, problem.n) == ("U", 1)
    assert lf.angular_errors(lf.solve(problem, "low-rank").rotations, problem.truth, "U").max() < 15
