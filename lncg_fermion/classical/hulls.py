"""The convex hulls of O(n) and SO(n), their PSD lifts, and linear optimization over them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.operators.encodings import (
    ENCODINGS,
    EVEN,
    JORDAN_WIGNER,
    gaussian_vector,
    vertex_matrices,
)
from lncg_fermion.problems.groups import REAL_GROUPS, project, special_svd
from lncg_fermion.support.arrays import Array, square_matrix
from lncg_fermion.support.choices import Encoding, RealGroup
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError, check_choice
from lncg_fermion.support.machine import require_memory


def in_convex_hull(matrix: ArrayLike, group: RealGroup = "SO", *, tolerance: float = 1e-9) -> bool:
    r"""Return whether a matrix is a mixture of elements of O(n) or SO(n), in cubic time.

    Both need a largest singular value of at most 1. For SO(n) the signed singular values must
    also obey the tightest of :math:`2^{n-1}` inequalities,

    .. math:: s_1 + \cdots + s_{n-1} - s_n \le n - 2 .

    Args:
        matrix: A real matrix of shape (n, n).
        group: ``"SO"`` (the default) or ``"O"``.
        tolerance: By how much each inequality may fail; by default 1e-9.

    Returns:
        True if the matrix lies in the group's convex hull.

    References:
        Saunderson, Parrilo and Willsky, arXiv:1403.4914.
    """
    check_choice("group", group, REAL_GROUPS)
    _, values, _ = special_svd(square_matrix("matrix", matrix))
    inside = np.abs(values).max() <= 1 + tolerance
    if group == "SO":
        inside &= values[:-1].sum() - values[-1] <= len(values) - 2 + tolerance
    return bool(inside)


def quadratic_map(state: ArrayLike, encoding: Encoding = JORDAN_WIGNER) -> Array:
    r"""Return the matrix that a vertex's state stands for:

    .. math:: [Q(\rho)]_{ij} = \mathrm{tr}(\rho P_{ij}) .

    It lies in conv O(n), or conv SO(n) in the even encoding. The map undoes `matrix_to_density`,
    and takes an element of Pin(n) to its orthogonal matrix.

    Args:
        state: One vertex's density matrix, shape (2^k, 2^k), or its state vector, shape (2^k,).
        encoding: ``"jordan-wigner"`` (the default), in which the k qubits stand for n = k, or
            ``"even"``, in which they stand for n = k + 1.

    Returns:
        The real matrix Q(rho), shape (n, n).

    References:
        Zhao and Rubin, arXiv:2301.01778, section 5.2 and appendix B.
    """
    check_choice("encoding", encoding, ENCODINGS)
    vector = np.asarray(state)
    matrix = np.outer(vector, vector.conj()) if vector.ndim == 1 else vector
    density = square_matrix("state", matrix, allow_complex=True)
    n = len(density).bit_length() - (encoding == JORDAN_WIGNER)
    if len(density).bit_count() != 1 or n < 1:
        raise InputError(f"a state on qubits has a dimension 2^k, not {len(density)}")
    return np.tensordot(vertex_matrices(n, encoding), density.T).real


def matrix_to_density(matrix: ArrayLike, group: RealGroup = "SO") -> Array:
    """Return a density matrix rho with Q(rho) equal to a matrix in the group's convex hull.

    Args:
        matrix: A real matrix of shape (n, n) that passes `in_convex_hull`.
        group: ``"SO"`` (the default) or ``"O"``.

    Returns:
        A mixture of Gaussian states, shape (2^k, 2^k). It is on k = n qubits for O(n), and on
        k = n - 1 qubits in the even encoding for SO(n).
    """
    from scipy.optimize import nnls

    if not in_convex_hull(matrix, group):
        raise InputError(f"the matrix is not in the convex hull of {group}(n)")
    left, values, right = special_svd(square_matrix("matrix", matrix))
    n, encoding = len(values), EVEN if group == "SO" else JORDAN_WIGNER
    vertex_matrices(n, encoding)  # Refuses too large an n, before 2^n weights are fitted.
    signs = _sign_patterns(n)
    signs = signs[signs.prod(axis=1) > 0] if group == "SO" else signs
    weights, _ = nnls(np.vstack([signs.T, np.ones(len(signs))]), np.append(values, 1))
    used = weights > 0
    states = np.array([gaussian_vector(left * row @ right.T, encoding) for row in signs[used]])
    return states.T * weights[used] @ states


@dataclass(frozen=True, eq=False, repr=False)
class FreeFermionSolution(Summarized):
    """The maximum of <C, R> over a group, found as an eigenstate of F(C).

    Attributes:
        rotation: The best R, shape (n, n).
        value: The maximum <C, R>, which is the eigenvalue.
        parity: The state's parity, +1 or -1, which is det R.
        mode_energies: The signed singular values s_k, shape (n,). F(C) is sum_k s_k Z_k in a
            rotated basis in which parity is still the product of the Z_k.
    """

    rotation: Array
    value: float
    parity: int
    mode_energies: Array

    _headline = ("value", "parity", "rotation")

    def spectrum(self) -> tuple[Array, Array]:
        """List the eigenvalues of F(C).

        Returns:
            The eigenvalues, highest first, and the parity of each, +1 or -1. Both have the shape
            (2^n,).
        """
        signs = _sign_patterns(len(self.mode_energies))
        energies = signs @ self.mode_energies
        order = np.argsort(-energies, kind="stable")
        return energies[order], signs.prod(axis=1)[order]


def solve_linear(cost: ArrayLike, group: RealGroup = "SO") -> FreeFermionSolution:
    r"""Maximize :math:`\langle C, R \rangle` over O(n) or SO(n) by free fermions, in cubic time.

    Args:
        cost: The real matrix C, shape (n, n).
        group: ``"SO"`` (the default) or ``"O"``.

    Returns:
        The best R, with its value, its parity and the energies of the modes.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 5.3.
    """
    matrix = square_matrix("cost", cost)
    rotation = project(matrix, check_choice("group", group, REAL_GROUPS))
    parity = round(np.linalg.det(rotation))
    value = float(np.vdot(matrix, rotation))
    return FreeFermionSolution(rotation, value, parity, special_svd(matrix)[1])


def _sign_patterns(n: int) -> Array:
    require_memory(24 * n * 2**n, f"listing 2^{n} states", "use a smaller n")
    return 1 - 2 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
