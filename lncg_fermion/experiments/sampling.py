"""Running an experiment's circuits: for shots, or for exact values."""

from collections.abc import Sequence

import cirq
import numpy as np

from lncg_fermion.experiments.design import Design
from lncg_fermion.experiments.sizes import circuit_qubits
from lncg_fermion.hardware.devices import load_processor
from lncg_fermion.hardware.noise import noisy_source
from lncg_fermion.measurement.exact import state_marginals
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.qsim_runner import (
    ShotSource,
    final_state,
    measured_qubits,
    noiseless_source,
    sample_settings,
)
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track


def shot_source(
    device: str | None, shared: cirq.Circuit, qubits: Sequence[cirq.Qid], total_shots: int
) -> ShotSource:
    """Return qsim as a source of shots, with a device's noise if there is one."""
    if device is None:
        return noiseless_source(shared, qubits)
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
    qubits = sorted(measured_qubits(settings[0]))
    source = shot_source(options.device, shared, qubits, shots * len(settings))
    streams = zip(track(settings, "measuring"), rng.spawn(len(settings)), strict=True)
    return [source(setting, shots, stream) for setting, stream in streams]


def exact_marginals(task: Task, circuit: cirq.Circuit, cover: str = "edges") -> Marginals:
    """Return the noiseless Marginals of a circuit's state."""
    state = final_state(circuit, cirq.LineQubit.range(circuit_qubits(task)))
    return state_marginals(task.problem, state, cover)
