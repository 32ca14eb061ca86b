"""Marginals and their standard errors, from samples."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.marginals import Marginals, find_pairs
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.scatter import SHOT_NOISE_ONLY, Replicates
from lncg_fermion.measurement.schemes import readout_weights
from lncg_fermion.measurement.shots import (
    checked_bits,
    checked_readout_errors,
    checks_parity,
    even_shots,
    mode_values,
)
from lncg_fermion.operators.fermion_model import FermionModel, problem_of
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import cirq

# Yields, for batches of shots: the setting's number, each vertex's readout, the modes' values and
# the shots' weights.
_Batches: TypeAlias = Callable[[], Iterator[tuple[int, Array, Array, Array]]]
_BATCH_ENTRIES = 2**21
NO_SHOTS = "no shot of some setting passed the parity check; take more, or use a shorter circuit"


def estimate_marginals(
    problem: Problem | FermionModel,
    plan: Plan,
    samples: Sequence[cirq.Result | ArrayLike],
    *,
    post_select: bool = True,
    readout_errors: ArrayLike | None = None,
) -> Marginals:
    """Estimate a state's vertex and edge blocks from the samples of a plan's settings.

    A term that several settings read is pooled over all their shots.

    Args:
        problem: The problem that the plan was made for.
        plan: The plan from `measurement_plan` whose circuits were sampled.
        samples: For each setting, a ``cirq.Result``, or bits of shape (shots, qubits).
        post_select: Whether to drop the shots in which a vertex has odd parity; True by default. It
            applies only to SO(n) in the Jordan-Wigner encoding.
        readout_errors: The chances that a 0 and that a 1 is misread, with shape (qubits, 2) or
            (settings, qubits, 2), to be corrected for. By default nothing is corrected.

    Returns:
        The estimates, with the standard error of each entry and of the energy.
    """
    problem = problem_of(problem)
    check_plan(problem, plan)
    bits, errors = checked_bits(plan, samples), checked_readout_errors(plan, readout_errors)
    return marginals_from_bits(problem, plan, bits, errors, post_select, SHOT_NOISE_ONLY)


def marginals_from_bits(
    problem: Problem,
    plan: Plan,
    bits: Sequence[Array],
    errors: Array,
    post_select: bool,
    replicates: Replicates,
) -> Marginals:
    """Return `estimate_marginals` for checked input. The replicates serve the energy's error."""
    post_select = post_select and checks_parity(problem, plan)
    weights, batches = _readings(problem, plan, bits, errors, post_select)
    vertex_blocks, vertex_errors = _estimate_vertices(problem, weights, batches)
    edge_blocks, edge_errors, energy_error = _estimate_pairs(
        problem, plan, weights, batches, replicates
    )
    kept = np.concatenate([even_shots(plan, shots) for shots in bits]) if post_select else None
    return Marginals(
        pairs=plan.pairs,
        edge_blocks=edge_blocks,
        vertex_blocks=vertex_blocks,
        edge_errors=edge_errors,
        vertex_errors=vertex_errors,
        energy_error=energy_error,
        kept_fraction=None if kept is None else float(kept.mean()),
    )


def raw_energy(
    problem: Problem, plan: Plan, bits: Sequence[Array], post_select: bool, replicates: Replicates
) -> tuple[float, float]:
    """Return only the energy and its error, with no readout correction."""
    errors = checked_readout_errors(plan, None)
    weights, batches = _readings(problem, plan, bits, errors, post_select)
    blocks, _, error = _estimate_pairs(problem, plan, weights, batches, replicates)
    energy = problem.n * np.vdot(problem.costs, blocks[find_pairs(plan.pairs, problem.edges)])
    return float(energy), error or 0.0


