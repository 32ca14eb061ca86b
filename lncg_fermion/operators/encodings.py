"""How one vertex's n fermionic modes sit on qubits, as dense matrices.

``jordan-wigner`` uses n qubits. ``even`` keeps the states of even parity and drops the first
qubit, which the others then determine. Inside circuits and kernels, even SO(3) is used in a
third basis, ``spin-orbital``, in which P_ij = -sigma_i tau_j on its two qubits.
"""

from functools import cache, reduce
from typing import Final, get_args

import numpy as np

from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, read_only
from lncg_fermion.support.choices import Encoding
from lncg_fermion.support.errors import InputError, check_choice
from lncg_fermion.support.machine import require_memory

JORDAN_WIGNER: Final = "jordan-wigner"
EVEN: Final = "even"
SPIN_ORBITAL: Final = "spin-orbital"
ENCODINGS: tuple[Encoding, ...] = get_args(Encoding)
PAULIS = read_only(np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]))
_AUTO_QUBITS = 20


def vertex_width(n: int, encoding: str) -> int:
    """Return the number of qubits of one vertex."""
    return n if encoding == JORDAN_WIGNER else n - 1


def check_real(problem: Problem) -> None:
    """Raise InputError for a unitary group, which has operators only through its embedding."""
    if not isinstance(problem, Problem):
        hint = "this function reads none of a model's operators, so pass model.problem"
        remedy = hint if hasattr(problem, "problem") else "load() reads a file"
        raise InputError(f"expected a Problem, not {problem!r:.80}; {remedy}")
    if problem.group in COMPLEX_GROUPS:
        raise InputError(
            f"{problem.group}({problem.n}) reaches qubits through its embedding in "
            f"SO({2 * problem.n}); pass real_embedding(problem)"
        )


def check_encoding(problem: Problem, encoding: str) -> Encoding:
    """Return ``encoding``, or raise InputError if it can't hold the problem's group."""
    check_real(problem)
    known = check_choice("encoding", encoding, ENCODINGS)
    if known == EVEN and problem.group != "SO":
        raise InputError("the even encoding holds only determinant +1; O(n) needs jordan-wigner")
    return known


def choose_encoding(problem: Problem, encoding: str = "auto") -> Encoding:
    """Return the encoding for a circuit: for ``auto``, Jordan-Wigner up to 20 qubits."""
    if encoding == "auto":
        halve = problem.group == "SO" and problem.n > 1 and problem.m * problem.n > _AUTO_QUBITS
        encoding = EVEN if halve else JORDAN_WIGNER
    chosen = check_encoding(problem, encoding)
    if chosen == EVEN and problem.n == 1:
        raise InputError("SO(1) has no qubits in the even encoding; use jordan-wigner")
    return chosen


def smallest_encoding(problem: Problem) -> Encoding:
    """Return the encoding whose states are exactly those of the problem's relaxation."""
    return EVEN if problem.group == "SO" else JORDAN_WIGNER


def parity_states(n: int, parity: int) -> Array:
    """Return the n-qubit basis states of one parity, ordered by their last n - 1 bits."""
    rest = np.arange(2 ** (n - 1))
    return rest | ((np.bitwise_count(rest).astype(int) + parity) % 2 << (n - 1))


@cache
def vertex_matrices(n: int, encoding: str) -> Array:
    """Return P_ij = i gamma~_i gamma_j on one vertex, with shape (n, n, d, d).

    They are real, except in the spin-orbital basis.
    """
    if encoding == SPIN_ORBITAL:
        return read_only(np.array([[-np.kron(s, t) for t in PAULIS] for s in PAULIS]))
    require_memory(16 * n * n * 4**n, f"one vertex's matrices for n = {n}", "use a smaller n")

    def strings(pauli: Array) -> Array:
        factors = ([PAULIS[2]] * i + [pauli] + [np.eye(2)] * (n - i - 1) for i in range(n))
        return np.array([reduce(np.kron, row).real for row in factors])

    matrices = strings(1j * PAULIS[1])[:, None] @ strings(PAULIS[0])[None, :]
    if encoding == EVEN:
        even = parity_states(n, 0)
        matrices = matrices[:, :, even[:, None], even]
    return read_only(matrices)


@cache
def spin_orbital_frame() -> Array:
    """Return the 4 by 4 unitary W with W P~_ij W^dagger = -sigma_i tau_j.

    The vacuum, which stands for the identity, goes to the singlet.
    """
    singlet = np.array([0, 1, -1, 0]) / np.sqrt(2)
    even, framed = vertex_matrices(3, EVEN), vertex_matrices(3, SPIN_ORBITAL)
    entries = [(0, 0), (1, 0), (2, 0), (2, 1)]
    return read_only(np.sum([np.outer(framed[e] @ singlet, even[e][:, 0]) for e in entries], 0))


def linear_matrix(cost: Array, encoding: str) -> Array:
    """Return F(C) = sum_ij C_ij P_ij as a (d, d) matrix."""
    return np.tensordot(cost, vertex_matrices(len(cost), encoding))


def gaussian_vector(rotation: Array, encoding: str) -> Array:
    """Return the state of one vertex with <P_ij> = R_ij: the top eigenvector of F(R)."""
    return np.linalg.eigh(linear_matrix(rotation, encoding))[1][:, -1]


def product_state(rotations: Array, encoding: str) -> Array:
    """Return the product of the Gaussian states of ``rotations``, vertex 0 first."""
    return reduce(np.kron, (gaussian_vector(rotation, encoding) for rotation in rotations))


def edge_norms(costs: Array) -> Array:
    """Return n |C_uv|_* for each edge, which bounds the norm of H_uv."""
    return costs.shape[-1] * np.linalg.svd(costs, compute_uv=False).sum(axis=-1)
