"""The search for an ansatz's angles: by the built-in optimizers, by SciPy's, or by a caller's."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import approx_fprime, minimize

from lncg_fermion.experiments.angles import (
    SCIPY_EVALUATIONS,
    Guesses,
    Search,
    climb_lbfgs,
    climb_spsa,
)
from lncg_fermion.experiments.ansatzes.interface import Ansatz
from lncg_fermion.experiments.planning import default_shots
from lncg_fermion.experiments.running import sampled_energy
from lncg_fermion.experiments.sizes import circuit_encoding
from lncg_fermion.runs.options import BUILT_IN_OPTIMIZERS, Options
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.symbolic_energy import Energy
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import InputError

# A step of a search needs only a rough energy.
_SEARCH_SHARE, _FEWEST_SEARCH_SHOTS = 0.1, 100
# SciPy's methods that take only values, and those that need second derivatives.
_DIRECT = ("nelder-mead", "powell", "cobyla", "cobyqa")
_NEWTON = ("newton-cg", "dogleg", "trust-ncg", "trust-exact", "trust-krylov")
# In an angle's units: the first steps of a direct method, the step over which sampled energies are
# differenced, and the step below which shot noise hides all progress.
_FIRST_STEP, _NOISY_STEP, _NOISY_TOLERANCE = 0.5, 0.15, 0.02


def check_optimizer(options: Options) -> None:
    """Refuse a method that can't work from shots."""
    if options.searches_from_shots and str(options.optimizer).lower() in _NEWTON:
        raise InputError(
            f"the optimizer {options.optimizer} needs second derivatives, which shots are too "
            "noisy for; use spsa, or search without the sampler and pass the angles"
        )


def search_angles(ansatz: Ansatz) -> tuple[Array, dict[str, Any]]:
    """Return the angles of the highest energy found, and the figures of the search."""
    task, options = ansatz.task, ansatz.task.options
    name, rng = optimizer_name(options), task.rng("search")
    if options.searches_from_shots:
        guesses, value = ansatz.guesses(), _sampled(ansatz, rng)
        energy = Energy.of_values(value, _NOISY_STEP * guesses.units_near(guesses.typical))
    else:
        energy, guesses = ansatz.energy()
    search = Search(options.callback, zero_rows=guesses.zero_rows)
    if callable(options.optimizer):
        angles = _climb_own(options.optimizer, _Record(energy, search), guesses)
    elif name == "gradient":
        angles = climb_lbfgs(energy, guesses, search)
    elif name == "spsa":
        angles = climb_spsa(energy.value, guesses, rng, search)
    else:
        angles = _climb_scipy(task, energy, guesses, search)
    figures = {"evaluations": search.evaluations, "search_history": search.history}
    if name not in BUILT_IN_OPTIMIZERS:
        figures["search_energies"] = "sampled" if options.searches_from_shots else "exact"
    return search.whole(angles), {"optimizer": name, **figures}


def optimizer_name(options: Options) -> str:
    """Return what a result calls the optimizer."""
    if options.optimizer == "auto":
        return "spsa" if options.searches_from_shots else "gradient"
    return "own" if callable(options.optimizer) else options.optimizer


def search_shots(options: Options) -> int:
    """Return the shots of each setting in one energy of a search."""
    return max(round(_SEARCH_SHARE * default_shots(options)), _FEWEST_SEARCH_SHOTS)


def _sampled(ansatz: Ansatz, rng: np.random.Generator) -> Callable[[Array], float]:
    options, shots = ansatz.task.options, search_shots(ansatz.task.options)
    # With its encoding named, no copy of the task has to build a caller's circuit again.
    task = replace(ansatz.task, options=replace(options, encoding=circuit_encoding(ansatz.task)))
    return lambda angles: sampled_energy(task, ansatz.preparation(angles), shots, rng)


class _SearchEnded(BaseException):
    """Ends an optimizer that knows no callback. Its own ``except Exception`` won't catch this."""


