"""The Hamiltonians as OpenFermion's MajoranaOperator.

Vertex v owns modes vn to vn + n - 1. Index 2p is gamma_p and index 2p + 1 is gamma~_p.
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from openfermion import MajoranaOperator

from lncg_fermion.operators.encodings import check_real
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import square_matrix
from lncg_fermion.support.errors import check_integer


def majorana_hamiltonian(problem: Problem) -> MajoranaOperator:
    r"""Return the relaxation's Hamiltonian, which is to be maximized:

    .. math:: H = \sum_{(u,v)} \sum_{ijk} [C_{uv}]_{ij} P_{ik}^u P_{jk}^v, \qquad
        P_{ik} = i \tilde\gamma_i \gamma_k .

    OpenFermion's solvers minimize, so give them -H. For SO(n), only the states of even parity on
    every vertex belong to the problem.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 6.
    """
    check_real(problem)
    n, terms = problem.n, {}
    for (u, v), cost in zip(problem.edges.tolist(), problem.costs.tolist(), strict=True):
        for i, j, k in product(range(n), repeat=3):
            if cost[i][j]:
                left, left_factor = _bilinear(u * n + i, u * n + k)
                right, right_factor = _bilinear(v * n + j, v * n + k)
                terms[left + right] = cost[i][j] * (left_factor * right_factor).real
    return MajoranaOperator.from_dict(terms)


def free_fermion_hamiltonian(cost: ArrayLike, vertex: int = 0) -> MajoranaOperator:
    r"""Return :math:`F(C) = \sum_{ij} C_{ij} P_{ij}` on the modes of vertex number ``vertex``."""
    matrix = square_matrix("cost", cost)
    first = check_integer("vertex", vertex, 0) * len(matrix)
    terms = {}
    for i, j in np.argwhere(matrix).tolist():
        term, factor = _bilinear(first + i, first + j)
        terms[term] = factor * matrix[i, j]
    return MajoranaOperator.from_dict(terms)


def symmetry_breaking_hamiltonian(problem: Problem) -> MajoranaOperator:
    r"""Return :math:`H_1 = \sum_{vi} P_{ii}^v`. A little of it gives vertex marginals a signal.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 7.4.
    """
    check_real(problem)
    return MajoranaOperator.from_dict(dict(_bilinear(p, p) for p in range(problem.m * problem.n)))


def _bilinear(p: int, q: int) -> tuple[tuple[int, ...], complex]:
    """Return i gamma~_p gamma_q as sorted indices and a coefficient."""
    return ((2 * p + 1, 2 * q), 1j) if p < q else ((2 * q, 2 * p + 1), -1j)
