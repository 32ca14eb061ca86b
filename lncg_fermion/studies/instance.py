"""The work on one instance, which runs in a worker process."""

from dataclasses import replace
from time import process_time
from typing import Any

from lncg_fermion.algebra.polish import polish
from lncg_fermion.classical.certificates import is_certified
from lncg_fermion.formats.documents import digest
from lncg_fermion.problems.angles import mean_angle
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.result import Result
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.solvers.solve import solve
from lncg_fermion.studies.study import POINT_OPTIONS, Instance
from lncg_fermion.support.machine import use_one_thread

POLISHED = " + polish"
_DETAILS = ("two_qubit_gates", "truncation_error")
_LOW_RANK = {"method": "low-rank"}


def run_instance(
    problem: Problem, instance: Instance, settings: dict[str, Any]
) -> list[dict[str, Any]]:
    """Return a row for each method. One that fails gets its error, and the others go on."""
    use_one_thread()
    shared = {key: value for key, value in instance.point.items() if key in POINT_OPTIONS}
    rows: list[dict[str, Any]] = []
    answers: dict[str, Result] = {}
    states: dict[str, Result] = {}
    for label, stated in settings["methods"].items():
        options = {**shared, **stated, "seed": instance.seed}
        if problem.m > options.pop("max_vertices", problem.m):
            continue
        try:
            began = process_time()
            found = {label: _solve_or_round_again(problem, options, states)}
            seconds = {"cpu_seconds": process_time() - began} if instance.timed else {}
            if settings["polish"]:
                found[label + POLISHED] = _polished(problem, found[label])
        except Exception as error:
            rows += failed_rows([label], settings, error)
        else:
            rows += [{"method": name} | seconds for name in found]
            answers |= found

    if settings["optimum"] == "hull-sdp":
        best = solve(problem, "hull-sdp", seed=instance.seed, polish=True)
        parts = best.details.get("components", [best.details])
        certified, bound = all(part["exact_by_rank"] for part in parts), best.upper_bound
    else:
        plain = (answers[x] for x in answers if settings["methods"].get(x) == _LOW_RANK)
        results = [next(plain, None) or solve(problem, "low-rank", seed=instance.seed)]
        results += answers.values()
        best = max(results, key=lambda result: result.objective)
        bounds = (x.upper_bound for x in results if x.group == problem.group)
        bound = min(x for x in bounds if x is not None)
        certified = is_certified(problem, best.objective, bound)
    has_optimum = best.objective > 0 and (certified or settings["optimum"] == "best")
    for row in rows:
        row |= {"optimum": best.objective, "optimum_certified": certified}
        if result := answers.get(row["method"]):
            own = problem.with_group(result.group)
            row |= _own_figures(own, result, bound)
            row |= _relative_figures(own, result, best) if has_optimum else {}
    return rows


def failed_rows(
    labels: list[str], settings: dict[str, Any], error: BaseException
) -> list[dict[str, Any]]:
    """Return the rows that record an error."""
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
    endings = ("", POLISHED) if settings["polish"] else ("",)
    return [{"method": label + ending, "error": cause} for label in labels for ending in endings]


def _solve_or_round_again(
    problem: Problem, options: dict[str, Any], states: dict[str, Result]
) -> Result:
    """Solve, unless an earlier method left the same state's exact blocks of all pairs."""
    rounding = options.get("rounding", "spectral")
    key = digest({name: value for name, value in options.items() if name != "rounding"})
    needs_response = (options.get("method"), rounding) == ("eigenstate", "vertex")
    if (earlier := states.get(key)) and earlier.marginals and not needs_response:
        own = problem.with_group(earlier.group)
        rotations = round_marginals(own, earlier.marginals, rounding)
        return replace(earlier, rotations=rotations, objective=own.objective(rotations))
    result = solve(problem, **options)
    is_exact = not result.shots and result.group not in COMPLEX_GROUPS
    if rounding == "gram" and is_exact and not options.get("polish"):
        states[key] = result
    return result


def _polished(problem: Problem, result: Result) -> Result:
    own = problem.with_group(result.group)
    rotations = polish(own, result.rotations)
    return replace(result, rotations=rotations, objective=own.objective(rotations))


def _own_figures(problem: Problem, result: Result, bound: float | None) -> dict[str, Any]:
    """Return the columns that need no optimum, without those that don't apply."""
    figures: dict[str, Any] = {"objective": result.objective, "energy_kind": result.energy_kind}
    figures |= {name: result.details.get(name) for name in _DETAILS}
    if result.relaxed_energy is not None and bound is not None and bound > 0:
        figures["energy_over_bound"] = result.relaxed_energy / bound
    if problem.truth is not None:
        figures["degrees_from_truth"] = mean_angle(problem, result.rotations, problem.truth)
    return {name: value for name, value in figures.items() if value is not None}


def _relative_figures(problem: Problem, result: Result, best: Result) -> dict[str, Any]:
    energy = result.relaxed_energy
    # Beside a state stands a classical bound, which isn't the method's own.
    bound = result.upper_bound if result.qubits is None else result.details.get("quantum_bound")
    return {
        "bound_ratio": None if bound is None else bound / best.objective,
        "ratio": result.objective / best.objective,
        "energy_ratio": None if energy is None else energy / best.objective,
        "degrees_from_optimum": mean_angle(problem, result.rotations, best.rotations),
    }
