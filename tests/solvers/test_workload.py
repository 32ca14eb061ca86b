"""resources and compare count exactly what a sampler is sent."""

import json

import cirq
import numpy as np
import openfermion as of
import pytest
import sympy
from mock_hardware import grid_device, result_of
from scipy.optimize import minimize

import lncg_fermion as lf
from lncg_fermion.cli.main import main
from lncg_fermion.experiments import angles

DEVICE = grid_device(cirq.GridQubit.rect(3, 3, 4, 5))
EDGE = lf.Problem({(0, 1): np.eye(2)})
PROBLEMS = [
    EDGE,
    lf.Problem({(0, 1): np.eye(2), (2, 3): np.eye(2), (3, 4): -np.eye(2)}),
    lf.FermionModel(EDGE, hamiltonian=of.MajoranaOperator((0, 2, 4, 6), 1.0)),
]
CHOICES = {
    "shots": [5, 50, 333, 26_000],
    "rounds": [1, 1, 2],
    "rescale": [False, True],
    "mitigate": [False, True],
    "rounding": ["spectral", "gram", "vertex"],
    "observables": [None, {"pair": of.MajoranaOperator((1, 3, 4, 6), 1.0)}],
}
METHODS = [{"method": "anneal", "steps": 1}, {"angles": [0.2, 0.2]}, {"method": "variational"}]
DEVICES = [{}, {"device": DEVICE}, {"device": DEVICE, "twirls": 2}, {"device": DEVICE, "twirls": 5}]


class Counting(cirq.Sampler):
    """Reads the flips of a circuit that has nothing else, and random bits from any other."""

    def __init__(self):
        self.shots, self.rng = [], np.random.default_rng(1)

    def run_sweep(self, program, params, repetitions=1):
        self.shots.append(repetitions)
        qubits = program[-1].operations[0].qubits
        bits = self.rng.integers(2, size=(repetitions, len(qubits)))
        if len(program) <= 2:
            bits[:] = [qubit in program[:-1].all_qubits() for qubit in qubits]
        return [result_of(program, bits)]


def sent_and_counted(problem, **options):
    options = {"sampler": Counting(), "encoding": "even", "seed": 1} | options
    counted = lf.resources(problem, **options)
    assert not options["sampler"].shots
    result = lf.solve(problem, **options)
    return (len(options["sampler"].shots), sum(options["sampler"].shots)), counted, result


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(angles, "_SPSA_STEPS", 1)


@pytest.mark.parametrize("seed", range(16))
def test_a_counting_sampler_sees_the_resources_circuits_and_shots(seed):
    rng = np.random.default_rng(seed)
    options = {name: own[rng.integers(len(own))] for name, own in CHOICES.items()}
    options |= METHODS[seed % 3] | DEVICES[seed % 4]
    sent, counted, _ = sent_and_counted(PROBLEMS[rng.integers(len(PROBLEMS))], **options)
    assert sent == (counted.circuits, counted.total_shots)
    assert not any("the most" in notice for notice in counted.notices)


@pytest.mark.parametrize("options", [{"scheme": "shadows", "shots": 3}, {"scheme": "one-body"}])
def test_the_other_schemes_are_counted(options):
    sent, counted, _ = sent_and_counted(EDGE, steps=1, rounding="vertex", **options)
    assert sent == (counted.circuits, counted.total_shots)


def test_a_plain_simulator_gets_no_flips_and_exact_values_need_no_circuit():
    plain = lf.resources(EDGE, sampler=cirq.Simulator())
    exact = lf.resources(EDGE, shots=0)
    assert (plain.circuits, plain.total_shots, exact.circuits, exact.total_shots) == (4, 8000, 0, 0)


def test_a_job_holds_the_circuits_that_are_counted(tmp_path):
    options = {"steps": 1, "device": DEVICE, "twirls": 3, "rescale": True, "shots": 100}
    lf.export_job(EDGE, tmp_path, **options)
    lf.run_job(tmp_path, sampler := Counting())
    counted = lf.resources(EDGE, **options)
    assert (len(sampler.shots), sum(sampler.shots)) == (counted.circuits, counted.total_shots)
    assert (counted.circuits, counted.total_shots) == (4 * (12 + 3) + 8, 2 * 4 * 102 + 8 * 100)


def test_automatic_rounds_are_counted_at_their_most():
    sent, counted, result = sent_and_counted(EDGE, steps=1, rounds="auto", shots=60)
    most = counted.circuits // 48
    assert sent == (48 * result.details["rounds"], 240 * result.details["rounds"])
    assert most >= result.details["rounds"]
    assert f"the most, for {most} rounds" in counted.notices[0]


def test_the_search_over_a_callers_ansatz_is_counted():
    ansatz = cirq.Circuit(cirq.XX(*cirq.LineQubit.range(2)) ** sympy.Symbol("t"))
    sent, counted, _ = sent_and_counted(EDGE, ansatz=ansatz, rounds=1)
    assert sent == (counted.circuits, counted.total_shots)
    assert sent[0] > 48


def test_scipys_search_is_counted_at_its_most():
    sent, counted, result = sent_and_counted(EDGE, method="variational", optimizer="COBYLA")
    unused = angles.SCIPY_EVALUATIONS - result.details["evaluations"]
    assert sent == (counted.circuits - 4 * unused, counted.total_shots - 800 * unused)
    assert "the most" in counted.notices[0]


def test_a_callers_optimizer_has_no_bound_but_a_price_for_each_energy():
    def optimizer(function, guess):
        return minimize(function, guess, method="COBYLA", options={"maxiter": 8})

    sent, counted, result = sent_and_counted(EDGE, method="variational", optimizer=optimizer)
    assert (counted.circuits, counted.total_shots) == (None, None)
    assert "takes 4 circuits and 800 shots, and each round's end takes 48 and" in counted.notices[0]
    assert sent[0] == 48 + 4 * result.details["evaluations"]


def test_compare_counts_what_its_methods_send():
    options = {"sampler": Counting(), "device": DEVICE, "steps": 1, "rounds": 2, "seed": 1}
    found = lf.compare(EDGE, ["sdp", "anneal"], **options)
    rows, shots = {row["method"]: row for row in found.rows()}, options["sampler"].shots
    assert (rows["anneal"]["circuits"], rows["anneal"]["shots"]) == (len(shots), sum(shots))
    assert (rows["sdp"]["circuits"], rows["sdp"]["shots"]) == (None, None)
    assert "circuits" in str(found)


def test_the_command_line_counts_thousands_of_vertices(tmp_path, capsys):
    lf.save_problem(lf.random_synchronization(2000, seed=1), path := tmp_path / "problem.npz")
    assert main(["resources", str(path), "--steps=2", "--rounds=3", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["circuits"] == 3 * 24 * found["settings"]
    assert found["total_shots"] == 3 * 2000 * found["settings"]
