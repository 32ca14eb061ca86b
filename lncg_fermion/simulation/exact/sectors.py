"""The symmetry sectors of H, and whether searching them fits this machine.

H conserves each vertex's parity. With D_v the reflection of the first axis on odd vertices, a
sector of O(n) is the SO(n) problem with costs D_u C_uv D_v. Flipping every parity gives the same
spectrum, so vertex 0 is even. Each of those splits further: by total spin for n = 3 (`spin_space`),
and by the columns' signs for a larger n and an even m (`sign_space`).

Of these symmetries, a caller's own Hamiltonian is known to have only the vertices' parities.
"""

from itertools import product

import numpy as np

from lncg_fermion.operators.edge_terms import EdgeTerms
from lncg_fermion.operators.encodings import EVEN
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.graphs import block_matrix
from lncg_fermion.problems.groups import project, special_svd
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.exact import young
from lncg_fermion.simulation.exact.kernels import best_signs
from lncg_fermion.simulation.exact.lanczos import WORKING_VECTORS
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator
from lncg_fermion.simulation.exact.products import Product, local_product, space_for
from lncg_fermion.simulation.exact.sign_space import SignSpace
from lncg_fermion.simulation.exact.spaces import QubitSpace, Space
from lncg_fermion.simulation.exact.spin_space import SpinSpace, ranks_and_seats
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError
from lncg_fermion.support.machine import available_memory, require_memory

# Work is counted in multiply-adds, of which a core does about 1e10 a second. This is some hours.
_MOST_WORK = 3e14
# A sector takes about this many Lanczos steps, and each costs this much work in Python.
_TYPICAL_STEPS, _STEP_OVERHEAD = 100, 300_000
# An edge's work for each entry in a spin sector: nine strings, and about five for the mixer.
_SPIN_EDGE_WORK = 14
# For n = 1, the work for each edge of the vertex whose sign a step of the Gray code changes.
_SIGN_EDGE_WORK = 100
# The lowest few spins hold nearly all states.
_SPINS_COUNTED = 8
# Beyond this nothing fits, and the estimates themselves would be slow.
_MOST_VERTICES = 4096
# Every machine has this much, so it isn't worth asking.
_NEGLIGIBLE_BYTES = 2**24


def reflections(parities: Array, n: int) -> Array:
    """Return the diagonals of the D_v, shape (m, n)."""
    return 1.0 - 2.0 * np.outer(parities, np.arange(n) == 0)


def reflect(blocks: Array, pairs: Array, parities: Array) -> Array:
    """Return D_u B D_v for the block B of each pair."""
    diagonals = reflections(parities, blocks.shape[-1])
    return diagonals[pairs[:, 0], :, None] * blocks * diagonals[pairs[:, 1], None, :]


def sector_terms(problem: Problem, terms: EdgeTerms, parities: Array) -> EdgeTerms:
    """Return the terms of the SO(n) problem that a parity sector is, in units of the scale."""
    matrices = reflections(parities, problem.n)[:, None] * np.eye(problem.n)
    return terms.divided(problem.scale).turned(*matrices[problem.edges.T])


def sector_product(
    model: Model, space: Space, parities: Array, for_levels: bool = False
) -> Product:
    """Return the product by the Hamiltonian in a sector, in units of the problem's scale.

    ``for_levels`` allows a cheaper operator that has the same eigenvalues, but other states.
    """
    problem = model.problem
    if model.own_hamiltonian is not None:
        assert isinstance(space, QubitSpace)
        return local_product(
            model.own_hamiltonian.reflected(parities).times(1 / problem.scale), space
        )
    terms = sector_terms(problem, model.edge_terms, parities)
    terms = with_few_strings(problem, terms) if for_levels else terms
    return PauliOperator(space.bits, space.hamiltonian(problem.edges, terms))


def with_few_strings(problem: Problem, terms: EdgeTerms) -> EdgeTerms:
    """Return terms with the same spectrum in each sector, which take fewer Pauli strings.

    Turning a vertex by a rotation keeps the spectrum. The frames of an edge's SVD make its cost
    diagonal, with n entries for n^2, and that is possible for edges that share no vertex.
    """
    left, _, right = special_svd(terms.costs)
    frames = np.tile(np.eye(problem.n), (problem.m, 1, 1))
    turned: set[int] = set()
    for e, (u, v) in enumerate(problem.edges.tolist()):
        if turned.isdisjoint((u, v)):
            frames[u], frames[v] = left[e], right[e]
            turned |= {u, v}
    return terms.turned(*frames[problem.edges.T])


