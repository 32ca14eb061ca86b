"""A few layers of edge gates and drivers, with optimized angles."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from lncg_fermion.circuits.ansatz import ansatz_moments
from lncg_fermion.circuits.layers import Layers
from lncg_fermion.experiments.angles import Search, climb_gradient, climb_spsa
from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.network import (
    angle_energy,
    check_angle_search,
    predict_layers,
    uses_network,
)
from lncg_fermion.experiments.planning import (
    Shape,
    check_experiment,
    default_shots,
    preparation_cost,
)
from lncg_fermion.experiments.running import run_experiment, sampled_energy
from lncg_fermion.experiments.sizes import circuit_encoding, fewest_qubits
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.operators.schedule import angle_names, checked_angles, vertex_norm
from lncg_fermion.runs.options import MEASUREMENT_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.protocols import CircuitMethod, require_quick
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError, check_integer

_MOST_LAYERS = 200
# A step of spsa needs only a rough energy.
_SEARCH_SHARE, _FEWEST_SEARCH_SHOTS = 0.1, 100

_QUICK_QUBITS = 18


class _Variational:
    options: tuple[str, ...] = (
        "start",
        "normalize",
        "layers",
        "optimizer",
        "angles",
        "callback",
        *MEASUREMENT_OPTIONS,
    )

    def check(self, task: Task, runs: bool = True) -> None:
        """Refuse what can't be optimized or, if it ``runs`` here, simulated."""
        check_integer("layers", _layer_count(task), 1, _MOST_LAYERS)
        searches = task.options.angles is None
        check_experiment(task, self.cost, runs or (searches and _uses_shots(task)))
        if searches and not _uses_shots(task):
            check_angle_search(task)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        require_quick(
            all(fewest_qubits(task) <= _QUICK_QUBITS and task.problem.n <= 5 for task in tasks)
        )

    def cost(self, task: Task) -> Cost:
        """Count each kind of layer once for each row of angles."""
        count = _layer_count(task)
        return preparation_cost(
            task, Shape(drivers=count, largest_colour=count, other_colours=count, flips=count)
        )

    def prepare(self, task: Task, optimize: bool = True) -> Preparation:
        """Return the circuit with the caller's angles, the best found, or else the first guess."""
        start = task.start()
        angles, details = _angles(task, start, optimize)
        return Preparation(_circuit(task, start, angles), start, details)

    def run(self, task: Task) -> Outcome:
        """Optimize, measure and round."""
        if not uses_network(task):
            return run_experiment(task, self.prepare(task))
        start = task.start()
        angles, details = _angles(task, start, optimize=True)
        return predict_layers(task, start, lambda x: ansatz_moments(x, angles.tolist()), details)


METHOD: CircuitMethod = _Variational()


def _circuit(task: Task, start: Array, angles: Array) -> cirq.Circuit:
    layers = Layers(task.problem, start, circuit_encoding(task), task.options.normalize, None)
    return layers.circuit(ansatz_moments(layers, angles.tolist()))


def _angles(task: Task, start: Array, optimize: bool) -> tuple[Array, dict[str, Any]]:
    """Return the angles, and the figures that tell how they were found."""
    problem, options = task.problem, task.options
    details: dict[str, Any] = {"layers": _layer_count(task)}
    angles, search = _short_anneal(task), Search(options.callback)
    if options.angles is not None:
        angles = checked_angles(problem, options.angles)
    elif optimize and _uses_shots(task):
        shots = max(round(_SEARCH_SHARE * default_shots(options)), _FEWEST_SEARCH_SHOTS)
        rng = task.rng("search")
        angles = climb_spsa(
            lambda x: sampled_energy(task, _circuit(task, start, x), shots, rng),
            angles,
            rng,
            search,
        )
    elif optimize:
        angles = climb_gradient(angle_energy(task, start), angles, search)
    if options.angles is None:
        details["optimizer"] = "spsa" if _uses_shots(task) else "gradient"
        details |= {"evaluations": search.evaluations, "search_history": search.history}
    details |= dict(zip(angle_names(problem), angles.T.tolist(), strict=True))
    return angles, details | {"angles": angles.tolist()}


def _layer_count(task: Task) -> int:
    options = task.options
    if options.angles is None:
        return options.layers or (3 if options.device is None else 1)
    count = len(checked_angles(task.problem, options.angles))
    if options.layers not in (None, count):
        raise InputError(f"the angles are for {count} layers, but layers is {options.layers}")
    return count


def _uses_shots(task: Task) -> bool:
    optimizer = task.options.optimizer
    return optimizer == "spsa" or (optimizer == "auto" and task.options.sampler is not None)


def _short_anneal(task: Task) -> Array:
    """Return the angles of a linear anneal with steps as long as they can be."""
    problem, count = task.problem, _layer_count(task)
    s = (np.arange(count) + 0.5) / count
    gamma = 3 * s / (vertex_norm(problem, task.options.normalize) or 1.0)
    angles = np.column_stack([gamma, 0.8 * (1 - s) / problem.n, 2 * s * (1 - s)])
    return angles[:, : len(angle_names(problem))]
