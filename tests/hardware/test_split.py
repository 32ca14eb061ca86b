"""The split ansatz, its routes, and the problems that fit a chip."""

import cirq
import networkx
import numpy as np
import pytest
import scipy.linalg
from cases import reference

import lncg_fermion as lf
from lncg_fermion.circuits.split import direct_route, split_circuit, split_terms
from lncg_fermion.cli.main import main
from lncg_fermion.hardware.layouts import labelled_sites
from lncg_fermion.hardware.loading import load_processor
from lncg_fermion.hardware.swap_networks import swap_route
from lncg_fermion.hardware.synthesis import native
from lncg_fermion.simulation import split_energy

ANGLES = np.array([[-0.08, -0.12, 0.05, 0.18], [-0.03, 0.07, -0.1, 0.3]])
PAULIS = [cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z)]


def test_an_exchange_gate_is_its_exponential_in_three_cnots():
    matrix, qubits = np.random.default_rng(1).standard_normal((3, 3)), cirq.LineQubit.range(2)
    generator = sum(matrix[i, j] * np.kron(PAULIS[i], PAULIS[j]) for i, j in np.ndindex(3, 3))
    gate = lf.ExchangeGate(matrix, 0.3)
    pieces = cirq.Circuit(cirq.decompose_once(gate.on(*qubits)))
    for found in (gate, pieces):
        assert np.allclose(cirq.unitary(found), scipy.linalg.expm(-0.3j * generator))
    assert sum(len(op.qubits) == 2 for op in pieces.all_operations()) == 3
    assert cirq.read_json(json_text=cirq.to_json(gate), resolvers=lf.DEFAULT_RESOLVERS) == gate


@pytest.mark.parametrize("gate", [cirq.CZ, cirq.SQRT_ISWAP])
@pytest.mark.parametrize("seed", range(4))
def test_native_gates_do_the_same_in_moments_of_one_kind(gate, seed):
    domain = {cirq.CNOT: 2, cirq.CZ: 2, cirq.SWAP: 2, cirq.ISWAP**0.3: 2, cirq.H: 1, cirq.T: 1}
    circuit = cirq.testing.random_circuit(4, 8, 0.9, domain, random_state=seed)
    order = sorted(circuit.all_qubits())
    whole, first = (native(circuit.all_operations(), gate, prepares=x) for x in (False, True))
    expected = circuit.unitary(order)
    cirq.testing.assert_allclose_up_to_global_phase(whole.unitary(order), expected, atol=1e-6)
    assert abs(np.vdot(first.unitary(order)[:, 0], expected[:, 0])) == pytest.approx(1)
    assert all(len({len(op.qubits) for op in moment}) == 1 for moment in (*whole, *first))


@pytest.mark.parametrize("whole", [7, 0], ids=["state", "cones"])
def test_the_energy_and_gradient_are_the_routed_circuits(whole, monkeypatch):
    monkeypatch.setattr(split_energy, "_MOST_WHOLE_VERTICES", whole)
    monkeypatch.setattr(split_energy, "_EDGE_BUDGET", 1e9)
    problem, start = (
        lf.random_synchronization(4, noise=0.3, seed=1),
        lf.random_rotations(4, 3, seed=2),
    )
    route = swap_route(problem, load_processor("willow"), None)

    def simulated(angles):
        circuit, qubits = split_circuit(problem, start, angles.tolist(), route, True)
        state = circuit.final_state_vector(qubit_order=qubits)
        return lf.state_marginals(problem, state).energy(problem)

    terms = list(split_terms(problem, start, route, 2, True))
    value, gradient = split_energy.split_energy(problem, start, terms, ANGLES)(ANGLES)
    step = 1e-4 * np.random.default_rng(3).standard_normal(ANGLES.shape)
    assert value == pytest.approx(simulated(ANGLES), abs=1e-5)
    slope = (simulated(ANGLES + step) - simulated(ANGLES - step)) / 2
    assert np.vdot(gradient, step) == pytest.approx(slope, rel=1e-2)


