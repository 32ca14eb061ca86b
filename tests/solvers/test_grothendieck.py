import dense
import numpy as np
import openfermion
import pytest

import lncg_fermion as lf


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_the_hamiltonian_relaxes_the_problem_and_bounds_it(n):
    tensor = np.random.default_rng(n).standard_normal((n,) * 4)
    h = openfermion.get_sparse_operator(lf.grothendieck_hamiltonian(tensor), 2 * n).toarray().real
    rounded, polished = (lf.solve_grothendieck(tensor, polish=p, seed=1) for p in (False, True))
    state = dense.product_state(np.array([rounded.left, rounded.right]), "jordan-wigner")
    assert np.allclose(rounded.left @ rounded.left.T, np.eye(n))
    assert rounded.objective == pytest.approx(state @ h @ state)
    assert rounded.objective == pytest.approx(
        np.einsum("ijkl,ij,kl", tensor, rounded.left, rounded.right)
    )
    assert rounded.top_eigenvalue == pytest.approx(np.linalg.eigvalsh(h)[-1])
    assert 0.85 * polished.objective < rounded.objective <= polished.objective + 1e-9
    assert polished.objective <= rounded.upper_bound


@pytest.mark.parametrize("group", ["O", "SO"])
def test_a_planted_pair_meets_the_bound(group):
    found = lf.solve_grothendieck(
        np.multiply.outer(*lf.random_rotations(2, 4, group, seed=1)), group, seed=1
    )
    assert (found.objective, found.upper_bound) == pytest.approx((16, 16))


def test_a_tensor_of_the_wrong_shape_is_refused():
    with pytest.raises(lf.InputError, match="N, N, N, N"):
        lf.solve_grothendieck(np.ones((2, 2, 2, 3)))
