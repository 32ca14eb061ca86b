"""Which method a request gets."""

from dataclasses import replace
from typing import Any

from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.request import Request
from lncg_fermion.solvers.protocols import CircuitMethod, Method
from lncg_fermion.solvers.registry import make_options, method_named, methods_with
from lncg_fermion.support.errors import InputError, TooLargeError


def settled(request: Request, name: str) -> tuple[Request, Method]:
    """Return the request as one method sees it, and that method."""
    method = method_named(name)
    return request.for_method(name, method.options), method


def choose_method(request: Request) -> tuple[Request, Method]:
    """Return `settled` for the method asked for. ``"auto"`` anneals where that is quick."""
    if request.options.method != "auto":
        return settled(request, request.options.method)
    annealed, anneal = settled(request, "anneal")
    try:
        if not request.options.names_hardware:
            anneal.check_quick([task for _, task in annealed.tasks()])
    except TooLargeError as reason:
        notice = f"this answer is classical, from the method low-rank: {reason}"
        return settled(replace(request, first=(notice,)), "low-rank")
    return annealed, anneal


def circuit_request(
    problem: Problem, name: str, keywords: dict[str, Any]
) -> tuple[Request, CircuitMethod]:
    """Return `settled` for a method that runs circuits. Here ``"auto"`` is always the anneal."""
    options = make_options({**keywords, "method": "anneal" if name == "auto" else name})
    request, method = settled(Request.checked(problem, options), options.method)
    if not isinstance(method, CircuitMethod):
        raise InputError(f"the method {name} has no circuits; use {methods_with('sampler')}")
    return request, method
