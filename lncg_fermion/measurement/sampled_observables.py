"""Observables and their standard errors, from samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lncg_fermion.measurement.estimators import NO_SHOTS, bessel, check_plan
from lncg_fermion.measurement.matchings import Readings
from lncg_fermion.measurement.observables import Estimates, Observables
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.scatter import SHOT_NOISE_ONLY, Replicates
from lncg_fermion.measurement.shots import (
    checked_bits,
    checked_readout_errors,
    checks_parity,
    product_values,
)
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import cirq

_BATCH_ENTRIES = 2**20


def estimate_observables(
    problem: Problem,
    plan: Plan,
    samples: Sequence[cirq.Result | ArrayLike],
    *,
    post_select: bool = True,
    readout_errors: ArrayLike | None = None,
) -> dict[str, dict[str, float]]:
    """Estimate a plan's observables, from the same samples as `estimate_marginals`.

    A term that several settings read is pooled over all their shots. The errors allow for terms
    that are read from the same shots.

    Args:
        problem: The problem that the plan was made for.
        plan: A plan from `measurement_plan` with ``observables``.
        samples: For each setting, a ``cirq.Result``, or bits of shape (shots, qubits).
        post_select: As in `estimate_marginals`.
        readout_errors: As in `estimate_marginals`.

    Returns:
        For each observable's name, a dict with its ``"mean"`` and its standard ``"error"``.
    """
    check_plan(problem, plan)
    if plan.observables is None:
        raise InputError("the plan has no observables; pass them to measurement_plan")
    bits, errors = checked_bits(plan, samples), checked_readout_errors(plan, readout_errors)
    return sampled_observables(plan, bits, errors, post_select and checks_parity(problem, plan))


def sampled_observables(
    plan: Plan,
    bits: Sequence[Array],
    errors: Array,
    post_select: bool,
    scale_variances: Array | None = None,
    replicates: Replicates = SHOT_NOISE_ONLY,
) -> Estimates:
    """Return `estimate_observables` for checked input.

    ``scale_variances`` (m,) are those of the factors by which measured readout errors scale each
    vertex's terms.
    """
    observables = plan.observables
    assert observables is not None
    readings = Readings.of(observables.terms, plan.readouts)

    def batches() -> Iterator[tuple[int, Array, Array, Array]]:
        for k, (choices, shots, rates) in enumerate(zip(plan.choices, bits, errors, strict=True)):
            read = readings.read_by(choices)
            size = max(_BATCH_ENTRIES // (len(read) + plan.qubits), 1)
            for first in range(0, len(shots) if len(read) else 0, size):
                batch = shots[first : first + size]
                at_u, at_v, shares = term_factors(
                    plan, readings, choices, batch, rates, post_select
                )
                yield k, read, at_u * at_v, shares

    totals, counts = np.zeros((2, len(observables.terms.weights)))
    for _, read, products, shares in batches():
        totals[read] += products @ shares
        counts[read] += shares.sum()
    if counts.min(initial=1) <= 0:
        raise InputError(NO_SHOTS)
    means, variances = totals / counts, np.zeros(len(observables.names))
    # A term that was read once shows no scatter about its mean, so it is taken about zero.
    centres, scales = np.where(counts > 1.5, means, 0), np.sqrt(bessel(counts)) / counts
    sums, kept = np.zeros((plan.settings, len(variances))), np.zeros(plan.settings)
    for k, read, products, shares in batches():
        residuals = shares * (products - centres[read, None]) * scales[read, None]
        rows, weights = used_rows(observables.weights, read)
        # Terms are added within a shot before squaring, which keeps their correlations.
        by_shot = weights @ residuals
        variances[rows] += np.square(by_shot).sum(axis=1)
        sums[k, rows] += by_shot.sum(axis=1)
        kept[k] += shares.sum()
    variances = replicates.variances(variances, sums, kept)
    if scale_variances is not None:
        variances += (
            _around_vertices(observables, means, len(scale_variances)) ** 2 @ scale_variances
        )
    return observables.estimates(means, variances)


def term_factors(
    plan: Plan, readings: Readings, choices: Array, bits: Array, errors: Array, post_select: bool
) -> tuple[Array, Array, Array]:
    """Return both monomials' values (terms, shots) in what a setting reads, and shots' weights."""
    read, count = readings.read_by(choices), readings.signs.shape[1]
    keys = readings.terms.vertices[read] * count + readings.numbers[read]
    distinct, places = np.unique(keys, return_inverse=True)
    vertices, numbers = np.divmod(distinct, count)
    modes, signs = (table[choices[vertices], numbers] for table in (readings.modes, readings.signs))
    values, shares = product_values(plan, bits, errors, post_select, vertices, modes)
    at_u, at_v = (signs * values).T[places.reshape(-1, 2).T]
    return at_u, at_v, shares


def used_rows(weights: sparse.csc_array, columns: Array) -> tuple[Array, sparse.csr_array]:
    """Return the rows that have entries in some columns, and that part of the matrix."""
    part = weights[:, columns]
    return (rows := np.unique(part.indices)), part.tocsr()[rows]


def _around_vertices(observables: Observables, means: Array, m: int) -> sparse.csr_array:
    """Return the part of each observable's mean that comes from the terms on each vertex."""
    term, end = np.nonzero(observables.terms.masks)
    entries = means[term], (term, observables.terms.vertices[term, end])
    return observables.weights @ sparse.csr_array(entries, shape=(len(means), m))
