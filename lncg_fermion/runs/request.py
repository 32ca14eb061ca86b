"""From a caller's request to the tasks that a method runs."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lncg_fermion.measurement.observables import can_share, checked_observables, share_of
from lncg_fermion.operators.edge_terms import checked_tightness
from lncg_fermion.operators.encodings import check_encoding
from lncg_fermion.operators.fermion_model import (
    FermionModel,
    as_model,
    check_open_to_change,
    problem_of,
)
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import start_rotations
from lncg_fermion.problems.graphs import components
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.problem import Problem
from lncg_fermion.problems.unitary import embed, real_embedding
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.reweighting import Reweighting, reweight
from lncg_fermion.runs.task import Task
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Request:
    """A problem in the group asked for, its real form, and options that include a seed.

    ``first`` holds notices that lead all others. ``used`` names the options that the method reads,
    and ``unused`` those that were set but dropped.
    With the option robust, ``problem`` is the reweighted one. ``model`` is that of a caller's
    `FermionModel`.
    """

    problem: Problem
    real: Problem
    options: Options
    first: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    reweighting: Reweighting | None = None
    used: tuple[str, ...] = ()
    model: Model | None = None

    @classmethod
    def checked(cls, problem: Problem | FermionModel, options: Options) -> "Request":
        """Apply the group, draw any missing seed, and check the options against the problem.

        With the option robust, the problem is then reweighted.
        """
        model = _checked_model(problem, options) if isinstance(problem, FermionModel) else None
        problem = problem_of(problem)
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, not {problem!r:.60}; load() reads a file")
        problem = problem.with_group(options.group or problem.group)
        is_complex = problem.group in COMPLEX_GROUPS
        if options.seed is None:
            options = replace(options, seed=secrets.randbits(31))
        if not isinstance(options.start, str | None):
            start = start_rotations(problem, options.start)
            options = replace(options, start=embed(start) if is_complex else start)
        real = real_embedding(problem) if is_complex else problem
        checked_tightness(real, 1.0 if options.tightness == "auto" else options.tightness)
        if options.encoding != "auto":
            check_encoding(real, options.encoding)
        if options.observables is not None:
            observables = checked_observables(options.observables, real)
            options = replace(options, observables=observables or None)
        request = cls(problem, real, options, model=model)
        return request._reweighted() if options.robust else request

    def _reweighted(self) -> "Request":
        """Return the request for the problem with less weight, or none, on its false edges."""
        problem, reweighting = reweight(self.problem)
        real = problem if self.problem is self.real else real_embedding(problem)
        return replace(self, problem=problem, real=real, reweighting=reweighting)

    def for_method(self, name: str, used: Sequence[str], parts: tuple[str, ...]) -> "Request":
        """Return the request of one method, with only the options and parts that it uses."""
        options, model = replace(self.options, method=name), self.model
        unused = options.beyond(used)
        if model is not None:
            if model.tightness and "tightness" in used:
                options = replace(options, tightness=model.tightness)
            else:
                model = model.without_tightness()
            unused += [f"the model's {part}" for part in model.own_parts if part not in parts]
            model = model.with_only(parts) if parts else None
        if model is not None and "driver" in model.own_parts and options.start is not None:
            unused.append("start, since the model has its own driver")
        options = options.only(used)
        return replace(self, options=options, used=tuple(used), unused=tuple(unused), model=model)

    @property
    def own_model(self) -> Model | None:
        """The model, unless options alone say all that it does."""
        return self.model if self.model and self.model.own_parts else None

    def whole_task(self) -> Task:
        """Return one task for all components together."""
        return Task(self.real, self.options, own=self.own_model)

    def tasks(self) -> list[tuple[Array, Task]]:
        """Return the places and the task of each connected component that has an edge.

        A caller's circuit or operators may entangle the components, so they get one task. So do
        observables with a term that lies in none of them.
        """
        tasks, options, observables = [], self.options, self.options.observables
        is_joint = observables and not can_share(self.real, observables)
        if options.brings_circuit or self.own_model or is_joint:
            return [(np.arange(self.real.m), self.whole_task())]
        fit = self.reweighting.fit if self.reweighting and self.problem is self.real else None
        for number, (places, part) in enumerate(components(self.real)):
            if isinstance(self.options.start, np.ndarray):
                options = replace(self.options, start=self.options.start[places])
            if observables and part is not self.real:
                options = replace(options, observables=share_of(observables, places, number == 0))
            tasks.append(
                (places, Task(part, options, number, None if fit is None else fit[places]))
            )
        return tasks


def _checked_model(given: FermionModel, options: Options) -> Model:
    """Return the caller's model, or refuse options that would change what it names."""
    model = as_model(given)
    if options.group not in (None, model.problem.group):
        raise InputError(
            f"the model's problem is over {model.problem.group}, not {options.group}; make the "
            "model from problem.with_group()"
        )
    for name in ("tightness", "robust"):
        if getattr(options, name):
            check_open_to_change(model, name)
    return model
