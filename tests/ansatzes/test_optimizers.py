import cirq
import dense
import numpy as np
import own_ansatz
import pytest
import scipy.optimize
from mock_hardware import Misreading
from own_ansatz import PROBLEM, ansatz, dense_energy

import lncg_fermion as lf
from lncg_fermion.experiments import optimizers
from lncg_fermion.experiments.angles import most_evaluations
from lncg_fermion.runs.options import SCIPY_OPTIMIZERS
from lncg_fermion.solvers.choosing import circuit_request

OWN = {"ansatz": ansatz, "start": PROBLEM.truth, "seed": 1}
PAIR = lf.random_synchronization(2, n=2, noise=0.2, seed=1)


def bound(**options):
    return most_evaluations(circuit_request(PROBLEM, "variational", options)[0].whole_task())


def reached(result):
    circuit = ansatz(PROBLEM, PROBLEM.truth)
    return dense_energy(circuit, result.details["angles"], dense.hamiltonian(PROBLEM))


def powell(function, guess):
    return scipy.optimize.minimize(function, guess, method="Powell")


def as_list(function, guess):
    return list(scipy.optimize.fmin(function, guess, disp=False))


@pytest.mark.parametrize("optimizer", ["auto", "Nelder-Mead", "BFGS", powell, as_list])
def test_each_kind_of_optimizer_reaches_the_dense_optimum(optimizer):
    result = lf.solve(PROBLEM, optimizer=optimizer, shots=0, **OWN)
    assert reached(result) == pytest.approx(own_ansatz.optimum(), rel=1e-4)
    assert result.relaxed_energy == pytest.approx(reached(result), rel=1e-5)
    assert result.details["symbols"] == own_ansatz.NAMES


@pytest.mark.parametrize("optimizer", ["spsa", "COBYLA"])
def test_a_search_from_shots_comes_near_it_within_its_bound(optimizer):
    sampler = None if optimizer == "spsa" else Misreading()
    options = OWN | {"optimizer": optimizer, "sampler": sampler, "shots": 10_000}
    result = lf.solve(PROBLEM, **options)
    # One energy of the search has a standard error of 2%, and the start is 21% below the optimum.
    assert reached(result) == pytest.approx(own_ansatz.optimum(), rel=0.05)
    taken, most = result.details["evaluations"], bound(**options)
    assert taken == most if optimizer == "spsa" else 16 < taken <= most


@pytest.mark.parametrize("optimizer", SCIPY_OPTIMIZERS)
def test_scipy_tunes_a_built_in_ansatz_as_the_default_does(optimizer):
    options = {"layers": 1, "shots": 0, "encoding": "even", "seed": 1}
    best = lf.solve(PAIR, "variational", **options)
    result = lf.solve(PAIR, optimizer=optimizer, **options)
    assert result.relaxed_energy == pytest.approx(best.relaxed_energy, rel=1e-3)
    assert np.shape(result.details["angles"]) == (1, 2)
    assert result.details["search_energies"] == "exact"


def test_scipy_is_stopped_at_the_bound_and_says_so(monkeypatch):
    monkeypatch.setattr(optimizers, "SCIPY_EVALUATIONS", 20)
    result = lf.solve(PROBLEM, optimizer="BFGS", sampler=Misreading(), **OWN)
    assert result.details["evaluations"] == 20
    assert any("stopped after 20" in notice for notice in result.notices)


def test_only_searches_from_shots_have_a_bound_above_zero():
    assert bound() == bound(optimizer="COBYLA") == bound(optimizer="spsa", angles=[0.1, 0.2]) == 0
    assert bound(optimizer=powell, sampler=cirq.Simulator()) is None
    assert bound(optimizer="spsa") == 5 + 2 * 60  # Five multiples of the guess, and 60 steps.


@pytest.mark.parametrize("optimizer", ["gradient", "COBYLA", powell])
def test_a_callback_sees_true_energies_and_can_stop_any_optimizer(optimizer):
    steps = []

    def watch(step):
        steps.append(step)
        if len(steps) == 3:
            raise StopIteration

    result = lf.solve(PROBLEM, optimizer=optimizer, callback=watch, shots=0, **OWN)
    assert result.details["search_history"] == [step.energy for step in steps]
    assert len(steps) == 3
    assert reached(result) == pytest.approx(max(step.energy for step in steps))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"optimizer": "adam"}, "cobyla"),
        ({"optimizer": lambda function, guess: None}, "must return the angles"),
        ({"optimizer": lambda function, guess: [0.1]}, "has 3 angles.* returned are 1"),
        ({"optimizer": lambda function, guess: guess * np.nan}, "returned"),
        ({"optimizer": lambda function, guess: function([1, 2])}, "tried are 2"),
        ({"optimizer": "dogleg", "sampler": cirq.Simulator()}, "second derivatives"),
    ],
)
def test_a_bad_optimizer_is_refused_by_name(options, words):
    with pytest.raises(lf.InputError, match=words):
        lf.solve(PROBLEM, **OWN, **options)
