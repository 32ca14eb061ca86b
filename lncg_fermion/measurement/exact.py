"""Marginals of a state vector, without sampling."""

from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.encodings import (
    EVEN,
    JORDAN_WIGNER,
    check_encoding,
    vertex_matrices,
    vertex_width,
)
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_CHUNK = 2**16


def state_marginals(problem: Problem, state: ArrayLike, cover: str = "edges") -> Marginals:
    """Return the exact Marginals of a state vector in Cirq's order, vertex 0 first.

    Args:
        problem: Over O(n) or SO(n).
        state: In either encoding; its length tells which.
        cover: ``"edges"``, ``"pairs"`` or ``"vertices"``.
    """
    vector = np.asarray(state).ravel()
    sizes = {2 ** (problem.m * vertex_width(problem.n, e)): e for e in (EVEN, JORDAN_WIGNER)}
    if len(vector) not in sizes or vector.dtype.kind not in "iufc":
        raise InputError(f"{len(vector)} entries are no state of this problem in either encoding")
    matrices = vertex_matrices(problem.n, check_encoding(problem, sizes[len(vector)]))
    if not 0 < np.abs(vector).max() < np.inf:
        raise InputError("the state must be finite and not zero")
    return vector_marginals(vector, problem.m, matrices, covered_pairs(problem, cover))


def vector_marginals(vector: Array, m: int, matrices: Array, pairs: Array) -> Marginals:
    """Return the Marginals of m vertices whose P_ij are ``matrices``, shape (n, n, d, d)."""
    n, _, d, _ = matrices.shape
    vertex_blocks = np.empty((m, n, n))
    for v in range(m):
        density = _density(vector.reshape(d**v, d, -1).transpose(1, 0, 2), d)
        vertex_blocks[v] = np.tensordot(matrices, density.T).real
    edge_blocks = np.empty((len(pairs), n, n))
    for place, (u, v) in enumerate(pairs.tolist()):
        tensor = vector.reshape(d**u, d, d ** (v - u - 1), d, -1)
        if d**4 <= max(len(vector), _CHUNK):
            density = _density(tensor.transpose(1, 3, 0, 2, 4), d * d)
            edge_blocks[place] = density_block(density, matrices)
        else:
            edge_blocks[place] = _block_of_wide_vertices(tensor, matrices)
    return Marginals(pairs=pairs, edge_blocks=edge_blocks, vertex_blocks=vertex_blocks)


def density_block(density: Array, matrices: Array) -> Array:
    """Return T_uv from the (d^2, d^2) density matrix of two vertices."""
    d = isqrt(len(density))
    half = np.tensordot(matrices, density.reshape(d, d, d, d), axes=([3, 2], [0, 2]))
    return np.tensordot(half, matrices, axes=([1, 2, 3], [1, 3, 2])).real / len(matrices)


def _density(tensor: Array, size: int) -> Array:
    """Return the normalized density matrix of the leading axes, summed in double precision."""
    rows = tensor.reshape(size, -1)
    density = np.zeros((size, size), dtype=np.result_type(rows, float))
    for first in range(0, rows.shape[1], _CHUNK // 16):
        chunk = rows[:, first : first + _CHUNK // 16].astype(density.dtype)
        density += chunk @ chunk.conj().T
    return density / density.trace()


def _block_of_wide_vertices(tensor: Array, matrices: Array) -> Array:
    """Return T_uv as overlaps of P_ik^u psi and P_jk^v psi, where a density matrix is too large."""
    n = len(matrices)
    block = np.zeros((n, n))
    for column in matrices.transpose(1, 0, 2, 3):
        at_u, at_v = (
            np.moveaxis(np.tensordot(column, tensor, axes=(2, axis)), 1, axis + 1).reshape(n, -1)
            for axis in (1, 3)
        )
        block += (at_u.conj() @ at_v.T).real
    return block / (n * np.linalg.norm(tensor) ** 2)
