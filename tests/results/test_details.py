"""Every key is declared, and every declared key is made. conftest.py checks each test's results."""

from functools import partial

import cirq
import numpy as np
import pytest
import qsimcirq
import sympy
from declared_details import PAGE, written_page
from openfermion import MajoranaOperator
from scipy.spatial.transform import Rotation

import lncg_fermion as lf
from lncg_fermion.results.details import DECLARED
from lncg_fermion.runs import merging, task

PAIR = lf.Problem({(0, 1): np.eye(3)})
PLANAR = lf.Problem({(0, 1): np.eye(2)})
solve = partial(lf.solve, seed=1)


@pytest.mark.parametrize(
    "details",
    [
        {"no_such_key": 1},
        {"steps": 1.5},
        {"steps": True},
        {"cut": np.float32(1)},
        {"gamma": [1.0, "x"]},
        {"sectors": "some"},
        {"observables": {"x": {"mean": 1.0}}},
        {"components": [{"no_such_key": 1}]},
    ],
)
def test_a_run_with_an_undeclared_key_or_a_wrong_type_fails_its_test(details, monkeypatch):
    monkeypatch.setattr(task.Task, "baseline_details", details)
    with pytest.raises(pytest.fail.Exception, match=r"results/details\.py"):
        solve(PLANAR, "eigenstate")


def runs_of_every_kind(folder):
    points = np.random.default_rng(1).normal(np.eye(4, 3), 0.2, (12, 4, 3))
    yield solve(lf.procrustes(points), "network")
    yield solve(lf.max_cut([(0, 1), (2, 3)]), "eigenstate")
    yield solve(PAIR, "hull-sdp")
    yield solve(PAIR, "ccsd")
    yield solve(lf.FermionModel(PAIR), "eigenstate", tightness=0.5)
    yield solve(PLANAR, "evolve", times=[0.5])
    yield solve(lf.random_synchronization(34, 2, seed=1), angles=[0, 0], simulator="network")
    yield solve(PLANAR, "variational", group="O", layers=1, optimizer="COBYLA", shots=0)
    tight = {"H": lf.majorana_hamiltonian(PAIR, tightness=0.5), "1": MajoranaOperator(())}
    yield solve(lf.FermionModel(PAIR), steps=1, tightness=0.5, observables=tight, rounds="auto")
    device = {"device": "willow", "simulator": "network", "twirls": 2, "rescale": True}
    yield solve(PAIR, ansatz="split", **device)

    qubits = cirq.LineQubit.range(3)
    turn = cirq.Circuit(cirq.ry(sympy.Symbol("a")).on_each(qubits))
    yield solve(PLANAR, ansatz=turn, angles=[0.1], qubits=qubits[:2])
    lf.export_job(PLANAR, folder, steps=1, shots=20, seed=1)
    lf.run_job(folder)
    yield lf.analyze_job(folder)

    clean = lf.random_synchronization(6, 3, 0.02, degree=5, seed=1)
    costs = dict(zip(map(tuple, clean.edges.tolist()), clean.costs, strict=True))
    costs[2, 5] = Rotation.from_euler("z", 15, degrees=True).as_matrix() @ costs[2, 5]
    yield solve(lf.Problem(costs), "low-rank", robust=True)


def test_every_declared_key_comes_from_some_run(tmp_path):
    made = {key for result in runs_of_every_kind(tmp_path) for key in result.details}
    assert made == DECLARED.keys()


def test_the_rules_for_components_name_only_declared_keys():
    assert {*merging._NEED_ALL, *merging._NEED_ANY, *merging._REUSABLE} <= DECLARED.keys()


def test_the_manuals_tables_are_those_of_the_declaration():
    assert PAGE.read_text() == written_page(), "run python tests/declared_details.py"


@pytest.fixture
def widths(monkeypatch):
    """The qubits of every circuit that reaches qsim's simulation of a whole vector."""
    seen, simulate = set(), qsimcirq.qsim.qsim_simulate_fullstate

    def watched(options, first):
        seen.add(options["c"].num_qubits)
        return simulate(options, first)

    monkeypatch.setattr(qsimcirq.qsim, "qsim_simulate_fullstate", watched)
    return seen


@pytest.mark.parametrize("shots", [0, 20])
def test_the_report_names_the_even_subspace_that_qsim_held(shots, widths):
    result = solve(PAIR, "anneal", steps=2, shots=shots, start="identity")
    circuit = lf.anneal_circuit(PAIR, steps=2)
    evolving = sum(all(len(op.qubits) >= 3 for op in moment) for moment in circuit)
    text = (
        "on qsim, a state vector of 6 qubits, cut to its even subspace of 4 for "
        f"{evolving} of {len(circuit)} moments"
    )
    assert (result.details["simulated"], widths) == (text, {4, 6})
    assert ["simulated", *text.split()] in map(str.split, str(result).splitlines())


def with_first(*operations):
    return {"circuit": cirq.Circuit(*operations) + lf.anneal_circuit(PLANAR, steps=1)}


@pytest.mark.parametrize(
    ("options", "held", "width"),
    [
        (lambda: {"steps": 1, "encoding": "even"}, "a state vector of 2", 2),
        # An odd vertex rules out the even subspace, although the gates would allow it.
        (lambda: with_first(cirq.X(cirq.LineQubit(0))), "a state vector of 4", 4),
        (lambda: with_first(cirq.bit_flip(0.1)(cirq.LineQubit(0))), "a density matrix of 4", 8),
        (lambda: {"steps": 1, "device": "willow"}, "a density matrix of 2", 4),
    ],
)
def test_the_report_names_any_other_state_that_qsim_held(options, held, width, widths):
    found = solve(PLANAR, shots=24, mitigate=False, **options())
    assert (found.details["simulated"], max(widths)) == (f"on qsim, {held} qubits", width)


def test_the_report_names_trajectories(monkeypatch):
    monkeypatch.setattr("lncg_fermion.simulation.densities.simulable_qubits", lambda: 2)
    noisy = with_first(cirq.bit_flip(0.1)(cirq.LineQubit(0)))
    for options, qubits in ((noisy, 4), ({"steps": 1, "device": "willow"}, 2)):
        text = solve(PLANAR, shots=24, **options).details["simulated"]
        assert text == f"on qsim, a noisy trajectory of {qubits} qubits for each shot"


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 1, "sampler": cirq.Simulator(seed=1)},
        {"steps": 1, "sampler": qsimcirq.QSimSimulator(seed=1)},
        {"steps": 1, "sampler": cirq.ZerosSampler(), "device": "willow", "mitigate": False},
        {"steps": 1, "simulator": "network"},
        {"steps": 1, "simulator": "network", "device": "willow"},
        {"method": "evolve"},
        {"method": "low-rank"},
    ],
)
def test_the_report_claims_no_simulation_of_a_sampler_a_prediction_or_another_method(options):
    assert "simulated" not in solve(PLANAR, **options).details


def test_the_report_claims_no_simulation_of_a_jobs_counts(tmp_path):
    lf.export_job(PLANAR, tmp_path, steps=1, shots=20, seed=1)
    lf.run_job(tmp_path, cirq.ZerosSampler())
    assert "simulated" not in lf.analyze_job(tmp_path).details
