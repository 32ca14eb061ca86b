"""resources(): what a circuit method would need."""

from dataclasses import replace
from typing import Any

from lncg_fermion.experiments.resources import Resources, count_resources
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Task
from lncg_fermion.solvers.choosing import circuit_request


def resources(problem: Problem, method: str = "auto", **options: Any) -> Resources:
    """Count the qubits, gates, settings and shots of `solve` with the same options.

    Without a device the counts are for generic costs and starts, and take seconds for thousands
    of vertices. With one, the circuits are compiled.
    """
    request, chosen = circuit_request(problem, method, options)
    task = Task(request.real, request.options)
    found = count_resources(task, chosen.cost, lambda: chosen.prepare(task, optimize=False))
    return replace(found, notices=(*request.problem.notices, *found.notices))
