"""H in terms of Pauli operators."""

from functools import cache
from itertools import product
from typing import TypeAlias

import numpy as np
import openfermion

from lncg_fermion.operators.encodings import (
    EVEN,
    JORDAN_WIGNER,
    SPIN_ORBITAL,
    check_encoding,
    vertex_width,
)
from lncg_fermion.operators.majorana import free_fermion_hamiltonian
from lncg_fermion.problems.problem import Problem

PauliTerm: TypeAlias = tuple[tuple[int, str], ...]


def qubit_hamiltonian(problem: Problem, encoding: str = JORDAN_WIGNER) -> openfermion.QubitOperator:
    """Return H as a QubitOperator.

    Args:
        problem: Over O(n) or SO(n).
        encoding: ``"jordan-wigner"``, with n qubits a vertex, or for SO(n) ``"even"``, with n - 1.
    """
    n = problem.n
    paulis = vertex_paulis(n, check_encoding(problem, encoding))
    width = vertex_width(n, encoding)
    # Jordan-Wigner strings cancel outside a vertex, so one vertex's transform serves for all,
    # and the time stays linear in the number of edges.
    operator = openfermion.QubitOperator()
    for (u, v), cost in zip(problem.edges.tolist(), problem.costs.tolist(), strict=True):
        for i, j, k in product(range(n), repeat=3):
            if cost[i][j]:
                term, sign = pair_term(paulis[i][k], u * width, paulis[j][k], v * width)
                value = cost[i][j] * sign
                operator.terms[term] = operator.terms.get(term, 0.0) + value
    return operator


def pair_term(
    left: tuple[PauliTerm, float], at_left: int, right: tuple[PauliTerm, float], at_right: int
) -> tuple[PauliTerm, float]:
    """Return the product of two of `vertex_paulis`, on vertices that begin at these qubits."""
    return _shift(left[0], at_left) + _shift(right[0], at_right), left[1] * right[1]


@cache
def vertex_paulis(n: int, encoding: str) -> list[list[tuple[PauliTerm, float]]]:
    """Return each P_ij of one vertex as a Pauli term and its sign."""
    if encoding == SPIN_ORBITAL:
        return [[(((0, s), (1, t)), -1.0) for t in "XYZ"] for s in "XYZ"]

    def transform(unit: np.ndarray) -> tuple[PauliTerm, float]:
        operator = openfermion.jordan_wigner(free_fermion_hamiltonian(unit))
        if encoding == EVEN:
            operator = _project_even(operator, n)
        ((term, sign),) = operator.terms.items()
        return term, float(np.real(sign))

    return [[transform(unit) for unit in row] for row in np.eye(n * n).reshape(n, n, n, n)]


def _project_even(operator: openfermion.QubitOperator, n: int) -> openfermion.QubitOperator:
    """Restrict an n-qubit operator that conserves parity to even states, dropping qubit 0.

    There Z_0 equals the product of the other Zs, and X_0 merely follows the rest.
    """
    others = openfermion.QubitOperator(tuple((q, "Z") for q in range(n - 1)))
    first = {"I": 1, "X": 1, "Y": 1j * others, "Z": others}
    projected = openfermion.QubitOperator()
    for term, value in operator.terms.items():
        rest = openfermion.QubitOperator(_shift(tuple(t for t in term if t[0]), -1), value)
        projected += rest * first[dict(term).get(0, "I")]
    return projected


def _shift(term: PauliTerm, offset: int) -> PauliTerm:
    """Return a Pauli term on qubits ``offset`` further along."""
    return tuple((qubit + offset, axis) for qubit, axis in term)
