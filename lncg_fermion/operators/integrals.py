"""-H as a chemistry code takes it: as integrals over orbitals.

The orbitals are those of `interaction_hamiltonian`: vertex v has the d orbitals from vd on, and
holds one electron. In chemists' order, the electronic Hamiltonian is

    1/2 sum_pqrs (pq|rs) a+_p a+_r a_s a_q.

If an edge's term is sum_xy J_xy O_x^u O_y^v, then for a, b on vertex u and c, e on vertex v,

    (ab|ce) = - sum_xy J_xy [O_x]_ab [O_y]_ce.

H's operators O are real and symmetric, so these integrals have a molecule's eightfold symmetry.
Those of the tight relaxation's N are antisymmetric, which is why nothing here takes a tightness.
"""

import numpy as np

from lncg_fermion.operators.edge_terms import edge_terms
from lncg_fermion.operators.encodings import (
    check_real,
    edge_norms,
    smallest_encoding,
    vertex_width,
)
from lncg_fermion.operators.fermion_model import FermionModel, paper_problem
from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import require_memory

# Any factor above 2 will do, as `_repulsion` shows. The rest keeps other states well apart.
_REPULSION_FACTOR = 3
# One integral as numbers, as Python's objects, and as text.
_BYTES_PER_INTEGRAL = 500


def molecular_integrals(
    problem: Problem | FermionModel, *, penalty: bool = False
) -> tuple[Array, Array]:
    """Return the one- and two-electron integrals of -H, as PySCF's solvers take them.

    Each vertex has d orbitals, where d is 2^(n-1) for SO(n) and 2^n for O(n). The system has m
    electrons of one spin, and is meant to hold one on each vertex.

    Args:
        problem: The problem, over O(n) or SO(n).
        penalty: Whether two electrons on one vertex repel, so that the ground state is H's top
            state whatever the weights. An exact solver needs that, but it spoils perturbation
            theory. By default they don't.

    Returns:
        The one-electron integrals, shape (md, md), which are zero, and the two-electron integrals
        (pq|rs) in chemists' order, shape (md, md, md, md). Both are in the problem's own units.
    """
    problem = paper_problem("molecular_integrals", problem)
    size = problem.m * orbitals_per_vertex(problem)
    advice = "write_fcidump writes only the integrals that aren't zero"
    require_memory(8 * size**4, f"an array of integrals over {size} orbitals", advice)
    orbitals, values = distinct_integrals(problem, penalty)
    two_electron, (p, q, r, s) = np.zeros((size,) * 4), orbitals.T
    for left in ((p, q), (q, p)):
        for right in ((r, s), (s, r)):
            two_electron[*left, *right] = two_electron[*right, *left] = values
    return np.zeros((size, size)), two_electron


def orbitals_per_vertex(problem: Problem) -> int:
    """Return d, the number of a vertex's states, or raise InputError for a unitary group."""
    check_real(problem)
    return 2 ** vertex_width(problem.n, smallest_encoding(problem))


def distinct_integrals(problem: Problem, penalty: bool) -> tuple[Array, Array]:
    """Return the orbitals (K, 4) and values (K,) of the nonzero (pq|rs) with p >= q, r >= s.

    Of (pq|rs) and (rs|pq), only that with p >= r is given.
    """
    d, terms = orbitals_per_vertex(problem), edge_terms(problem)
    operators = terms.operators(smallest_encoding(problem))
    a, b = np.nonzero(np.tril(operators.any(axis=0)))
    count = len(problem.edges) * len(a) ** 2 + problem.m * d * d
    require_memory(_BYTES_PER_INTEGRAL * count, f"writing {count:,} integrals", "use fewer edges")
    entries = operators[:, a, b]
    integrals = -entries.T @ terms.couplings() @ entries
    edge, at_u, at_v = np.nonzero(integrals)
    u, v = d * problem.edges[edge].T
    orbitals = np.column_stack([v + a[at_v], v + b[at_v], u + a[at_u], u + b[at_u]])
    values = integrals[edge, at_u, at_v]
    if not penalty:
        return orbitals, values
    # U N_v (N_v - 1) / 2 has (pp|rr) = U for every two orbitals of vertex v.
    p, r = ((d * np.arange(problem.m)[:, None] + own).ravel() for own in np.tril_indices(d))
    return (
        np.concatenate([np.column_stack([p, p, r, r]), orbitals]),
        np.concatenate([np.full(len(p), _repulsion(problem)), values]),
    )


def _repulsion(problem: Problem) -> float:
    """Return a U for which the ground state of -H + U sum_v N_v (N_v - 1) / 2 has every N_v = 1.

    An edge's term has a norm of at most w_uv N_u N_v, with w_uv = n |C_uv|_*. The edges between
    singly filled vertices give no more than H's top eigenvalue. The others give at most
    W N_v^2 / 2 for each vertex with N_v >= 2, where W is the largest sum of w around a vertex. The
    penalty takes more than that away if U > 2 W.
    """
    largest = vertex_sums(problem.m, problem.edges, edge_norms(problem.costs)).max()
    return _REPULSION_FACTOR * float(largest) or 1.0
