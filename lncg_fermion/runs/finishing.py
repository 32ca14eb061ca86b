"""From a method's outcome to the caller's Result."""

from typing import Any, cast

import numpy as np

from lncg_fermion.algebra.polish import polish
from lncg_fermion.classical.certificates import is_certified
from lncg_fermion.problems.graphs import component_labels
from lncg_fermion.problems.point_sets import PointSetProblem
from lncg_fermion.problems.problem import Problem
from lncg_fermion.problems.unitary import unitaries_from_embedding
from lncg_fermion.results.details import Details
from lncg_fermion.results.record import UNPROVED
from lncg_fermion.results.result import Result
from lncg_fermion.runs.figures import field_figures
from lncg_fermion.runs.request import Request
from lncg_fermion.runs.residuals import ambiguity_notices, outlier_notices, residual_angles
from lncg_fermion.runs.task import Outcome
from lncg_fermion.runs.tightening import tightness_notices
from lncg_fermion.support.arrays import Array, adjoint

# A certificate must leave less than this share of a light edge in doubt.
_RESOLVED_SHARE = 0.01


def make_result(request: Request, outcome: Outcome, seconds: float) -> Result:
    """Return the outcome in the problem's own group, with its figures and its notices."""
    problem, options, reweighting = request.problem, request.options, request.reweighting
    marginals, bound = outcome.marginals, outcome.upper_bound

    def score(rotations: Array | None) -> float | None:
        return None if rotations is None else problem.objective(_in_own_group(request, rotations))

    rotations = _final_rotations(request, outcome)
    objective = problem.objective(rotations)
    measured = reweighting.measured if reweighting else problem
    residuals = residual_angles(measured, rotations)
    figures, remarks = _review(request, outcome, rotations, residuals)
    is_close = is_certified(problem, objective, bound)
    unresolved = _unresolved(problem, objective, bound) if is_close else ()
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
        upper_bound=bound,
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
        dropped_edges=reweighting.dropped_edges if reweighting else None,
        seed=options.seed,
        seconds=seconds + (reweighting.seconds if reweighting else 0.0),
        details=cast(Details, outcome.details | figures),
        notices=(*_request_notices(request), *outcome.notices, *remarks, *unresolved, *unproved),
        marginals=marginals,
        _problem=problem,
    )


def _in_own_group(request: Request, rotations: Array) -> Array:
    """Return rotations of the real form as elements of the problem's own group."""
    is_real = request.problem is request.real
    return rotations if is_real else unitaries_from_embedding(request.problem, rotations)


def _final_rotations(request: Request, outcome: Outcome) -> Array:
    """Return the answer, polished if need be, with each component's first rotation the identity."""
    problem, rotations = request.problem, _in_own_group(request, outcome.rotations)
    # Where refinement is part of the method, leaving the embedding can cost some of it.
    if request.options.polish or (outcome.is_refined and problem is not request.real):
        rotations = polish(problem, rotations)
    labels = component_labels(problem)
    return rotations @ adjoint(rotations[np.unique(labels, return_index=True)[1][labels]])


def _review(
    request: Request, outcome: Outcome, rotations: Array, residuals: tuple[Array, Array] | None
) -> tuple[dict[str, Any], list[str]]:
    """Return the details and the notices that come from looking at the final answer."""
    problem, options = request.problem, request.options
    figures, remarks = _model_energy(request, outcome), list[str]()
    # Only a cut, and what was read from a file or from points, has a field with terms of its own.
    if problem._source is not None or (problem.group, problem.n) == ("O", 1):
        in_its_field, remarks = field_figures(problem, options, outcome, rotations)
        figures |= in_its_field
    if request.reweighting:
        figures |= request.reweighting.figures(problem)
    elif residuals:
        remarks += outlier_notices(problem, rotations, outcome.upper_bound, residuals)
    remarks += ambiguity_notices(problem, rotations)
    if "tightness" in request.used and not request.own_model:
        remarks += tightness_notices(request.real, options, outcome)
    return figures, remarks


def _model_energy(request: Request, outcome: Outcome) -> dict[str, Any]:
    """Return the mean of a caller's H + t N. Methods give that of any other Hamiltonian."""
    if request.model is None or request.model.own_hamiltonian is not None:
        return {}
    is_tight = outcome.details.get("tightness", request.options.tightness)
    if is_tight:
        energy, error = map(outcome.details.get, ("tight_energy", "tight_energy_error"))
    else:
        energy, error = outcome.relaxed_energy, getattr(outcome.marginals, "energy_error", None)
    known = {"model_energy": energy, "model_energy_error": error}
    return {name: value for name, value in known.items() if value is not None}


def _request_notices(request: Request) -> list[str]:
    """Return what the caller should know about the problem and the options."""
    notices = [*request.first, *request.problem.notices]
    if (count := component_labels(request.problem).max() + 1) > 1:
        notices.append(
            f"the graph is disconnected: its {count} components are solved one by one, and "
            "relative rotations between components mean nothing"
        )
    if unused := ", ".join(request.unused):
        notices.append(f"the method {request.options.method} doesn't use: {unused}")
    return notices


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
