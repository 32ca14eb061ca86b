"""H in terms of creation and annihilation operators."""

from functools import cache

import numpy as np
import openfermion

from lncg_fermion.operators.conversion import majorana_operator
from lncg_fermion.operators.encodings import (
    vertex_width,
)
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.machine import require_memory

# A product of ladder operators, as a key of OpenFermion's terms.
_Ladders = tuple[tuple[int, int], ...]


def fermion_hamiltonian(
    problem: Problem | FermionModel, *, tightness: float = 0.0
) -> openfermion.FermionOperator:
    """Return the relaxation's Hamiltonian in creation and annihilation operators.

    Args:
        problem: The problem, over O(n) or SO(n), or a `FermionModel` of it.
        tightness: The weight t in H + t N, from 0 (the default, the paper's H) to 1.

    Returns:
        The normal-ordered operator, on the modes of `majorana_hamiltonian`.
    """
    model = as_model(problem, tightness)
    n = model.problem.n
    # Each product is worked out on vertices 0 and 1, and renamed for the edges. OpenFermion's own
    # sums would drop every coefficient below 1e-8.
    terms: dict[_Ladders, complex] = {}
    for (u, v), (at_u, at_v), value in model.monomials():
        modes = [*range(u * n, u * n + n), *range(v * n, v * n + n)]
        for template, factor in _normal_ordered(at_u, at_v, n).items():
            term = tuple((modes[mode], action) for mode, action in template)
            terms[term] = terms.get(term, 0.0) + value * factor
    operator = openfermion.FermionOperator()
    operator.terms = {term: value for term, value in terms.items() if value}
    return operator


@cache
def _normal_ordered(at_u: int, at_v: int, n: int) -> dict[_Ladders, complex]:
    """Return the terms of the product of a monomial on vertex 0 and one on vertex 1."""
    product = majorana_operator(n, [((0, 1), (at_u, at_v), 1.0)])
    terms = openfermion.normal_ordered(openfermion.get_fermion_operator(product)).terms
    return {term: value if value.imag else value.real for term, value in terms.items()}


def interaction_hamiltonian(
    problem: Problem | FermionModel, *, tightness: float = 0.0
) -> openfermion.InteractionOperator:
    """Return H as an InteractionOperator in which each vertex holds one fermion.

    H creates and destroys pairs, so on its own modes it is no InteractionOperator. Here vertex v
    has an orbital vd + a for each of its d basis states (d = 2^(n-1) for SO(n), 2^n for O(n)).
    The operator conserves each vertex's particle number, and equals H where all of them are 1.

    Args:
        problem: The problem, over O(n) or SO(n), or a `FermionModel` of it.
        tightness: The weight t in H + t N, from 0 (the default, the paper's H) to 1.

    Returns:
        The operator on md orbitals. Its one-body part is zero, but for a model's terms on single
        vertices.
    """
    model = as_model(problem, tightness)
    d = 2 ** vertex_width(model.problem.n, model.encoding)
    size = model.problem.m * d
    require_memory(8 * size**4, f"a two-body tensor on {size} orbitals", "use fermion_hamiltonian")
    matrices = model.hamiltonian.matrices(model.encoding)
    is_real = not any(matrix.imag.any() for matrix in matrices.values())
    one_body, two_body = (np.zeros((size,) * k, float if is_real else complex) for k in (2, 4))
    for site, matrix in matrices.items():
        at_u, at_v = (slice(v * d, v * d + d) for v in (site[0], site[-1]))
        matrix = matrix.real if is_real else matrix
        if len(site) == 1:
            one_body[at_u, at_u] = matrix
            continue
        half = matrix.reshape(d, d, d, d) / 2
        two_body[at_u, at_v, at_v, at_u] = half.transpose(0, 1, 3, 2)
        two_body[at_v, at_u, at_u, at_v] = half.transpose(1, 0, 2, 3)
    return openfermion.InteractionOperator(model.hamiltonian.constant, one_body, two_body)
