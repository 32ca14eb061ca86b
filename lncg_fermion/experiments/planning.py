"""The size of a circuit method's experiment, and whether it fits, before anything is built."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from lncg_fermion.experiments.observing import check_network_holds, task_observables
from lncg_fermion.experiments.series import REFERENCE, SETTING, Slot
from lncg_fermion.experiments.sizes import (
    check_simulable,
    circuit_encoding,
    circuit_qubits,
    uses_network,
)
from lncg_fermion.hardware.counting import Cost, CountedLayers
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.layouts import labelled_sites, qubit_name
from lncg_fermion.hardware.loading import load_processor
from lncg_fermion.hardware.noise import check_noisy_size
from lncg_fermion.hardware.placement import Site
from lncg_fermion.hardware.submission import check_engine_limits
from lncg_fermion.measurement.plans import Plan, measurement_plan, with_observables
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.capacity import require_simulable, simulable_qubits
from lncg_fermion.simulation.network.layout import model_layout
from lncg_fermion.simulation.network.reading import check_edges_only
from lncg_fermion.simulation.shot_sources import require_shots
from lncg_fermion.support.errors import InputError, TooLargeError

_LEAST_SIGNAL = 0.3
_TOO_DEEP = "the circuit is too deep for this device to leave much signal"
_MOST_DEVICE_GATES = 20_000
_MOST_ROUTED_QUBITS = 40
# A light cone can hold this many qubits at any depth. More need a shallow circuit.
_MOST_WHOLE_QUBITS, _MOST_GATES_A_QUBIT = 13, 60
# Two-qubit gates for each qubit, in about two layers of the split ansatz.
_SHALLOW = 10


def default_shots(options: Options) -> int:
    """Return the shots for each setting. Shadows have many settings, so each gets fewer."""
    if options.shots is not None:
        return options.shots
    return 100 if options.scheme == "shadows" else 2000


def task_plan(task: Task) -> Plan:
    """Return the plan that the task's rounding and its observables need."""
    options, encoding, rng = task.options, circuit_encoding(task), task.rng("plan")
    plan = measurement_plan(
        task.problem, options.cover, encoding=encoding, scheme=options.scheme, seed=rng
    )
    observables = task_observables(task)
    return plan if observables is None else with_observables(plan, observables, options.scheme)


def planned_slots(options: Options, plan: Plan) -> dict[tuple[str, int], list[Slot]]:
    """Return a slot for each setting, by kind and twirl, before any flips."""
    kinds = [SETTING, REFERENCE] if options.rescale and len(plan.pairs) else [SETTING]
    twirls = options.twirls or 1
    shots = math.ceil(default_shots(options) / twirls)
    return {
        (kind, twirl): [Slot(kind, number, twirl, shots) for number in range(plan.settings)]
        for kind in kinds
        for twirl in range(twirls)
    }


def program_cost(task: Task, repeats: int, program: Callable[[Any, int], Iterable[Cost]]) -> Cost:
    """Return the cost of a task's circuit before routing, without building it.

    Args:
        task: Its model gives the layers.
        repeats: The circuit's Trotter steps, or its variational layers.
        program: Takes the layers and a number of repeats, and yields their steps.
    """
    layers = CountedLayers(task.model, circuit_encoding(task))
    once, twice = (sum(program(layers, count), layers.preparation) for count in (1, 2))
    return once + Cost(twice.gates - once.gates, twice.depth - once.depth).times(
        repeats - 1, repeats - 1
    )


def task_processor(task: Task) -> Processor:
    """Return the task's device without the qubits that it leaves out, and warn of its gaps."""
    processor = load_processor(task.options.device, task.options.exclude_qubits)
    for notice in processor.notices:
        task.warn(notice)
    return processor


def device_sites(task: Task) -> list[Site] | None:
    """Return the qubits that each vertex's label names, if the task's device can use them."""
    if task.options.device is None or (sites := labelled_sites(task.problem)) is None:
        return None
    grid = task_processor(task).grid
    if lacking := [qubit for site in sites for qubit in site if qubit not in grid]:
        name = qubit_name(lacking[0])
        task.warn(f"the labels' layout isn't used, since the device lacks or leaves out {name}")
    fits = not lacking and len(sites[0]) * len(sites) == circuit_qubits(task)
    return list(sites) if fits else None


def check_experiment(task: Task, cost: Callable[[Task], Cost], runs: bool) -> None:
    """Refuse what doesn't fit the device or, if it ``runs`` here, this machine."""
    options, qubits = task.options, circuit_qubits(task)
    _check_restarts(task)
    if runs and uses_network(task):
        _check_network(task)
        return
    simulates, shots = runs and options.sampler is None, default_shots(options)
    if options.device is None:
        if simulates:
            check_simulable(task)
        if runs:
            require_shots(shots, task_plan(task).settings if shots else 0, qubits)
        return
    processor = task_processor(task)
    processor.require_qubits(qubits)
    if not simulates:
        check_engine_limits(math.ceil(shots / (options.twirls or 1)))
    if (gates := cost(task).gates) > _MOST_DEVICE_GATES:
        raise TooLargeError(
            f"the circuit has {gates:,} two-qubit gates, and at most {_MOST_DEVICE_GATES:,} "
            "are compiled for a device, where a few hundred leave a signal; use the method "
            "variational, or fewer steps"
        )
    plan = task_plan(task)
    if simulates and is_predicted(task, plan, gates):
        _check_predictable(task, qubits, gates)
    else:
        require_shots(shots if runs else 0, plan.settings, qubits)
        if simulates:
            check_sampled_size(task, plan, gates)
    if processor.properties is not None:
        # Placement can find couplers that are twice as good as most.
        warn_if_deep(task, gates, gates * processor.typical_error / 2)
    elif simulates:
        task.warn("without a calibration, the device's circuits are simulated without noise")


