"""How many shots a target error takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.estimators import estimate_marginals
from lncg_fermion.measurement.marginals import find_pairs
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.schemes import readout_weights
from lncg_fermion.measurement.shots import checked_bits
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Quantity
from lncg_fermion.support.errors import InputError, check_number
from lncg_fermion.support.hints import cirq


def shots_for_error(
    problem: Problem,
    plan: Plan,
    error: float,
    *,
    quantity: Quantity = "energy",
    pilot: Sequence[cirq.Result | ArrayLike] | None = None,
) -> int:
    """Find how many shots bring a standard error down to a target.

    Args:
        problem: The problem that the plan was made for.
        plan: A plan from `measurement_plan`.
        error: The target standard error. For the energy it is in the units of the costs.
        quantity: What the target is for: the ``"energy"`` (the default), or the worst entry of the
            ``"edge-blocks"`` or of the ``"vertex-blocks"``.
        pilot: The samples of a short run, as `estimate_marginals` takes them, whose scatter is then
            used. By default the count is for the maximally mixed state, in which every term has its
            largest variance.

    Returns:
        The number of shots for each setting.
    """
    error = check_number("error", error, positive=True)
    if pilot is None:
        variances, shots = _mixed_state_variances(problem, plan), 1.0
    else:
        found = estimate_marginals(problem, plan, pilot)
        errors = (found.energy_error, found.edge_errors, found.vertex_errors)
        variances = [np.square([] if e is None else e) for e in errors]
        shots = float(np.mean([len(bits) for bits in checked_bits(plan, pilot)]))
    names = get_args(Quantity)
    variance = dict(zip(names, variances, strict=True)).get(quantity, np.zeros(0))
    if not variance.size:
        raise InputError(f"this plan doesn't measure {quantity!r}; there are: {', '.join(names)}")
    return max(math.ceil(shots * float(variance.max()) / error**2), 1)


def mixed_energy_variance(problem: Problem, plan: Plan) -> float:
    """Return the energy's variance in the maximally mixed state, from one shot of each setting."""
    return float(_mixed_state_variances(problem, plan)[0])


def _mixed_state_variances(problem: Problem, plan: Plan) -> list[Array]:
    """Return the variances of the energy, T_uv and Q_v from one shot of each setting."""
    n = plan.n
    weights = np.array([readout_weights(turns, n) for turns in plan.readouts])
    flat, reads = weights.reshape(-1, n, n * n), np.abs(weights).sum(axis=1)
    information = sum(flat[row].swapaxes(1, 2) @ flat[row] for row in plan.choices)
    vertices = np.linalg.inv(information).diagonal(axis1=1, axis2=2)
    if not len(plan.pairs):
        return [np.zeros(0), np.zeros(0), vertices]
    u, v = plan.pairs.T
    counts = sum(reads[row[u], :, None] * reads[row[v], None] for row in plan.choices)
    entries = np.reciprocal(counts).sum(axis=-1)
    energy = np.vdot(problem.costs**2, entries[find_pairs(plan.pairs, problem.edges)])
    return [np.array(energy), entries / n**2, vertices]
