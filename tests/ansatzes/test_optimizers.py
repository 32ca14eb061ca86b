import cirq
import pytest

import lncg_fermion as lf
from lncg_fermion.experiments.angles import most_evaluations
from lncg_fermion.solvers.choosing import circuit_request

PROBLEM = lf.random_synchronization(2, n=2, noise=0.2, seed=1)


def bound(**options):
    return most_evaluations(circuit_request(PROBLEM, "variational", options)[0].whole_task())


def test_spsa_takes_the_stated_number_of_energies():
    options = {"optimizer": "spsa", "layers": 1, "encoding": "even"}
    result = lf.solve(PROBLEM, "variational", seed=1, **options)
    assert result.details["evaluations"] == bound(**options) == bound(sampler=cirq.Simulator())


@pytest.mark.parametrize("options", [{}, {"optimizer": "spsa", "angles": [0.1, 0.2]}])
def test_exact_searches_and_given_angles_take_no_shots(options):
    assert bound(**options) == 0
