"""Marginals of a state vector or a density matrix, without sampling."""

from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.measurement.misreadings import warn_of_better_reading, warn_of_odd_parity
from lncg_fermion.operators.encodings import (
    EVEN,
    JORDAN_WIGNER,
    check_encoding,
    vertex_matrices,
    vertex_width,
)
from lncg_fermion.operators.fermion_model import FermionModel, problem_of
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Cover
from lncg_fermion.support.errors import InputError

_CHUNK = 2**16
# Loose enough for a simulator in single precision.
_TOLERANCE = 1e-4


def state_marginals(
    problem: Problem | FermionModel, state: ArrayLike, cover: Cover = "edges"
) -> Marginals:
    """Return the exact Marginals of a state vector or a density matrix.

    A warning is logged if the state has odd parity where the group is SO(n), or if its energy is
    low and would be high with the qubits in the opposite order.

    Args:
        problem: The problem, over O(n) or SO(n).
        state: A vector of 2^q entries, or a density matrix of shape (2^q, 2^q), in Cirq's order:
            vertex 0 has the most significant bits. The number of qubits q tells the encoding.
        cover: The pairs of vertices whose blocks are wanted: ``"edges"`` (the default), all
            ``"pairs"``, or none, which is ``"vertices"``.

    Returns:
        The Marginals of the normalized state.
    """
    problem = problem_of(problem)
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
    matrices, pairs = vertex_matrices(problem.n, encoding), covered_pairs(problem, cover)
    if encoding == JORDAN_WIGNER and problem.group == "SO":
        _check_parities(problem, array.diagonal().real if is_density else np.abs(array) ** 2)

    def reversed_qubits() -> Marginals:
        bits = array.reshape([2] * (array.size.bit_length() - 1))
        # For a density matrix this swaps rows and columns too, which the real P don't notice.
        return find(bits.T.ravel(), problem.m, matrices, problem.edges)

    marginals = find(array.ravel(), problem.m, matrices, pairs)
    advice = "if its first qubit is the least significant bit, as in Qiskit, reverse the qubits"
    warn_of_better_reading(problem, marginals, {advice: reversed_qubits})
    return marginals


def _check_parities(problem: Problem, probabilities: Array) -> None:
    """Check that each vertex is even, from the probabilities of the Jordan-Wigner basis states."""
    d = 2**problem.n
    signs = 1 - 2.0 * (np.bitwise_count(np.arange(d)) % 2)
    own = np.array([probabilities.reshape(d**v, d, -1).sum(axis=(0, 2)) for v in range(problem.m)])
    parities = own @ signs / own.sum(axis=1)
    # For SO(2), a state on the orbitals of `interaction_hamiltonian` has this very size.
    if problem.n == 2 and parities.max() < _TOLERANCE - 1:
        raise InputError(
            "every vertex of this state has odd parity, so it holds no rotations; if it is a state "
            "on the orbitals of interaction_hamiltonian, pass its RDMs to rdm_marginals"
        )
    warn_of_odd_parity(problem, parities)


def _is_density(matrix: Array, must_be_normalized: bool) -> bool:
    trace = matrix.trace().real
    if trace <= 0 or (must_be_normalized and abs(trace - 1) > _TOLERANCE):
        return False
    lowest = np.linalg.eigvalsh(matrix)[0] if len(matrix) <= 512 else matrix.diagonal().real.min()
    return bool(max(np.abs(matrix - matrix.conj().T).max(), -lowest) <= _TOLERANCE * trace)


def density_marginals(flat: Array, m: int, matrices: Array, pairs: Array) -> Marginals:
    """Return `vector_marginals` for a flat density matrix. Qubits after the last are traced out."""
    n, _, d, _ = matrices.shape

    def reduced(*site: int) -> Array:
        return site_density(flat, False, d, site)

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
        vertex_blocks[v] = np.tensordot(matrices, site_density(vector, True, d, (v,)).T).real
    edge_blocks = np.empty((len(pairs), n, n))
    for place, (u, v) in enumerate(pairs.tolist()):
        if is_too_wide(vector, d):
            tensor = vector.reshape(d**u, d, d ** (v - u - 1), d, -1)
            edge_blocks[place] = _block_of_wide_vertices(tensor, matrices)
        else:
            edge_blocks[place] = density_block(site_density(vector, True, d, (u, v)), matrices)
    return Marginals(pairs=pairs, edge_blocks=edge_blocks, vertex_blocks=vertex_blocks)


def is_too_wide(vector: Array, d: int) -> bool:
    """Return whether the density matrix of two vertices would outgrow the state vector."""
    return d**4 > max(len(vector), _CHUNK)


def site_density(state: Array, is_pure: bool, d: int, site: tuple[int, ...]) -> Array:
    """Return the density matrix of one or two vertices, from a vector or a flat density matrix."""
    shape = [size for gap in np.diff(site, prepend=-1) - 1 for size in (d ** int(gap), d)]
    if is_pure:
        axes = (1, 0, 2) if len(site) == 1 else (1, 3, 0, 2, 4)
        return _density(state.reshape(*shape, -1).transpose(axes), d ** len(site))
    shape.append(isqrt(len(state)) // d ** (site[-1] + 1))
    tensor = state.reshape(*shape, *shape)
    part = np.einsum("xayxby->ab" if len(site) == 1 else "xaybzxcydz->abcd", tensor)
    part = part.reshape(d ** len(site), -1).astype(complex)
    return part / part.trace()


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
