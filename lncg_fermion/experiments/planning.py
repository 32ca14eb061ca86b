"""The size of a circuit method's experiment, and whether it fits, before anything is built."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

from lncg_fermion.experiments.network import check_network, uses_network
from lncg_fermion.experiments.sizes import check_simulable, circuit_encoding, circuit_qubits
from lncg_fermion.hardware.counting import Cost, gate_costs
from lncg_fermion.hardware.devices import load_processor
from lncg_fermion.hardware.noise import check_noisy_size
from lncg_fermion.measurement.plans import Plan, measurement_plan
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.shot_sources import require_shots
from lncg_fermion.support.errors import TooLargeError

_LOG = logging.getLogger(__name__)
_LEAST_FIDELITY = 0.1
_MOST_DEVICE_GATES = 20_000


@dataclass(frozen=True)
class Shape:
    """How many layers of each kind a circuit has."""

    drivers: int
    largest_colour: int
    other_colours: int
    flips: int


def default_shots(options: Options) -> int:
    """Return the shots for each setting. Shadows have many settings, so each gets fewer."""
    if options.shots is not None:
        return options.shots
    return 100 if options.scheme == "shadows" else 2000


def task_plan(task: Task) -> Plan:
    """Return the plan that the task's rounding needs."""
    options, encoding, rng = task.options, circuit_encoding(task), task.rng("plan")
    return measurement_plan(
        task.problem, options.cover, encoding=encoding, scheme=options.scheme, seed=rng
    )


def preparation_cost(task: Task, shape: Shape) -> Cost:
    """Return the cost of a task's circuit before routing, without building it."""
    problem = task.problem
    costs = gate_costs(problem.n, circuit_encoding(task))
    *others, largest = sorted(map(len, colour_edges(problem.m, problem.edges)))
    return (
        costs.vertex.times(problem.m, 1)
        + costs.driver.times(problem.m * shape.drivers, shape.drivers)
        + costs.edge.times(largest * shape.largest_colour, shape.largest_colour)
        + costs.edge.times(sum(others) * shape.other_colours, len(others) * shape.other_colours)
        + Cost(0, shape.flips if problem.group == "O" else 0)
    )


def check_experiment(task: Task, cost: Callable[[Task], Cost], runs: bool) -> None:
    """Refuse what doesn't fit the device or, if it ``runs`` here, this machine."""
    options, qubits = task.options, circuit_qubits(task)
    if runs and uses_network(task):
        check_network(task)
        return
    simulates = runs and options.sampler is None
    if options.device is None and simulates:
        check_simulable(task)
    if options.device is not None:
        load_processor(options.device).require_qubits(qubits)
    if not runs and options.device is None:
        return
    shots = default_shots(options)
    settings = task_plan(task).settings if shots else 0
    require_shots(shots if runs else 0, settings, qubits)
    if options.device is not None:
        gates = cost(task).gates
        if gates > _MOST_DEVICE_GATES:
            raise TooLargeError(
                f"the circuit has {gates:,} two-qubit gates, and at most {_MOST_DEVICE_GATES:,} "
                "are compiled for a device, where a few hundred leave a signal; use the method "
                "variational, or fewer steps"
            )
        if simulates:
            check_noisy_size(qubits, gates, shots * settings)
        warn_if_deep(task, gates, math.exp(-gates * load_processor(options.device).typical_error))


def warn_if_deep(task: Task, gates: int, fidelity: float) -> None:
    """Log, once for a task, that a circuit will leave little signal."""
    if fidelity < _LEAST_FIDELITY and not task.warnings:
        task.warnings.append(
            f"the circuit is too deep for this device to leave much signal: {gates:,} two-qubit "
            f"gates run without error in about {fidelity:.1%} of shots; use fewer layers or steps, "
            "the method variational, or the even encoding"
        )
        _LOG.warning(task.warnings[0])
