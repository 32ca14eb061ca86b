"""How well the other edges check each edge, from the graph as a network of resistors."""

import numpy as np
import scipy.sparse

from lncg_fermion.algebra.laplacian import factor, has_sparse_factor, incidence
from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.support.arrays import Array

_MOST_EXACT, _PROBES = 400, 32
# An edge that keeps less of an error than this is a bridge.
BRIDGE = 1e-9


def residual_variances(m: int, pairs: Array, weights: Array, fitted: Array) -> Array:
    """Return the variance of each edge's residual, over that of its own noise.

    The ``fitted`` edges, which must join the graph, are fitted by least squares. With their
    effective resistance r between an edge's ends, the variance is 1 - w r for one of them, and
    1 + w r for any other. On a large graph it is estimated, to about a quarter, by fitting noise.
    """
    count = int(fitted.sum())
    strains = (scipy.sparse.diags_array(np.sqrt(weights)) @ incidence(m, pairs)).tocsr()[:, 1:]
    if not has_sparse_factor(m, 1, pairs[fitted]):  # On an expander, the ends alone resist.
        loads = weights * (1 / vertex_sums(m, pairs[fitted], weights[fitted]))[pairs].sum(axis=1)
        return np.where(fitted, np.maximum(1 - loads, 0.1), 1 + loads)
    if count <= _MOST_EXACT:
        noise = np.eye(count)
    else:
        noise = np.random.default_rng(0).choice([-1.0, 1.0], (count, _PROBES)) / np.sqrt(_PROBES)
    used = strains[fitted]
    stiffness = used.T @ used
    solve = factor(stiffness + scipy.sparse.diags_array(1e-15 * stiffness.diagonal())).solve
    misfits = strains @ solve(used.T @ noise)
    misfits[fitted] -= noise
    return np.einsum("ek,ek->e", misfits, misfits) + ~fitted
