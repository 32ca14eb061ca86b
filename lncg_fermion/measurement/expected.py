"""What `estimate_marginals` would give on average, and its errors, from the chances of outcomes."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lncg_fermion.measurement.estimators import column_readings
from lncg_fermion.measurement.marginals import Marginals, find_pairs
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.schemes import readout_weights
from lncg_fermion.measurement.shots import checked_readout_errors, mode_values
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array


def expected_marginals(
    problem: Problem,
    plan: Plan,
    vertex_chances: Array,
    pair_chances: Array,
    shots: int,
    readout_errors: Array | None,
) -> tuple[Marginals, Array]:
    """Return the estimates' means with their shot noise, and each setting's part of the energy.

    No shot is dropped for its parity. In the energy's error, two edges are correlated only through
    a vertex that they share.

    Args:
        problem: The problem that the plan was made for.
        plan: The settings.
        vertex_chances: Shape (settings, m, d): the chances of each vertex's d outcomes.
        pair_chances: Shape (settings, pairs, d, d), likewise.
        shots: For each setting.
        readout_errors: Those that are corrected for.
    """
    width = plan.qubits // problem.m
    bits = np.tile(np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1, problem.m)
    errors = checked_readout_errors(plan, readout_errors)
    values = np.array([mode_values(plan, bits, rates, False)[0].swapaxes(0, 1) for rates in errors])
    weights = np.array([readout_weights(turns, plan.n) for turns in plan.readouts])
    return _expected(problem, plan, weights, values, vertex_chances, pair_chances, shots)


def with_expected_errors(
    problem: Problem,
    marginals: Marginals,
    densities: Array,
    matrices: Array,
    plan: Plan,
    shots: int,
) -> Marginals:
    """Return the Marginals of the edges, with the errors of `expected_marginals`.

    Args:
        problem: Gives the edges and their costs.
        marginals: With those edges as its pairs.
        densities: <s t|rho|s' t'> of each edge, with the axes (edge, (s, s'), (t, t')).
        matrices: The P_ij of one vertex, in the basis of the densities.
        plan: One whose pairs are the edges.
        shots: For each setting.
    """
    n, (u, v), d = problem.n, problem.edges.T, matrices.shape[-1]
    weights = np.array([readout_weights(turns, n) for turns in plan.readouts])
    # A readout's modes commute, so the eigenvectors of one generic sum of them are its outcomes.
    modes = np.tensordot(weights, matrices)
    bases = np.linalg.eigh(np.einsum("q,cqab->cab", 2.0 ** np.arange(n), modes))[1]
    projectors = np.einsum("cax,cbx->cxab", bases.conj(), bases).reshape(len(modes), d, d * d)
    values = np.einsum("cxa,cqa->cxq", projectors, modes.reshape(len(modes), n, -1)).real
    # A vertex without an edge gets the plainest state that has its block.
    trace = np.eye(d).ravel()
    reads = np.vstack([trace, matrices.mT.reshape(n * n, -1)]).astype(complex)
    means = np.column_stack([np.ones(problem.m), marginals.vertex_blocks.reshape(-1, n * n)])
    states = means @ np.linalg.pinv(reads).T
    states[u], states[v] = densities @ trace, trace @ densities
    vertices = np.array(
        [(projectors[row] @ states[..., None])[..., 0].real for row in plan.choices]
    )
    pairs = ((projectors[row[u]] @ densities @ projectors[row[v]].mT).real for row in plan.choices)
    found, _ = _expected(problem, plan, weights, values[plan.choices], vertices, pairs, shots)
    return replace(found, edge_blocks=marginals.edge_blocks, vertex_blocks=marginals.vertex_blocks)


def _expected(
    problem: Problem,
    plan: Plan,
    weights: Array,
    values: Array,
    vertex_chances: Array,
    pair_chances: Iterable[Array],
    shots: int,
) -> tuple[Marginals, Array]:
    vertex_blocks, vertex_variances = _vertices(plan, weights, values, vertex_chances)
    edge_blocks, edge_variances, variance, parts = _pairs(
        problem, plan, weights, values, vertex_chances, pair_chances
    )
    marginals = Marginals(
        pairs=plan.pairs,
        edge_blocks=edge_blocks,
        vertex_blocks=vertex_blocks,
        edge_errors=np.sqrt(np.maximum(edge_variances, 0) / shots),
        vertex_errors=np.sqrt(np.maximum(vertex_variances, 0) / shots),
        energy_error=float(np.sqrt(max(variance, 0) / shots)) if len(plan.pairs) else None,
    )
    return marginals, parts


def _vertices(plan: Plan, weights: Array, values: Array, chances: Array) -> tuple[Array, Array]:
    """``values`` has shape (settings, m, d, n): what each mode reads in each outcome."""
    n = plan.n
    flat = weights.reshape(-1, n, n * n)[plan.choices]
    shares = values @ flat @ np.linalg.inv(np.einsum("svqe,svqf->vef", flat, flat))
    means = np.einsum("svx,svxe->sve", chances, shares)
    variances = np.einsum("svx,svxe->sve", chances, shares**2) - means**2
    return means.sum(axis=0).reshape(-1, n, n), variances.sum(axis=0).reshape(-1, n, n)


def _pairs(
    problem: Problem,
    plan: Plan,
    weights: Array,
    values: Array,
    vertex_chances: Array,
    pair_chances: Iterable[Array],
) -> tuple[Array, Array, float, Array]:
    n, (u, v), (rows, by_column) = plan.n, plan.pairs.T, column_readings(weights)
    counts, means, variances = np.zeros((3, len(u), n, n, n))
    parts = np.zeros(plan.settings)
    if not len(u):
        return means[..., 0], variances[..., 0], 0.0, parts
    indices = [
        (np.arange(len(u))[:, None], row[u], row[v], np.arange(n)) for row in rows[plan.choices]
    ]
    for index, read in zip(indices, np.abs(by_column[plan.choices]).sum(axis=2) > 0, strict=True):
        counts[index] += read[u] & read[v]
    costs, variance = np.zeros((len(u), n, n)), 0.0
    costs[find_pairs(plan.pairs, problem.edges)] = problem.costs
    for setting, (index, joint) in enumerate(zip(indices, pair_chances, strict=True)):
        columns = values[setting] @ by_column[plan.choices[setting]]
        terms = columns[u, :, None] * columns[v, None] / counts[index][:, None, None]
        mean = np.einsum("pxy,pxyk->pk", joint, terms)
        terms = terms - mean[:, None, None]
        means[index] += mean
        parts[setting] = np.vdot(mean, costs[index[:3]])
        variances[index] += np.einsum("pxy,pxyk->pk", joint, terms**2)
        energies = np.einsum("pxyk,pk->pxy", terms, costs[index[:3]])
        # Each edge's energy, given the outcome at one end, in units that square to a variance.
        roots = np.sqrt(np.maximum(vertex_chances[setting], 1e-12))
        given = [
            (joint * energies).sum(axis=2) / roots[u],
            (joint * energies).sum(axis=1) / roots[v],
        ]
        around = np.zeros(roots.shape)
        np.add.at(around, np.concatenate([u, v]), np.concatenate(given))
        variance += np.sum(joint * energies**2) + np.sum(around**2) - np.sum(np.square(given))
    return means.mean(axis=-1), variances.sum(axis=-1) / n**2, float(variance), parts
