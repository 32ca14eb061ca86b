"""Every method on one problem, side by side."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

from lncg_fermion.operators.fermion_model import (
    FermionModel,
    ModelRefusedError,
)
from lncg_fermion.problems.angles import mean_angle
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.report import spell, telling_digits, text_table
from lncg_fermion.results.result import Result
from lncg_fermion.runs.request import Request
from lncg_fermion.solvers.choosing import settled
from lncg_fermion.solvers.keywords import SolveOptions
from lncg_fermion.solvers.protocols import CircuitMethod
from lncg_fermion.solvers.registry import METHODS, make_options
from lncg_fermion.solvers.solve import run_request
from lncg_fermion.support.choices import MethodName
from lncg_fermion.support.display import html_table
from lncg_fermion.support.errors import (
    ConvergenceError,
    InputError,
    MissingExtraError,
    TooLargeError,
    check_choice,
    note_lines,
)
from lncg_fermion.support.progress import showing_progress, track

_COLUMNS = ("method", "objective", "gap", "qubits", "circuits", "shots", "seconds", "angular_error")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The results of several methods.

    Attributes:
        results: By method, in the order in which they ran.
        upper_bound: The lowest of their bounds, from which every gap is taken.
        angular_errors: Each method's mean error in degrees, if the problem's truth is known.
        skipped: Why each other method didn't run.
        budgets: For each method that runs circuits, their number and their shots in all, as
            `resources` counts them.
    """

    results: dict[str, Result]
    upper_bound: float
    angular_errors: dict[str, float]
    skipped: dict[str, str]
    budgets: dict[str, tuple[int | None, int | None]] = field(default_factory=dict)

    def rows(self) -> list[dict[str, Any]]:
        """Return the table. ``circuits`` and ``shots`` are all that a sampler is sent."""
        return [
            {
                "method": name,
                "objective": result.objective,
                "gap": max(self.upper_bound - result.objective, 0.0),
                "qubits": result.qubits,
                **dict(zip(("circuits", "shots"), self._budget(name), strict=True)),
                "seconds": result.seconds,
                "angular_error": self.angular_errors.get(name),
            }
            for name, result in self.results.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON data."""
        return {
            "format": "lncg-comparison",
            "version": 1,
            "seed": next(iter(self.results.values())).seed,
            "upper_bound": self.upper_bound,
            "notices": self._notices(),
            "rows": self.rows(),
            "skipped": self.skipped,
        }

    def _budget(self, name: str) -> tuple[int | None, int | None]:
        result = self.results[name]
        return self.budgets.get(
            name, (None, result.shots and result.shots * (result.settings or 0))
        )

    def _notices(self) -> list[str]:
        return list(dict.fromkeys(n for result in self.results.values() for n in result.notices))

    def _table(self) -> tuple[list[str], list[list[str]], list[str]]:
        """Return the columns' names, the rows' cells, and the sentences that follow them."""
        columns = _COLUMNS[: None if self.angular_errors else -1]
        short = {"gap": "{:.2g}", "seconds": "{:.2f}", "angular_error": "{:.2f} deg"}
        digits = telling_digits(self.upper_bound, (r.objective for r in self.results.values()))
        cells = [
            [
                short[c].format(row[c]) if c in short else spell(row[c], digits) or "-"
                for c in columns
            ]
            for row in self.rows()
        ]
        remarks = [
            f"The gap is to the lowest upper bound, {spell(self.upper_bound, digits)}.",
            *(f"Skipped {name}: {reason}." for name, reason in self.skipped.items()),
        ]
        return [name.replace("_", " ") for name in columns], cells, remarks

    def __repr__(self) -> str:
        columns, cells, remarks = self._table()
        return "\n".join([*note_lines(self._notices()), text_table([columns, *cells]), *remarks])

    def _repr_html_(self) -> str:
        columns, cells, remarks = self._table()
        sentences = [*note_lines(self._notices()), *remarks]
        paragraphs = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences)
        return html_table("Comparison", cells, columns) + paragraphs


def compare(
    problem: Problem | FermionModel,
    methods: Sequence[MethodName] | None = None,
    *,
    progress: bool = False,
    **options: Unpack[SolveOptions],
) -> Comparison:
    """Run several methods with one seed. Each takes those of `solve`'s options that it uses.

    Args:
        problem: The problem, or a `FermionModel` of it. If it has a ``truth``, the angular errors
            are reported too.
        methods: The names of the methods. By default they are all that would take minutes at most,
            and your ``circuit`` if you give one.
        progress: Whether long work shows a progress bar.
        options: Any keywords of `solve`.

    Returns:
        The results by method. Printing it gives one table.
    """
    request = Request.checked(problem, make_options({**options, "method": "auto"}))
    names = [check_choice("method", name, METHODS) for name in methods or METHODS]
    if request.options.circuit is None and not methods:
        names.remove("circuit")
    elif "circuit" in names:
        make_options({**options, "method": "circuit"})
    order: list[str] = [name for name in reversed(METHODS) if name in names]
    results, skipped, budgets = {}, {}, {}
    with showing_progress(progress):
        for name in track(order, "methods"):
            own, method = settled(request, name)
            try:
                if not methods:
                    method.check_quick([task for _, task in own.tasks()])
                results[name] = run_request(replace(own, unused=()), method)
            except (
                TooLargeError,
                MissingExtraError,
                ConvergenceError,
                ModelRefusedError,
            ) as reason:
                skipped[name] = str(reason)
            if name in results and isinstance(method, CircuitMethod):
                results[name], budgets[name] = _with_budget(own, results[name])
    if not results:
        raise InputError("; ".join(f"{name}: {reason}" for name, reason in skipped.items()))
    bound = min(result.upper_bound for result in results.values() if result.upper_bound is not None)
    return Comparison(results, bound, _mean_errors(request.problem, results), skipped, budgets)


def _with_budget(request: Request, result: Result) -> tuple[Result, tuple[int | None, int | None]]:
    """Return a circuit method's result with its budget's notices, and its circuits and shots."""
    from lncg_fermion.experiments.workload import count_workload  # It loads Cirq.

    found = count_workload([task for _, task in request.tasks()])
    return replace(result, notices=(*result.notices, *found.notices)), (found.circuits, found.shots)


def _mean_errors(problem: Problem, results: dict[str, Result]) -> dict[str, float]:
    if (truth := problem.truth) is None:
        return {}
    return {name: mean_angle(problem, result.rotations, truth) for name, result in results.items()}
