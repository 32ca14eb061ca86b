"""Models through solve, and the claims that follow them."""

import numpy as np
import pytest
from cases import DATA, data_optimum, needs_data
from openfermion import MajoranaOperator
from random_models import counterdiabatic, driver_of, path_problem, random_case

import lncg_fermion as lf
from lncg_fermion.operators.model import Model
from lncg_fermion.simulation.mean_field import MeanField

PROBLEM = lf.random_synchronization(4, 3, 0.3, seed=1)
H = lf.majorana_hamiltonian(PROBLEM)
START = lf.random_rotations(4, 3, seed=2)


@pytest.mark.parametrize("shape", [(4, 3, "SO"), (3, 2, "O")], ids=str)
def test_each_method_reports_the_models_energy_beside_the_papers(shape):
    case = random_case(*shape)
    model, (h, *_) = case.model, case.matrices
    paper = lf.hamiltonian_operator(model.problem)
    top, evolved = np.linalg.eigh(h)[1][:, -1], case.evolved(0.3)
    for state, tolerance, options in [
        (top, 1e-6, {"method": "eigenstate"}),
        (top, 1e-6, {"method": "eigenstate", "rounding": "vertex"}),
        (evolved, 1e-6, {"method": "evolve", "time": 0.3}),
        (evolved, 0.03, {"method": "anneal", "time": 0.3, "steps": 12, "shots": 0}),
    ]:
        result = lf.solve(model, seed=1, **options)
        assert result.relaxed_energy == pytest.approx(
            np.vdot(state, paper @ state).real, abs=tolerance
        )
        assert result.details["model_energy"] == pytest.approx(
            np.vdot(state, h @ state).real, abs=tolerance
        )
        assert result.start_objective is None
    searched = lf.solve(model, "variational", layers=1, shots=0, seed=1)
    expected = lf.variational_energy(model, searched.details["angles"])[0]
    assert searched.details["model_energy"] == pytest.approx(expected, abs=1e-3)
    assert lf.variational_energy(model, np.zeros_like(searched.details["angles"]))[0] < expected


@pytest.mark.parametrize("method", ["anneal", "eigenstate", "evolve", "network"])
@pytest.mark.parametrize("tightness", [0, 0.6])
def test_a_model_of_h_or_the_tight_h_gives_the_problems_result(method, tightness):
    model = lf.FermionModel(
        PROBLEM, hamiltonian=lf.majorana_hamiltonian(PROBLEM, tightness=tightness)
    )
    options = {"seed": 1} | ({"encoding": "even", "shots": 0} if method == "anneal" else {})
    found, same = (
        lf.solve(model, method, **options),
        lf.solve(PROBLEM, method, tightness=tightness, **options),
    )
    energy = same.details["tight_energy"] if tightness else same.relaxed_energy
    assert found.details == same.details | {"model_energy": energy}
    assert np.array_equal(found.rotations, same.rotations)


@pytest.mark.parametrize(
    "extra",
    [
        MajoranaOperator((0, 2), 0.7j),  # K averages to zero in a rotation's state.
        MajoranaOperator((1, 3, 6, 7), 0.5) + MajoranaOperator((0, 4, 18, 22), -2),
    ],
)
def test_a_relaxation_of_ones_own_has_a_bound(extra):
    result = lf.solve(lf.FermionModel(PROBLEM, hamiltonian=H + extra), "eigenstate", seed=1)
    assert result.details["quantum_bound"] == pytest.approx(
        result.details["model_energy"], rel=1e-7
    )
    assert result.details["quantum_bound"] > lf.solve(PROBLEM, "low-rank", seed=1).objective


@pytest.mark.parametrize(
    "h",
    [H * 0.3, H * 2, H * -1, H + MajoranaOperator((), -50), H + MajoranaOperator((0, 1), 1e-7j)],
)
def test_a_hamiltonian_that_is_no_relaxation_bounds_nothing(h):
    result = lf.solve(lf.FermionModel(PROBLEM, hamiltonian=h), "eigenstate", seed=1)
    assert "quantum_bound" not in result.details
    assert result.upper_bound == lf.solve(PROBLEM, "evolve", seed=1).upper_bound
    assert any("no relaxation" in notice for notice in result.notices)


def test_a_term_that_vanishes_only_on_rotations_is_no_relaxation_over_the_orthogonal_group():
    odd = MajoranaOperator(()) + MajoranaOperator((0, 1, 2, 3))  # 2 if vertex 0 is odd, else 0.
    for group in ("SO", "O"):
        problem = path_problem(3, 2, group)
        model = lf.FermionModel(problem, hamiltonian=lf.majorana_hamiltonian(problem) - odd)
        assert ("quantum_bound" in lf.solve(model, "eigenstate").details) == (group == "SO")


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_of_the_papers_h_is_above_a_nearly_degenerate_top_level(seed):
    costs = -np.eye(3) + 1e-7 * np.random.default_rng(seed).standard_normal((6, 3, 3))
    problem = lf.Problem(zip(map(tuple, PROBLEM.edges), costs, strict=True))
    top = np.linalg.eigvalsh(lf.hamiltonian_operator(problem) @ np.eye(256))[-1]
    assert top <= lf.solve(problem, "eigenstate", seed=1).details["quantum_bound"] < top + 1e-5


