"""resources(): what a circuit method would need."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from lncg_fermion.experiments.resources import Resources, count_resources
from lncg_fermion.fault_tolerant.cost import fault_tolerant_cost
from lncg_fermion.operators.fermion_model import FermionModel, check_plain
from lncg_fermion.problems.problem import Problem
from lncg_fermion.solvers.choosing import circuit_request
from lncg_fermion.solvers.keywords import SolveOptions
from lncg_fermion.support.choices import Auto, CircuitMethodName


def resources(
    problem: Problem | FermionModel,
    method: CircuitMethodName | Auto = "auto",
    *,
    error: float | None = None,
    **options: Unpack[SolveOptions],
) -> Resources:
    """Count the qubits, gates, circuits and shots of `solve` with the same options.

    Without a device the counts are for generic costs and starts, and take seconds for thousands
    of vertices. With one, the circuits are compiled. The circuits and shots are those that a
    sampler would get. Pass the sampler too if `solve` is to get one, since the optimizer ``"auto"``
    then searches from shots.

    Args:
        problem: The problem, or a `FermionModel` of it.
        method: ``"anneal"``, ``"variational"``, ``"circuit"`` or ``"auto"`` (the default).
        error: An error of the energy, in the problem's units. With one, the result also holds the
            `fault_tolerant_cost` for the same tightness and start.
        **options: Any keywords of `solve`.

    Returns:
        The counts.
    """
    request, chosen = circuit_request(problem, method, options)
    task = request.whole_task()
    if error is not None:
        check_plain("the fault-tolerant cost", task.model)
    parts = [part for _, part in request.tasks()]
    found = count_resources(task, parts, chosen.cost, lambda: chosen.prepare(task, optimize=False))
    if error is not None:
        # The classical start is left to the cost, which finds it only for a small problem.
        is_classical = isinstance(asked := task.options.start, str | None) and asked in (
            None,
            "sdp",
        )
        start = None if is_classical else task.start()
        tightness = task.model.tightness
        cost = fault_tolerant_cost(task.problem, error, tightness=tightness, start=start)
        found = replace(found, fault_tolerant=cost)
    return replace(found, notices=(*request.problem.notices, *found.notices))
