import itertools

import networkx
import numpy as np
import pytest
from cases import DATA, needs_data

import lncg_fermion as lf
from lncg_fermion.classical import low_rank
from lncg_fermion.classical.cut_sweeps import anneal_signs, colour_classes
from lncg_fermion.problems.graphs import block_matrix


@pytest.mark.parametrize("seed", range(4))
def test_annealing_finds_the_best_of_all_cuts_of_a_small_graph(seed):
    rng = np.random.default_rng(seed)
    problem = lf.max_cut({pair: rng.normal() for pair in itertools.combinations(range(13), 2)})
    matrix = block_matrix(13, problem.edges, problem.costs)
    every = np.array(list(itertools.product((1, -1), repeat=13)))
    signs = anneal_signs(colour_classes(matrix), rng)
    assert signs @ matrix @ signs == pytest.approx(((every @ matrix) * every).sum(axis=1).max())


def test_mixing_gives_the_bound_of_the_staircase(monkeypatch):
    problem = lf.max_cut(networkx.gnm_random_graph(120, 500, seed=1))
    exact = lf.solve(problem, "low-rank", seed=1)
    monkeypatch.setattr(low_rank, "_MOST_STAIRCASE_CUT", 0)
    mixed = lf.solve(problem, "low-rank", seed=1)
    assert mixed.upper_bound == pytest.approx(exact.upper_bound, rel=1e-5)


def test_a_large_cut_is_certified_where_the_sdp_is_tight():
    graph = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(22, 22))
    graph.add_edge(0, 2, weight=0.01)
    result = lf.solve(lf.max_cut(graph), "low-rank", seed=1)
    assert result.certified
    assert result.objective == pytest.approx(graph.number_of_edges() - 1.01)


@needs_data
@pytest.mark.parametrize(
    ("name", "best", "share"), [("G14", 3064, 0.995), ("G22", 13359, 0.998), ("G32", 1410, 0.99)]
)
def test_gset_cuts_are_near_the_best_known(name, best, share):
    rows = np.loadtxt(DATA / f"{name}.txt", skiprows=1, dtype=int)
    result = lf.solve(lf.max_cut(rows.tolist()), "low-rank", seed=1)
    signs = dict(zip(result.vertices, result.rotations.ravel(), strict=True))
    assert sum(w for u, v, w in rows if signs[u] != signs[v]) >= share * best
    assert (rows[:, 2].sum() + result.upper_bound) / 2 > best
    assert not any("proof" in notice for notice in result.notices)
