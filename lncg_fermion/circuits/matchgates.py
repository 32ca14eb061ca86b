"""Rotations among one vertex's Majorana operators, as gates in any encoding.

A turn (a, b, angle) is the gate U = exp(angle gamma_a gamma_b / 2), in OpenFermion's numbering.
It mixes two operators: U^dagger gamma_a U = cos(angle) gamma_a + sin(angle) gamma_b. Turns among
the gamma~ take the matrix Q = <P> to O Q, and turns among the gamma take it to Q O^T.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import cirq
import numpy as np

from lncg_fermion.operators.qubit import PauliTerm, bilinear_pauli
from lncg_fermion.support.arrays import Array

Turn: TypeAlias = tuple[int, int, float]
_NEGLIGIBLE_ANGLE = 1e-13


def pauli_rotation(term: PauliTerm, angle: Any, qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
    """Return exp(-i angle P / 2) for a Pauli term on ``qubits``."""
    targets = [qubits[place] for place, _ in term]
    axes = "".join(axis for _, axis in term)
    if len(term) == 1:
        return {"X": cirq.rx, "Y": cirq.ry, "Z": cirq.rz}[axes](angle).on(*targets)
    half_turns = angle / (2 * np.pi)
    gate = cirq.PauliStringPhasorGate(
        cirq.DensePauliString(axes), exponent_neg=half_turns, exponent_pos=-half_turns
    )
    return gate.on(*targets)


def turn_operations(
    turns: Iterable[Turn], n: int, encoding: str, qubits: Sequence[cirq.Qid]
) -> Iterator[cirq.OP_TREE]:
    """Yield one Pauli rotation for each turn."""
    for a, b, angle in turns:
        term, sign = bilinear_pauli((a, b), n, encoding)
        yield pauli_rotation(term, sign * angle, qubits)


def turn_matrix(turns: Iterable[Turn], n: int) -> Array:
    """Return the (2n, 2n) matrix O with U^dagger gamma U = O gamma, for the turns in sequence."""
    matrix = np.eye(2 * n)
    for a, b, angle in turns:
        matrix[[a, b]] = _plane_rotation(angle) @ matrix[[a, b]]
    return matrix


def row_turns(rotation: Array) -> list[Turn]:
    """Return at most n(n - 1)/2 turns between neighbouring gamma~ that take Q to rotation @ Q.

    For determinant -1 they apply rotation @ diag(1, ..., 1, -1) instead.
    """
    rest, turns = rotation.copy(), []
    for column in range(len(rest) - 1):
        for row in range(len(rest) - 1, column, -1):
            angle = float(np.arctan2(rest[row, column], rest[row - 1, column]))
            if abs(angle) > _NEGLIGIBLE_ANGLE:
                rest[row - 1 : row + 1] = _plane_rotation(angle) @ rest[row - 1 : row + 1]
                turns.append((2 * row - 1, 2 * row + 1, angle))
    return inverse_turns(turns)


def pairing_turns(covariance: Array) -> tuple[bool, list[Turn]]:
    """Return a pure Gaussian state's oddness, and at most n(n - 1) turns that make the state.

    They begin at the vacuum, with the last mode occupied if the state is odd.
    """
    rest, turns = covariance.copy(), []
    for column in range(0, len(rest) - 2, 2):
        for row in range(len(rest) - 1, column + 1, -1):
            angle = float(np.arctan2(rest[row, column], rest[row - 1, column]))
            if abs(angle) > _NEGLIGIBLE_ANGLE:
                turns.append((row - 1, row, angle))
                mixing = turn_matrix(turns[-1:], len(rest) // 2)
                rest = mixing @ rest @ mixing.T
    return bool(rest[-1, -2] < 0), inverse_turns(turns)


def inverse_turns(turns: Sequence[Turn]) -> list[Turn]:
    """Return the turns that undo ``turns``."""
    return [(a, b, -angle) for a, b, angle in reversed(turns)]


def swap_network(places: Sequence[int], wanted: Sequence[int]) -> list[Turn]:
    """Return quarter turns that bring operator ``wanted[k]`` to ``places[k]``, up to signs.

    This is the odd-even transposition sort, so only neighbours in ``places`` are swapped, in at
    most ``len(places)`` rounds.
    """
    goals = [list(wanted).index(place) for place in places]
    turns = []
    for round_number in range(len(places)):
        for k in range(round_number % 2, len(places) - 1, 2):
            if goals[k] > goals[k + 1]:
                goals[k], goals[k + 1] = goals[k + 1], goals[k]
                turns.append((places[k], places[k + 1], np.pi / 2))
    return turns


def _plane_rotation(angle: float) -> Array:
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[cosine, sine], [-sine, cosine]])
