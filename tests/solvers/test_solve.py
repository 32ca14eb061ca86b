import cirq
import numpy as np
import pytest
from cases import DATA, EXPECTED, data_optimum, needs_data, reference

import lncg_fermion as lf
from lncg_fermion.circuits.gates import elementary
from lncg_fermion.hardware.synthesis import native
from lncg_fermion.solvers.registry import METHODS

OWN_METHODS = [name for name in METHODS if name != "circuit"]


@pytest.mark.parametrize("encoding", ["jordan-wigner", "even"])
def test_the_sampled_anneal_has_the_reference_energy(encoding):
    result = lf.solve(
        reference("so3_m4"), start="identity", normalize=False, encoding=encoding, seed=1
    )
    assert (result.method, result.settings, result.shots) == ("anneal", 9, 2000)
    assert (
        abs(result.relaxed_energy - EXPECTED["so3_m4"]["anneal_energy"])
        < 4 * result.relaxed_energy_error
    )


def test_the_objective_is_the_methods_own_even_when_the_start_is_better():
    problem = reference("so3_m4")
    rough, polished = (lf.solve(problem, shots=3, seed=1, polish=p) for p in (False, True))
    assert rough.objective == pytest.approx(problem.objective(rough.rotations))
    assert rough.objective < 0.99 * rough.start_objective
    assert rough.start_objective == rough.classical_objective
    assert (polished.unpolished_objective, polished.certified) == (
        pytest.approx(rough.objective),
        True,
    )


def test_a_drawn_seed_repeats_the_run():
    first = lf.solve(reference("so2_m8"), start="random", encoding="even")
    again = lf.solve(reference("so2_m8"), start="random", encoding="even", seed=first.seed)
    assert np.array_equal(first.rotations, again.rotations)


@pytest.mark.parametrize("method", OWN_METHODS)
def test_a_disconnected_graph_is_solved_by_components_with_a_notice(method):
    a, b = (lf.random_synchronization(3, 2, 0.1, seed=seed) for seed in (1, 2))
    costs = {
        (2 * u + k, 2 * v + k): c
        for k, p in enumerate((a, b))
        for (u, v), c in zip(p.edges, p.costs, strict=True)
    }
    problem = lf.Problem(costs, vertices=range(7))
    result, best = (
        lf.solve(problem, method, seed=1),
        sum(lf.solve(p, "sdp").objective for p in (a, b)),
    )
    assert "disconnected: its 3 components" in result.notices[0]
    assert (result.objective, result.upper_bound) == pytest.approx((best, best), rel=5e-3)
    assert np.allclose(result.rotations[[0, 1, 6]], np.eye(2))
    if result.marginals is not None:
        assert result.qubits <= 6
        assert result.marginals.energy(problem) == pytest.approx(result.relaxed_energy)


def test_auto_says_first_when_it_falls_back():
    result = lf.solve(lf.random_synchronization(40, seed=1), shots=10)
    assert (result.method, result.qubits) == ("low-rank", None)
    assert str(result).startswith("Note: this answer is classical")
    assert "doesn't use: shots" in result.notices[1]


def test_a_users_own_start_is_used():
    problem, start = reference("so3_m4"), lf.random_rotations(4, 3, seed=1)
    result = lf.solve(problem, start=start, time=0, shots=0)
    assert result.relaxed_energy == pytest.approx(problem.objective(start), abs=1e-4)
    assert np.allclose(result.rotations, start @ start[0].T, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"optimizer": "spsa"}])
def test_optimized_angles_raise_the_energy_well_above_the_start(options):
    result = lf.solve(
        reference("so3_m4"), "variational", layers=2, encoding="even", seed=1, **options
    )
    assert (
        1.3 * result.start_objective < result.relaxed_energy < EXPECTED["so3_m4"]["top_eigenvalue"]
    )
    assert result.objective > 0.99 * result.upper_bound


def test_a_sampler_gets_the_shot_based_optimizer():
    result = lf.solve(
        lf.random_synchronization(2, 2, seed=1),
        "variational",
        layers=1,
        sampler=cirq.Simulator(seed=1),
        start="identity",
        seed=1,
    )
    assert result.details["optimizer"] == "spsa"
    assert result.relaxed_energy > result.start_objective + 0.3


