"""energy_landscape(): an ansatz's energy over a sweep of its angles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import cirq
import numpy as np

from lncg_fermion.experiments.ansatzes.choice import task_ansatz
from lncg_fermion.experiments.ansatzes.interface import Ansatz
from lncg_fermion.experiments.landscape import landscape
from lncg_fermion.experiments.own_circuit import symbol_list
from lncg_fermion.experiments.planning import check_experiment
from lncg_fermion.experiments.sizes import circuit_encoding
from lncg_fermion.operators.fermion_model import FermionModel
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.options import DEFAULTS
from lncg_fermion.runs.task import Task
from lncg_fermion.solvers.choosing import circuit_request
from lncg_fermion.solvers.keywords import SolveOptions
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import showing_progress

# The options of the method variational that have no part in one energy.
_UNUSED = ("optimizer", "callback", "rounds", "rescale", "observables", "polish")


def energy_landscape(
    problem: Problem | FermionModel,
    sweep: cirq.Sweepable,
    *,
    progress: bool = False,
    **options: Unpack[SolveOptions],
) -> tuple[Array, Array]:
    """Measure an ansatz's energy at each point of a sweep over its symbols.

    The circuits are built and compiled once, with the swept symbols left open. A sampler gets each
    setting in one call of ``run_sweep``. On a device, a swept gate can't merge with the gates
    beside it, so a circuit may have more gates, and more noise, than `solve` gives it.

    Args:
        problem: The problem, or a `FermionModel` of it.
        sweep: A ``cirq.Sweep``, or a list of resolvers. The built-in ansatzes have the symbols of
            `variational_circuit`: ``gamma_0``, ``beta_0`` and so on. By default they have as many
            layers as the sweep names.
        progress: Whether long work shows a progress bar; False by default.
        **options: The keywords of `solve` that make and measure a variational circuit, such as
            ``ansatz``, ``start``, ``shots``, ``device`` and ``sampler``. ``angles`` gives the
            values of the symbols that the sweep leaves out.

    Returns:
        The mean energy at each point, in the sweep's order, and its standard error. The energy is
        that of H, of H + t N with a tightness, or of a model's Hamiltonian. Where `solve` would
        predict, these are predictions too, and an error that isn't known is NaN.
    """
    swept, points = sweep_points(sweep)
    with showing_progress(progress):
        ansatz = task_ansatz(task := _task(problem, swept, options))
        ansatz.check()
        fixed = _fixed_angles(ansatz, swept)
        check_experiment(task, lambda _: ansatz.cost(), runs=True)
        made = ansatz.symbolic
        made = replace(made, circuit=cirq.resolve_parameters(made.circuit, fixed))
        means, errors = np.transpose(landscape(_measuring(task), made, swept, points))
    return means, errors


def sweep_points(sweep: cirq.Sweepable) -> tuple[list[str], Array]:
    """Return a sweep's symbols, and a row of their values for each of its points."""
    try:
        rows = [{str(k): v for k, v in x.param_dict.items()} for x in cirq.to_resolvers(sweep)]
    except (TypeError, ValueError):
        raise InputError(f"sweep must be a cirq.Sweep, not {sweep!r:.60}") from None
    if not rows or not rows[0] or any(row.keys() != rows[0].keys() for row in rows):
        raise InputError("the sweep needs at least one point, and the same symbols in each")
    values = [[row[name] for name in rows[0]] for row in rows]
    return list(rows[0]), finite_array("the sweep's values", values)


def _task(problem: Problem | FermionModel, swept: list[str], options: Mapping[str, Any]) -> Task:
    keywords = dict(options)
    if keywords.pop("method", "variational") not in ("auto", "variational") or "circuit" in options:
        raise InputError("a landscape is that of the method variational; give a circuit as ansatz=")
    request, _ = circuit_request(problem, "variational", keywords)
    task = request.whole_task()
    unused = [name for name in _UNUSED if getattr(task.options, name) != DEFAULTS[name]]
    if listed := ", ".join([*unused, *request.unused]):
        task.warn(f"a landscape doesn't use: {listed}")
    if task.options.cover == "vertices":
        raise InputError("the one-body scheme reads no edge, so it gives no energy")
    plain = {name: DEFAULTS[name] for name in _UNUSED}
    if task.options.layers is None and task.options.angles is None:
        numbers = [int(last) for name in swept if (last := name.rpartition("_")[2]).isdecimal()]
        plain["layers"] = None if task.options.has_own_ansatz else max(numbers, default=0) + 1
    return replace(task, options=replace(task.options, **plain))


def _fixed_angles(ansatz: Ansatz, swept: list[str]) -> dict[str, float]:
    """Return the value of each symbol that isn't swept."""
    names, known = ansatz.names, symbol_list(ansatz.names)
    if unknown := [name for name in swept if name not in names]:
        raise InputError(f"the sweep has {symbol_list(unknown)}, but the ansatz only has {known}")
    if not (left := [name for name in names if name not in swept]):
        return {}
    if ansatz.task.options.angles is None:
        raise InputError(
            f"the sweep leaves {symbol_list(left)} without a value; add them to it, or give "
            f"angles= for all of {known}"
        )
    given = dict(zip(names, ansatz.given_angles().ravel().tolist(), strict=True))
    return {name: given[name] for name in left}


def _measuring(task: Task) -> Task:
    """Return the task in which H + t N is measured, as a model's own Hamiltonian is."""
    options = replace(task.options, tightness=0.0, encoding=circuit_encoding(task))
    return replace(task, options=options, own=task.model.without_tightness())
