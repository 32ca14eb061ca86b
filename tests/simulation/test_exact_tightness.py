import json
from dataclasses import replace

import dense
import networkx
import numpy as np
import pytest
from cases import REFERENCE, reference
from scipy.spatial.transform import Rotation

import lncg_fermion as lf
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.angles import mean_angle
from lncg_fermion.simulation.exact.certificate import certificate_terms, is_upper_bound
from lncg_fermion.simulation.exact.eigenstate import search_sectors

TIGHT = json.loads((REFERENCE / "tight.json").read_text())


@pytest.mark.parametrize("name", TIGHT)
def test_the_tight_eigenvalues_are_the_reference(name):
    for tightness, expected in TIGHT[name].items():
        found = lf.top_eigenstate(reference(name), tightness=float(tightness))
        assert found.energy == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("m", "n"), [(5, 2), (2, 3), (3, 3), (4, 3), (3, 4), (2, 5)])
def test_the_tight_state_and_operator_equal_the_dense_ones(m, n):
    problem = lf.random_synchronization(m, n, 1.5, seed=m + n)
    h, state = dense.tight_hamiltonian(problem, 0.7), lf.top_eigenstate(problem, tightness=0.7)
    vector, probe = state.vector(), dense.random_state(len(h), 0)
    assert state.energy == pytest.approx(np.linalg.eigvalsh(h)[-1])
    assert np.allclose(h @ vector, state.energy * vector, atol=1e-6)
    plain = vector @ dense.hamiltonian(problem) @ vector
    assert state.marginals().energy(problem) == pytest.approx(plain)
    assert np.allclose(lf.hamiltonian_operator(problem, tightness=0.7) @ probe, h @ probe)


def test_the_tight_operator_acts_on_odd_vertices_too():
    problem, probe = lf.random_synchronization(2, 3, 1.5, seed=1), dense.random_state(64, 0)
    found = lf.hamiltonian_operator(problem, "jordan-wigner", tightness=0.7) @ probe
    assert np.allclose(found, dense.tight_hamiltonian(problem, 0.7, "jordan-wigner") @ probe)


