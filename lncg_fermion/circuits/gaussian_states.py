"""Circuits for one vertex's fermionic Gaussian states, such as that of an orthogonal matrix."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
import openfermion
from numpy.typing import ArrayLike

from lncg_fermion.circuits.matchgates import (
    Turn,
    pairing_turns,
    row_turns,
    turn_matrix,
    turn_operations,
)
from lncg_fermion.circuits.register import circuit_on, register
from lncg_fermion.operators.encodings import ENCODINGS, EVEN, JORDAN_WIGNER
from lncg_fermion.problems.groups import group_elements
from lncg_fermion.support.arrays import Array, square_matrix
from lncg_fermion.support.choices import Encoding
from lncg_fermion.support.errors import InputError, check_choice

_LOG = logging.getLogger(__name__)
_TOLERANCE = 1e-9


def gaussian_state_circuit(
    rotation: ArrayLike, qubits: Sequence[cirq.Qid], encoding: Encoding = JORDAN_WIGNER
) -> cirq.Circuit:
    r"""Return a circuit that takes all zeros to the Gaussian state of R, for which

    .. math:: \langle R | P_{ij} | R \rangle = R_{ij} .

    The circuit is OpenFermion's for the ground state of -F(R), with at most n(n - 1)/2 Givens
    rotations. Near a signed permutation that can be wrong, so its covariance is checked, and a
    direct Givens decomposition of R replaces it if it is.

    Args:
        rotation: The orthogonal matrix R, with shape (n, n).
        qubits: The vertex's qubits: n for ``"jordan-wigner"``, and n - 1 for ``"even"``.
        encoding: ``"jordan-wigner"`` (the default), or ``"even"``, which needs determinant +1.

    Returns:
        The circuit.

    References:
        Jiang and others, Phys. Rev. Applied 9, 044036 (2018).
        Zhao and Rubin, arXiv:2301.01778, section 5.3.
    """
    matrix = group_elements("rotation", square_matrix("rotation", rotation), "O")
    (qubits,) = register(1, len(matrix), check_choice("encoding", encoding, ENCODINGS), qubits)
    if np.linalg.det(matrix) < 0 and encoding == EVEN:
        raise InputError("the even encoding holds only determinant +1, and this matrix has -1")
    return covariance_circuit(_covariance_of(matrix), qubits, encoding)


def covariance_circuit(
    covariance: Array, qubits: Sequence[cirq.Qid], encoding: str
) -> cirq.Circuit:
    """Return a circuit that takes all zeros to any pure Gaussian state of one vertex.

    Args:
        covariance: <i g_x g_y> for the Majorana operators in OpenFermion's numbering: an
            antisymmetric orthogonal matrix of shape (2n, 2n).
        qubits: The vertex's qubits.
        encoding: Jordan-Wigner, or for a state of even parity the even encoding.
    """
    n, checked = len(covariance) // 2, _checked_openfermion_turns(covariance)
    if checked is not None and encoding == JORDAN_WIGNER:
        operations = openfermion.prepare_gaussian_state(qubits, _parent_hamiltonian(covariance))
    else:
        occupied, turns = checked or _direct_turns(covariance)
        if len(occupied) % 2 and encoding == EVEN:
            raise InputError("the even encoding can't hold this Gaussian state of odd parity")
        dropped = n - len(qubits)
        flips = [cirq.X(qubits[mode - dropped]) for mode in sorted(occupied) if mode >= dropped]
        operations = [flips, turn_operations(turns, n, encoding, qubits)]
    return circuit_on(qubits, operations)


def _covariance_of(rotation: Array) -> Array:
    covariance = np.zeros((2 * len(rotation),) * 2)
    covariance[1::2, ::2], covariance[::2, 1::2] = rotation, -rotation.T
    return covariance


def _parent_hamiltonian(covariance: Array) -> openfermion.QuadraticHamiltonian:
    """Return minus the sum over x < y of covariance[x, y] i g_x g_y, up to a constant.

    For a rotation's state that is -F(R), from P_ij = (a_i - a_i^dagger)(a_j + a_j^dagger).
    """
    mixed, plain, tilde = covariance[1::2, ::2], covariance[::2, ::2], covariance[1::2, 1::2]
    hopping, pairing = mixed + mixed.T, mixed - mixed.T
    if plain.any() or tilde.any():
        hopping, pairing = hopping - 1j * (tilde + plain), pairing + 1j * (tilde - plain)
    return openfermion.QuadraticHamiltonian(hopping, pairing)


def _direct_turns(covariance: Array) -> tuple[set[int], list[Turn]]:
    """Return the occupied modes of a basis state, and turns that take it to the state."""
    if covariance[::2, ::2].any():
        is_odd, turns = pairing_turns(covariance)
    else:
        is_odd, turns = np.linalg.det(covariance[1::2, ::2]) < 0, row_turns(covariance[1::2, ::2])
    return ({len(covariance) // 2 - 1} if is_odd else set()), turns


def _checked_openfermion_turns(covariance: Array) -> tuple[set[int], list[Turn]] | None:
    """Return OpenFermion's circuit as occupied modes and turns, or None if it misses the state."""
    n = len(covariance) // 2
    try:
        layers, start = openfermion.gaussian_state_preparation_circuit(
            _parent_hamiltonian(covariance)
        )
    except (ValueError, ArithmeticError, np.linalg.LinAlgError):
        return None
    steps = [step for layer in layers for step in layer]
    # Its X gates change parity. Moved to the front they only choose the first basis state, and
    # each one reverses the last gamma~ in the turns that it passes.
    occupied = {int(mode) for mode in start} ^ ({n - 1} if steps.count("pht") % 2 else set())
    turns = list(_turns_without_flips(steps, n))

    mixing = turn_matrix(turns, n)
    first = _covariance_of(np.diag([-1 if p in occupied else 1 for p in range(n)]))
    error = np.abs(mixing @ first @ mixing.T - covariance).max()
    if error < _TOLERANCE and len(steps) - steps.count("pht") <= n * (n - 1) // 2:
        return occupied, turns
    _LOG.debug("OpenFermion's Gaussian-state circuit failed its check, and is replaced")
    return None


def _turns_without_flips(steps: list[Any], n: int) -> Iterator[Turn]:
    flips_left = steps.count("pht")
    for step in steps:
        if step == "pht":
            flips_left -= 1
            continue
        i, j, theta, phi = step
        givens = [(2 * i, 2 * j, theta), (2 * i + 1, 2 * j + 1, theta), (2 * j + 1, 2 * j, phi)]
        for a, b, angle in givens:
            if angle:
                yield a, b, -angle if flips_left % 2 and 2 * n - 1 in (a, b) else angle
