"""Running an experiment's circuits: for shots, or for exact values."""

from collections.abc import Sequence

import cirq
import numpy as np
import qsimcirq

from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.planning import task_processor
from lncg_fermion.experiments.series import Samples, SharedPrefixCircuits, Slot
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.noise import noisy_source
from lncg_fermion.hardware.submission import (
    check_engine_limits,
    failure_error,
    is_cancellation,
    send,
)
from lncg_fermion.measurement.exact import density_marginals, vector_marginals
from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.operators.encodings import vertex_matrices
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.preparations import Simulable
from lncg_fermion.simulation.qsim_runner import Simulation
from lncg_fermion.simulation.shot_sources import ShotSource, circuit_source, sample_settings
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

_SIMULATORS = (cirq.Simulator, cirq.DensityMatrixSimulator, qsimcirq.QSimSimulator)
# A circuit that fails this often has a fault that sending it again won't mend.
_ATTEMPTS = 3


def shot_source(
    processor: Processor | None, shared: cirq.Circuit, qubits: Sequence[cirq.Qid], total_shots: int
) -> ShotSource:
    """Return qsim as a source of shots, with a processor's noise if it has a calibration."""
    if processor is None or processor.properties is None:
        return circuit_source(shared, qubits, total_shots)
    return noisy_source(processor, shared, qubits, total_shots)


def reads_perfectly(task: Task) -> bool:
    """Return whether the task's shots come from a simulator that is known to misread nothing."""
    options = task.options
    if options.sampler is None:
        return options.device is None or task_processor(task).properties is None
    is_plain = type(options.sampler) in _SIMULATORS and options.sampler.noise is cirq.NO_NOISE
    return is_plain and options.device is None


def sending_order(slots: Sequence[Slot], rng: np.random.Generator) -> dict[Slot, int]:
    """Return the shots of each circuit, in a random order, so that drift favours none."""
    return {slots[k]: slots[k].shots for k in rng.permutation(len(slots))}


def sample(
    task: Task, series: Sequence[SharedPrefixCircuits], rng: np.random.Generator
) -> tuple[Samples, Simulation | None]:
    """Return the circuits' bits, and how qsim ran the first series unless a sampler ran them."""
    if task.options.sampler is not None and not reads_perfectly(task):
        return _from_sampler(task, series, rng), None
    samples, simulations = zip(*(_simulated(task, each, rng) for each in series), strict=True)
    return {slot: bits for own in samples for slot, bits in own.items()}, simulations[0]


def _simulated(
    task: Task, series: SharedPrefixCircuits, rng: np.random.Generator
) -> tuple[Samples, Simulation | None]:
    options, endings = task.options, list(series.endings.values())
    shots = [slot.shots for slot in series.endings]
    if options.sampler is not None:
        bits = sample_settings(series.shared, endings, shots[0], sampler=options.sampler, seed=rng)
        return dict(zip(series.endings, bits, strict=True)), None
    processor = None if options.device is None else task_processor(task)
    source = shot_source(processor, series.shared, series.qubits, sum(shots))
    bits = list(map(source, track(endings, "measuring"), shots, rng.spawn(len(endings))))
    return dict(zip(series.endings, bits, strict=True)), source.simulation


def _from_sampler(
    task: Task, series: Sequence[SharedPrefixCircuits], rng: np.random.Generator
) -> Samples:
    """Send all circuits, and then again those that failed uncancelled, since nothing is saved."""
    circuits = {slot: each.shared + end for each in series for slot, end in each.endings.items()}
    if task.options.device is not None:
        check_engine_limits(0, max(map(len, circuits.values())))
    waiting, found = sending_order(list(circuits), rng), {}

    def save(slot: Slot, result: cirq.Result) -> None:
        found[slot] = result.measurements[MEASUREMENT_KEY]

    for attempt in range(1, _ATTEMPTS + 1):
        if not (failures := send(task.options.sampler, waiting, circuits.__getitem__, save)):
            break
        named = {slot.name: error for slot, error in failures.items()}
        if attempt == _ATTEMPTS or not found or any(map(is_cancellation, failures.values())):
            advice = "a job from export_job keeps the counts of the circuits that do run"
            raise failure_error(named, len(circuits), advice)
        task.warn(str(failure_error(named, len(circuits), "only those were sent again")))
        waiting = {slot: slot.shots for slot in failures}
    return {slot: found[slot] for slot in circuits}


def exact_state(task: Task, made: Preparation) -> tuple[Array, Simulation]:
    """Return a preparation's state with no noise but its channels, and how it was simulated."""
    plain = Simulable.of(made.circuit, made.qubits or cirq.LineQubit.range(circuit_qubits(task)))
    return plain.run()


def exact_marginals(task: Task, state: Array, is_pure: bool, cover: str = "edges") -> Marginals:
    """Return the Marginals of an `exact_state`."""
    problem, find = task.problem, vector_marginals if is_pure else density_marginals
    matrices = vertex_matrices(problem.n, circuit_encoding(task))
    return find(state, problem.m, matrices, covered_pairs(problem, cover))
