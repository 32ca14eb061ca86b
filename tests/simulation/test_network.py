"""The tensor network, against qsim, the exact engine and quimb."""

import cirq
import networkx
import numpy as np
import pytest
import quimb.tensor
from cases import DATA, needs_data

import lncg_fermion as lf
from lncg_fermion.problems.graphs import short_cycles
from lncg_fermion.simulation.network import bonds
from lncg_fermion.simulation.network.state import ANY_GATE, Network, crossed

TREE = [(0, 1), (1, 2), (1, 3), (3, 4)]


def gaussian(edges, n=3, group="SO", seed=0):
    rng = np.random.default_rng(seed)
    return lf.Problem({edge: rng.standard_normal((n, n)) for edge in edges}, group)


def assert_same_marginals(found, expected, tolerance=1e-5):
    for name in ("edge_blocks", "vertex_blocks"):
        np.testing.assert_allclose(
            getattr(found.marginals, name), getattr(expected.marginals, name), atol=tolerance
        )


@pytest.mark.parametrize(("n", "group"), [(3, "SO"), (2, "SO"), (4, "SO"), (1, "O"), (2, "O")])
@pytest.mark.parametrize("method", ["anneal", "variational"])
def test_on_a_tree_the_untruncated_network_is_qsim(n, group, method):
    problem = gaussian(TREE if n < 4 else TREE[:3], n, group, seed=n)
    angles = np.random.default_rng(n).uniform(-1, 1, (2, 2 + (group == "O")))
    options = {"steps": 5, "schedule": [0, 0.7, 1]} if method == "anneal" else {"angles": angles}
    options |= {"start": "random", "seed": 1, "shots": 0}
    found = lf.solve(problem, method, simulator="network", bond_dimension=16, **options)
    assert_same_marginals(found, lf.solve(problem, method, **options))
    assert found.details["truncation_error"] < 1e-9
    assert (found.details["loop_correction"], found.details["messages_converged"]) == (0, True)


@pytest.mark.parametrize("encoding", ["even", "jordan-wigner"])
def test_a_users_circuit_on_a_tree_is_qsim_on_edges_that_have_no_gate_too(encoding):
    problem, width = gaussian([(0, 1), (0, 3), (2, 3), (1, 3)]), 2 + (encoding != "even")
    qubits, rng = cirq.GridQubit.rect(4, width)[::-1], np.random.default_rng(1)
    circuit = cirq.Circuit()
    for u, v in [(0, 1), (1, 0), (2, 3), (1, 2), (0, 1), (2, 1)]:
        a, b = qubits[u * width : u * width + width], qubits[v * width : v * width + width]
        turn = cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=int(rng.integers(99))))
        circuit += [turn(*a[:2]), turn(b[-1], a[0]), cirq.CCZ(a[1], b[0], a[0]), cirq.H(b[1])]
    options = {"circuit": circuit, "qubits": qubits, "shots": 0}
    found = lf.solve(problem, simulator="network", bond_dimension=32, **options)
    assert_same_marginals(found, lf.solve(problem, **options))


def test_the_network_runs_the_very_circuit_that_is_built():
    problem = lf.random_synchronization(6, noise=0.2, seed=1)
    circuit = lf.anneal_circuit(problem, problem.truth, time=0.3, encoding="even")
    built = lf.solve(problem, circuit=circuit, simulator="network")
    direct = lf.solve(problem, "anneal", start=problem.truth, time=0.3, simulator="network")
    assert_same_marginals(built, direct, 1e-3)
    assert built.relaxed_energy == pytest.approx(direct.relaxed_energy, abs=0.02)


