"""The standard errors that a plan's shots would have, from the density matrices of the edges."""

from dataclasses import replace

import numpy as np

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.schemes import readout_weights
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array


def with_expected_errors(
    problem: Problem,
    marginals: Marginals,
    densities: Array,
    matrices: Array,
    plan: Plan,
    shots: int,
) -> Marginals:
    """Return the Marginals of the edges with the errors of ``shots`` for each setting.

    In the energy's, two edges that share a vertex are taken to be correlated only through its
    outcome, and others not at all.

    Args:
        problem: Gives the edges and their costs.
        marginals: With those edges as its pairs.
        densities: <s t|rho|s' t'> of each edge, with the axes (edge, (s, s'), (t, t')).
        matrices: The P_ij of one vertex, in the basis of the densities.
        plan: One that covers the edges.
        shots: For each setting.
    """
    n, (u, v), d = problem.n, problem.edges.T, matrices.shape[-1]
    # reads[c, i, k] tells whether readout c gives P_ik. Those that it gives commute.
    reads = np.array([np.abs(readout_weights(turns, n)).sum(axis=0) for turns in plan.readouts])
    mixed = np.tensordot(reads * 2.0 ** np.arange(n), matrices)
    bases = np.linalg.eigh(mixed)[1]
    projectors = np.einsum("cax,cbx->cxab", bases.conj(), bases).reshape(len(reads), d, d * d)
    values = (
        reads[:, None] * np.einsum("cxa,ika->cxik", projectors, matrices.reshape(n, n, -1)).real
    )
    counts = shots * sum(reads[row[u], :, None] * reads[row[v], None] for row in plan.choices)
    weights, variance = problem.costs[..., None] / counts, 0.0
    for row in plan.choices:
        chances = (projectors[row[u]] @ densities @ projectors[row[v]].swapaxes(1, 2)).real
        terms = np.einsum(
            "exik,eijk,eyjk->exy", values[row[u]], weights, values[row[v]], optimize=True
        )
        terms -= (chances * terms).sum(axis=(1, 2), keepdims=True)
        variance += np.vdot(chances, terms**2)
        pulls = np.zeros((problem.m, d))
        for ends, axis in ((u, 2), (v, 1)):
            # The root of an outcome's chance, times the edge's mean given that outcome.
            pull = (chances * terms).sum(axis) / np.sqrt(np.maximum(chances.sum(axis), 1e-9))
            np.add.at(pulls, ends, pull)
            variance -= np.vdot(pull, pull)
        variance += np.vdot(pulls, pulls)
    flat = matrices.swapaxes(2, 3).reshape(n, n, -1)
    means = np.stack([(flat[:, k] @ densities @ flat[:, k].T).real for k in range(n)], axis=-1)
    spreads = np.maximum(1 - marginals.vertex_blocks**2, 0)
    return replace(
        marginals,
        edge_errors=np.sqrt((np.maximum(1 - means**2, 0) / counts).sum(axis=-1)) / n,
        vertex_errors=np.sqrt(spreads / (shots * sum(reads[row] for row in plan.choices))),
        energy_error=float(np.sqrt(shots * max(variance, 0.0))),
    )
