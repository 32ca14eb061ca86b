"""How well the other edges check each edge, from the graph as a network of resistors."""

import numpy as np

from lncg_fermion.algebra.laplacian import factor, has_sparse_factor, incidence
from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.support.arrays import Array

_MOST_EXACT, _PROBES = 400, 32
# Even a dense factor of this size takes about a second.
_ALWAYS_FACTORED = 2000
# An edge that keeps less of an error than this is a bridge.
BRIDGE = 1e-9


def residual_variances(m: int, pairs: Array, weights: Array, fitted: Array) -> Array:
    """Return the variance of each edge's residual, over that of its own noise.

    The ``fitted`` edges, which must join the graph, are fitted by least squares. With their
    effective resistance r between an edge's ends, the variance is 1 - w r for one of them, and
    1 + w r for any other. On a large graph it is estimated, to about a quarter, by fitting noise.
    """
    count = int(fitted.sum())
    # On a large expander, the ends alone resist.
    if m > _ALWAYS_FACTORED and not has_sparse_factor(m, 1, pairs[fitted]):
        loads = weights * (1 / vertex_sums(m, pairs[fitted], weights[fitted]))[pairs].sum(axis=1)
        return np.where(fitted, np.maximum(1 - loads, 0.1), 1 + loads)
    if count <= _MOST_EXACT:
        noise = np.eye(count)
    else:
        noise = np.random.default_rng(0).choice([-1.0, 1.0], (count, _PROBES)) / np.sqrt(_PROBES)
    strains = incidence(m, pairs)
    strains.data *= np.repeat(np.sqrt(weights), 2)
    used = strains[fitted]
    stiffness = used.T @ used
    diagonal = stiffness.diagonal()
    diagonal[0] *= 2  # This ties vertex 0 to the ground.
    stiffness.setdiag(diagonal * (1 + 1e-15))
    misfits = strains @ factor(stiffness).solve(used.T @ noise)
    misfits[fitted] -= noise
    return np.einsum("ek,ek->e", misfits, misfits) + ~fitted
