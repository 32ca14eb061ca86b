"""The work on one instance, which runs in a worker process."""

from dataclasses import replace
from typing import Any

from lncg_fermion.algebra.polish import polish
from lncg_fermion.classical.certificates import is_certified
from lncg_fermion.formats.documents import digest
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.result import Result
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.solvers.solve import solve
from lncg_fermion.studies.study import POINT_OPTIONS, Instance
from lncg_fermion.support.machine import use_one_thread

POLISHED = " + polish"
COLUMNS = ("method", "ratio", "objective", "optimum", "optimum_certified", "energy_ratio", "error")


def run_instance(
    problem: Problem, instance: Instance, settings: dict[str, Any]
) -> list[dict[str, Any]]:
    """Return a row for each method. One that fails gets its error, and the others go on."""
    use_one_thread()
    shared = {key: value for key, value in instance.point.items() if key in POINT_OPTIONS}
    rows: list[dict[str, Any]] = []
    states: dict[str, Result] = {}
    bounds: list[float] = []
    for label, stated in settings["methods"].items():
        options = {**shared, **stated, "seed": instance.seed}
        if problem.m > options.pop("max_vertices", problem.m):
            continue
        try:
            result = _solve_or_round_again(problem, options, states)
            scores = {label: result.objective}
            if settings["polish"]:
                own = problem.with_group(result.group)
                scores[label + POLISHED] = own.objective(polish(own, result.rotations))
        except Exception as error:
            rows += failed_rows([label], settings, error)
            continue
        if result.group == problem.group and result.upper_bound is not None:
            bounds.append(result.upper_bound)
        energy = result.relaxed_energy
        rows += [{"method": name, "objective": x, "energy": energy} for name, x in scores.items()]

    if settings["optimum"] == "hull-sdp":
        reference = solve(problem, "hull-sdp", seed=instance.seed, polish=True)
        parts = reference.details.get("components", [reference.details])
        optimum, certified = reference.objective, all(part["exact_by_rank"] for part in parts)
    else:
        reference = solve(problem, "low-rank", seed=instance.seed)
        optimum = max(
            [reference.objective, *(row["objective"] for row in rows if "objective" in row)]
        )
        certified = is_certified(problem, optimum, min([reference.upper_bound or optimum, *bounds]))
    for row in rows:
        row |= {"optimum": optimum, "optimum_certified": certified}
        energy = row.pop("energy", None)
        if "objective" in row and optimum > 0 and (certified or settings["optimum"] == "best"):
            row["ratio"] = row["objective"] / optimum
            row["energy_ratio"] = None if energy is None else energy / optimum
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
