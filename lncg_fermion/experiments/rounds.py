"""Rounds: each restarts from the last one's rounded answer. Beside them runs a control."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import approx_fprime

from lncg_fermion.experiments.angles import Search, climb_gradient, layer_count, short_anneal
from lncg_fermion.experiments.outer_loop import Iterates, advanced, best_answer, has_settled
from lncg_fermion.measurement.marginals import Marginals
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
from lncg_fermion.support.choices import Rounding

# The mean field is held still during a step, so the control's anneal takes shorter ones.
_CONTROL_STEPS = 4


@dataclass(frozen=True, eq=False)
class History:
    """The first start, and the objective and the energy of each round so far.

    ``iterates`` are the outer loop's, for ``rounds="auto"``.
    """

    start: Array | None = None
    objectives: Sequence[float] = ()
    energies: Sequence[float | None] = ()
    iterates: Iterates | None = None


@dataclass(frozen=True, eq=False)
class Progress:
    """Where a round leaves the run: its history, its answer, and whether that has settled."""

    history: History
    answer: Array
    is_settled: bool = False

    @property
    def next_start(self) -> Array:
        """The rotations that a further round starts from."""
        return self.answer if self.history.iterates is None else self.history.iterates.starts[-1]


@dataclass(frozen=True, eq=False)
class Round:
    """One round's task, and the history of the rounds before it."""

    task: Task
    history: History = field(default_factory=History)

    @property
    def number(self) -> int:
        """The round's number, counted from 1."""
        return len(self.history.objectives) + 1

    @property
    def is_last_allowed(self) -> bool:
        """Whether no round follows, whatever this one's outcome."""
        return self.number >= self.task.options.most_rounds

    def following(self, outcome: Outcome) -> "Round | None":
        """Return the next round, which has a seed of its own; None if this one was the last."""
        if self.is_last_allowed or (progress := self.progress(outcome)).is_settled:
            return None
        seed = int(self.task.rng("next round").integers(2**31))
        options = replace(self.task.options, start=progress.next_start, seed=seed)
        task = replace(self.task, options=options)
        task.baseline = self.task.baseline
        return Round(task, progress.history)

    def with_history(self, outcome: Outcome) -> Outcome:
        """Return the run's outcome so far, with all rounds' figures and those of the control."""
        progress, is_auto = self.progress(outcome), self.task.options.rounds == "auto"
        history, notices = progress.history, list(outcome.notices)
        assert history.start is not None
        most = self.task.options.most_rounds if is_auto else self.number
        control = control_rounds(self.task, history.start, most).history.objectives
        found = {
            "rounds": self.number,
            "round_objectives": list(history.objectives),
            "round_energies": list(history.energies),
            "mean_field_objectives": list(control),
            "mean_field_objective": control[-1],
        }
        if is_auto:
            found["rounds_settled"] = progress.is_settled
        if is_auto and self.is_last_allowed and not progress.is_settled:
            notices.append(
                f"the answer still moved after {self.number} rounds, which is the most; to go on, "
                "pass this result as start"
            )
        return replace(
            outcome,
            rotations=progress.answer,
            start=history.start,
            details=outcome.details | found,
            notices=tuple(notices),
        )

    def progress(self, outcome: Outcome) -> Progress:
        """Return where the run stands after this round."""
        history = self.history
        if history.start is None:
            history = History(self.task.start() if outcome.start is None else outcome.start)
        return _after(
            self.task, history, outcome.rotations, outcome.marginals, outcome.relaxed_energy
        )


def control_rounds(task: Task, start: Array, most: int) -> Progress:
    """Run the same rounds without entanglement, noise or shots, until they settle."""
    problem, options = task.problem, task.options
    rounding: Rounding = "vertex" if options.rounding == "vertex" else "spectral"
    progress = Progress(History(start), start)
    while len(progress.history.objectives) < most and not progress.is_settled:
        state = MeanField(task.model, progress.next_start)
        rows = _anneal_rows(task) if options.method == "anneal" else _tuned_rows(task, state)
        marginals = state.marginals(rows)
        answer = round_marginals(problem, marginals, rounding)
        progress = _after(task, progress.history, answer, marginals, None)
    return progress


def _after(
    task: Task, history: History, answer: Array, marginals: Marginals | None, energy: float | None
) -> Progress:
    """Add a round to a history, given the round's own rounded answer."""
    problem, iterates, is_settled = task.problem, None, False
    if task.options.rounds == "auto":
        assert history.start is not None
        # The other roundings don't read the edges' blocks alone, so their answer stands for them.
        measured = marginals if task.options.rounding == "spectral" else None
        before = history.iterates or Iterates.at(problem, history.start)
        iterates = advanced(problem, before, answer, measured)
        answer, is_settled = best_answer(problem, iterates, answer), has_settled(problem, iterates)
    objectives = [*history.objectives, problem.objective(answer)]
    history = History(history.start, objectives, [*history.energies, energy], iterates)
    return Progress(history, answer, is_settled)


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
