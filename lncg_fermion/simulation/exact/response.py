"""Vertex blocks of the top state of H + zeta H_1, whose signal is only of size zeta.

H_1 = sum_v F(I) pulls each vertex towards the identity. For a state of spin 0, `singlet_response`
gives the blocks to first order in zeta. In every other case `direct_blocks` solves again.
"""

import math
from dataclasses import replace

import numpy as np

from lncg_fermion.operators.edge_terms import EdgeTerms
from lncg_fermion.operators.encodings import EVEN
from lncg_fermion.operators.local_terms import of_fields
from lncg_fermion.operators.model import Model
from lncg_fermion.simulation.exact import young
from lncg_fermion.simulation.exact.lanczos import (
    MOST_STEPS,
    WORKING_VECTORS,
    random_state,
    top_eigenpair,
)
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator
from lncg_fermion.simulation.exact.products import local_product, space_for
from lncg_fermion.simulation.exact.spaces import overlaps
from lncg_fermion.simulation.exact.spin_space import SpinSpace
from lncg_fermion.simulation.exact.vectors import add_multiple, dot
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import require_memory
from lncg_fermion.support.progress import track
from lncg_fermion.support.simd import aligned

# The error in Q_v is about the residual over the gap, and must be small beside zeta.
_DIRECT_TOLERANCE = 1e-13
# The response is the signal itself, so six digits of it are plenty.
_RESPONSE_TOLERANCE = 1e-6
# Below this gap to spin 1, relative to the energy, first order in zeta doesn't hold.
_SMALLEST_GAP = 1e-5


def check_response_size(m: int, n: int) -> None:
    """Refuse a problem whose vertex blocks don't fit, by the route that it is likely to take."""
    by_spin = n == 3 and m % 2 == 0
    _require(young.dimension(m, 2) << m if by_spin else 1 << m * (n - 1))


def direct_blocks(model: Model, parities: Array, fields: Array) -> Array:
    """Return Q_v in a sector's top state of H / scale + sum_v F(fields[v]), on all even states."""
    problem = model.problem
    terms = model.hamiltonian.reflected(parities).times(1 / problem.scale) + of_fields(fields)
    space = space_for(terms, problem.m, EVEN)
    _require(1 << space.bits)
    pair = top_eigenpair(
        local_product(terms, space), random_state(space.bits, 1), _DIRECT_TOLERANCE
    )
    return space.vertex_blocks(pair.vector)


def singlet_response(
    space: SpinSpace, state: Array, energy: float, edges: Array, terms: EdgeTerms, diagonals: Array
) -> Array | None:
    """Return dQ_v / dzeta for a state of spin 0 under H + zeta sum_v F(diag(diagonals[v])).

    First-order perturbation gives 2 <P_ij^v (E - H)^-1 H_1>. Column j of H_1 leads to component j
    of spin 1, where three linear systems are solved. None means that spin 1 reaches E too.
    """
    m, triplet = len(diagonals), replace(space, height=2)
    operator = PauliOperator(space.bits, triplet.hamiltonian(edges, terms))
    raised = [(space.sigma(v), young.raising(m, space.ranks[v])) for v in range(m)]
    columns = []
    for j in track(range(3), "response"):
        blocks = [
            (sigma[j : j + 1].weighted(sign), tau)
            for (sigma, tau), sign in zip(raised, diagonals[:, j], strict=True)
        ]
        source = PauliOperator(space.bits, blocks).apply(state, aligned(operator.size))
        if (solution := _resolvent(operator, energy, source)) is None:
            return None
        columns.append(2 * overlaps(space, raised, solution, state).reshape(m, 3))
    return np.stack(columns, axis=-1)


def _require(size: int) -> None:
    advice = "spectral and gram rounding need less"
    require_memory(8 * WORKING_VECTORS * size, "vertex rounding of the eigenstate", advice)


def _resolvent(operator: PauliOperator, energy: float, residual: Array) -> Array | None:
    """Solve (E - H) x = b by conjugate gradients, or return None if E - H isn't positive.

    ``residual`` is b at first, and is overwritten.
    """
    solution, direction, image = (aligned(operator.size) for _ in range(3))
    solution[:], direction[:] = 0, residual
    squared = dot(residual, residual)
    goal = _RESPONSE_TOLERANCE**2 * squared
    for _ in track(range(MOST_STEPS), "conjugate gradients", math.inf):
        if squared <= goal:
            return solution
        curvature = dot(direction, operator.apply(direction, image, -1.0, direction, energy))
        if curvature <= _SMALLEST_GAP * abs(energy) * dot(direction, direction):
            return None
        add_multiple(solution, direction, squared / curvature)
        previous, squared = squared, add_multiple(residual, image, -squared / curvature)
        direction *= squared / previous
        add_multiple(direction, residual, 1.0)
    return None
