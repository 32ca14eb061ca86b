import networkx
import numpy as np
import pytest
import scipy.sparse

import lncg_fermion as lf
from lncg_fermion.problems.graphs import block_matrix, colour_edges
from lncg_fermion.problems.orders import low_cut_order

A, B = np.random.default_rng(0).standard_normal((2, 3, 3))


def test_reversed_edges_transpose_and_repeated_edges_add():
    problem = lf.Problem([((0, 1), A), ((1, 0), B), (("x", 1), A)])
    r = lf.random_rotations(3, 3, seed=1)
    expected = np.vdot(A + B.T, r[0] @ r[1].T) + np.vdot(A, r[2] @ r[1].T)
    assert problem.vertices == (0, 1, "x")
    assert problem.objective(r) == pytest.approx(expected)


def test_dict_matrix_and_graph_give_the_same_problem():
    problem = lf.random_synchronization(6, seed=2)
    matrix = block_matrix(6, problem.edges, problem.costs).toarray() + np.eye(18)
    directed, undirected = networkx.DiGraph(), networkx.Graph()
    for (u, v), cost in zip(problem.edges.tolist(), problem.costs, strict=True):
        directed.add_edge(v, u, cost=cost.T)
        undirected.add_edge(v, u, cost=cost)
    others = [lf.Problem.from_matrix(x, 3) for x in (matrix, scipy.sparse.csr_array(matrix))]
    for other in [*others, *map(lf.Problem.from_graph, (directed, undirected))]:
        assert other.objective(problem.truth) == pytest.approx(problem.objective(problem.truth))


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        ({}, "no edges"),
        ({(0, 0): A}, "to itself"),
        ({(0, 1): A * np.nan}, "NaN"),
        ({(0, 1): A[:2]}, "square"),
        ({(0, 1): A, (1, 2): np.eye(2)}, "first has"),
        ({(0.5, 1): A}, "label"),
        ({(0, 1): 1j * A}, "complex"),
        ([1, 2], "must map"),
    ],
)
def test_bad_costs_are_named(costs, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.Problem(costs)


@pytest.mark.parametrize("group", ["SO", "O", "U", "SU"])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_projection_is_nearer_than_any_sampled_element(group, n):
    rng = np.random.default_rng(n)
    matrices = rng.standard_normal((20, n, n)) + ("U" in group) * 1j * rng.standard_normal(
        (20, n, n)
    )
    nearest, others = (
        lf.nearest_rotations(matrices, group),
        lf.random_rotations(3000, n, group, seed=1),
    )
    assert np.allclose(nearest @ nearest.conj().swapaxes(1, 2), np.eye(n))
    assert "S" not in group or np.allclose(np.linalg.det(nearest), 1)
    sampled = np.einsum("aij,bij->ab", matrices.conj(), others).real.max(axis=1)
    assert (np.einsum("aij,aij->a", matrices.conj(), nearest).real >= sampled - 1e-9).all()


def test_synchronization_follows_the_papers_model():
    problem = lf.random_synchronization(200, noise=0.3, seed=1)
    u, v = problem.edges.T
    assert set(np.bincount(problem.edges.ravel())) == {3}
    noise = problem.costs - problem.truth[u] @ problem.truth[v].swapaxes(1, 2)
    assert noise.std() == pytest.approx(0.3, rel=0.05)


def test_procrustes_aligns_rotated_copies():
    points, turns = (
        np.random.default_rng(1).standard_normal((7, 3)),
        lf.random_rotations(4, 3, seed=2),
    )
    sets = points @ turns + np.arange(4)[:, None, None]
    aligned = (sets - sets.mean(axis=1, keepdims=True)) @ lf.solve(
        lf.procrustes(sets), "sdp"
    ).rotations
    assert np.allclose(aligned, aligned[0], atol=1e-5)


def test_max_cut_objective_gives_the_cut():
    graph = networkx.petersen_graph()
    signs = np.random.default_rng(0).choice([-1, 1], 10)
    cut = networkx.cut_size(graph, np.flatnonzero(signs > 0))
    assert (15 + lf.max_cut(graph).objective(signs[:, None, None])) / 2 == cut


def test_angular_errors_ignore_the_global_rotation():
    truth = lf.random_rotations(50, 2, seed=1)
    found = truth @ lf.random_rotations(1, 2, seed=2)
    assert lf.angular_errors(found, truth).max() < 1e-5
    found[0] = found[0] @ [[0, -1], [1, 0]]
    assert lf.angular_errors(found, truth)[0] == pytest.approx(90, abs=2)


@pytest.mark.parametrize("seed", range(5))
def test_edge_colours_are_few_disjoint_matchings(seed):
    problem = lf.random_synchronization(30, 1, degree=4, seed=seed)
    colours = colour_edges(30, problem.edges)
    assert sorted(edge for colour in colours for edge in colour) == list(range(60))
    assert all(len(np.unique(problem.edges[colour])) == 2 * len(colour) for colour in colours)
    assert len(colours) <= 5


def test_the_order_is_shorter_than_the_spectral_one():
    edges = lf.random_synchronization(60, 1, seed=1).edges
    spectral = networkx.spectral_ordering(networkx.Graph(edges.tolist()), seed=0)
    ours, theirs = (
        np.abs(np.diff(np.argsort(o)[edges])).sum() for o in (low_cut_order(60, edges), spectral)
    )
    assert ours < theirs


def test_labels_are_escaped_for_jupyter():
    problem = lf.Problem({("<script>", "b"): A})
    assert "&lt;script&gt;" in problem._repr_html_()
    assert "<script>" not in problem._repr_html_()
