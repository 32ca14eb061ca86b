"""Rounds: each restarts from the last one's rounded answer. Beside them runs a control."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import approx_fprime

from lncg_fermion.experiments.angles import Search, climb_gradient, layer_count, short_anneal
from lncg_fermion.operators.schedule import (
    angle_names,
    checked_schedule,
    default_steps,
    flip_strength,
)
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.simulation.mean_field import MeanField
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

# The mean field is held still during a step, so the control's anneal takes shorter ones.
_CONTROL_STEPS = 4


@dataclass(frozen=True, eq=False)
class History:
    """The first start, and the rounded objective and the energy of each round so far."""

    start: Array | None = None
    objectives: Sequence[float] = ()
    energies: Sequence[float | None] = ()


@dataclass(frozen=True, eq=False)
class Round:
    """One round's task, and the history of the rounds before it."""

    task: Task
    history: History = field(default_factory=History)

    @property
    def number(self) -> int:
        """The round's number, counted from 1."""
        return len(self.history.objectives) + 1

    def following(self, outcome: Outcome) -> "Round":
        """Return the round that starts from this one's answer, with a seed of its own."""
        seed = int(self.task.rng("next round").integers(2**31))
        options = replace(self.task.options, start=outcome.rotations, seed=seed)
        task = replace(self.task, options=options)
        task.baseline = self.task.baseline
        return Round(task, self._history_after(outcome))

    def with_history(self, outcome: Outcome) -> Outcome:
        """Return this round's outcome, with all rounds' figures and those of the control."""
        history = self._history_after(outcome)
        assert history.start is not None
        control = _control(self.task, history.start, self.number)
        found = {
            "rounds": self.number,
            "round_objectives": list(history.objectives),
            "round_energies": list(history.energies),
            "mean_field_objectives": control,
            "mean_field_objective": control[-1],
        }
        return replace(outcome, start=history.start, details=outcome.details | found)

    def _history_after(self, outcome: Outcome) -> History:
        return History(
            outcome.start if self.history.start is None else self.history.start,
            [*self.history.objectives, self.task.problem.objective(outcome.rotations)],
            [*self.history.energies, outcome.relaxed_energy],
        )


def later_rounds(current: Round, outcome_of: Callable[[Round], Outcome]) -> Iterator[Round]:
    """Yield the rounds after ``current``. Each is made from the outcome of the one before it."""
    for _ in track(range(current.number, current.task.options.rounds), "rounds"):
        current = current.following(outcome_of(current))
        yield current


def _control(task: Task, start: Array, rounds: int) -> list[float]:
    """Return the objectives of the same rounds without entanglement, noise or shots."""
    problem, options, objectives = task.problem, task.options, []
    rounding = "vertex" if options.rounding == "vertex" else "spectral"
    for _ in range(rounds):
        state = MeanField(task.model, start)
        rows = _anneal_rows(task) if options.method == "anneal" else _tuned_rows(task, state)
        start = round_marginals(problem, state.marginals(rows), rounding)
        objectives.append(problem.objective(start))
    return objectives


def _anneal_rows(task: Task) -> Array:
    problem, options, schedule = task.problem, task.options, checked_schedule(task.options.schedule)
    steps = _CONTROL_STEPS * default_steps(task.model, options.time)
    path = [schedule((step + 0.5) / steps) for step in range(steps)]
    rows = np.array([(s, 1 - s, flip_strength(problem, s)) for s in path])
    controls = [list(map(control.weight, path)) for control in task.model.controls]
    return options.time / steps * np.column_stack([rows[:, : len(angle_names(problem))], *controls])


def _tuned_rows(task: Task, state: MeanField) -> Array:
    guess = short_anneal(task.model, layer_count(task))

    def value(flat: Array) -> float:
        return state.energy(flat.reshape(guess.shape))

    def energy(angles: Array) -> tuple[float, Array]:
        step = 1e-7 * np.abs(guess).ravel()
        return value(angles), approx_fprime(angles.ravel(), value, step).reshape(guess.shape)

    return climb_gradient(energy, guess, Search())
