import cirq
import dense
import numpy as np
import openfermion
import pytest

import lncg_fermion as lf
from lncg_fermion.circuits.gates import elementary


@pytest.mark.parametrize(("m", "n"), [(3, 2), (2, 3)])
def test_phase_estimation_projects_on_the_top_eigenstate(m, n):
    problem = lf.random_synchronization(m, n, 0.2, seed=1)
    values, vectors = np.linalg.eigh(dense.hamiltonian(problem))
    top = vectors[:, values > values[-1] - 1e-9]
    method = lf.PhaseEstimation(problem, bits=4, encoding="even")
    circuit = method.circuit(problem.truth)
    amplitudes = lf.final_state(circuit[:-1]).reshape(len(values), -1)
    outcome = round(values[-1] / method.resolution)
    chance = np.linalg.norm(amplitudes[:, outcome]) ** 2
    overlap = np.linalg.norm(dense.product_state(problem.truth, "even") @ top) ** 2
    assert 0.4 * overlap < chance < overlap + 0.02
    assert np.linalg.norm(amplitudes[:, outcome] @ top) ** 2 / chance > 0.97
    energies = method.energies(cirq.Simulator(seed=1).run(circuit, repetitions=200))
    assert abs(np.quantile(energies, 0.85) - values[-1]) <= method.resolution


def test_phase_estimation_counts_are_those_of_its_circuit():
    method = lf.PhaseEstimation(lf.random_synchronization(3, 3, seed=1), bits=2, encoding="even")
    circuit, counts = method.circuit(), method.counts()
    pieces = elementary(circuit[:-2].all_operations())
    frames = 2 * 3
    assert sum(len(op.qubits) == 2 for op in pieces) == counts["two_qubit_gates"] + frames
    assert len(circuit.all_qubits()) == counts["qubits"]


def test_the_gradient_method_reads_observables_that_do_not_commute():
    a, b = cirq.LineQubit.range(2)
    preparation = cirq.Circuit(cirq.ry(0.9)(a), cirq.CNOT(a, b))
    observables = [openfermion.QubitOperator("Z0"), openfermion.QubitOperator("X0 X1", -1)]
    method = lf.GradientEstimation(observables, bits=4)
    circuit = method.circuit(preparation)
    estimates = method.estimates(cirq.Simulator(seed=1).run(circuit, repetitions=50))
    assert np.allclose(np.median(estimates, axis=0), [np.cos(0.9), -np.sin(0.9)], atol=1 / 7)
    preparations = sum(op == cirq.CNOT(a, b) for op in circuit.all_operations())
    assert preparations == method.counts()["state_preparations"]
    assert len(circuit.all_qubits()) == 2 + method.counts()["ancilla_qubits"]


def test_large_problems_are_counted_but_not_built():
    problem = lf.random_synchronization(1000, seed=1)
    phases, gradient = lf.PhaseEstimation(problem, 12), lf.GradientEstimation.for_edges(problem, 5)
    assert phases.counts()["qubits"] == 2012
    assert gradient.counts()["ancilla_qubits"] == 27 * 1500 * 5 + 1
    for build in (phases.circuit, lambda: gradient.circuit(cirq.Circuit())):
        with pytest.raises(lf.TooLargeError, match="counts"):
            build()


def test_the_edge_observables_sum_to_h():
    problem = lf.random_synchronization(3, 2, 1.0, seed=1)
    observables = lf.GradientEstimation.for_edges(problem).observables
    weights = np.repeat(problem.costs.ravel(), 2).tolist()
    assert sum(w * o for w, o in zip(weights, observables, strict=True)) == lf.qubit_hamiltonian(
        problem
    )