def _readings(
    problem: Problem, plan: Plan, bits: Sequence[Array], errors: Array, post_select: bool
) -> tuple[Array, _Batches]:
    """Return each readout's `readout_weights`, and the shots in batches that fit in memory."""
    size = max(_BATCH_ENTRIES // (plan.n * (len(plan.pairs) + problem.m * plan.n)), 1)

    def batches() -> Iterator[tuple[int, Array, Array, Array]]:
        for k, (choices, shots, rates) in enumerate(zip(plan.choices, bits, errors, strict=True)):
            for first in range(0, len(shots), size):
                batch = shots[first : first + size]
                yield k, choices, *mode_values(plan, batch, rates, post_select)

    return np.array([readout_weights(turns, plan.n) for turns in plan.readouts]), batches


def check_plan(problem: Problem, plan: Plan) -> None:
    """Refuse a plan that doesn't fit the problem."""
    if (plan.choices.shape[1], plan.n) != (problem.m, problem.n):
        raise InputError("the plan was made for a problem of another size")


def column_readings(weights: Array) -> tuple[Array, Array]:
    """In each readout, column k of Q is read at one row or at none.

    Return that row, shape (readouts, n), and each mode's sign in it, shape (readouts, n, n).
    """
    return np.abs(weights).sum(axis=1).argmax(axis=1), weights.sum(axis=2)


def _estimate_vertices(problem: Problem, weights: Array, batches: _Batches) -> tuple[Array, Array]:
    """Fit each Q_v to its modes' values by least squares."""
    m, n = problem.m, problem.n
    flat = weights.reshape(-1, n, n * n)
    information, totals = np.zeros((m, n * n, n * n)), np.zeros((m, n * n))
    for _, choices, values, shares in batches():
        information += shares.sum() * flat[choices].swapaxes(1, 2) @ flat[choices]
        totals += np.einsum("vqe,vq->ve", flat[choices], np.tensordot(shares, values, 1))
    if np.linalg.eigvalsh(information).min() < 1e-9:
        raise InputError(NO_SHOTS)
    inverse = np.linalg.inv(information)
    blocks = np.einsum("vef,vf->ve", inverse, totals)
    scatter = np.zeros((m, n * n))
    for _, choices, values, shares in batches():
        residuals = shares[:, None, None] * (
            values - np.einsum("vqe,ve->vq", flat[choices], blocks)
        )
        scatter += np.square(residuals.swapaxes(0, 1) @ flat[choices] @ inverse).sum(axis=1)
    counts = 1 / inverse.diagonal(axis1=1, axis2=2)
    variances = np.where(counts > 1.5, scatter * bessel(counts), 1 / counts)
    return blocks.reshape(m, n, n), np.sqrt(variances).reshape(m, n, n)


def _estimate_pairs(
    problem: Problem, plan: Plan, weights: Array, batches: _Batches, replicates: Replicates
) -> tuple[Array, Array, float | None]:
    """Average each term P_ik^u P_jk^v, and sum the terms into blocks and into the energy."""
    n, (u, v) = plan.n, plan.pairs.T
    shape = (len(plan.pairs), n, n, n)
    if not len(plan.pairs):
        return np.zeros(shape[:3]), np.zeros(shape[:3]), None
    rows, by_column = column_readings(weights)

    def terms() -> Iterator[tuple[int, tuple[Array, ...], Array, Array, Array]]:
        for k, choices, values, shares in batches():
            columns = (values.swapaxes(0, 1) @ by_column[choices]).swapaxes(0, 1)
            read, row = np.abs(by_column[choices]).sum(axis=1) > 0, rows[choices]
            index = (np.arange(len(u))[:, None], row[u], row[v], np.arange(n))
            yield k, index, read[u] & read[v], columns[:, u] * columns[:, v], shares

    totals, counts = np.zeros(shape), np.zeros(shape)
    for _, index, read, products, shares in terms():
        totals[index] += np.tensordot(shares, products, 1)
        counts[index] += shares.sum() * read
    if counts.min() <= 0:
        raise InputError(NO_SHOTS)
    means = totals / counts
    # A term that was read once shows no scatter about its mean, so it is taken about zero.
    centres, scales = np.where(counts > 1.5, means, 0), np.sqrt(bessel(counts)) / counts
    costs = np.zeros(shape[:3])
    costs[find_pairs(plan.pairs, problem.edges)] = problem.costs
    variances, shot_variance = np.zeros(shape), np.zeros(1)
    sums, kept = np.zeros((plan.settings, 1)), np.zeros(plan.settings)
    for k, index, read, products, shares in terms():
        residuals = shares[:, None, None] * (products - centres[index]) * (scales[index] * read)
        variances[index] += np.square(residuals).sum(axis=0)
        # Terms are added within a shot before squaring, which keeps their correlations.
        by_shot = residuals.reshape(len(shares), -1) @ costs[index[:3]].ravel()
        shot_variance += by_shot @ by_shot
        sums[k] += by_shot.sum()
        kept[k] += shares.sum()
    (energy_variance,) = replicates.variances(shot_variance, sums, kept)
    return means.mean(axis=-1), np.sqrt(variances.sum(axis=-1)) / n, math.sqrt(energy_variance)


def bessel(counts: Array) -> Array:
    """Return the factor that makes a scatter about the shots' own mean unbiased."""
    return np.where(counts > 1.5, counts / np.maximum(counts - 1, 0.5), 1)
