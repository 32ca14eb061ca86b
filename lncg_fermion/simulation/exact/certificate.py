"""Proofs that no eigenvalue of a relaxation exceeds a bound, which f then can't exceed either.

A converged eigenvalue isn't enough once it comes close to the optimum: Lanczos can't tell apart
levels that are closer than its tolerance, and returns a value among them. `is_all_below` can.

Any A and b in an edge's term leave the top eigenvalue an upper bound on f. For a local maximum R
over SO(3), they can be chosen so that R's product state is an eigenstate, with the eigenvalue f(R).
If no eigenvalue lies higher, R is a global maximum.
"""

import numpy as np

from lncg_fermion.operators.edge_terms import EdgeTerms
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.exact.eigenstate import Eigenstate
from lncg_fermion.simulation.exact.lanczos import is_all_below, random_state
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator
from lncg_fermion.simulation.exact.sectors import sector_product, spaces, with_few_strings
from lncg_fermion.simulation.exact.spin_space import PLANE_AXES
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

# The chance that a sector's random start hides an eigenvalue above the bound.
_DOUBT = 1e-8
# A bound is first tried this far above the estimate, relatively, which nearly always holds.
_FIRST_MARGIN, _MARGIN_GROWTH = 1e-9, 10


def certificate_terms(problem: Problem, rotations: Array) -> EdgeTerms:
    """Return the terms under which a local maximum's product state is an eigenstate.

    On each edge, with X = R_u^T C_uv R_v, the weight b is the top eigenvalue of X's symmetric part,
    and the matrix between the sigmas is A = R_u ((tr X - b) I - X^T) R_v^T.
    """
    at_u, at_v = rotations[problem.edges.T]
    x = at_u.mT @ problem.costs @ at_v
    b = np.linalg.eigvalsh((x + x.mT) / 2)[:, -1]
    a = at_u @ ((np.einsum("eii->e", x) - b)[:, None, None] * np.eye(3) - x.mT) @ at_v.mT
    return EdgeTerms(problem.costs, PLANE_AXES @ a @ PLANE_AXES, b)


def is_upper_bound(problem: Problem, terms: EdgeTerms, bound: float) -> bool:
    """Return whether the terms of a problem over SO(n) are proved to stay below ``bound``.

    Every sector counts. The last go first: the highest spins are small, and they are where a
    certificate usually fails.
    """
    terms, level = with_few_strings(problem, terms.divided(problem.scale)), bound / problem.scale
    for space in track(spaces(problem, "all")[::-1], "proving the bound"):
        operator = PauliOperator(space.bits, space.hamiltonian(problem.edges, terms))
        if not is_all_below(operator, random_state(space.bits, space.rows), level, _DOUBT):
            return False
    return True


def bound_above(state: Eigenstate) -> float:
    """Return a proved bound just above the energy of a top state, for which all sectors counted."""
    model, scale = state._model, state._model.problem.scale
    margin = _FIRST_MARGIN * max(abs(state.energy), scale)
    for space, odd in track(state._solved, "proving the bound"):
        operator = sector_product(model, space, odd, for_levels=True)
        while not is_all_below(
            operator, random_state(space.bits, space.rows), (state.energy + margin) / scale, _DOUBT
        ):
            margin *= _MARGIN_GROWTH
    return state.energy + margin
