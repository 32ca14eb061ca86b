"""All stages of an experiment, one after the other."""

from dataclasses import replace
from typing import Any

import numpy as np

from lncg_fermion.experiments.analysis import conclude
from lncg_fermion.experiments.design import ExperimentDesign, Preparation, design_experiment
from lncg_fermion.experiments.flips import with_flips
from lncg_fermion.experiments.mitigation import mitigated_marginals, mitigated_observables
from lncg_fermion.experiments.network import predict_circuit
from lncg_fermion.experiments.observing import HAMILTONIAN, exact_details
from lncg_fermion.experiments.planning import is_predicted, task_plan
from lncg_fermion.experiments.prediction import predict_noisy
from lncg_fermion.experiments.readout import measures_readout, readout_series
from lncg_fermion.experiments.sampling import exact_marginals, exact_state, reads_perfectly, sample
from lncg_fermion.experiments.series import SharedPrefixCircuits
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits, uses_network
from lncg_fermion.experiments.witness_energy import with_network_witness_energy
from lncg_fermion.results.wording import simulation_details
from lncg_fermion.runs.task import Outcome, Task

_MOST_COMPARED_QUBITS = 22


def run_experiment(task: Task, made: Preparation) -> Outcome:
    """Measure a preparation, by shots or exactly, and round."""
    if uses_network(task):
        return with_network_witness_energy(task, predict_circuit(task, made))
    if task.options.shots == 0:
        return _exact_outcome(task, made)
    design, series = design_experiment(task, made)
    if task.options.device is not None:
        design = _with_noiseless_energy(task, made, design)
    if is_predicted(task, design.plan, design.details.get("two_qubit_gates", 0)):
        return predict_noisy(task, design, series)
    design, series = _with_readout_mitigation(task, design, series)
    samples, simulation = sample(task, series, task.rng("shots"))
    design = replace(design, details=design.details | simulation_details(simulation))
    return conclude(task, design, samples)


def _exact_outcome(task: Task, made: Preparation) -> Outcome:
    """Round the exact expectation values of the prepared state."""
    state, simulation = exact_state(task, made)
    observed = exact_details(task, state, circuit_encoding(task), simulation.is_pure)
    cover = "pairs" if task.options.cover == "pairs" else "edges"
    return task.rounded(
        exact_marginals(task, state, simulation.is_pure, cover),
        start=made.start,
        encoding=circuit_encoding(task),
        qubits=circuit_qubits(task),
        settings=task_plan(task).settings,
        shots=0,
        details=made.details | observed | simulation_details(simulation),
    )


def _with_noiseless_energy(
    task: Task, made: Preparation, design: ExperimentDesign
) -> ExperimentDesign:
    """Add the energy that a perfect device would give, where that is quick to simulate."""
    if max(design.plan.qubits, len(made.circuit.all_qubits())) > _MOST_COMPARED_QUBITS:
        return design
    state, simulation = exact_state(task, made)
    energy = exact_marginals(task, state, simulation.is_pure).energy(task.problem)
    return replace(design, details=design.details | {"noiseless_energy": energy})


def _with_readout_mitigation(
    task: Task, design: ExperimentDesign, series: list[SharedPrefixCircuits]
) -> tuple[ExperimentDesign, list[SharedPrefixCircuits]]:
    """Add flips if the bits may be misread, and circuits that measure a sampler's errors."""
    design = replace(design, reads_perfectly=reads_perfectly(task))
    if not design.reads_perfectly:
        series = with_flips(task, series, design.plan.qubits)
    if task.options.sampler is not None:
        # The calibration's readout errors need not be this sampler's.
        design = replace(design, readout_errors=None)
        if measures_readout(task.options):
            series = [*series, readout_series(design, task.rng("readout"))]
    return design, series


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
    samples, _ = sample(rough, series, rng)
    design = replace(design, readout_errors=None)
    if task.model.own_hamiltonian is not None:
        return mitigated_observables(task.problem, rough.options, design, samples)[HAMILTONIAN][
            "mean"
        ]
    return mitigated_marginals(task.problem, rough.options, design, samples).energy(task.problem)