@pytest.mark.parametrize("dtype", [float, complex])
def test_truncation_on_a_loopy_graph_is_quimbs(dtype):
    rng, edges = np.random.default_rng(1), np.array(networkx.petersen_graph().edges)
    vectors = rng.standard_normal((10, 3)).astype(dtype)
    ours = Network(edges, np.full(15, 3), vectors)
    theirs = quimb.tensor.TN_from_edges_rand(edges.tolist(), D=1, phys_dim=3, dtype=dtype.__name__)
    for vertex, vector in enumerate(vectors):
        theirs[vertex].modify(data=vector.reshape(theirs[vertex].shape))
    gauges = {}
    for colour in 2 * ours.colours:
        noise = rng.standard_normal((len(colour), 9, 9, 2)).view(dtype)[..., 0]
        gates = np.eye(9) + 0.15 * noise
        ours.apply_edges(colour, crossed(gates), ANY_GATE._replace(passes=25))
        for edge, gate in zip(colour, gates, strict=True):
            theirs.gate_simple_(gate, edges[edge].tolist(), gauges=gauges, max_bond=3, cutoff=0)
    assert ours.propagate(1e-9) < 1e-9
    theirs.gauge_all_simple_(200, 1e-11, gauges=gauges)
    for pair, found in zip(edges.tolist(), ours.densities(np.arange(15)), strict=True):
        expected = theirs.partial_trace_cluster(
            pair, gauges=gauges, max_distance=0, optimize="greedy"
        )
        plain = found.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9)
        np.testing.assert_allclose(plain, expected, atol=1e-6)


def test_the_top_state_of_a_tree_has_the_top_eigenvalue():
    problem = lf.Problem(dict(zip(TREE, lf.random_rotations(4, 3, seed=1), strict=True)))
    found = lf.solve(problem, "network", bond_dimension=16)
    assert found.relaxed_energy == pytest.approx(lf.top_eigenstate(problem).energy, rel=2e-3)
    assert found.upper_bound == pytest.approx(12)
    assert "relaxed energy (estimate)" in str(found)


@pytest.mark.parametrize("seed", [1, 2])
def test_loop_corrections_bring_the_energy_near_the_exact_one(seed):
    problem = lf.random_synchronization(8, noise=0.2, seed=seed)
    options = {"shots": 0, "encoding": "even"}
    for method, own, share in [
        ("anneal", {}, 0.04),
        ("variational", {"angles": [0.06, 0.16]}, 0.01),
    ]:
        exact = lf.solve(problem, method, **options, **own).relaxed_energy
        found = lf.solve(problem, method, simulator="network", **options, **own)
        assert abs(found.relaxed_energy - exact) < share * found.upper_bound
        assert abs(found.details["uncorrected_energy"] - exact) > share * found.upper_bound
    top = lf.solve(problem, "network", start="random", seed=1)
    assert abs(top.relaxed_energy - lf.top_eigenstate(problem).energy) < 0.05 * top.upper_bound
    assert top.objective > 0.999 * top.upper_bound
    assert top.marginals.energy(problem) == pytest.approx(top.relaxed_energy)


def test_a_rough_run_says_so_and_leaves_its_correction_out():
    problem = lf.random_synchronization(6, noise=0.2, seed=2)
    found = lf.solve(
        problem, "anneal", start="identity", time=2, simulator="network", bond_dimension=4
    )
    assert "values are rough" in found.notices[0]
    assert "left out" in found.notices[1]
    assert found.relaxed_energy == found.details["uncorrected_energy"]


@pytest.mark.parametrize("scheme", ["swap-network", "shadows"])
def test_the_predicted_errors_are_those_of_real_shots(scheme):
    problem = gaussian(TREE, 3 if scheme == "swap-network" else 2)
    options = {"steps": 4, "seed": 1, "scheme": scheme, "encoding": "even"}
    sampled = lf.solve(problem, "anneal", **options)
    found = lf.solve(problem, "anneal", simulator="network", **options)
    assert found.relaxed_energy_error == pytest.approx(sampled.relaxed_energy_error, rel=0.05)
    for name in ("edge_errors", "vertex_errors"):
        np.testing.assert_allclose(
            getattr(found.marginals, name), getattr(sampled.marginals, name), rtol=0.2
        )
    assert (found.energy_kind, found.kept_fraction) == ("prediction", None)
    assert "none were drawn" in str(found)


def test_auto_takes_the_network_where_qsim_cannot_and_says_so_first():
    problem = lf.random_synchronization(160, noise=0.2, seed=1)
    found = lf.solve(problem, "variational", layers=1, seed=1)
    assert "the tensor network runs it" in found.notices[0]
    assert found.relaxed_energy > 1.2 * found.upper_bound
    assert found.objective > 0.999 * found.upper_bound
    assert "--method network" in lf.solve(problem).notices[0]
    with pytest.raises(lf.TooLargeError, match="qubits fit"):
        lf.solve(problem, "anneal", simulator="qsim")


