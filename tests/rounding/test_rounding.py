import numpy as np
import pytest
from cases import EXPECTED, reference

import lncg_fermion as lf
from lncg_fermion.problems.graphs import all_pairs


def product_marginals(rotations, pairs):
    blocks = rotations[pairs[:, 0]] @ rotations[pairs[:, 1]].swapaxes(1, 2) / rotations.shape[-1]
    return lf.Marginals(pairs=pairs, edge_blocks=blocks, vertex_blocks=rotations)


@pytest.mark.parametrize("rounding", ["spectral", "gram", "vertex"])
@pytest.mark.parametrize(
    ("m", "n", "group"), [(8, 1, "O"), (6, 2, "SO"), (6, 3, "O"), (6, 4, "SO"), (150, 3, "SO")]
)
def test_a_product_state_rounds_to_its_rotations(m, n, group, rounding):
    problem, rotations = (
        lf.random_synchronization(m, n, group=group, seed=1),
        lf.random_rotations(m, n, group, seed=2),
    )
    found = lf.round_marginals(problem, product_marginals(rotations, all_pairs(m)), rounding)
    assert np.allclose(found @ found[0].T, rotations @ rotations[0].T, atol=1e-6)


def test_algorithm_1_as_printed_is_transposed():
    problem = reference("so3_m8")
    ours = lf.round_marginals(problem, lf.top_eigenstate(problem).marginals("pairs"), "gram")
    best = EXPECTED["so3_m8"]["best_objective"]
    assert problem.objective(ours) > 0.9999 * best
    assert problem.objective(ours.swapaxes(1, 2)) < 0.6 * best


def test_gram_rounding_names_a_missing_pair():
    problem = reference("so3_m8")
    with pytest.raises(lf.InputError, match="cover='pairs'"):
        lf.round_marginals(
            problem, product_marginals(lf.random_rotations(8, 3), problem.edges), "gram"
        )


@pytest.mark.parametrize(
    ("n", "group"), [(1, "O"), (2, "O"), (3, "SO"), (2, "U"), (2, "SU"), (3, "SU")]
)
def test_no_single_vertex_improves_a_polished_answer(n, group):
    problem = lf.random_synchronization(8, n, 1.0, group=group, seed=1)
    start = lf.random_rotations(8, n, group, seed=2)
    polished = lf.polish(problem, start)
    assert problem.objective(polished) > problem.objective(start)
    for number, other in enumerate(lf.random_rotations(400, n, group, seed=3)):
        changed = np.where(np.arange(8)[:, None, None] == number % 8, other, polished)
        assert problem.objective(changed) <= problem.objective(polished) + 1e-9
