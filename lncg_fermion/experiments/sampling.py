"""Running an experiment's circuits: for shots, or for exact values."""

from collections.abc import Sequence

import cirq
import numpy as np

from lncg_fermion.experiments.design import Design, Preparation
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits
from lncg_fermion.hardware.devices import load_processor
from lncg_fermion.hardware.noise import noisy_source
from lncg_fermion.measurement.exact import density_marginals, vector_marginals
from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.encodings import vertex_matrices
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.preparations import Simulable
from lncg_fermion.simulation.shot_sources import ShotSource, circuit_source, sample_settings
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track


def shot_source(
    device: str | None, shared: cirq.Circuit, qubits: Sequence[cirq.Qid], total_shots: int
) -> ShotSource:
    """Return qsim as a source of shots, with a device's noise if there is one."""
    if device is None:
        return circuit_source(shared, qubits, total_shots)
    return noisy_source(load_processor(device), shared, qubits, total_shots)


def sample(
    task: Task,
    layout: Design,
    shared: cirq.Circuit,
    settings: list[cirq.Circuit],
    rng: np.random.Generator,
) -> list[Array]:
    """Return each setting's bits, from the caller's sampler or from qsim."""
    options, shots = task.options, layout.shots
    if options.sampler is not None:
        return sample_settings(shared, settings, shots, sampler=options.sampler, seed=rng)
    qubits = sorted(shared.all_qubits().union(*(setting.all_qubits() for setting in settings)))
    source = shot_source(options.device, shared, qubits, shots * len(settings))
    streams = zip(track(settings, "measuring"), rng.spawn(len(settings)), strict=True)
    return [source(setting, shots, stream) for setting, stream in streams]


def exact_marginals(task: Task, made: Preparation, cover: str = "edges") -> Marginals:
    """Return the Marginals of a preparation's state, with no noise but its own channels."""
    problem, read = task.problem, made.qubits or cirq.LineQubit.range(circuit_qubits(task))
    plain, matrices = (
        Simulable.of(made.circuit, read),
        vertex_matrices(problem.n, circuit_encoding(task)),
    )
    find = vector_marginals if plain.is_pure else density_marginals
    return find(plain.state(), problem.m, matrices, covered_pairs(problem, cover))
