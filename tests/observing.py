"""Random observables, and their means by OpenFermion's own matrices."""

from itertools import combinations

import numpy as np
import openfermion


def monomial(indices):
    return openfermion.MajoranaOperator(tuple(map(int, indices)), 1j ** (len(indices) // 2))


def random_observable(n, sites, rng, terms=3, most=None):
    """A constant, and on each site some terms with at most ``most`` bilinears on each vertex."""
    operator = openfermion.MajoranaOperator((), rng.normal())
    for site in list(sites) * terms:
        sizes = 2 * rng.integers(1, (most or n) + 1, len(site))
        picks = [2 * n * v + rng.permutation(2 * n)[:k] for v, k in zip(site, sizes, strict=True)]
        operator += rng.normal() * monomial(np.sort(np.concatenate(picks)))
    return operator


def two_body_rdm(n, u, v):
    """Every product of two or four Majoranas of two vertices that is even on each."""
    own = [*range(2 * n * u, 2 * n * (u + 1)), *range(2 * n * v, 2 * n * (v + 1))]
    products = (*combinations(own, 2), *combinations(own, 4))
    return {str(x): monomial(x) for x in products if sum(k // (2 * n) == u for k in x) % 2 == 0}


def means(operators, state, m, n):
    """The means in a vector of either encoding."""
    if len(state) < 2 ** (m * n):
        even = [b + 2 ** (n - 1) * (b.bit_count() % 2) for b in range(2 ** (n - 1))]
        whole = np.zeros([2**n] * m, dtype=complex)
        whole[np.ix_(*[even] * m)] = state.reshape([2 ** (n - 1)] * m)
        state = whole.ravel()
    qubit_operators = map(openfermion.jordan_wigner, operators.values())
    matrices = (openfermion.get_sparse_operator(x, m * n) for x in qubit_operators)
    return np.array([np.vdot(state, matrix @ state).real for matrix in matrices])


def columns(estimates):
    """The means, and the errors."""
    return np.array([[x["mean"], x["error"]] for x in estimates.values()]).T
