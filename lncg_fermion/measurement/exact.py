"""Marginals of a state vector or a density matrix, without sampling."""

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
# Loose enough for a simulator in single precision.
_TOLERANCE = 1e-4


def state_marginals(problem: Problem, state: ArrayLike, cover: str = "edges") -> Marginals:
    """Return the exact Marginals of a state in Cirq's order, vertex 0 first.

    Args:
        problem: Over O(n) or SO(n).
        state: A vector or a density matrix, in either encoding; its size tells which.
        cover: ``"edges"``, ``"pairs"`` or ``"vertices"``.
    """
    array = np.asarray(state.toarray() if hasattr(state, "toarray") else state)
    sizes = {2 ** (problem.m * vertex_width(problem.n, e)): e for e in (EVEN, JORDAN_WIGNER)}
    is_square = array.ndim == 2 and len(array) == array.shape[1] and len(array) in sizes
    if not (is_square or array.size in sizes) or array.dtype.kind not in "iufc":
        raise InputError(f"{array.size} entries are no state of this problem in either encoding")
    if not 0 < np.abs(array).max() < np.inf:
        raise InputError("the state must be finite and not zero")
    # For n = 2, an even density matrix has as many entries as a Jordan-Wigner vector.
    is_density = is_square and _is_density(array, must_be_normalized=array.size in sizes)
    if not is_density and array.size not in sizes:
        raise InputError("a density matrix must be Hermitian and positive semidefinite")
    encoding = check_encoding(problem, sizes[len(array) if is_density else array.size])
    find = density_marginals if is_density else vector_marginals
    matrices = vertex_matrices(problem.n, encoding)
    return find(array.ravel(), problem.m, matrices, covered_pairs(problem, cover))


def _is_density(matrix: Array, must_be_normalized: bool) -> bool:
    trace = matrix.trace().real
    if trace <= 0 or (must_be_normalized and abs(trace - 1) > _TOLERANCE):
        return False
    lowest = np.linalg.eigvalsh(matrix)[0] if len(matrix) <= 512 else matrix.diagonal().real.min()
    return bool(max(np.abs(matrix - matrix.conj().T).max(), -lowest) <= _TOLERANCE * trace)


def density_marginals(flat: Array, m: int, matrices: Array, pairs: Array) -> Marginals:
    """Return `vector_marginals` for a flat density matrix. Qubits after the last are traced out."""
    n, _, d, _ = matrices.shape

    def reduced(*places: int) -> Array:
        gaps = np.diff(places, prepend=-1) - 1
        shape = [size for gap in gaps for size in (d ** int(gap), d)]
        shape.append(isqrt(len(flat)) // d ** (places[-1] + 1))
        tensor = flat.reshape(*shape, *shape)
        part = np.einsum("xayxby->ab" if len(places) == 1 else "xaybzxcydz->abcd", tensor)
        part = part.reshape(d ** len(places), -1).astype(complex)
        return part / part.trace()

    edge_blocks = [density_block(reduced(u, v), matrices) for u, v in pairs.tolist()]
    return Marginals(
        pairs=pairs,
        edge_blocks=np.reshape(edge_blocks, (len(pairs), n, n)),
        vertex_blocks=np.array([np.tensordot(matrices, reduced(v).T).real for v in range(m)]),
    )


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
