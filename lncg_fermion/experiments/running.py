"""All stages of an experiment, one after the other."""

from dataclasses import replace

import cirq
import numpy as np

from lncg_fermion.experiments.analysis import conclude
from lncg_fermion.experiments.design import Preparation, design
from lncg_fermion.experiments.mitigation import mitigated_marginals
from lncg_fermion.experiments.network import predict_circuit, uses_network
from lncg_fermion.experiments.planning import task_plan
from lncg_fermion.experiments.sampling import exact_marginals, sample
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits
from lncg_fermion.runs.task import Outcome, Task

_MOST_COMPARED_QUBITS = 22


def run_experiment(task: Task, made: Preparation) -> Outcome:
    """Measure a preparation, by shots or exactly, and round."""
    if uses_network(task):
        return predict_circuit(task, made)
    if task.options.shots == 0:
        return task.rounded(
            exact_marginals(task, made, "pairs" if task.options.cover == "pairs" else "edges"),
            start=made.start,
            encoding=circuit_encoding(task),
            qubits=circuit_qubits(task),
            settings=task_plan(task).settings,
            shots=0,
            details=made.details,
        )
    layout, shared, settings = design(task, made)
    width = max(layout.plan.qubits, len(made.circuit.all_qubits()))
    if task.options.device is not None and width <= _MOST_COMPARED_QUBITS:
        layout.details["noiseless_energy"] = exact_marginals(task, made).energy(task.problem)
    return conclude(task, layout, sample(task, layout, shared, settings, task.rng("shots")))


def sampled_energy(
    task: Task, circuit: cirq.Circuit, shots: int, rng: np.random.Generator
) -> float:
    """Return a circuit's energy from the fewest settings that give it."""
    options = replace(task.options, rounding="spectral", scheme="swap-network", shots=shots)
    rough = replace(task, options=options)
    layout, shared, settings = design(rough, Preparation(circuit, None, {}))
    samples = sample(rough, layout, shared, settings, rng)
    return mitigated_marginals(rough, layout, samples).energy(task.problem)
