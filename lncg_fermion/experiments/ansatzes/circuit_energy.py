"""The noiseless energy after any circuit with symbols, by the cheapest way that holds it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cirq
import numpy as np

from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.running import run_experiment
from lncg_fermion.experiments.sizes import circuit_encoding
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.capacity import simulable_qubits
from lncg_fermion.simulation.symbolic_energy import Energy, SymbolicCircuit
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Simulator

# Up to the first, the whole state is quicker than light cones. Up to the second, it takes seconds.
_QUICK_STATE_QUBITS, _MOST_STATE_QUBITS = 12, 22


def resolved(circuit: cirq.Circuit, symbols: Sequence[str], angles: Array) -> cirq.Circuit:
    """Return the circuit with each symbol's angle in its place."""
    values = dict(zip(symbols, angles.tolist(), strict=True))
    return cirq.resolve_parameters(circuit, values, recursive=False)


def has_only_gates(circuit: cirq.Circuit, symbols: Sequence[str]) -> bool:
    """Return whether a circuit has no channel, measurement or classical control."""
    operations = resolved(circuit, symbols, np.full(len(symbols), 0.1)).all_operations()
    return all(map(cirq.has_unitary, operations))


def symbolic_circuit(made: Preparation, symbols: Sequence[str]) -> SymbolicCircuit:
    """Return a preparation with its qubits numbered: the problem's, and then any ancillas."""
    used = made.circuit.all_qubits()
    own = made.qubits or sorted(used)
    return SymbolicCircuit(made.circuit, [*own, *sorted(used - set(own))], symbols)


def exact_energy(task: Task, made: Preparation, symbols: Sequence[str]) -> Energy | None:
    """Return the mean of the task's Hamiltonian from the state or light cones, if either fits."""
    if not has_only_gates(made.circuit, symbols):
        return None
    circuit, count = symbolic_circuit(made, symbols), len(made.circuit.all_qubits())
    hamiltonian, width = task.model.hamiltonian, len(made.qubits or range(count)) // task.problem.m
    terms = {
        tuple(v * width + k for v in site for k in range(width)): matrix
        for site, matrix in hamiltonian.matrices(circuit_encoding(task)).items()
    }
    found = circuit.cone_energy(terms) if count > _QUICK_STATE_QUBITS else None
    if found is None and count > min(_MOST_STATE_QUBITS, simulable_qubits() - 2):
        return None
    value, with_gradient = found or circuit.state_energy(terms)

    def shifted(angles: Array) -> tuple[float, Array]:
        energy, gradient = with_gradient(angles)
        return energy + hamiltonian.constant, gradient

    return Energy(lambda angles: value(angles) + hamiltonian.constant, shifted)


def noiseless_task(task: Task, simulator: Simulator) -> Task:
    """Return the task that runs a circuit on a simulator, with no noise and no shots."""
    names = ("method", "seed", "tightness", "normalize", "bond_dimension")
    kept: dict[str, Any] = {name: getattr(task.options, name) for name in names}
    options = Options(**kept, encoding=circuit_encoding(task), shots=0, simulator=simulator)
    return replace(task, options=options, warnings=[])


def simulated_energy(noiseless: Task, made: Preparation) -> float:
    """Return the mean of the Hamiltonian in a run of a `noiseless_task`."""
    outcome = run_experiment(noiseless, made)
    found: dict[str, Any] = {"energy": outcome.relaxed_energy} | outcome.details
    return next(found[name] for name in ("model_energy", "tight_energy", "energy") if name in found)
