"""Slow, obvious twins, built from OpenFermion's Majorana operators and Kronecker products."""

from functools import cache, reduce

import numpy as np
import openfermion
import scipy.linalg


@cache
def p_matrices(n, encoding):
    """P_ij = i gamma~_i gamma_j on one vertex."""
    gammas = [
        openfermion.get_sparse_operator(
            openfermion.jordan_wigner(openfermion.MajoranaOperator((k,))), n
        ).toarray()
        for k in range(2 * n)
    ]
    p = np.array([[1j * gammas[2 * i + 1] @ gammas[2 * j] for j in range(n)] for i in range(n)])
    if encoding == "even":
        even = sorted(
            (b for b in range(2**n) if b.bit_count() % 2 == 0), key=lambda b: b % 2 ** (n - 1)
        )
        p = p[:, :, even][:, :, :, even]
    return p.real


def on_vertices(m, factors):
    d = len(next(iter(factors.values())))
    return reduce(np.kron, [factors.get(v, np.eye(d)) for v in range(m)])


def smallest(problem):
    return "even" if problem.group == "SO" else "jordan-wigner"


def hamiltonian(problem, encoding=None):
    p = p_matrices(problem.n, encoding or smallest(problem))
    return sum(
        on_vertices(problem.m, {u: p[i, k], v: np.tensordot(cost[i], p[:, k], 1)})
        for (u, v), cost in zip(problem.edges, problem.costs, strict=True)
        for i, k in np.ndindex(problem.n, problem.n)
    )


def field(matrices, encoding):
    p = p_matrices(matrices.shape[-1], encoding)
    return sum(on_vertices(len(matrices), {v: np.tensordot(c, p)}) for v, c in enumerate(matrices))


def product_state(rotations, encoding):
    p = p_matrices(rotations.shape[-1], encoding)
    return reduce(np.kron, [np.linalg.eigh(np.tensordot(r, p))[1][:, -1] for r in rotations])


def vertex_block(state, m, n, v, encoding):
    tensor = state.reshape((p_matrices(n, encoding).shape[-1],) * m)
    rows = np.moveaxis(tensor, v, 0).reshape(tensor.shape[0], -1)
    return np.einsum("ar,ijab,br->ij", rows.conj(), p_matrices(n, encoding), rows).real


def edge_block(state, m, n, u, v, encoding):
    p = p_matrices(n, encoding)
    d = p.shape[-1]
    rows = np.moveaxis(state.reshape((d,) * m), (u, v), (0, 1)).reshape(d, d, -1)
    return np.einsum("acr,ikab,jkcd,bdr->ij", rows.conj(), p, p, rows, optimize=True).real / n


def evolution(matrix, time):
    return scipy.linalg.expm(-1j * time * matrix)


def random_state(size, seed):
    state = np.random.default_rng(seed).standard_normal((size, 2)) @ [1, 1j]
    return state / np.linalg.norm(state)
