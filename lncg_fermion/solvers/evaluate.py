"""evaluate(): a Result for an answer that was found elsewhere."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from lncg_fermion.algebra.polish import cost_laplacian
from lncg_fermion.classical.certificates import is_certified
from lncg_fermion.classical.hull_multipliers import has_hull, hull_bound
from lncg_fermion.classical.sdp import tightened_bound
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.rdms import RDMs, is_rdm, rdm_marginals
from lncg_fermion.operators.fermion_model import FermionModel, problem_of
from lncg_fermion.problems.groups import group_elements
from lncg_fermion.problems.problem import Problem, RotationsLike, rotation_stack
from lncg_fermion.problems.unitary import embed
from lncg_fermion.results.result import Result
from lncg_fermion.runs.finishing import make_result
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.request import Request
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.choices import Rounding
from lncg_fermion.support.errors import InputError

_WRONG_SIGN = (
    "this state's energy is far below a random state's, which is 0; H is to be maximized, so a "
    "solver for ground states needs -H"
)


def evaluate(
    problem: Problem | FermionModel,
    answer: RotationsLike | Marginals | RDMs,
    *,
    rounding: Rounding | None = None,
    polish: bool = False,
    seed: int | None = None,
) -> Result:
    """Return the `Result` of your own state or rotations, with the bound and the SDP's answer.

    Args:
        problem: The problem, over any group. For U(n) and SU(n), a state is one of
            `real_embedding`.
        answer: A state, which is rounded: its `Marginals`, or its RDMs in any form that
            `rdm_marginals` takes. Or rotations: an array of shape (m, n, n), SciPy's ``Rotation``,
            a mapping by label, or a `Result`.
        rounding: How a state is rounded: ``"spectral"``, ``"gram"`` or ``"vertex"``. The default
            is ``"spectral"``, or ``"vertex"`` for Marginals that have no pairs.
        polish: Whether to climb from the answer to the nearest local maximum; False by default.
        seed: Makes the SDP's rounding repeatable. By default a seed is drawn and reported.

    Returns:
        A result whose ``method`` is ``"evaluate"``.
    """
    problem = problem_of(problem)
    began, is_state = perf_counter(), isinstance(answer, Marginals) or is_rdm(answer)
    if not is_state:
        _refuse_other_states(answer)
    if rounding is not None and not is_state:
        raise InputError("rotations need no rounding; only Marginals and RDMs do")
    lacks_pairs = isinstance(answer, Marginals) and not len(answer.pairs)
    rounding = rounding or ("vertex" if lacks_pairs else "spectral")
    options = Options(method="evaluate", rounding=rounding, polish=polish, seed=seed)
    request = Request.checked(problem, options)
    task = Task(request.real, request.options)
    if is_state:
        marginals = answer if isinstance(answer, Marginals) else rdm_marginals(request.real, answer)
        outcome = task.rounded(_checked_marginals(request.real, marginals))
        if (outcome.relaxed_energy or 0.0) < -task.baseline.upper_bound / 2:
            outcome = replace(outcome, notices=(*outcome.notices, _WRONG_SIGN))
    else:
        rotations = rotation_stack("the answer", answer, problem)
        rotations = group_elements("rotation", rotations, problem.group)
        outcome = Outcome(
            rotations=rotations if problem is request.real else embed(rotations),
            upper_bound=task.baseline.upper_bound,
            bound_is_proved=task.baseline.proved,
            classical=task.baseline.rotations,
            details=task.baseline_details,
        )
    bound = task.baseline.upper_bound
    if not is_certified(task.problem, task.problem.objective(task.baseline.rotations), bound):
        bound = _tightened(task.problem, outcome.rotations, bound)
    return make_result(request, replace(outcome, upper_bound=bound), perf_counter() - began)


def _refuse_other_states(answer: Any) -> None:
    """Name the conversion for an object that holds a state, and would be taken for rotations."""
    if callable(getattr(answer, "marginals", None)):
        remedy = 'pass its marginals(), or marginals("pairs") for gram rounding'
    elif hasattr(answer, "make_rdm1"):
        remedy = (
            "pass its RDMs over the atomic orbitals, which for CCSD, CISD and MP2 are "
            "(x.make_rdm1(ao_repr=True), x.make_rdm2(ao_repr=True))"
        )
    elif hasattr(answer, "all_qubits"):
        remedy = 'run it with solve(problem, "circuit", circuit=...)'
    else:
        return
    kind = type(answer).__name__
    raise InputError(f"evaluate reads Marginals, RDMs or rotations, and no {kind}; {remedy}")


def _tightened(problem: Problem, rotations: Array, bound: float) -> float:
    """Return ``bound``, or a lower one from the multipliers of the caller's own answer."""
    if has_hull(problem) and (exact := hull_bound(cost_laplacian(problem), rotations)) is not None:
        return min(bound, exact * problem.scale)
    return tightened_bound(problem, rotations, bound)


def _checked_marginals(problem: Problem, given: Marginals) -> Marginals:
    m, n = problem.m, problem.n
    pairs = np.asarray(given.pairs, dtype=int).reshape(-1, 2)
    vertex_blocks = finite_array("vertex_blocks", given.vertex_blocks)
    edge_blocks = finite_array("edge_blocks", given.edge_blocks)
    if vertex_blocks.shape != (m, n, n) or (len(pairs) and edge_blocks.shape != (len(pairs), n, n)):
        raise InputError(
            f"these Marginals are another problem's: their blocks have the shapes "
            f"{vertex_blocks.shape} and {edge_blocks.shape}, and {(m, n, n)} and "
            f"{(len(pairs), n, n)} are needed"
        )
    if not ((pairs[:, 0] >= 0) & (pairs[:, 0] < pairs[:, 1]) & (pairs[:, 1] < m)).all():
        raise InputError(f"the pairs of Marginals are places u < v below {m}")
    return replace(given, pairs=pairs, vertex_blocks=vertex_blocks, edge_blocks=edge_blocks)
