"""The steps that every run shares: from a request to tasks, and from an outcome to a Result."""

import importlib
import secrets
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lncg_fermion.algebra.polish import polish
from lncg_fermion.classical.certificates import is_certified
from lncg_fermion.formats.ensembles import ensemble_of
from lncg_fermion.operators.encodings import check_encoding
from lncg_fermion.operators.schedule import start_rotations
from lncg_fermion.problems.graphs import component_labels, components
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.problem import Problem
from lncg_fermion.problems.unitary import embed, real_embedding, unitaries_from_embedding
from lncg_fermion.results.result import Result
from lncg_fermion.solvers.options import CIRCUIT_METHODS, METHODS, Options, make_options
from lncg_fermion.solvers.task import Outcome, Task
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.errors import InputError


def method_module(name: str) -> Any:
    """Return a method's module, which has ``check(task)`` and ``run(task)``."""
    return importlib.import_module(f"lncg_fermion.solvers.methods.{name.replace('-', '_')}")


@dataclass(frozen=True, eq=False)
class Request:
    """A problem in the group asked for, its real form, and options that include a seed."""

    problem: Problem
    real: Problem
    options: Options

    @classmethod
    def checked(cls, problem: Problem, options: Options) -> "Request":
        """Apply the group, draw a seed if there is none, and check a caller's own start."""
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
        if options.encoding != "auto":
            check_encoding(real, options.encoding)
        return cls(problem, real, options)

    def with_method(self, method: str) -> "Request":
        """Return the same request for another method."""
        return replace(self, options=replace(self.options, method=method))

    def tasks(self) -> list[tuple[Array, Task]]:
        """Return the places and the task of each connected component that has an edge."""
        tasks, options = [], self.options
        for number, (places, part) in enumerate(components(self.real)):
            if isinstance(self.options.start, np.ndarray):
                options = replace(self.options, start=self.options.start[places])
            tasks.append((places, Task(part, options, number)))
        return tasks

    def notices(self) -> list[str]:
        """Return what the caller should know about the problem and the options."""
        notices = list(self.problem.notices)
        if (count := component_labels(self.problem).max() + 1) > 1:
            notices.append(
                f"the graph is disconnected: its {count} components are solved one by one, and "
                "relative rotations between components mean nothing"
            )
        if unused := self.options.unused():
            notices.append(f"the method {self.options.method} doesn't use: {', '.join(unused)}")
        return notices

    def result(self, outcome: Outcome, seconds: float, first: tuple[str, ...] = ()) -> Result:
        """Return the outcome in the problem's own group. ``first`` leads the notices."""
        problem, options, marginals = self.problem, self.options, outcome.marginals

        def own(rotations: Array) -> Array:
            is_real = problem is self.real
            return rotations if is_real else unitaries_from_embedding(problem, rotations)

        def score(rotations: Array | None) -> float | None:
            return None if rotations is None else problem.objective(own(rotations))

        rotations = own(outcome.rotations)
        # Refinement is part of low-rank, and leaving the embedding can cost some of it.
        if options.polish or (options.method == "low-rank" and problem is not self.real):
            rotations = polish(problem, rotations)
        labels = component_labels(problem)
        rotations = rotations @ adjoint(rotations[np.unique(labels, return_index=True)[1][labels]])
        objective, details = problem.objective(rotations), dict(outcome.details)
        if not np.iscomplexobj(rotations) and (frames := ensemble_of(problem)) is not None:
            details |= {
                "rmsd_before": frames.rmsd(),
                "rmsd_after": frames.aligned(rotations).rmsd(),
            }
        return Result(
            method=options.method,
            group=problem.group,
            encoding=outcome.encoding,
            rounding=options.rounding if "rounding" in METHODS[options.method] else None,
            vertices=problem.vertices,
            rotations=rotations,
            objective=objective,
            unpolished_objective=score(outcome.rotations) if options.polish else None,
            start_objective=score(outcome.start),
            classical_objective=score(outcome.classical),
            upper_bound=outcome.upper_bound,
            certified=is_certified(problem, objective, outcome.upper_bound),
            relaxed_energy=outcome.relaxed_energy,
            relaxed_energy_error=marginals.energy_error if marginals else None,
            qubits=outcome.qubits,
            settings=outcome.settings,
            shots=outcome.shots,
            kept_fraction=marginals.kept_fraction if marginals else None,
            seed=options.seed,
            seconds=seconds,
            details=details,
            notices=(*first, *self.notices(), *outcome.notices),
            marginals=marginals,
            _problem=problem,
        )


def circuit_request(problem: Problem, method: str, keywords: dict[str, Any]) -> Request:
    """Return the request of a method that runs circuits. Here ``"auto"`` is always the anneal."""
    options = make_options({**keywords, "method": "anneal" if method == "auto" else method})
    if options.method not in CIRCUIT_METHODS:
        raise InputError(f"the method {method} has no circuits; use {' or '.join(CIRCUIT_METHODS)}")
    return Request.checked(problem, options)
