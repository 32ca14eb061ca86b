"""Qubits by name, and the layout that a problem's labels carry.

A qubit is named ``q4_5``, by its row and column. A vertex labelled ``q4_5+q4_6`` lies on those two.
"""

import re
from typing import Any, TypeAlias

import cirq

from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.errors import InputError

QubitLike: TypeAlias = cirq.GridQubit | str | tuple[int, int]
_NAME = re.compile(r"q?(-?\d+)_(-?\d+)")
_LABEL = re.compile(r"q-?\d+_-?\d+(\+q-?\d+_-?\d+)*")


def qubit_name(qubit: Any) -> str:
    """Return a grid qubit's name."""
    return f"q{qubit.row}_{qubit.col}"


def grid_qubit(value: Any) -> cirq.GridQubit:
    """Return the qubit that a name, a pair (row, column) or a GridQubit stands for."""
    if isinstance(value, cirq.GridQubit):
        return value
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    if not (found := _NAME.fullmatch("_".join(map(str, value)) if is_pair else str(value).strip())):
        raise InputError(
            f"a device's qubit is a cirq.GridQubit, or a name such as q4_5; not {value!r:.60}"
        )
    return cirq.GridQubit(int(found[1]), int(found[2]))


def site_label(qubits: tuple[Any, ...]) -> str:
    """Return the label of the vertex that lies on these qubits."""
    return "+".join(map(qubit_name, qubits))


def labelled_sites(problem: Problem) -> list[tuple[cirq.GridQubit, ...]] | None:
    """Return each vertex's qubits, or None unless the labels name distinct ones, equally many."""
    if not all(isinstance(label, str) and _LABEL.fullmatch(label) for label in problem.vertices):
        return None
    sites = [tuple(map(grid_qubit, str(label).split("+"))) for label in problem.vertices]
    count = len({qubit for site in sites for qubit in site})
    return sites if {len(site) * problem.m for site in sites} == {count} else None
