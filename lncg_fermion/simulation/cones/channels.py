"""Channels as real matrices in the basis of Pauli strings: I, X, Y and Z on each qubit.

A state is the vector of its strings' expectation values, and a channel the matrix that maps it.
"""

from collections.abc import Hashable
from functools import cache
from typing import NamedTuple

import numpy as np

from lncg_fermion.operators.encodings import PAULIS
from lncg_fermion.support.arrays import Array

ZERO_STATE = np.array([1.0, 0, 0, 1])
# Takes a qubit's state to the chances of reading 0 and 1.
READING = np.array([[1.0, 0, 0, 1], [1, 0, 0, -1]]) / 2


class Channel(NamedTuple):
    """A matrix of shape (4, 4) on one qubit, or (16, 16) on two."""

    qubits: tuple[Hashable, ...]
    matrix: Array


def transfer_matrix(left: Array, right: Array | None = None) -> Array:
    """Return the real part of rho -> left rho right^dagger. The arguments may be stacks."""
    size, right = left.shape[-1], left if right is None else right
    doubled = left[..., :, None, :, None] * right.conj()[..., None, :, None, :]
    strings = _strings(size)
    doubled = doubled.reshape(*doubled.shape[:-4], size * size, size * size)
    return (strings.conj() @ doubled @ strings.T).real / size


def both(first: Array, second: Array) -> Array:
    """Return the Kronecker product of two one-qubit channels, faster than numpy's."""
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(16, 16)


def turned(matrix: Array) -> Array:
    """Return a two-qubit channel with its qubits in the other order."""
    return matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)


@cache
def _strings(size: int) -> Array:
    """Return the Pauli strings on one or two qubits, each as a flat row."""
    one = np.concatenate([np.eye(2)[None], PAULIS])
    strings = one if size == 2 else np.array([np.kron(a, b) for a in one for b in one])
    return strings.reshape(size * size, -1)
