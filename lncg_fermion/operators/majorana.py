"""The Hamiltonians as OpenFermion's MajoranaOperator.

Vertex v owns modes vn to vn + n - 1. Index 2p is gamma_p and index 2p + 1 is gamma~_p.
"""

import numpy as np
from numpy.typing import ArrayLike
from openfermion import MajoranaOperator

from lncg_fermion.operators.conversion import majorana_operator
from lncg_fermion.operators.edge_terms import Bilinear
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import square_matrix
from lncg_fermion.support.errors import check_integer


def majorana_hamiltonian(
    problem: Problem | FermionModel, *, tightness: float = 0.0
) -> MajoranaOperator:
    r"""Return the relaxation's Hamiltonian, which is to be maximized:

    .. math:: H = \sum_{(u,v)} \sum_{ijk} [C_{uv}]_{ij} P_{ik}^u P_{jk}^v, \qquad
        P_{ik} = i \tilde\gamma_i \gamma_k .

    OpenFermion's solvers minimize, so give them -H. For SO(n), only the states of even parity on
    every vertex belong to the problem.

    Args:
        problem: The problem, over O(n) or SO(n), whose vertex v owns the modes vn to vn + n - 1.
            For a `FermionModel`, its Hamiltonian is returned.
        tightness: A weight t from 0 to 1, which gives the tight relaxation H + t N of a problem
            over SO(n). The default, 0, gives the paper's H.

    Returns:
        The operator, whose index 2p is gamma_p and whose index 2p + 1 is gamma~_p.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 6.
    """
    model = as_model(problem, tightness)
    return majorana_operator(model.problem.n, model.monomials())


def free_fermion_hamiltonian(cost: ArrayLike, vertex: int = 0) -> MajoranaOperator:
    r"""Return :math:`F(C) = \sum_{ij} C_{ij} P_{ij}` on the modes of vertex number ``vertex``.

    Args:
        cost: The matrix C, with shape (n, n).
        vertex: The vertex's place, which is 0 by default. It owns the modes from vertex * n on.

    Returns:
        The one-body operator. For an orthogonal C, its top state is the Gaussian state of C.
    """
    matrix = square_matrix("cost", cost)
    first = check_integer("vertex", vertex, 0) * len(matrix)
    terms = {}
    for i, j in np.argwhere(matrix).tolist():
        term, factor = sorted_bilinear((2 * i + 1, 2 * j), first)
        terms[term] = factor * matrix[i, j]
    return MajoranaOperator.from_dict(terms)


def symmetry_breaking_hamiltonian(problem: Problem | FermionModel) -> MajoranaOperator:
    r"""Return :math:`H_1 = \sum_{vi} P_{ii}^v`. A little of it gives vertex marginals a signal.

    Args:
        problem: The problem, over O(n) or SO(n). Only its size matters.

    Returns:
        The one-body operator, whose top state has the identity on every vertex.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 7.4.
    """
    problem = as_model(problem).problem
    modes = range(problem.m * problem.n)
    return MajoranaOperator.from_dict(dict(sorted_bilinear((1, 0), mode) for mode in modes))


def sorted_bilinear(bilinear: Bilinear, first_mode: int = 0) -> tuple[tuple[int, ...], complex]:
    """Return a bilinear, on a vertex that begins at this mode, as rising indices and a factor."""
    x, y = bilinear[0] + 2 * first_mode, bilinear[1] + 2 * first_mode
    return ((x, y), 1j) if x < y else ((y, x), -1j)
