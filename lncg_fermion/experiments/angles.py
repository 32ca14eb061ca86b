"""Searching the variational angles: with exact gradients, or from noisy values alone."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import minimize

from lncg_fermion.circuits.split import SPLIT_ANGLES, checked_split_angles
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import angle_names, checked_angles
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.symbolic_energy import Energy
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import track

_STRETCHES = (0.25, 0.5, 1.0, 2.0, 4.0)
_SPSA_STEPS = 60
# How many first guesses are tried for a caller's ansatz.
OWN_GUESSES = 16
# SciPy's methods are stopped after this many sampled energies.
SCIPY_EVALUATIONS = 300


@dataclass(frozen=True, eq=False, repr=False)
class SearchStep(Summarized):
    """What the ``callback`` of `solve` gets after each step of the search for angles.

    For a method of SciPy's, and for your own optimizer, each energy that it asks for is a step.
    The callback may raise StopIteration, which ends the search with the angles found so far.

    Attributes:
        angles: The current angles, as ``angles=`` takes them.
        energy: The energy at those angles, in the units of the costs. With a tightness, exact
            gradients climb <H + t N>. From shots it is <H>, or the mean of a model's own
            Hamiltonian; spsa takes the mean of two rough estimates on either side.
        evaluations: How many energies the search has asked for so far.
        history: The energy after each step so far, this one included.
    """

    angles: Array
    energy: float
    evaluations: int
    history: tuple[float, ...]

    _headline = ("energy", "evaluations", "angles")


@dataclass(frozen=True, eq=False)
class Guesses:
    """Where a search may begin.

    Attributes:
        typical: Angles of the usual size.
        points: The angles to try first.
        units: The size of a change in each angle that matters. None takes it from the angles.
        climbs: From how many of the best points a search on exact energies goes on.
        zero_rows: How many further layers aren't searched, and stay zero.
    """

    typical: Array
    points: Sequence[Array]
    units: Array | None = None
    climbs: int = 2
    zero_rows: int = 0

    @classmethod
    def stretched(cls, guess: Array) -> "Guesses":
        """Return a few multiples of one guess."""
        return cls(guess, [stretch * guess for stretch in _STRETCHES])

    def units_near(self, angles: Array) -> Array | float:
        """Return the units for a search near these angles."""
        return float(np.abs(angles).max()) if self.units is None else self.units


@dataclass(eq=False)
class Search:
    """The record of one search."""

    callback: Callable[[SearchStep], Any] | None = None
    evaluations: int = 0
    history: list[float] = field(default_factory=list)
    is_stopped: bool = False
    # The layers of zeros that follow those that are searched.
    zero_rows: int = 0

    def whole(self, angles: Array) -> Array:
        """Return a copy of the searched angles, with those that stay zero."""
        return np.concatenate([angles, np.zeros((self.zero_rows, *angles.shape[1:]))])

    def step(self, angles: Array, energy: float) -> None:
        """Record a step and show it to the callback, whose StopIteration passes through."""
        self.history.append(float(energy))
        if self.callback is not None:
            self.is_stopped = True
            self.callback(
                SearchStep(self.whole(angles), float(energy), self.evaluations, tuple(self.history))
            )
            self.is_stopped = False


def task_angle_names(task: Task) -> tuple[str, ...]:
    """Return the angles of one layer of the task's ansatz."""
    return SPLIT_ANGLES if task.options.ansatz == "split" else angle_names(task.problem)


def given_angles(task: Task) -> Array:
    """Return the caller's angles, with a row for each layer."""
    if task.options.ansatz == "split":
        return checked_split_angles(task.options.angles)
    return checked_angles(task.problem, task.options.angles)


def layer_count(task: Task) -> int:
    """Return the number of the task's variational layers. A caller's ansatz counts as one."""
    options = task.options
    if options.has_own_ansatz:
        return options.layers or 1
    if options.angles is None:
        return options.layers or (3 if options.device is None and options.ansatz == "exact" else 1)
    count = len(given_angles(task))
    if options.layers not in (None, count):
        raise InputError(f"the angles are for {count} layers, but layers is {options.layers}")
    return count


