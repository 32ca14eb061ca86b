"""All stages of an experiment, one after the other."""

from dataclasses import replace
from typing import Any

import numpy as np

from lncg_fermion.experiments.analysis import conclude
from lncg_fermion.experiments.design import Preparation, design_experiment
from lncg_fermion.experiments.evidence import with_network_evidence
from lncg_fermion.experiments.flips import with_flips
from lncg_fermion.experiments.mitigation import mitigated_marginals, mitigated_observables
from lncg_fermion.experiments.network import predict_circuit
from lncg_fermion.experiments.observing import HAMILTONIAN, exact_details
from lncg_fermion.experiments.planning import is_predicted, task_plan
from lncg_fermion.experiments.prediction import predict_noisy
from lncg_fermion.experiments.readout import measures_readout, readout_series
from lncg_fermion.experiments.sampling import exact_marginals, exact_state, reads_perfectly, sample
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits, uses_network
from lncg_fermion.runs.task import Outcome, Task

_MOST_COMPARED_QUBITS = 22


def run_experiment(task: Task, made: Preparation) -> Outcome:
    """Measure a preparation, by shots or exactly, and round."""
    if uses_network(task):
        return with_network_evidence(task, predict_circuit(task, made))
    if task.options.shots == 0:
        state, is_pure = exact_state(task, made)
        cover = "pairs" if task.options.cover == "pairs" else "edges"
        return task.rounded(
            exact_marginals(task, state, is_pure, cover),
            start=made.start,
            encoding=circuit_encoding(task),
            qubits=circuit_qubits(task),
            settings=task_plan(task).settings,
            shots=0,
            details=made.details | exact_details(task, state, circuit_encoding(task), is_pure),
        )
    (design, series), options = design_experiment(task, made), task.options
    width = max(design.plan.qubits, len(made.circuit.all_qubits()))
    if options.device is not None and width <= _MOST_COMPARED_QUBITS:
        noiseless = exact_marginals(task, *exact_state(task, made))
        design.details["noiseless_energy"] = noiseless.energy(task.problem)
    if is_predicted(task, design.plan, design.details.get("two_qubit_gates", 0)):
        return predict_noisy(task, design, series)
    design = replace(design, reads_perfectly=reads_perfectly(task))
    if not design.reads_perfectly:
        series = with_flips(task, series, design.plan.qubits)
    if options.sampler is not None:
        # The calibration's readout errors need not be this sampler's.
        design = replace(design, readout_errors=None)
        if measures_readout(options):
            series.append(readout_series(design, task.rng("readout")))
    return conclude(task, design, sample(task, series, task.rng("shots")))


def rough_task(task: Task, shots: int) -> Task:
    """Return the task with the fewest circuits that still give its energy."""
    plain: dict[str, Any] = {"rounding": "spectral", "scheme": "swap-network", "rescale": False}
    plain |= {"shots": shots, "twirls": None, "observables": None}
    return replace(task, options=replace(task.options, **plain))


def sampled_energy(task: Task, made: Preparation, shots: int, rng: np.random.Generator) -> float:
    """Return a rough energy from few circuits, without readout correction.

    It is the mean of a model's own Hamiltonian if there is one, and otherwise that of H.
    """
    rough = rough_task(task, shots)
    design, series = design_experiment(rough, made)
    design, samples = replace(design, readout_errors=None), sample(rough, series, rng)
    if task.model.own_hamiltonian is not None:
        return mitigated_observables(task.problem, rough.options, design, samples)[HAMILTONIAN][
            "mean"
        ]
    return mitigated_marginals(task.problem, rough.options, design, samples).energy(task.problem)
