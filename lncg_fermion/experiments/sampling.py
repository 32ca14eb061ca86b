"""Running an experiment's circuits: for shots, or for exact values."""

from collections.abc import Sequence

import cirq
import numpy as np

from lncg_fermion.experiments.design import Preparation, Series
from lncg_fermion.experiments.mitigation import Samples
from lncg_fermion.experiments.planning import task_processor
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.noise import noisy_source
from lncg_fermion.hardware.submission import check_engine_limits, refusals_explained, run_shuffled
from lncg_fermion.measurement.exact import density_marginals, vector_marginals
from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.operators.encodings import vertex_matrices
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.preparations import Simulable
from lncg_fermion.simulation.shot_sources import ShotSource, circuit_source, sample_settings
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track


def shot_source(
    processor: Processor | None, shared: cirq.Circuit, qubits: Sequence[cirq.Qid], total_shots: int
) -> ShotSource:
    """Return qsim as a source of shots, with a processor's noise if it has a calibration."""
    if processor is None or processor.properties is None:
        return circuit_source(shared, qubits, total_shots)
    return noisy_source(processor, shared, qubits, total_shots)


def sample(task: Task, series: Sequence[Series], rng: np.random.Generator) -> Samples:
    """Return the circuits' bits, from the caller's sampler or from qsim."""
    options = task.options
    places = [(each, number) for each in series for number in range(len(each.endings))]
    if options.sampler is None or options.device is None:
        found = [bits for each in series for bits in _sample_series(task, each, rng)]
    else:
        circuits = [each.shared + each.endings[number] for each, number in places]
        check_engine_limits(series[0].shots, max(map(len, circuits)))
        shots = [each.shots for each, _ in places]
        results = dict(run_shuffled(options.sampler, circuits.__getitem__, shots, rng))
        found = [results[k].measurements[MEASUREMENT_KEY] for k in range(len(places))]
    pools: dict[str, dict[int, list[Array]]] = {}
    for (each, number), bits in zip(places, found, strict=True):
        pools.setdefault(each.kind, {}).setdefault(number, []).append(bits)
    return {kind: list(map(np.concatenate, pool.values())) for kind, pool in pools.items()}


def _sample_series(task: Task, series: Series, rng: np.random.Generator) -> list[Array]:
    options, shots, endings = task.options, series.shots, series.endings
    if options.sampler is not None:
        with refusals_explained():
            return sample_settings(series.shared, endings, shots, sampler=options.sampler, seed=rng)
    processor = None if options.device is None else task_processor(task)
    source = shot_source(processor, series.shared, series.qubits, shots * len(endings))
    streams = zip(track(endings, "measuring"), rng.spawn(len(endings)), strict=True)
    return [source(ending, shots, stream) for ending, stream in streams]


def exact_marginals(task: Task, made: Preparation, cover: str = "edges") -> Marginals:
    """Return the Marginals of a preparation's state, with no noise but its own channels."""
    problem, read = task.problem, made.qubits or cirq.LineQubit.range(circuit_qubits(task))
    plain, matrices = (
        Simulable.of(made.circuit, read),
        vertex_matrices(problem.n, circuit_encoding(task)),
    )
    find = vector_marginals if plain.is_pure else density_marginals
    return find(plain.state(), problem.m, matrices, covered_pairs(problem, cover))