@pytest.mark.parametrize("layers", [None, 2, 3])
def test_the_split_search_reaches_the_energy_that_it_claims(layers):
    problem = lf.random_synchronization(10, noise=0.2, seed=1)
    found = lf.solve(problem, ansatz="split", layers=layers, shots=0, seed=1)
    assert found.relaxed_energy == pytest.approx(max(found.details["search_history"]), rel=0.01)
    assert found.relaxed_energy > 1.2 * found.upper_bound
    assert np.shape(found.details["angles"]) == (layers or 1, 4)
    assert any("only the first layer" in notice for notice in found.notices) == bool(layers)


def test_cut_cones_stay_near_the_exact_energy(monkeypatch):
    problem = lf.random_synchronization(7, degree=4, seed=1)
    terms, angles = (
        list(split_terms(problem, problem.truth, direct_route(problem), 1, True)),
        ANGLES[:1] / 2,
    )
    exact = split_energy.split_energy(problem, problem.truth, terms, angles)(angles)[0]
    monkeypatch.setattr(split_energy, "_MOST_WHOLE_VERTICES", 0)
    for budget, tolerance in ((3e6, 0.03), (0, 0.15)):
        monkeypatch.setattr(split_energy, "_EDGE_BUDGET", budget)
        found = split_energy.split_energy(problem, problem.truth, terms, angles)(angles)[0]
        assert found == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize(("m", "degree"), [(2, 1), (5, 4), (13, 3), (20, 2)])
