"""Circuits that rotate one vertex's gamma~ by one orthogonal matrix, and its gamma by another."""

import logging
from collections.abc import Iterator, Sequence
from functools import cache

import cirq
import numpy as np
import openfermion
from numpy.typing import ArrayLike

from lncg_fermion.circuits.matchgates import row_turns, turn_operations
from lncg_fermion.circuits.register import circuit_on, register
from lncg_fermion.operators.encodings import ENCODINGS, EVEN, JORDAN_WIGNER, PAULIS
from lncg_fermion.problems.groups import group_elements
from lncg_fermion.support.arrays import Array, square_matrix
from lncg_fermion.support.choices import Encoding
from lncg_fermion.support.errors import InputError, check_choice

_LOG = logging.getLogger(__name__)
_TOLERANCE = 1e-9


def gaussian_unitary_circuit(
    left: ArrayLike,
    right: ArrayLike,
    qubits: Sequence[cirq.Qid],
    encoding: Encoding = JORDAN_WIGNER,
) -> cirq.Circuit:
    r"""Return a circuit W that takes the Gaussian state of any R to that of left R right^T:

    .. math:: W^\dagger \tilde\gamma_i W = \sum_j \text{left}_{ij} \tilde\gamma_j, \qquad
        W^\dagger \gamma_i W = \sum_j \text{right}_{ij} \gamma_j .

    So W is the inverse of the paper's U_(left, right). In Jordan-Wigner it is OpenFermion's
    Bogoliubov transform. Near a signed permutation that can be wrong, so it is checked. Direct
    Givens decompositions of the two matrices replace it if it is, and serve the even encoding.

    Args:
        left: An orthogonal matrix, with shape (n, n).
        right: Another one.
        qubits: The vertex's qubits: n for ``"jordan-wigner"``, and n - 1 for ``"even"``.
        encoding: ``"jordan-wigner"`` (the default), or ``"even"``, which needs equal determinants.

    Returns:
        The circuit, up to a global phase.

    References:
        Jiang and others, Phys. Rev. Applied 9, 044036 (2018).
        Zhao and Rubin, arXiv:2301.01778.
    """
    left = group_elements("left", square_matrix("left", left), "O")
    right = group_elements("right", square_matrix("right", right), "O")
    if left.shape != right.shape:
        raise InputError(f"left and right must have one size, not {left.shape} and {right.shape}")
    (qubits,) = register(1, len(left), check_choice("encoding", encoding, ENCODINGS), qubits)
    if encoding == EVEN and np.linalg.det(left @ right) < 0:
        raise InputError(
            "the determinants of left and right differ, which leaves the even encoding; "
            "use jordan-wigner"
        )
    checked = None if encoding == EVEN else _checked_transform(left, right, qubits)
    return circuit_on(qubits, checked or _direct_operations(left, right, qubits, encoding))


def _checked_transform(left: Array, right: Array, qubits: list[cirq.Qid]) -> list[cirq.Operation]:
    """Return OpenFermion's operations, or none if they miss the transform."""
    n = len(left)
    # W a^dagger W^dagger, from a^dagger = (gamma - i gamma~) / 2.
    transform = np.hstack([(right + left).T, (right - left).T]) / 2
    try:
        operations = list(cirq.flatten_to_ops(openfermion.bogoliubov_transform(qubits, transform)))
    except (ValueError, ArithmeticError, np.linalg.LinAlgError):
        return []
    wanted = np.zeros((2 * n, 2 * n))
    wanted[1::2, 1::2], wanted[::2, ::2] = left, right
    if np.abs(_mixing_matrix(operations, qubits) - wanted).max() < _TOLERANCE:
        return operations
    _LOG.debug("OpenFermion's Bogoliubov transform failed its check, and is replaced")
    return []


def _mixing_matrix(operations: list[cirq.Operation], qubits: list[cirq.Qid]) -> Array:
    """Return `turn_matrix` for Jordan-Wigner matchgates on neighbouring qubits, and X gates."""
    mixing = np.eye(2 * len(qubits))
    for op in operations:
        own = sorted(op.qubits, key=qubits.index)
        first, end = 2 * qubits.index(own[0]), 2 * qubits.index(own[-1]) + 2
        unitary, majoranas = cirq.Circuit(op).unitary(own), _majoranas(len(own))
        turned = unitary.conj().T @ majoranas @ unitary
        local = np.einsum("xab,yba->xy", turned, majoranas).real / len(unitary)
        mixing[first:end] = local @ mixing[first:end]
        # A gate that changes parity reverses the strings of Z that pass over it.
        mixing[end:] *= np.sign(np.linalg.det(local))
    return mixing


@cache
def _majoranas(modes: int) -> Array:
    return np.array(
        [
            cirq.kron(*[PAULIS[2]] * mode, pauli, np.eye(2 ** (modes - mode - 1)))
            for mode in range(modes)
            for pauli in PAULIS[:2]
        ]
    )


def _direct_operations(
    left: Array, right: Array, qubits: list[cirq.Qid], encoding: str
) -> Iterator[cirq.OP_TREE]:
    """Yield the reflections of the last gamma~ and gamma that are needed, and then turns."""
    n, reflects = len(left), (np.linalg.det(left) < 0, np.linalg.det(right) < 0)
    turns = row_turns(left) + [(a - 1, b - 1, angle) for a, b, angle in row_turns(right)]
    if all(reflects):
        turns.insert(0, (2 * n - 2, 2 * n - 1, np.pi))
    elif any(reflects):
        yield (cirq.X if reflects[0] else cirq.Y).on(qubits[-1])
    if qubits:
        yield from turn_operations(turns, n, encoding, qubits)
