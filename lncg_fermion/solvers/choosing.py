"""Which method a request gets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lncg_fermion.operators.fermion_model import FermionModel
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.options import BUILT_IN_OPTIMIZERS, Options
from lncg_fermion.runs.request import Request
from lncg_fermion.solvers.protocols import CircuitMethod, Method
from lncg_fermion.solvers.registry import MODEL_PARTS, make_options, method_named, methods_with
from lncg_fermion.support.errors import InputError, TooLargeError

_ALSO = "--method network takes the fermionic path at any size"


def settled(request: Request, name: str) -> tuple[Request, Method]:
    """Return the request as one method sees it, and that method."""
    method = method_named(name)
    # A caller's ansatz, like their circuit, prepares its own first state.
    is_own = name == "variational" and request.options.has_own_ansatz
    parts = MODEL_PARTS.get("circuit" if is_own else name, ())
    return request.for_method(name, method.options, parts), method


def choose_method(request: Request) -> tuple[Request, Method]:
    """Return `settled` for the method asked for. ``"auto"`` anneals where that is quick."""
    if (name := _implied(request.options)) != "auto":
        return settled(request, name)
    annealed, anneal = settled(request, "anneal")
    if request.model is not None and request.model.own_parts:  # Whoever brings them wants them run.
        return annealed, anneal
    try:
        if not request.options.names_hardware and request.options.simulator != "network":
            anneal.check_quick([task for _, task in annealed.tasks()])
    except TooLargeError as reason:
        notice = f"this answer is classical, from the method low-rank: {reason}; {_ALSO}"
        return settled(replace(request, first=(notice,)), "low-rank")
    return annealed, anneal


def circuit_request(
    problem: Problem | FermionModel, name: str, keywords: Mapping[str, Any]
) -> tuple[Request, CircuitMethod]:
    """Return `settled` for a method that runs circuits. Here ``"auto"`` is never classical."""
    options = make_options({**keywords, "method": name})
    name = "anneal" if _implied(options) == "auto" else _implied(options)
    request, method = settled(Request.checked(problem, options), name)
    if not isinstance(method, CircuitMethod):
        raise InputError(f"the method {name} has no circuits; use {methods_with('sampler')}")
    return request, method


def _implied(options: Options) -> str:
    """Return the method asked for, by name or by an option that only it can serve."""
    if options.method != "auto":
        return options.method
    if options.circuit is not None:
        return "circuit"
    is_plain = options.angles is None and options.callback is None and options.ansatz == "exact"
    return "auto" if is_plain and options.optimizer in BUILT_IN_OPTIMIZERS else "variational"
