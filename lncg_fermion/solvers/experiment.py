"""The stages of a circuit method: design the circuits, sample them, and conclude."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cirq
import numpy as np

from lncg_fermion.hardware.compilation import compile_for_device
from lncg_fermion.hardware.counting import circuit_cost
from lncg_fermion.hardware.devices import load_processor
from lncg_fermion.hardware.noise import noisy_source
from lncg_fermion.measurement.estimators import estimate_marginals
from lncg_fermion.measurement.exact import state_marginals
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.plans import Plan, measurement_circuits
from lncg_fermion.simulation.qsim_runner import (
    ShotSource,
    final_state,
    measured_qubits,
    noiseless_source,
    sample_settings,
)
from lncg_fermion.solvers.planning import default_shots, task_plan, warn_if_deep
from lncg_fermion.solvers.sizing import circuit_encoding, circuit_qubits
from lncg_fermion.solvers.task import Outcome, Task
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

_MOST_COMPARED_QUBITS = 22


@dataclass(frozen=True, eq=False)
class Preparation:
    """A method's circuit on line qubits, the rotations that it starts from, and its figures."""

    circuit: cirq.Circuit
    start: Array
    details: dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """All that turns samples into an outcome. A saved job keeps this, and the circuits."""

    plan: Plan
    shots: int
    start: Array
    readout_errors: Array | None
    details: dict[str, Any]
    notices: tuple[str, ...]


def design(task: Task, made: Preparation) -> tuple[Design, cirq.Circuit, list[cirq.Circuit]]:
    """Return the design, the shared circuit and each setting's, compiled if there is a device."""
    plan, device = task_plan(task), task.options.device
    shared, settings = made.circuit, measurement_circuits(plan)
    details, errors = dict(made.details), None
    if device is not None:
        compiled = compile_for_device(shared, settings, device)
        shared, settings, errors = compiled.preparation, compiled.settings, compiled.readout_errors
        costs = [circuit_cost(shared) + circuit_cost(setting) for setting in settings]
        details["device"] = load_processor(device).name
        details["two_qubit_gates"] = max(cost.gates for cost in costs)
        details["depth"] = max(cost.depth for cost in costs)
        details["estimated_fidelity"] = float(f"{compiled.fidelity:.3g}")
        warn_if_deep(task, details["two_qubit_gates"], compiled.fidelity)
    layout = Design(
        plan=plan,
        shots=default_shots(task.options),
        start=made.start,
        readout_errors=errors,
        details=details,
        notices=tuple(task.warnings),
    )
    return layout, shared, settings


def shot_source(
    device: str | None, shared: cirq.Circuit, qubits: Sequence[cirq.Qid], total_shots: int
) -> ShotSource:
    """Return qsim as a source of shots, with a device's noise if there is one."""
    if device is None:
        return noiseless_source(shared, qubits)
    return noisy_source(load_processor(device), shared, qubits, total_shots)


def conclude(task: Task, layout: Design, samples: Sequence[Any]) -> Outcome:
    """Estimate and round."""
    plan = layout.plan
    return task.rounded(
        _estimate(task, layout, samples),
        start=layout.start,
        encoding=plan.encoding,
        qubits=plan.qubits,
        settings=plan.settings,
        shots=min(map(len, samples)),
        details=layout.details,
        notices=layout.notices,
    )


def run_experiment(task: Task, made: Preparation) -> Outcome:
    """Measure a preparation, by shots or exactly, and round."""
    if task.options.shots == 0:
        return task.rounded(
            _exact(task, made.circuit, "pairs" if task.options.cover == "pairs" else "edges"),
            start=made.start,
            encoding=circuit_encoding(task),
            qubits=circuit_qubits(task),
            settings=task_plan(task).settings,
            shots=0,
            details=made.details,
        )
    layout, shared, settings = design(task, made)
    if task.options.device is not None and layout.plan.qubits <= _MOST_COMPARED_QUBITS:
        layout.details["noiseless_energy"] = _exact(task, made.circuit).energy(task.problem)
    return conclude(task, layout, _sample(task, layout, shared, settings, task.rng("shots")))


def sampled_energy(
    task: Task, circuit: cirq.Circuit, shots: int, rng: np.random.Generator
) -> float:
    """Return a circuit's energy from the fewest settings that give it."""
    options = replace(task.options, rounding="spectral", scheme="swap-network", shots=shots)
    rough = replace(task, options=options)
    layout, shared, settings = design(rough, Preparation(circuit, np.zeros(0), {}))
    samples = _sample(rough, layout, shared, settings, rng)
    return _estimate(rough, layout, samples).energy(task.problem)


def _exact(task: Task, circuit: cirq.Circuit, cover: str = "edges") -> Marginals:
    state = final_state(circuit, cirq.LineQubit.range(circuit_qubits(task)))
    return state_marginals(task.problem, state, cover)


def _sample(
    task: Task,
    layout: Design,
    shared: cirq.Circuit,
    settings: list[cirq.Circuit],
    rng: np.random.Generator,
) -> list[Array]:
    options, shots = task.options, layout.shots
    if options.sampler is not None:
        return sample_settings(shared, settings, shots, sampler=options.sampler, seed=rng)
    qubits = sorted(measured_qubits(settings[0]))
    source = shot_source(options.device, shared, qubits, shots * len(settings))
    streams = zip(track(settings, "measuring"), rng.spawn(len(settings)), strict=True)
    return [source(setting, shots, stream) for setting, stream in streams]


def _estimate(task: Task, layout: Design, samples: Sequence[Any]) -> Marginals:
    mitigate = task.options.mitigate
    errors = layout.readout_errors if mitigate else None
    marginals = estimate_marginals(
        task.problem, layout.plan, samples, post_select=mitigate, readout_errors=errors
    )
    keeps_all = marginals.kept_fraction is None and task.options.device is not None
    return replace(marginals, kept_fraction=1.0) if keeps_all else marginals