def model_sectors(model: Model, sectors: str) -> list[tuple[Space, Array]]:
    """Return the space and the vertices' parities of each sector to search."""
    problem, own = model.problem, model.own_hamiltonian
    if own is None:
        return list(product(spaces(problem, sectors), parity_sectors(problem)))
    if problem.group == "SO":
        numbers = np.zeros(1, dtype=int)
    elif problem.n == 1:
        # Each monomial is minus a sign, and a term on one vertex couples to a further, fixed sign.
        joins = own.masks[:, 1] > 0
        pairs = np.column_stack([joins * (own.vertices[:, 0] + 1), own.vertices[:, 1] + 1])
        weights = np.where(joins, own.weights, -own.weights)
        numbers = np.array([_best_signs(problem.m + 1, pairs, weights[:, None, None]) >> 1])
    else:
        numbers = np.arange(2**problem.m)
    space = space_for(own, problem.m, EVEN)
    return [(space, parities) for parities in numbers[:, None] >> np.arange(problem.m) & 1]


def _best_signs(m: int, pairs: Array, costs: Array) -> int:
    matrix = block_matrix(m, pairs, costs)
    return int(best_signs(matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data))


def parity_sectors(problem: Problem) -> Array:
    """Return the vertices' parities in each sector to search, the most promising first."""
    m, (u, v) = problem.m, problem.edges.T
    if problem.group == "SO":
        return np.zeros((1, m), dtype=np.int8)
    if problem.n == 1:  # H is diagonal, so the top sector is the classical optimum.
        bits = _best_signs(m, problem.edges, problem.costs)
        return np.array([bits])[:, None] >> np.arange(m) & 1
    sectors = (np.arange(0, 2**m, 2)[:, None] >> np.arange(m) & 1).astype(np.int8)
    # A sector is promising if its edges could each give much, given their ends' determinants.
    flipped = problem.costs * reflections(np.ones(1), problem.n)
    same, opposite = ((c * project(c, "SO")).sum(axis=(1, 2)) for c in (problem.costs, flipped))
    return sectors[np.argsort((sectors[:, u] ^ sectors[:, v]) @ (same - opposite), kind="stable")]


def spaces(problem: Problem, sectors: str) -> list[Space]:
    """Return the spaces to search within one parity sector."""
    if _has_sign_sectors(problem.m, problem.n):
        return [SignSpace(problem.m, problem.n, count) for count in range(problem.n // 2 + 1)]
    if problem.n != 3:
        return [QubitSpace(problem.m, problem.n, EVEN)]
    ranks, seats = ranks_and_seats(problem.m, tuple(map(tuple, problem.edges.tolist())))
    return [SpinSpace(ranks, seats, height) for height in _heights(problem.m, sectors)]


def check_search_size(model: Model, sectors: str) -> None:
    """Refuse a search that doesn't fit in memory, or that would take many hours."""
    problem = model.problem
    if _fits(model, problem.m, sectors):
        return
    most = max((m for m in range(1, 64) if _fits(model, m, sectors)), default=1)
    others = "mps and low-rank" if model.own_hamiltonian is None else "network and anneal"
    advice = f"eigenstate fits at most {most} vertices here; the methods {others} fit more"
    if sectors == "all" and _fits(model, problem.m, "lowest"):
        advice = "--sectors lowest would fit, and so would the methods mps and low-rank"
    qubits = problem.m * (problem.n - (problem.group == "SO"))
    what = f"the top eigenstate on {qubits:,} qubits"
    require_memory(_needs(model, min(problem.m, _MOST_VERTICES), sectors)[0], what, advice)
    raise TooLargeError(f"{what} would take many hours, sector by sector; {advice}")


def _has_sign_sectors(m: int, n: int) -> bool:
    """Return whether column signs split the search. For n = 2 that would save nothing."""
    return n > 3 and m % 2 == 0


def _heights(m: int, sectors: str) -> range:
    return range(m % 2, m + 1 if sectors == "all" else 2, 2)


def _needs(model: Model, m: int, sectors: str) -> tuple[int, int]:
    """Return the bytes and the multiply-adds for a problem like this one on m vertices."""
    problem = model.problem
    n, edges = problem.n, max(model.pair_count * m // problem.m, 1)
    if n == 1:
        return 0, (_SIGN_EDGE_WORK * edges // m << m) if problem.group == "O" else 0
    if model.own_hamiltonian is not None:  # A complex state, and both mirror images for O(n).
        sizes, terms = [2 << m * (n - 1)] * (1 + (problem.group == "O")), n**3
    elif n == 3:
        heights = _heights(m, sectors)[:_SPINS_COUNTED]
        sizes, terms = [young.dimension(m, h) << (m + m % 2) for h in heights], _SPIN_EDGE_WORK
    elif _has_sign_sectors(m, n):
        sizes, terms = [1 << (m - 1) * (n - 1)] * (n // 2 + 1), n**3
    else:
        sizes, terms = [1 << m * (n - 1)], n**3
    work = sum(_TYPICAL_STEPS * (size * terms * edges + _STEP_OVERHEAD) for size in sizes)
    return 8 * WORKING_VECTORS * max(sizes), work << (m - 1 if problem.group == "O" else 0)


def _fits(model: Model, m: int, sectors: str) -> bool:
    memory, work = _needs(model, min(m, _MOST_VERTICES), sectors)
    return work <= _MOST_WORK and (memory < _NEGLIGIBLE_BYTES or memory <= available_memory())