def _check_restarts(task: Task) -> None:
    """Refuse the options that take the first state for a product of rotations of their choice."""
    fixed = [part for part in task.model.own_parts if part in ("driver", "initial_state")]
    if fixed and task.options.rounds != 1:
        raise InputError(
            f"each round starts from the last one's answer, and the model's own {fixed[0]} fixes "
            "the first state; leave one of the two out"
        )
    if task.options.rescale and not task.model.starts_from_rotations:
        raise InputError(
            f"rescale needs a first state of known rotations, and the model's own {fixed[-1]} "
            "prepares another; leave one of the two out"
        )


def _check_network(task: Task) -> None:
    """Refuse what the network can't do, and say so if it wasn't asked for."""
    options, qubits = task.options, circuit_qubits(task)
    if options.rescale:
        raise InputError("the network has no noise to rescale; use a device or a sampler")
    check_edges_only(task.problem, options.cover)
    if not options.brings_circuit and not task.model.is_general:  # Their gates may add edges.
        check_network_holds(task, task.problem.edges)
    if options.optimizer == "spsa":
        raise (TooLargeError if options.simulator == "auto" else InputError)(
            f"spsa needs shots, and the network, which runs these {qubits:,} qubits, "
            "draws none; use the optimizer gradient, or a sampler"
        )
    model_layout(task.model, options.bond_dimension, options.method == "variational")
    if options.simulator == "auto" and not task.warnings:
        task.warn(
            f"qsim holds {simulable_qubits()} qubits here and the circuit has {qubits:,}, so the "
            "tensor network runs it: its values are a prediction, and no shots are drawn",
        )


def _check_predictable(task: Task, qubits: int, gates: int) -> None:
    """Refuse, before minutes of routing, circuits whose light cones are sure to be too wide."""
    if qubits > _MOST_WHOLE_QUBITS and gates > _MOST_GATES_A_QUBIT * qubits:
        raise TooLargeError(
            f"{gates:,} two-qubit gates on {qubits} qubits are too deep to predict, where "
            f"{_MOST_GATES_A_QUBIT * qubits:,} may fit; use the method variational, for SO(3) with "
            "the ansatz split, or export the circuits for a real device"
        )
    is_exact = task.options.ansatz == "exact" and task.options.circuit is None
    if is_exact and qubits > max(task.problem.m, _MOST_ROUTED_QUBITS):
        raise TooLargeError(
            f"noise on {qubits} qubits can't be sampled, and exact edge gates are too deep to "
            f"predict on more than {_MOST_ROUTED_QUBITS}; for SO(3) use the method variational "
            "with the ansatz split, or export the circuits for a real device"
        )


def check_sampled_size(task: Task, plan: Plan, gates: int) -> bool:
    """Refuse to simulate samples after this many two-qubit gates, or return whether it's quick."""
    options, twirls = task.options, task.options.twirls or 1
    if options.device is None:
        require_simulable(plan.qubits, "pick fewer vertices")
        return True
    total = math.ceil(default_shots(options) / twirls) * plan.settings
    return check_noisy_size(plan.qubits, gates * twirls * (1 + options.rescale), total)


def is_predicted(task: Task, plan: Plan, gates: int) -> bool:
    """Return whether a run on a virtual device is predicted, and not sampled."""
    if task.options.device is None or task.options.sampler is not None:
        return False
    if task.options.simulator != "auto":
        return task.options.simulator == "network"
    try:
        is_quick = check_sampled_size(task, plan, gates)
    except TooLargeError:
        return True
    # These circuits are shallow, so their light cones take seconds and are seldom cut.
    is_shallow = task.options.ansatz == "split" or (
        task.options.method == "variational"
        and plan.qubits == task.problem.m
        and device_sites(task)
    )
    is_shallow = is_shallow or (task.options.has_own_ansatz and gates <= _SHALLOW * plan.qubits)
    return bool(is_shallow) and not is_quick


def warn_if_deep(task: Task, gates: int, error_sum: float) -> float:
    """Return about what share of an edge's block a circuit leaves, and warn if that is little.

    However wide the circuit, an edge is taken to suffer the errors of three average vertices: its
    ends' own, and the other halves of the gates that they share with their neighbours.
    """
    signal = math.exp(-3 * error_sum / task.problem.m)
    if signal < _LEAST_SIGNAL and not any(text.startswith(_TOO_DEEP) for text in task.warnings):
        task.warn(
            f"{_TOO_DEEP}: after {gates:,} two-qubit gates, about {signal:.0%} of each edge's "
            "block is left; use fewer layers or steps, the method variational, the ansatz split, "
            "or the even encoding",
        )
    return signal
