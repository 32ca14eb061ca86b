"""An ansatz of a caller's own, and its energy from dense matrices."""

from functools import cache

import cirq
import dense
import numpy as np
import scipy.optimize
import sympy

import lncg_fermion as lf

PROBLEM = lf.random_synchronization(3, n=2, noise=0.3, seed=1)
NAMES = ["a", "b", "c"]


def ansatz(problem, start):
    """For SO(2), with one qubit a vertex. It has Cirq's gates and ours, and a sum of symbols."""
    a, b, c = sympy.symbols(NAMES)
    qubits = cirq.LineQubit.range(problem.m)
    circuit = cirq.Circuit(
        lf.gaussian_state_circuit(x, [q], "even") for x, q in zip(start, qubits, strict=True)
    )
    for (u, v), cost in zip(problem.edges, problem.costs, strict=True):
        circuit.append(lf.EdgeGate(cost / problem.scale, a, "even").on(qubits[u], qubits[v]))
    circuit.append(lf.DriverGate(x, b, "even").on(q) for x, q in zip(start, qubits, strict=True))
    circuit.append([cirq.ry(c).on(qubits[0]), cirq.ZZ(*qubits[:2]) ** (c / 4 - a / 9)])
    return circuit


def dense_energy(circuit, angles, hamiltonian):
    values = dict(zip(sorted(cirq.parameter_names(circuit)), angles, strict=True))
    state = cirq.unitary(cirq.resolve_parameters(circuit, values))[:, 0]
    return np.vdot(state, hamiltonian @ state).real


@cache
def optimum():
    """Return the best that SciPy finds on dense matrices, from the planted rotations."""
    circuit, hamiltonian = ansatz(PROBLEM, PROBLEM.truth), dense.hamiltonian(PROBLEM)
    ends = (
        scipy.optimize.minimize(lambda x: -dense_energy(circuit, x, hamiltonian), guess, tol=1e-4)
        for guess in ([0.1, 0.3, 0], [-0.2, 0.5, 0.3])
    )
    return -min(end.fun for end in ends)
