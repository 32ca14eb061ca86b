"""H in terms of Pauli operators."""

from functools import cache
from typing import TypeAlias

import numpy as np
import openfermion

from lncg_fermion.operators.edge_terms import Bilinear
from lncg_fermion.operators.encodings import (
    EVEN,
    JORDAN_WIGNER,
    SPIN_ORBITAL,
    check_encoding,
    vertex_width,
)
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.local_terms import bilinears_of, in_terms_of_p
from lncg_fermion.operators.majorana import free_fermion_hamiltonian
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.choices import Encoding

PauliTerm: TypeAlias = tuple[tuple[int, str], ...]


def qubit_hamiltonian(
    problem: Problem | FermionModel, encoding: Encoding = JORDAN_WIGNER, *, tightness: float = 0.0
) -> openfermion.QubitOperator:
    """Return the relaxation's Hamiltonian as a sum of Pauli terms.

    Args:
        problem: The problem, over O(n) or SO(n), or a `FermionModel` of it.
        encoding: ``"jordan-wigner"``, with n qubits a vertex, or for SO(n) ``"even"``, with n - 1.
        tightness: The weight t in H + t N, from 0 (the default, the paper's H) to 1.

    Returns:
        The operator, with vertex 0 on the first qubits.
    """
    model = as_model(problem, tightness)
    n, width = (
        model.problem.n,
        vertex_width(model.problem.n, check_encoding(model.problem, encoding)),
    )
    # Jordan-Wigner strings cancel outside a vertex, so one vertex's transform serves for all,
    # and the time stays linear in the number of edges.
    operator = openfermion.QubitOperator()
    for (u, v), (at_u, at_v), value in model.monomials():
        left, right = monomial_pauli(at_u, n, encoding), monomial_pauli(at_v, n, encoding)
        term, sign = pair_term(left, u * width, right, v * width)
        operator.terms[term] = operator.terms.get(term, 0.0) + value * sign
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


@cache
def bilinear_pauli(bilinear: Bilinear, n: int, encoding: str) -> tuple[PauliTerm, float]:
    """Return any bilinear of one vertex as a Pauli term and its sign."""
    paulis, (phase, entries) = vertex_paulis(n, encoding), in_terms_of_p(bilinear)
    operator = openfermion.QubitOperator((), phase)
    for i, j in entries:
        operator *= openfermion.QubitOperator(*paulis[i][j])
    ((term, sign),) = operator.terms.items()
    return term, float(np.real(sign))


@cache
def monomial_pauli(mask: int, n: int, encoding: str) -> tuple[PauliTerm, float]:
    """Return any even monomial of one vertex as a Pauli term and its sign."""
    product = openfermion.QubitOperator(())
    for bilinear in bilinears_of(mask):
        product *= openfermion.QubitOperator(*bilinear_pauli(bilinear, n, encoding))
    ((term, sign),) = product.terms.items()
    return term, float(np.real(sign))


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