def most_evaluations(task: Task) -> int | None:
    """Return the most energies that one round's search takes from shots.

    That is 0 if it takes none, and None for a caller's own optimizer, which nothing bounds. Unless
    a callback stops it, spsa takes exactly this many. SciPy's methods may end sooner.
    """
    options = task.options
    if options.method != "variational" or options.angles is not None:
        return 0
    if not options.searches_from_shots:
        return 0
    if callable(options.optimizer):
        return None
    if options.optimizer not in ("auto", "spsa"):
        return SCIPY_EVALUATIONS
    return (OWN_GUESSES if options.has_own_ansatz else len(_STRETCHES)) + 2 * _SPSA_STEPS


def short_anneal(model: Model, count: int) -> Array:
    """Return the exact ansatz's angles for a linear anneal with steps as long as they can be."""
    s = (np.arange(count) + 0.5) / count
    gamma = 3 * s / (model.vertex_norm or 1.0)
    angles = np.column_stack([gamma, 0.8 * (1 - s) / (model.driver_norm or 1.0), 2 * s * (1 - s)])
    return angles[:, : len(angle_names(model.problem))]


def climb_gradient(
    energy: Callable[[Array], tuple[float, Array]], guess: Array, search: Search
) -> Array:
    """Run L-BFGS from the best few multiples of ``guess``, and return the highest end."""
    return climb_lbfgs(Energy.of_gradient(energy), Guesses.stretched(guess), search)


def climb_lbfgs(energy: Energy, guesses: Guesses, search: Search) -> Array:
    """Run L-BFGS from the best few guesses, and return the highest end."""
    values, shape = list(map(energy.value, guesses.points)), guesses.typical.shape
    search.evaluations += len(values)
    size = max(map(abs, values)) or 1.0
    unit = guesses.units_near(guesses.typical)

    def loss(flat: Array) -> tuple[float, Array]:
        search.evaluations += 1
        value, gradient = energy.with_gradient(unit * flat.reshape(shape))
        return -value / size, -unit * gradient.ravel() / size

    def watch(intermediate_result: Any) -> None:  # SciPy goes by this name.
        angles = unit * intermediate_result.x.reshape(shape)
        search.step(angles, -size * intermediate_result.fun)

    best = sorted(range(len(values)), key=values.__getitem__, reverse=True)[: guesses.climbs]
    settings = {"method": "L-BFGS-B", "options": {"maxiter": 200, "ftol": 1e-8}}
    ends = [
        minimize(loss, guesses.points[k].ravel() / unit, jac=True, callback=watch, **settings)
        for k in track(best, "optimizing")
        if not search.is_stopped
    ]
    return unit * min(ends, key=lambda end: end.fun).x.reshape(shape)


def climb_spsa(
    energy: Callable[[Array], float], guesses: Guesses, rng: np.random.Generator, search: Search
) -> Array:
    """Run Spall's simultaneous perturbation (1992), which needs two values for each step.

    Steps are divided by the running size of the slopes, so no gain needs tuning.
    """
    angles = max(guesses.points, key=energy)
    search.evaluations += len(guesses.points)
    unit, squares, path = guesses.units_near(angles), 0.0, []
    with suppress(StopIteration):
        for step in track(range(1, _SPSA_STEPS + 1), "optimizing"):
            direction = rng.choice([-1.0, 1.0], angles.shape)
            probe = 0.15 * unit * step**-0.101 * direction
            above, below = energy(angles + probe), energy(angles - probe)
            squares += (above - below) ** 2
            move = 0.15 * unit * direction * (above - below) / (np.sqrt(squares) or 1.0)
            path.append(angles + move)
            search.evaluations += 2
            search.step(angles, (above + below) / 2)
            angles = path[-1]
    return np.mean(path[-max(len(path) // 4, 1) :], axis=0)