@pytest.mark.parametrize(("m", "n"), [(4, 3), (3, 3), (6, 2)])
def test_the_vertex_signal_is_that_of_the_tilted_tight_hamiltonian(m, n):
    problem = lf.random_synchronization(m, n, 0.4, seed=2)
    tilt = dense.field(np.tile(np.eye(n), (m, 1, 1)), "even")
    top = np.linalg.eigh(dense.tight_hamiltonian(problem, 0.8) + 1e-6 * tilt)[1][:, -1]
    expected = np.array([dense.vertex_block(top, m, n, v, "even") for v in range(m)])
    found = lf.top_eigenstate(problem, tightness=0.8).marginals(zeta=1e-6).vertex_blocks
    assert np.abs(found - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize(("m", "n"), [(5, 2), (3, 3), (2, 4), (2, 5)])
def test_a_constant_tight_evolution_is_a_matrix_exponential(m, n):
    problem, start = lf.random_synchronization(m, n, 1.0, seed=1), lf.random_rotations(m, n, seed=2)
    h = dense.tight_hamiltonian(problem, 0.9)
    total = 0.7 * h / problem.scale + 0.3 * dense.field(start, "even")
    state = dense.evolution(total, 1.0) @ dense.product_state(start, "even")
    result = lf.solve(problem, "evolve", start=start, schedule=[0.7, 0.7], tightness=0.9)
    energies = [np.vdot(state, x @ state).real for x in (dense.hamiltonian(problem), h)]
    assert [result.relaxed_energy, result.details["tight_energy"]] == pytest.approx(energies)


def test_the_gates_follow_the_terms_of_a_cost_whose_svd_is_not_unique():
    (left, right), start = lf.random_rotations(4, 4, seed=1).reshape(2, 2, 4, 4)
    problem = lf.Problem({(0, 1): left @ np.diag([2.0, 1, 0, 0]) @ right}, "SO")
    h = dense.tight_hamiltonian(problem, 0.8)
    state = dense.evolution(h, 0.3) @ dense.product_state(start, "even")
    state = dense.evolution(dense.field(start, "even"), 0.4) @ state
    found, _ = lf.variational_energy(problem, [0.3, 0.4], start, normalize=False, tightness=0.8)
    assert found == pytest.approx(np.vdot(state, h @ state).real)


@pytest.mark.parametrize(
    "function",
    [
        lf.top_eigenstate,
        lf.hamiltonian_operator,
        lf.evolve,
        lambda problem, **given: lf.variational_energy(problem, [], **given),
    ],
)
def test_a_tightness_that_cannot_be_used_is_refused_by_name(function):
    for name, tightness in (("o2_m4", 0.5), ("so3_m4", 1.5), ("so3_m4", "auto")):
        with pytest.raises(lf.InputError, match="tightness"):
            function(reference(name), tightness=tightness)


def local_maxima(problem, count):
    """Polish random starts, and return the results from the worst to the best."""
    shape = (count, problem.m, problem.n, problem.n)
    starts = lf.random_rotations(count * problem.m, problem.n, problem.group, seed=0).reshape(shape)
    return sorted((lf.polish(problem, start) for start in starts), key=problem.objective)


def proves_bound(problem, rotations, bound):
    return is_upper_bound(problem, certificate_terms(problem, rotations), bound)


def weighted_problem(graph, n, group, noise, seed):
    """The edges' weights differ by up to a factor of 30."""
    plain = lf.random_synchronization(len(graph), n, noise, group=group, graph=graph, seed=seed)
    weights = 30 ** -np.random.default_rng(seed).random(len(plain.edges))
    costs = dict(zip(map(tuple, plain.edges), weights[:, None, None] * plain.costs, strict=True))
    return lf.Problem(costs, group, vertices=range(len(graph)))


GRAPHS = {
    "clique": networkx.complete_graph(4),
    "odd ring": networkx.cycle_graph(5),
    "disconnected": networkx.disjoint_union(networkx.cycle_graph(3), networkx.path_graph(2)),
}


@pytest.mark.parametrize(
    ("n", "group", "graph"),
    [
        *((*group, graph) for group in [(2, "SO"), (3, "SO"), (1, "U")] for graph in GRAPHS),
        *((*group, "disconnected") for group in [(4, "SO"), (2, "U"), (2, "SU")]),
        (4, "SO", "clique"),
    ],
)
def test_no_quantum_bound_is_below_a_brute_force_optimum(n, group, graph):
    for seed, (noise, tightness) in enumerate([(0.1, 1.0), (3.0, "auto")]):
        problem = weighted_problem(GRAPHS[graph], n, group, noise, seed)
        result = lf.solve(problem, "eigenstate", tightness=tightness, seed=1)
        best = problem.objective(local_maxima(problem, 6)[-1])
        assert result.details["quantum_bound"] >= result.upper_bound >= best * (1 - 1e-12)
        assert not result.certified or result.objective >= best * (1 - 1e-7)


@pytest.mark.parametrize(("m", "n"), [(8, 2), (5, 3), (4, 4)])
def test_the_bound_holds_where_levels_are_closer_than_the_eigensolver_can_tell(m, n):
    for seed in range(4):
        exact = lf.random_synchronization(m, n, 0.0, graph=networkx.path_graph(m), seed=seed)
        edges = zip(exact.edges.tolist(), exact.costs, strict=True)
        problem = lf.Problem({(u, v): c * (1e-8 if u else 1) for (u, v), c in edges}, "SO")
        bound = lf.solve(problem, "eigenstate", tightness=1.0).details["quantum_bound"]
        assert 1 <= bound / problem.objective(exact.truth) < 1 + 2e-7


def test_the_certificate_makes_a_local_maximum_an_eigenstate():
    problem = lf.random_synchronization(3, 3, 2.0, graph=networkx.cycle_graph(3), seed=1)
    (rotations,) = local_maxima(problem, 1)
    state = dense.product_state(rotations, "even").reshape(4, 4, 4)
    image = 0
    matrices = certificate_terms(problem, rotations).matrices("even").reshape(-1, 4, 4, 4, 4)
    for ends, matrix in zip(problem.edges, matrices, strict=True):
        image += np.moveaxis(np.tensordot(matrix, state, ([2, 3], ends)), [0, 1], ends)
    assert np.allclose(image, problem.objective(rotations) * state, atol=1e-8)


def test_a_local_maximum_that_is_barely_beaten_is_not_certified():
    """Around a ring, a twist of nearly half a turn can be undone in either direction."""
    angle = np.pi - 1e-6
    twist = np.array(
        [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    )
    problem = lf.Problem({(v, (v + 1) % 6): np.eye(3) if v else twist for v in range(6)}, "SO")
    shares = (np.arange(6) - 1) % 6 / 6
    turns = Rotation.from_rotvec(
        np.outer([angle, angle - 2 * np.pi], shares).reshape(-1, 1) * [0, 0, 1]
    )
    best, beaten = turns.as_matrix().reshape(2, 6, 3, 3)
    low, high = problem.objective(beaten), problem.objective(best)
    assert 1e-7 < high / low - 1 < 1e-6
    assert not proves_bound(problem, beaten, low * (1 + 1e-8))


@pytest.mark.parametrize(("m", "noise"), [(2, 0.0), (4, 0.0), (5, 0.2), (6, 0.2)])
def test_the_certificate_tells_levels_a_billionth_apart_on_a_degenerate_top(m, noise):
    problem = lf.random_synchronization(m, 3, noise, seed=1)
    best = lf.polish(problem, problem.truth)
    assert proves_bound(problem, best, problem.objective(best) * (1 + 1e-9))
    assert not proves_bound(problem, best, problem.objective(best) * (1 - 1e-9))


def test_a_warm_start_leaves_an_eigenvector_that_is_not_the_top():
    problem = reference("so2_m8")
    top = lf.top_eigenstate(problem, tightness=0.8)
    lowest = np.linalg.eigh(dense.tight_hamiltonian(problem, 0.8))[1][:, 0].copy()
    found = search_sectors(Model(problem, 0.8), "all", 1e-8, replace(top, _state=lowest))
    assert found.energy == pytest.approx(top.energy)


def test_auto_mends_an_anisotropic_problem_and_certifies_only_the_polished_answer():
    problem = lf.random_anisotropic_synchronization(6, anisotropy=30, seed=1)
    plain, tight, polished = (
        lf.solve(problem, "eigenstate", seed=1, **options)
        for options in ({}, {"tightness": "auto"}, {"tightness": "auto", "polish": True})
    )
    assert mean_angle(problem, plain.rotations, polished.rotations) > 20
    assert mean_angle(problem, tight.rotations, polished.rotations) < 2
    assert plain.details["quantum_bound"] == pytest.approx(plain.relaxed_energy)
    assert tight.details["quantum_bound"] == pytest.approx(polished.objective, rel=2e-8)
    assert (tight.certified, polished.certified) == (False, True)
    assert [any("--polish" in x for x in r.notices) for r in (tight, polished)] == [True, False]


def test_auto_returns_a_top_state_below_the_crossing_and_a_bound_at_it():
    problem = reference("so3_m6_noisy")
    result = lf.solve(problem, "eigenstate", tightness="auto", seed=1)
    state = lf.top_eigenstate(problem, tightness=result.details["tightness"])
    assert result.details["tight_energy"] == pytest.approx(state.energy)
    assert result.relaxed_energy == pytest.approx(state.marginals().energy(problem))
    assert result.objective == pytest.approx(
        problem.objective(lf.round_marginals(problem, state.marginals()))
    )
    lowest = min(lf.top_eigenstate(problem, tightness=t).energy for t in np.arange(76, 92) / 100)
    assert result.details["quantum_bound"] == pytest.approx(lowest, rel=2e-3)


@pytest.mark.parametrize("tightness", [0, 0.9, "auto"])
def test_the_lowest_sector_gives_no_quantum_bound(tightness):
    result = lf.solve(reference("so3_m4"), "eigenstate", sectors="lowest", tightness=tightness)
    assert "quantum_bound" not in result.details


@pytest.mark.parametrize("name", ["so2_m8", "so3_m4", "so3_m5_odd"])
def test_vertex_rounding_works_with_auto(name):
    problem = reference(name)
    plain, tight = (
        lf.solve(problem, "eigenstate", rounding="vertex", tightness=t) for t in (0, "auto")
    )
    state = lf.top_eigenstate(problem, tightness=tight.details["tightness"])
    assert tight.relaxed_energy == pytest.approx(state.marginals().energy(problem))
    assert tight.objective > plain.objective