@dataclass(eq=False)
class _Record:
    """An energy of which each evaluation is a step of the search. It keeps the best angles."""

    energy: Energy
    search: Search
    most: int | None = None
    best: tuple[float, Array] = (-np.inf, np.empty(0))

    def value(self, angles: Array) -> float:
        self._begin()
        return self._end(angles, self.energy.value(angles))

    def with_gradient(self, angles: Array) -> tuple[float, Array]:
        self._begin()
        value, gradient = self.energy.with_gradient(angles)
        return self._end(angles, value), gradient

    def _begin(self) -> None:
        if self.search.evaluations == self.most:
            raise _SearchEnded
        self.search.evaluations += 1

    def _end(self, angles: Array, value: float) -> float:
        if value > self.best[0]:
            self.best = value, angles.copy()
        try:
            self.search.step(angles, value)
        except StopIteration:
            raise _SearchEnded from None
        return value


def _climb_own(optimizer: Callable[..., Any], record: _Record, guesses: Guesses) -> Array:
    """Call the caller's function once, from the best guess."""

    def checked(what: str, given: Any) -> Array:
        angles, size = finite_array(what, given), guesses.typical.size
        if angles.size != size:
            raise InputError(f"the ansatz has {size} angles, and {what} are {angles.size}")
        return angles.reshape(guesses.typical.shape)

    def loss(flat: Any) -> float:
        return -record.value(checked("the angles that the optimizer tried", flat))

    try:
        found = optimizer(loss, max(guesses.points, key=record.value).flatten())
    except _SearchEnded:
        return record.best[1]
    if found is None:
        raise InputError("the optimizer must return the angles, or an object with them as .x")
    return checked("the angles that the optimizer returned", getattr(found, "x", found))


def _climb_scipy(task: Task, energy: Energy, guesses: Guesses, search: Search) -> Array:
    """Run a method of ``minimize`` from the best guesses, in the angles' units."""
    method, is_noisy = task.options.optimizer.lower(), task.options.searches_from_shots
    record, ends = _Record(energy, search, SCIPY_EVALUATIONS if is_noisy else None), []
    with suppress(_SearchEnded):
        values = list(map(record.value, guesses.points))
        size = max(map(abs, values)) or 1.0
        for number in np.argsort(values)[::-1][: guesses.climbs]:
            point = guesses.points[number]
            units = guesses.units_near(point)
            recorded = Energy(record.value, record.with_gradient)
            if is_noisy:  # Each energy in a difference counts.
                recorded = Energy.of_values(record.value, _NOISY_STEP * units)
            ends.append(_minimized(method, recorded, point, units, size, is_noisy))
    if ends and not search.is_stopped:
        loss, angles = min(ends, key=lambda end: end[0])
        if loss >= -max(values) / size:
            task.warn(f"the optimizer {task.options.optimizer} found nothing above its first guess")
        return angles
    if not search.is_stopped:
        task.warn(
            f"the optimizer {task.options.optimizer} was stopped after {SCIPY_EVALUATIONS} sampled "
            "energies, at the best angles so far; for a longer search, pass a function"
        )
    return record.best[1]


def _minimized(
    method: str, energy: Energy, point: Array, units: Array | float, size: float, is_noisy: bool
) -> tuple[float, Array]:
    """Return the lowest value of minus the energy over its ``size``, and its angles."""
    first = (point / units).ravel()

    def angles(flat: Array) -> Array:
        return units * flat.reshape(point.shape)

    def with_slopes(flat: Array) -> tuple[float, Array]:
        value, gradient = energy.with_gradient(angles(flat))
        return -value / size, -(units * gradient).ravel() / size

    def curvature(flat: Array) -> Array:
        rows = np.atleast_2d(approx_fprime(flat, lambda x: with_slopes(x)[1], 1e-4))
        return (rows + rows.T) / 2

    simplex = first + _FIRST_STEP * np.eye(len(first) + 1, len(first), -1)
    settings: dict[str, Any] = {
        "nelder-mead": {"initial_simplex": simplex} | ({"fatol": np.inf} if is_noisy else {}),
        "cobyla": {"rhobeg": _FIRST_STEP},
        "cobyqa": {"initial_tr_radius": _FIRST_STEP},
    }
    end = minimize(
        (lambda flat: -energy.value(angles(flat)) / size) if method in _DIRECT else with_slopes,
        first,
        method=method,
        jac=None if method in _DIRECT else True,
        hess=curvature if method in _NEWTON else None,
        tol=_NOISY_TOLERANCE if is_noisy and method in _DIRECT else None,
        options=settings.get(method),
    )
    return float(end.fun), angles(end.x)
