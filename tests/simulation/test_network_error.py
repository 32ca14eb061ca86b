"""The network's error bar holds the exact energy, or a notice stands in its place."""

import runpy

import cirq
import networkx
import numpy as np
import pytest
from cases import ROOT

import lncg_fermion as lf

NO_BAR = "may be far off, and has no error bar"
K5 = networkx.complete_graph(5).edges


def aligned(graph, n=3):
    return lf.Problem({edge: np.eye(n) for edge in graph.edges})


def has_no_bar(result, reason):
    said = any(NO_BAR in notice and reason in notice for notice in result.notices)
    return said and "network_error" not in result.details


def test_a_small_tree_gets_the_bonds_that_make_it_exact():
    found = lf.solve(aligned(networkx.path_graph(2), 5), "network")
    assert found.relaxed_energy == pytest.approx(25, rel=1e-3)
    assert found.details["network_error"] < 0.2
    assert not any("network" in notice for notice in found.notices)


def test_a_bond_that_is_too_small_shows_in_the_error():
    problem = aligned(networkx.path_graph(6))
    found = lf.solve(problem, "network", bond_dimension=4)
    missing = lf.top_eigenstate(problem).energy - found.relaxed_energy
    assert 0.1 < missing < found.details["network_error"] < 0.1 * found.relaxed_energy


def test_a_bond_that_is_far_too_small_leaves_no_error_bar():
    found = lf.solve(aligned(networkx.path_graph(2), 5), "network", bond_dimension=11)
    assert 25 - found.relaxed_energy > 5
    assert has_no_bar(found, "larger bonds would add")


def turned_cycle(m, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    path = {(v, v + 1): np.eye(2) for v in range(m - 1)}
    return lf.Problem(path | {(0, m - 1): np.array([[cos, -sin], [sin, cos]])})


def weighted_cut():
    return lf.max_cut(networkx.Graph((u, v, {"weight": 1 + u + v}) for u, v in K5))


@pytest.mark.parametrize(
    ("problem", "options", "reason"),
    [
        (turned_cycle(4, 175), {}, "a loop is frustrated"),
        (lf.Problem(dict.fromkeys(networkx.cycle_graph(3).edges, -np.eye(3))), {}, "only 33%"),
        (lf.Problem(dict.fromkeys(networkx.cycle_graph(4).edges, -np.eye(3))), {}, "only 33%"),
        (weighted_cut(), {"start": "random"}, "a product state has 16"),
        (lf.Problem({(0, 1): np.eye(3)}, "O"), {"start": [np.eye(3), -np.eye(3)]}, "parities"),
    ],
)
def test_an_energy_that_is_far_off_names_the_premise_that_fails(problem, options, reason):
    found = lf.solve(problem, "network", seed=0, **options)
    assert found.relaxed_energy != pytest.approx(lf.top_eigenstate(problem).energy, rel=0.1)
    assert has_no_bar(found, reason)


def test_a_slightly_frustrated_cycle_keeps_its_error_bar():
    found = lf.solve(problem := turned_cycle(4, 30), "network")
    missing = abs(found.relaxed_energy - lf.top_eigenstate(problem).energy)
    assert missing < found.details["network_error"] < 0.1 * found.relaxed_energy


def test_an_edge_without_a_gate_has_an_error_bar_only_if_the_gates_form_no_loop():
    problem, q = aligned(networkx.complete_graph(4), 2), cirq.LineQubit.range(4)
    gates = [cirq.XX(q[v], q[(v + 1) % 4]) ** 0.1 for v in range(4)]
    path, cycle = (
        lf.solve(problem, circuit=cirq.Circuit(gates[:k]), simulator="network") for k in (3, 4)
    )
    assert path.details["network_error"] < 1e-3
    assert has_no_bar(cycle, "along one path")


def test_spin_waves_at_the_edge_of_stability_give_no_correction():
    problem = lf.Problem(dict.fromkeys(networkx.cycle_graph(3).edges, -np.eye(2)))
    options = {"tightness": "auto", "bond_dimension": 4, "start": "identity", "seed": 1}
    found = lf.solve(problem, "network", **options)
    assert found.details["loop_correction"] == 0
    assert has_no_bar(found, "")


def test_the_error_covers_spin_waves_that_overshoot_on_a_triangle():
    found = lf.solve(aligned(networkx.cycle_graph(3)), "network")
    assert 2 < found.relaxed_energy - 15 < found.details["network_error"] < 4


def test_an_anneal_on_a_clique_has_no_error_bar():
    found = lf.solve(aligned(networkx.complete_graph(6)), "anneal", simulator="network", shots=0)
    assert has_no_bar(found, "short loops")


def test_an_energy_that_no_state_reaches_is_named():
    problem = lf.max_cut(networkx.complete_graph(4))
    found = lf.solve(problem, "anneal", time=10, simulator="network", shots=0, seed=1)
    assert found.relaxed_energy > 2.01
    assert has_no_bar(found, "where no state exceeds 2")


def test_unstable_spin_waves_leave_no_error_bar():
    found = lf.solve(lf.random_synchronization(6, noise=1, seed=1), "network", tightness=0.99)
    assert has_no_bar(found, "no loop correction")
    assert found.details["loop_correction"] == 0


@pytest.mark.parametrize("tightness", [0.99, "auto"])
def test_a_collapse_that_the_network_cannot_see_leaves_no_error_bar(tightness):
    problem = lf.load(ROOT / "tests" / "reference" / "so3_m4.json")
    found = lf.solve(problem, "network", tightness=tightness, seed=1)
    exact = lf.solve(problem, "eigenstate", tightness=found.details["tightness"])
    assert found.relaxed_energy > 2 * exact.relaxed_energy
    assert has_no_bar(found, "above a tightness of 0.8")
    assert found.objective == pytest.approx(found.upper_bound, rel=1e-5)


def test_the_error_holds_on_fifty_small_problems(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    script = runpy.run_path(str(ROOT / "benchmarks" / "network_coverage.py"))
    runs = [script["trial"](seed, {1: 6, 2: 4, 3: 3}) for seed in range(2000, 2050)]
    assert not any(map(script["is_miss"], runs))
    ratios = [run.error / run.stated for run in runs if run.stated]
    assert len(ratios) >= 20
    assert max(ratios) > 0.2


@pytest.mark.parametrize("method", ["network", "anneal"])
def test_on_a_large_sparse_graph_the_error_is_a_few_percent(method):
    found = lf.solve(lf.random_synchronization(100, noise=0.2, seed=7), method, seed=1)
    assert 0.02 < found.details["network_error"] / found.upper_bound < 0.08


@pytest.mark.parametrize("method", ["network", "anneal", "variational"])
def test_scalar_costs_over_the_default_group_have_one_state(method):
    problem = lf.Problem({(0, 1): 2.0, (1, 2): -1.0, (0, 2): 0.5})
    found = lf.solve(problem, method, simulator="network", shots=0)
    assert found.relaxed_energy == pytest.approx(1.5)
    assert found.details["bond_dimension"] == 1