@pytest.mark.parametrize(("scheme", "rounding"), [("shadows", "gram"), ("one-body", "vertex")])
def test_the_other_schemes_round_as_the_exact_state_does(scheme, rounding):
    options = {"encoding": "even", "rounding": rounding, "time": 0.3, "seed": 1}
    exact, sampled = (
        lf.solve(reference("so3_m4"), **options, **more)
        for more in ({"shots": 0}, {"scheme": scheme})
    )
    assert sampled.objective == pytest.approx(exact.objective, rel=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "magic"}, "one of auto"),
        ({"shots": -1}, "shots"),
        ({"time": float("nan")}, "time"),
        ({"steps": 0}, "steps"),
        ({"seed": 1.5}, "seed"),
        ({"group": "O", "encoding": "even"}, "determinant"),
        ({"start": np.zeros((4, 3, 3))}, "not in SO"),
        ({"start": np.eye(3)}, "shape"),
        ({"method": "sdp", "device": "willow"}, "no circuit"),
        ({"sampler": "qsim"}, "cirq.Sampler"),
        ({"sampler": cirq.Simulator(), "shots": 0}, "can't be 0"),
        ({"scheme": "one-body"}, "vertex rounding"),
        ({"shots": 10**13}, "at most"),
    ],
)
def test_impossible_options_are_named(options, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.solve(reference("so3_m4"), **options)


def test_too_many_qubits_are_refused_with_what_fits():
    with pytest.raises(lf.TooLargeError, match=r"120 qubits.*at most \d+ qubits fit"):
        lf.solve(lf.random_synchronization(60, seed=1), "anneal", simulator="qsim")


@needs_data
@pytest.mark.parametrize("name", ["trp_cage_6.xyz", "tinyGrid3D.g2o"])
def test_real_files_go_through_the_sampled_path(name):
    result = lf.solve(lf.load(DATA / name), seed=1)
    assert (result.method, result.qubits, result.shots) == ("anneal", 18, 2000)
    assert (
        0.99 * data_optimum(name)
        < result.objective
        < data_optimum(name)
        < result.relaxed_energy / 1.1
    )


def test_compare_runs_every_method_and_measures_angles():
    problem = lf.random_synchronization(4, 3, 0.1, seed=1)
    comparison = lf.compare(problem, seed=1, shots=500)
    rows = {row["method"]: row for row in comparison.rows()}
    assert rows.keys() == set(OWN_METHODS)
    assert (rows["anneal"]["shots"], rows["anneal"]["qubits"], rows["sdp"]["shots"]) == (
        4500,
        12,
        None,
    )
    assert rows["sdp"]["gap"] < 1e-6 < rows["anneal"]["gap"]
    assert (
        rows["sdp"]["angular_error"]
        == lf.angular_errors(comparison.results["sdp"].rotations, problem.truth).mean()
    )


def test_compare_says_why_it_skips():
    comparison = lf.compare(lf.random_synchronization(200, seed=1))
    assert comparison.results.keys() == {"low-rank", "spectral", "network"}
    assert "Skipped anneal: an anneal needs 400 qubits" in str(comparison)


@pytest.mark.parametrize(("n", "group", "encoding"), [(3, "SO", "even"), (2, "O", "jordan-wigner")])
def test_resources_bound_the_compiled_circuit_closely(n, group, encoding):
    problem = lf.random_synchronization(4, n, 0.3, group=group, seed=1)
    counted = lf.resources(problem, steps=2, encoding=encoding)
    circuit = lf.anneal_circuit(problem, problem.truth, steps=2, encoding=encoding)
    setting = lf.measurement_circuits(lf.measurement_plan(problem, encoding=encoding))[-1]
    compiled = native(elementary((circuit + setting[:-1]).all_operations()))
    gates = sum(len(op.qubits) == 2 for op in compiled.all_operations())
    assert gates <= counted.two_qubit_gates <= 1.4 * gates
    assert len(compiled) <= counted.depth <= 1.4 * len(compiled)


def test_resources_count_thousands_of_vertices_and_match_a_device_run():
    counted = lf.resources(lf.random_synchronization(4000, seed=1))
    assert (counted.qubits, counted.settings, counted.two_qubit_gates_per_edge) == (8000, 9, 15)
    options = {"method": "variational", "device": "willow", "seed": 1}
    assert (
        lf.resources(reference("so3_m4"), **options).two_qubit_gates
        == lf.solve(reference("so3_m4"), **options).details["two_qubit_gates"]
    )


def test_a_scheme_that_a_method_does_not_use_changes_nothing():
    problem, options = reference("so3_m4"), {"rounding": "vertex", "seed": 1}
    plain = lf.solve(problem, "evolve", **options)
    ignored = lf.solve(problem, "evolve", scheme="one-body", **options)
    assert ignored.relaxed_energy == pytest.approx(plain.relaxed_energy)