def test_a_part_that_a_method_does_not_read_is_named():
    model = lf.FermionModel(PROBLEM, hamiltonian=H * 2, driver=driver_of(START), controls=[(H, 1)])
    for method, options, unused in [
        ("eigenstate", {}, "the model's driver, the model's controls"),
        ("low-rank", {}, "the model's hamiltonian, the model's driver, the model's controls"),
        ("evolve", {"start": "identity", "time": 0.1}, "start, since the model has its own driver"),
    ]:
        result = lf.solve(model, method, seed=1, **options)
        assert f"the method {method} doesn't use: {unused}" in result.notices
    assert result.start_objective == pytest.approx(PROBLEM.objective(START))
    compared = lf.compare(model, ["mps", "eigenstate"], seed=1)
    assert list(compared.results) == ["eigenstate"]
    assert "can't take a FermionModel" in compared.skipped["mps"]


def test_a_term_between_two_components_is_kept():
    problem = lf.Problem({(0, 1): np.eye(2), (2, 3): np.eye(2)})
    model = lf.FermionModel(
        problem, hamiltonian=lf.majorana_hamiltonian(problem) + MajoranaOperator((4, 5, 8, 9), 3)
    )
    top = np.linalg.eigvalsh(lf.hamiltonian_operator(model) @ np.eye(16))[-1]
    assert lf.solve(model, "eigenstate").details["model_energy"] == pytest.approx(top)
    assert top > lf.top_eigenstate(problem).energy + 0.1


def test_the_mean_field_control_follows_the_model():
    rows = np.array([[0.05, 0.1], [0.1, 0.05]])
    plain = MeanField(Model(PROBLEM), START).marginals(rows * [2, 1]).vertex_blocks
    doubled = lf.FermionModel(PROBLEM, hamiltonian=H * 2)._model
    assert np.allclose(MeanField(doubled, START).marginals(rows).vertex_blocks, plain)
    # With a Hamiltonian of no effect, a control of H does what H did.
    controlled = lf.FermionModel(PROBLEM, controls=[(H * (2 / PROBLEM.scale), 1)])._model
    as_control = np.column_stack([0 * rows[:, 0], rows[:, 1], rows[:, 0]])
    assert np.allclose(MeanField(controlled, START).marginals(as_control).vertex_blocks, plain)
    options = {"start": START, "rounds": 2, "encoding": "even", "shots": 0, "seed": 1}
    up, down = (lf.solve(lf.FermionModel(PROBLEM, hamiltonian=H * x), **options) for x in (1, -1))
    assert down.details["mean_field_objective"] < PROBLEM.objective(START)
    assert up.details["mean_field_objective"] > PROBLEM.objective(START)


def test_a_device_runs_a_models_terms():
    problem = lf.Problem({(0, 1): np.eye(2), (1, 2): np.eye(2)})
    kick = MajoranaOperator((0, 2, 8, 9), 1) + MajoranaOperator((0, 1, 8, 9), 0.3)
    model = lf.FermionModel(problem, controls=[(kick, 4)])
    options = {"start": "identity", "time": 0.3, "steps": 1, "seed": 1}
    exact, plain = (lf.solve(x, shots=0, **options).relaxed_energy for x in (model, problem))
    result = lf.solve(model, device="willow", shots=500, **options)
    assert result.details["noiseless_energy"] == pytest.approx(exact, abs=1e-3)
    assert abs(result.relaxed_energy - exact) < abs(result.relaxed_energy - plain) / 3
    counted = lf.resources(model, device="willow", **options)
    assert result.details["two_qubit_gates"] == counted.two_qubit_gates


@needs_data
def test_conformers_anneal_with_the_counterdiabatic_term():
    problem = lf.load(DATA / "trp_cage_6.xyz")
    start = lf.solve(problem, "sdp", seed=1).rotations
    model = lf.FermionModel(
        problem, controls=[(counterdiabatic(problem, start), -0.005 / problem.scale)]
    )
    options = {"start": start, "time": 0.2, "encoding": "even", "seed": 1}
    result, plain = (lf.solve(x, "anneal", **options) for x in (model, problem))
    assert result.objective > 0.99 * data_optimum("trp_cage_6.xyz")
    assert result.relaxed_energy > plain.relaxed_energy + 3 * result.relaxed_energy_error
