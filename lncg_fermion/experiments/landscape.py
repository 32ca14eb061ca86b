"""An ansatz's energy at many angles, from circuits that are built and compiled once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import cirq
import numpy as np

from lncg_fermion.experiments.ansatzes.circuit_energy import (
    exact_energy,
    has_only_gates,
    noiseless_task,
    resolved,
    simulated_energy,
    symbolic_circuit,
)
from lncg_fermion.experiments.design import ExperimentDesign, Preparation, design_experiment
from lncg_fermion.experiments.mitigation import mitigated_marginals, mitigated_observables
from lncg_fermion.experiments.observing import HAMILTONIAN
from lncg_fermion.experiments.planning import is_predicted
from lncg_fermion.experiments.prediction import predict_noisy
from lncg_fermion.experiments.readout import readout_series
from lncg_fermion.experiments.running import run_experiment
from lncg_fermion.experiments.sampling import sample
from lncg_fermion.experiments.series import Samples, SharedPrefixCircuits
from lncg_fermion.experiments.sizes import uses_network
from lncg_fermion.hardware.submission import MOST_REPETITIONS, failure_error
from lncg_fermion.measurement.outcomes import OutcomeEnergies
from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.simulation.shot_sources import require_shots
from lncg_fermion.simulation.symbolic_energy import SymbolicCircuit
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

# Up to here a state takes less time than qsim needs to read a circuit.
_QUICK_QUBITS = 14


def landscape(
    task: Task, made: Preparation, symbols: Sequence[str], points: Array
) -> list[tuple[float, float]]:
    """Return the mean of the task's Hamiltonian and its standard error, at each row of ``points``.

    The rows hold the values of ``symbols``, which are all that the circuit has.
    """
    options = task.options

    def at(angles: Array) -> Preparation:
        return replace(made, circuit=resolved(made.circuit, symbols, angles))

    def each(estimate: Callable[[Array], tuple[float, float]]) -> list[tuple[float, float]]:
        return list(map(estimate, track(points, "sweeping")))

    if options.shots == 0:
        if options.simulator != "network" and (energy := exact_energy(task, made, symbols)):
            return each(lambda angles: (energy.value(angles), 0.0))
        if not uses_network(task):
            noiseless = noiseless_task(task, "qsim")
            return each(lambda angles: (simulated_energy(noiseless, at(angles)), 0.0))
    if uses_network(task):
        return each(lambda angles: _figures(task, run_experiment(task, at(angles))))
    (design, series), rng = design_experiment(task, made), task.rng("shots")
    if options.sampler is not None:
        # The calibration's readout errors need not be this sampler's.
        design = replace(design, readout_errors=None)
        swept = _swept(task, design, series, symbols, points)
        return [_estimate(task, design, samples) for samples in swept]

    def series_at(angles: Array) -> list[SharedPrefixCircuits]:
        return [
            SharedPrefixCircuits(resolved(x.shared, symbols, angles), x.endings) for x in series
        ]

    if is_predicted(task, design.plan, design.details.get("two_qubit_gates", 0)):
        design.details["noiseless_energy"] = np.nan  # The prediction would work it out too.
        return each(lambda angles: _figures(task, predict_noisy(task, design, series_at(angles))))
    is_small = options.device is None and len(made.circuit.all_qubits()) <= _QUICK_QUBITS
    if is_small and task.model.own_hamiltonian is None and has_only_gates(made.circuit, symbols):
        return each(_small_estimator(task, design, made, series[0], symbols))
    return each(lambda angles: _estimate(task, design, sample(task, series_at(angles), rng)[0]))


def _swept(
    task: Task,
    design: ExperimentDesign,
    series: Sequence[SharedPrefixCircuits],
    symbols: Sequence[str],
    points: Array,
) -> Iterator[Samples]:
    """Yield each point's samples. Each circuit goes to the sampler once, with all the points."""
    options, rng = task.options, task.rng("shots")
    circuits = {slot: each.shared + end for each in series for slot, end in each.endings.items()}
    require_shots(design.shots, design.plan.settings * len(points), design.plan.qubits)
    shared: Samples = {}
    if options.device is not None and options.mitigate:
        shared, _ = sample(task, [readout_series(design, task.rng("readout"))], rng)
    slots, found = list(circuits), {}
    for slot in track([slots[k] for k in rng.permutation(len(slots))], "sampling"):
        size, results = max(MOST_REPETITIONS // slot.shots, 1), []
        for first in range(0, len(points), size):
            columns = points[first : first + size].T.tolist()
            sweep = cirq.Zip(*map(cirq.Points, symbols, columns))
            try:
                results += options.sampler.run_sweep(circuits[slot], sweep, slot.shots)
            except Exception as error:
                advice = "a landscape keeps nothing on disk, so sweep fewer points at a time"
                raise failure_error({slot.name: error}, len(slots), advice) from error
        found[slot] = [result.measurements[MEASUREMENT_KEY] for result in results]
    for number in range(len(points)):
        yield {**{slot: found[slot][number] for slot in slots}, **shared}


def _small_estimator(
    task: Task,
    design: ExperimentDesign,
    made: Preparation,
    series: SharedPrefixCircuits,
    symbols: Sequence[str],
) -> Callable[[Array], tuple[float, float]]:
    """Return the function from angles to a sampled <H> and its error. It only counts outcomes."""
    circuit, rng = symbolic_circuit(made, symbols), task.rng("shots")
    state_at = circuit.state_function()
    endings = [SymbolicCircuit(x[:-1], circuit.qubits, ()) for x in series.endings.values()]
    turns = [ending.fixed_function() for ending in endings]
    table = OutcomeEnergies.of(task.problem, design.plan, task.options.mitigate)

    def estimate(angles: Array) -> tuple[float, float]:
        state = state_at(angles)
        amplitudes = np.reshape([turn(state) for turn in turns], (*table.energies.shape, -1))
        chances = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=2)  # Over any ancillas.
        return table.estimate(rng.multinomial(design.shots, chances / chances.sum(1)[:, None]))

    return estimate


def _estimate(task: Task, design: ExperimentDesign, samples: Samples) -> tuple[float, float]:
    if task.model.own_hamiltonian is not None:
        found = mitigated_observables(task.problem, task.options, design, samples)[HAMILTONIAN]
        return found["mean"], found["error"]
    marginals = mitigated_marginals(task.problem, task.options, design, samples)
    return marginals.energy(task.problem), marginals.energy_error or 0.0


def _figures(task: Task, outcome: Outcome) -> tuple[float, float]:
    """Return a prediction's mean, and its error: that of the shots, where it is known."""
    assert outcome.marginals is not None and outcome.relaxed_energy is not None
    details = outcome.details
    if details.get("light_cones") != "exact":
        task.warn(
            "these energies are approximate, from the tensor network or from light cones that were "
            "cut, and their errors are only those of shots; solve with angles= judges one point"
        )
    if "model_energy" in details:
        return details["model_energy"], details.get("model_energy_error", np.nan)
    return outcome.relaxed_energy, outcome.marginals.energy_error or 0.0
