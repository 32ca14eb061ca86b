"""Finding the paper's operators among a caller's terms, for their symmetries and cheap gates."""

import numpy as np

from lncg_fermion.operators.edge_terms import cost_terms
from lncg_fermion.operators.local_terms import LocalTerms, of_edges, of_fields
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, adjoint

# The mask of K_01 = i gamma_0 gamma_1. Of all terms of H + t N, only N has its square.
_FIRST_PLANE = 0b101
# A matrix is orthogonal if its Gram matrix is this near the identity.
_ORTHOGONAL = 1e-12


def tightness_of(problem: Problem, terms: LocalTerms) -> float | None:
    """Return the t from 0 to 1 at which the terms are the problem's H + t N, if there is one."""
    tightness = _tightness(problem.edges, problem.costs, terms)
    return None if tightness and problem.group == "O" else tightness


def edge_form(terms: LocalTerms) -> tuple[Array, float] | None:
    """Return the C and t for which the terms on one pair are H_uv + t N_uv, if there are any."""
    # C_ij is the weight of P_i0 P_j0, whose two monomials each have the sign -1.
    masks = 1 | 2 << 2 * np.arange(terms.n)
    at_u, at_v = terms.masks.T[:, None] == masks[:, None]
    cost = (at_u * terms.weights) @ at_v.T
    tightness = _tightness(terms.pairs, cost[None], terms)
    return None if tightness is None else (cost, tightness)


def fields_of(terms: LocalTerms, places: Array) -> Array | None:
    """Return the C_v for which the terms are the sum of F(C_v) over these places, if there are any.

    The places rise, and hold every vertex that has a term.
    """
    n, unit_fields = terms.n, np.eye(terms.n**2).reshape(-1, terms.n, terms.n)
    units = of_fields(unit_fields)  # Row n i + j is P_ij.
    matches = terms.masks[:, :1] == units.masks[:, 0]
    if terms.constant or len(terms.pairs) or not matches.any(axis=1).all():
        return None
    fields, entries = np.zeros((len(places), n * n)), matches.argmax(axis=1)
    rows = np.searchsorted(places, terms.vertices[:, 0])
    fields[rows, entries] = terms.weights * units.weights[entries]
    return fields.reshape(-1, n, n)


def is_orthogonal(matrices: Array) -> bool:
    """Return whether all matrices of a stack are orthogonal, up to rounding."""
    gram = matrices @ adjoint(matrices)
    return bool(np.abs(gram - np.eye(gram.shape[-1])).max() < _ORTHOGONAL)


def start_of(problem: Problem, terms: LocalTerms) -> Array | None:
    """Return the group elements R_v for which the terms are sum_v F(R_v), if there are any."""
    fields = fields_of(terms, np.arange(problem.m))
    if fields is None or not is_orthogonal(fields):
        return None
    return fields if problem.group == "O" or np.linalg.det(fields).min() > 0 else None


def _tightness(edges: Array, costs: Array, terms: LocalTerms) -> float | None:
    """Read t from the weight of K_01 K_01, which is t s_1 on each edge, and compare the rest."""
    found = terms.weights[(terms.masks == _FIRST_PLANE).all(axis=1)].sum()
    whole = np.linalg.norm(costs, 2, axis=(1, 2)).sum()
    # Rounding gives a t such as 0.6 back to its last digit.
    tightness = round(float(found / whole), 14) if whole else 0.0
    if not 0 <= tightness <= 1 or not terms.is_close(of_edges(edges, cost_terms(costs, tightness))):
        return None
    return tightness