def test_a_route_takes_every_edge_once_and_stays_on_couplers(m, degree):
    problem, processor = (
        lf.random_synchronization(m, degree=degree, seed=m),
        load_processor("willow"),
    )
    route = swap_route(problem, processor, None)
    circuit, qubits = split_circuit(problem, problem.truth, ANGLES[:1].tolist(), route, True)
    pairs = [op.qubits for op in circuit.all_operations() if len(op.qubits) == 2]
    assert all(processor.grid.has_edge(*pair) for pair in pairs)
    taken = [(i // 2, j // 2, i % 2) for (i, j), edge in route.moves if edge is not None]
    assert len(set(taken)) == len(taken)
    assert {(u, v) for u, v, _ in taken} == set(map(tuple, problem.edges.tolist()))
    assert set(qubits) == set(route.qubits)


def test_one_split_layer_beats_the_bound_on_willow():
    problem, options = reference("so3_m4"), {"ansatz": "split", "device": "willow", "seed": 1}
    result = lf.solve(problem, rescale=True, **options)
    details = result.details
    assert details["two_qubit_gates"] <= 56
    assert result.relaxed_energy > 1.15 * result.upper_bound
    assert result.objective > 0.99 * result.upper_bound
    assert 1.15 * result.upper_bound < details["raw_energy"] < result.relaxed_energy
    excess = (details["raw_energy"] - result.upper_bound) / details["raw_energy_error"]
    assert details["standard_errors_above_bound"] == pytest.approx(excess, abs=0.1)
    assert "witnesses entanglement between vertices, not a better answer" in str(result)
    assert details["rescaled_energy"] == pytest.approx(details["noiseless_energy"], rel=0.05)
    signal = result.relaxed_energy / details["noiseless_energy"]
    assert details["estimated_signal"] == pytest.approx(signal, abs=0.05)
    assert lf.resources(problem, ansatz="split").two_qubit_gates_per_edge == 6


def test_split_angles_are_watched_and_reused_and_have_symbols():
    problem, steps = lf.random_synchronization(4, seed=1), []
    options = {"ansatz": "split", "shots": 0, "start": problem.truth}
    found = lf.solve(problem, layers=1, callback=steps.append, **options)
    again = lf.solve(problem, angles=np.ravel(found.details["angles"]), **options)
    assert max(step.energy for step in steps) == pytest.approx(found.relaxed_energy, abs=1e-3)
    assert again.relaxed_energy == pytest.approx(found.relaxed_energy)
    circuit = lf.variational_circuit(problem, problem.truth, ansatz="split")
    names = ("gamma_sigma", "gamma_tau", "gamma_field", "beta")
    values = {f"{name}_0": found.details[name][0] for name in names}
    own = lf.solve(problem, circuit=cirq.resolve_parameters(circuit, values), shots=0)
    assert own.relaxed_energy == pytest.approx(found.relaxed_energy, abs=1e-3)


@pytest.mark.parametrize(
    ("n", "options", "words"),
    [
        (2, {}, r"SO\(2\) use the ansatz exact"),
        (3, {"group": "O"}, r"O\(3\) use the ansatz exact"),
        (3, {"encoding": "jordan-wigner"}, "jordan-wigner use the ansatz exact"),
        (3, {"angles": [0.1, 0.2]}, "gamma_sigma"),
    ],
)
def test_what_the_split_ansatz_cannot_do_is_refused(n, options, words):
    for call in (lf.solve, lf.resources):
        with pytest.raises(lf.InputError, match=words):
            call(lf.random_synchronization(3, n, seed=1), ansatz="split", **options)


@pytest.mark.parametrize(
    ("device", "vertices", "n", "m"),
    [("willow", None, 3, 49), ("willow", None, 2, 105), ("willow", 6, 3, 6), ("weber", 9, 2, 9)],
)
def test_a_device_problem_is_connected_has_loops_and_lies_on_couplers(device, vertices, n, m):
    problem, grid = lf.device_problem(device, vertices, n, seed=1), load_processor(device).grid
    sites = labelled_sites(problem)
    assert (problem.m, problem.n) == (m, n)
    assert len(problem.edges) >= (1.2 * m if m > 6 else m)
    assert networkx.is_connected(networkx.Graph(problem.edges.tolist()))
    assert all(any(map(grid.has_edge, sites[u], sites[v])) for u, v in problem.edges)
    assert all(grid.has_edge(*site) for site in sites if n == 3)


@pytest.mark.parametrize(("n", "suffix"), [(3, "json"), (2, "npz")])
def test_the_layout_survives_a_file_and_needs_no_swap(n, suffix, tmp_path):
    path, plot = tmp_path / f"chip.{suffix}", tmp_path / "chip.png"
    flags = ["--vertices=6", f"--n={n}", "--exclude-qubits=q6_7", f"-o{path}", f"--plot={plot}"]
    assert main(["device-problem", "willow", *flags]) == 0
    problem, options = lf.load(path), {"ansatz": "split"} if n == 3 else {}
    paths = lf.export_job(problem, tmp_path / "job", "variational", device="willow", **options)
    circuit, named = cirq.read_json(paths[0]), [q for site in labelled_sites(problem) for q in site]
    assert list(circuit[-1].operations[0].qubits) == named
    assert cirq.GridQubit(6, 7) not in named
    most = 6 * len(problem.edges) + 4 * problem.m if n == 3 else 2 * len(problem.edges)
    assert sum(op.gate == cirq.CZ for op in circuit.all_operations()) <= most
    assert plot.stat().st_size > 5000


def test_the_chip_plot_colours_each_edge_by_its_energy():
    problem = lf.device_problem("willow", 4, n=2, seed=1)
    result = lf.solve(problem, "eigenstate")
    (colours,) = (c.get_array() for c in lf.plot_chip(problem, result).collections if c.colorbar)
    maxima = [lf.solve_linear(cost).value for cost in problem.costs]
    assert np.dot(colours, maxima) == pytest.approx(result.relaxed_energy)
    assert any("on the chip" in ax.get_title() for ax in lf.plot_summary(problem, result).axes)
    with pytest.raises(lf.InputError, match="device_problem"):
        lf.plot_chip(reference("so3_m4"))


def test_the_chip_plot_shows_good_edges_in_blue_and_only_bad_ones_in_red():
    problem = lf.device_problem("willow", 4, n=2, seed=1)
    spoiled = problem.truth * np.array([1, 1, 1, -1])[:, None, None]
    for rotations, is_bad in ((problem.truth, False), (spoiled, (problem.edges == 3).any(axis=1))):
        ax = lf.plot_chip(problem, lf.evaluate(problem, rotations))
        (lines,) = (c for c in ax.collections if c.colorbar)
        red, _, blue, _ = lines.to_rgba(lines.get_array()).T
        assert np.all((red > blue) == is_bad)


@pytest.mark.parametrize(
    ("options", "words"), [({"vertices": 50}, "at most 49"), ({"n": 4}, r"SO\(3\) and SO\(2\)")]
)
def test_a_problem_that_fits_no_chip_is_refused(options, words):
    with pytest.raises(lf.InputError, match=words):
        lf.device_problem("willow", **options)
