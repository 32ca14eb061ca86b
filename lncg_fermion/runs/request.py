"""From a caller's request to tasks, and from an outcome to a Result."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lncg_fermion.algebra.polish import polish
from lncg_fermion.classical.certificates import is_certified
from lncg_fermion.measurement.observables import checked_observables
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
from lncg_fermion.problems.graphs import component_labels, components
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.point_sets import PointSetProblem
from lncg_fermion.problems.problem import Problem
from lncg_fermion.problems.unitary import embed, real_embedding, unitaries_from_embedding
from lncg_fermion.results.record import UNPROVED
from lncg_fermion.results.result import Result
from lncg_fermion.runs.figures import field_figures
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.residuals import ambiguity_notices, outlier_notices, residual_angles
from lncg_fermion.runs.reweighting import Reweighting, reweight
from lncg_fermion.runs.shares import can_share, share_of
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import tightness_notices
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.errors import InputError

# A certificate must leave less than this share of a light edge in doubt.
_RESOLVED_SHARE = 0.01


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
        """Apply the group, draw any missing seed, check a caller's own start, and reweight."""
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
        problem, reweighting = reweight(problem) if options.robust else (problem, None)
        real = real_embedding(problem) if is_complex else problem
        checked_tightness(real, 1.0 if options.tightness == "auto" else options.tightness)
        if options.encoding != "auto":
            check_encoding(real, options.encoding)
        if options.observables is not None:
            observables = checked_observables(options.observables, real)
            options = replace(options, observables=observables or None)
        return cls(problem, real, options, reweighting=reweighting, model=model)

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
    def _own_model(self) -> Model | None:
        """The model, unless options alone say all that it does."""
        return self.model if self.model and self.model.own_parts else None

    def whole_task(self) -> Task:
        """Return one task for all components together."""
        return Task(self.real, self.options, own=self._own_model)

    def _model_energy(self, outcome: Outcome) -> dict[str, float]:
        """Return the mean of a caller's H + t N. Methods give that of any other Hamiltonian."""
        if self.model is None or self.model.own_hamiltonian is not None:
            return {}
        is_tight = outcome.details.get("tightness", self.options.tightness)
        if is_tight:
            energy, error = map(outcome.details.get, ("tight_energy", "tight_energy_error"))
        else:
            energy, error = outcome.relaxed_energy, getattr(outcome.marginals, "energy_error", None)
        known = {"model_energy": energy, "model_energy_error": error}
        return {name: value for name, value in known.items() if value is not None}

    def tasks(self) -> list[tuple[Array, Task]]:
        """Return the places and the task of each connected component that has an edge.

        A caller's circuit or operators may entangle the components, so they get one task. So do
        observables with a term that lies in none of them.
        """
        tasks, options, observables = [], self.options, self.options.observables
        is_joint = observables and not can_share(self.real, observables)
        if options.brings_circuit or self._own_model or is_joint:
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

    def notices(self) -> list[str]:
        """Return what the caller should know about the problem and the options."""
        notices = [*self.first, *self.problem.notices]
        if (count := component_labels(self.problem).max() + 1) > 1:
            notices.append(
                f"the graph is disconnected: its {count} components are solved one by one, and "
                "relative rotations between components mean nothing"
            )
        if unused := ", ".join(self.unused):
            notices.append(f"the method {self.options.method} doesn't use: {unused}")
        return notices

    def result(self, outcome: Outcome, seconds: float) -> Result:
        """Return the outcome in the problem's own group."""
        problem, options, marginals = self.problem, self.options, outcome.marginals

        def own(rotations: Array) -> Array:
            is_real = problem is self.real
            return rotations if is_real else unitaries_from_embedding(problem, rotations)

        def score(rotations: Array | None) -> float | None:
            return None if rotations is None else problem.objective(own(rotations))

        rotations = own(outcome.rotations)
        # Where refinement is part of the method, leaving the embedding can cost some of it.
        if options.polish or (outcome.is_refined and problem is not self.real):
            rotations = polish(problem, rotations)
        labels = component_labels(problem)
        rotations = rotations @ adjoint(rotations[np.unique(labels, return_index=True)[1][labels]])
        objective = problem.objective(rotations)
        figures, remarks = field_figures(problem, options, outcome, rotations)
        measured = self.reweighting.measured if self.reweighting else problem
        if (residuals := residual_angles(measured, rotations)) and not self.reweighting:
            remarks += outlier_notices(problem, rotations, outcome.upper_bound, residuals)
        figures |= self.reweighting.figures(problem) if self.reweighting else {}
        remarks += ambiguity_notices(problem, rotations)
        if "tightness" in self.used and not self._own_model:
            remarks += tightness_notices(self.real, options, outcome)
        figures = self._model_energy(outcome) | figures
        is_close = is_certified(problem, objective, outcome.upper_bound)
        unresolved = _unresolved(problem, objective, outcome.upper_bound) if is_close else ()
        unproved = () if outcome.bound_is_proved else (UNPROVED,)
        return Result(
            method=options.method,
            group=problem.group,
            encoding=outcome.encoding,
            rounding=options.rounding if marginals else None,
            vertices=problem.vertices,
            rotations=rotations,
            objective=objective,
            unpolished_objective=score(outcome.rotations) if options.polish else None,
            start_objective=score(outcome.start),
            classical_objective=score(outcome.classical),
            upper_bound=outcome.upper_bound,
            bound_is_proved=outcome.bound_is_proved,
            certified=is_close and outcome.bound_is_proved and not unresolved,
            relaxed_energy=outcome.relaxed_energy,
            relaxed_energy_error=marginals.energy_error if marginals else None,
            energy_kind=outcome.energy_kind,
            qubits=outcome.qubits,
            settings=outcome.settings,
            shots=outcome.shots,
            kept_fraction=marginals.kept_fraction if marginals else None,
            edges=measured.edges if residuals else None,
            residual_angles=residuals[0] if residuals else None,
            dropped_edges=self.reweighting.dropped_edges if self.reweighting else None,
            seed=options.seed,
            seconds=seconds + (self.reweighting.seconds if self.reweighting else 0.0),
            details=outcome.details | figures,
            notices=(*self.notices(), *outcome.notices, *remarks, *unresolved, *unproved),
            marginals=marginals,
            _problem=problem,
        )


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


def _unresolved(problem: Problem, objective: float, bound: float | None) -> tuple[str, ...]:
    """Return a notice if heavy edges make a gap look small that could hide errors on the others."""
    costs = problem.sampled_costs if isinstance(problem, PointSetProblem) else problem.costs
    sizes = np.linalg.norm(costs, axis=(1, 2)) * np.sqrt(problem.n)
    if bound is None or not sizes.any():
        return ()
    typical = np.quantile(sizes[sizes > 0], 0.25, method="lower")
    if bound - objective <= _RESOLVED_SHARE * typical:
        return ()
    return (
        f"the gap of {bound - objective:.3g} is tiny beside the heaviest edges, but not beside the "
        f"lighter ones, which give at most about {typical:.3g} each; the bound doesn't certify "
        "those",
    )
