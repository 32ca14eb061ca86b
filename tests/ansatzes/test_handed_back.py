"""The built-in circuits, built for a device and handed back as a caller's own."""

import cirq
import dense
import numpy as np
import pytest
import scipy.optimize
from own_ansatz import dense_energy

import lncg_fermion as lf

ANGLES = [[-0.11, -0.12, 0.13, 0.3]]


@pytest.mark.parametrize(
    "make",
    [
        lambda: lf.device_problem("willow", 12, seed=1),
        lambda: lf.device_problem("willow", seed=1),
        lambda: lf.random_synchronization(6, seed=1),
    ],
    ids=["12 vertices", "the chip", "with swaps"],
)
def test_the_split_layer_costs_no_more_than_the_built_in_one(make):
    problem, options = make(), {"ansatz": "split", "device": "willow", "angles": ANGLES}
    built_in = lf.resources(problem, start=problem.truth, **options)
    circuit = lf.variational_circuit(problem, problem.truth, **options)
    assert sorted(circuit.all_qubits()) == cirq.LineQubit.range(2 * problem.m)
    own = lf.resources(problem, circuit=circuit, device="willow")
    assert (own.two_qubit_gates, own.depth) == (built_in.two_qubit_gates, built_in.depth)


def test_a_devices_circuit_and_energy_are_those_of_solve():
    problem = lf.random_synchronization(4, seed=1)
    options = {"ansatz": "split", "device": "willow", "start": problem.truth}
    run = lf.solve(problem, angles=ANGLES, simulator="network", **options)
    circuit = lf.variational_circuit(problem, angles=ANGLES, **options)
    assert cirq.SWAP in [op.gate for op in circuit.all_operations()]
    energy = dense_energy(circuit, [], dense.hamiltonian(problem))
    assert energy == pytest.approx(run.details["noiseless_energy"], rel=1e-5)
    assert energy == pytest.approx(lf.variational_energy(problem, ANGLES, **options)[0])


def test_the_split_ansatz_has_the_dense_energy_and_gradient():
    problem, angles = lf.random_synchronization(3, seed=1), np.linspace(-0.3, 0.4, 8)
    hamiltonian = dense.hamiltonian(problem)

    def slow(x):
        circuit = lf.variational_circuit(problem, problem.truth, angles=x, ansatz="split")
        return dense_energy(circuit, [], hamiltonian)

    value, gradient = lf.variational_energy(problem, angles, problem.truth, ansatz="split")
    assert value == pytest.approx(slow(angles))
    assert gradient.shape == (2, 4)
    assert gradient.ravel() == pytest.approx(scipy.optimize.approx_fprime(angles, slow), abs=1e-4)


def test_a_circuit_on_the_labels_qubits_is_told_of_their_order():
    problem = lf.device_problem("willow", 4, seed=1)
    names = [name for label in problem.vertices for name in label.split("+")]
    qubits = [cirq.GridQubit(*map(int, name[1:].split("_"))) for name in names]
    circuit = lf.variational_circuit(problem, angles=ANGLES, ansatz="split", qubits=qubits)
    for given in (None, qubits):
        notices = lf.solve(problem, circuit=circuit, qubits=given, shots=0).notices
        assert any("sorted order" in notice for notice in notices) == (given is None)