def test_a_complete_graph_gets_mean_field_edges():
    problem = lf.procrustes(np.random.default_rng(1).normal(np.eye(4, 3), 0.2, (20, 4, 3)))
    found = lf.solve(problem, "network", start="random", seed=1)
    assert found.details["mean_field_edges"] > 100
    best = lf.solve(problem, "low-rank").objective
    assert found.objective > 0.9999 * best
    mean_field = lf.solve(problem, "network", bond_dimension=1)
    assert mean_field.relaxed_energy == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    "problem",
    [
        lf.max_cut(networkx.petersen_graph()),
        lf.random_synchronization(8, 2, group="O", noise=0.1, seed=1),
        lf.random_phase_synchronization(8, noise=0.1, seed=1),
    ],
)
def test_other_groups_reach_the_optimum_from_a_random_start(problem):
    best = lf.solve(problem, "low-rank", seed=1).objective
    assert lf.solve(problem, "network", start="random", seed=1).objective > 0.999 * best


@pytest.mark.parametrize("method", ["network", "anneal", "variational"])
@pytest.mark.parametrize(
    "problem", [lf.Problem({(0, 1): np.zeros((3, 3))}), lf.Problem({(0, 1): 2.0})]
)
def test_problems_with_nothing_to_find_run(problem, method):
    found = lf.solve(problem, method, simulator="network", shots=0)
    assert found.relaxed_energy == pytest.approx(found.upper_bound, abs=1e-6)


def test_the_answer_does_not_depend_on_the_threads(monkeypatch):
    problem, found = lf.random_synchronization(80, noise=0.2, seed=1), []
    for cores in (1, 3):
        monkeypatch.setattr(
            "lncg_fermion.simulation.network.state.available_cores", lambda c=cores: c
        )
        found.append(lf.solve(problem, "anneal", steps=4, seed=1).relaxed_energy)
    assert found[0] == found[1]


def test_what_the_network_cannot_do_is_refused_by_name():
    problem, qubits = lf.random_synchronization(6, seed=1), cirq.LineQubit.range(12)
    with pytest.raises(lf.InputError, match=r"\(0, \d\) isn't one"):
        lf.solve(problem, "network", rounding="gram")
    with pytest.raises(lf.TooLargeError, match=r"a bond dimension of \d+ would fit"):
        lf.solve(problem, "network", bond_dimension=10**4)
    for op, words in [
        (cirq.CCZ(*qubits[:5:2]), "spans more"),
        (cirq.bit_flip(0.1)(qubits[0]), "is no gate"),
        (cirq.CZ(qubits[0], cirq.q(99)), "has an ancilla"),
    ]:
        with pytest.raises(lf.InputError, match=words):
            lf.solve(problem, circuit=cirq.Circuit(op), qubits=qubits, simulator="network")


@pytest.mark.parametrize("seed", range(4))
def test_cycles_are_those_of_networkx_and_tensors_stay_small(seed):
    graph = networkx.gnm_random_graph(12, 20 + 8 * seed, seed)
    pairs = np.array(graph.edges)
    found = short_cycles(12, pairs, 5)
    expected = [len(cycle) for cycle in networkx.simple_cycles(graph, 5)]
    assert [len(vertices) for vertices, _ in found] == [expected.count(k) for k in (3, 4, 5)]
    for vertices, edges in found:
        assert (np.sort(np.stack([vertices, np.roll(vertices, -1, 1)], -1)) == pairs[edges]).all()
    sizes = bonds.choose_bonds(12, pairs, np.ones(len(pairs)), 4, 4)
    assert bonds.tensor_sizes(12, pairs, sizes, 4).max() <= 4**7


@needs_data
def test_a_real_pose_graph_ends_within_a_degree():
    problem = lf.load(DATA / "CSAIL.g2o")
    found = lf.solve(problem, "network", seed=1)
    assert found.relaxed_energy > found.upper_bound
    assert lf.angular_errors(found, lf.solve(problem, "low-rank")).mean() < 1
