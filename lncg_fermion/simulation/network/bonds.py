"""How large each bond is, and whether the network fits."""

import numpy as np

from lncg_fermion.operators.encodings import smallest_encoding, vertex_width
from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError
from lncg_fermion.support.machine import available_cores, available_memory, require_memory

# A vertex's bonds multiply to at most that of four full ones or, in a small graph, to its share of
# a total.
_FULL_LEGS, _SHARED_TOTAL, _LARGEST_SHARE = 4, 2**16, 4**6
_SMALL_NETWORK = 2**21


def default_bond(n: int) -> int:
    """Return the usual bond dimension. For SO(3), 4 holds the singlet and the triplet.

    In general a rotation can move in n (n - 1) / 2 directions, and each needs a state.
    """
    return max(1 + n * (n - 1) // 2, 4)


def choose_bonds(m: int, pairs: Array, strengths: Array, d: int, bond: int) -> Array:
    """Return each edge's bond dimension: ``bond`` where its ends have room, and else less.

    A few full bonds hold more energy than many small ones, so the edges that are strongest beside
    their neighbours are served first. A bond of 1 is mean-field theory. No bond is larger than the
    state can use, which near the leaves of a tree is little, and on an edge of no strength is 1.
    """
    useful = _useful_bonds(m, pairs, np.where(strengths > 0, np.log2(bond), 0), d)
    room = [max(bond**_FULL_LEGS, min(_SHARED_TOTAL // m, _LARGEST_SHARE))] * m
    around = vertex_sums(m, pairs, strengths)[pairs].sum(axis=1)
    bonds = np.ones(len(pairs), dtype=np.int64)
    order = np.argsort(-strengths / np.where(around > 0, around, 1), kind="stable")
    for edge, (u, v), most in zip(
        order, pairs[order].tolist(), useful[order].tolist(), strict=True
    ):
        size = bonds[edge] = min(most, room[u], room[v])
        room[u], room[v] = room[u] // size, room[v] // size
    return bonds


def _useful_bonds(m: int, pairs: Array, bits: Array, d: int) -> Array:
    """Return bonds of at most 2^bits, and at most d times the other bonds of either end."""
    while True:
        others = vertex_sums(m, pairs, bits)[pairs].min(axis=1) - bits + np.log2(d)
        if (others > bits - 1e-9).all():
            return np.round(2**bits).astype(np.int64)
        bits = np.minimum(bits, others)


def tensor_sizes(m: int, pairs: Array, bonds: Array, d: int) -> Array:
    """Return the number of entries of each vertex's tensor, as floats."""
    return np.round(d * 2 ** vertex_sums(m, pairs, np.log2(bonds)))


def buffer_size(sizes: Array, bonds: Array, d: int, extra: int) -> int:
    """Return the entries of one of a thread's buffers."""
    count = int(bonds.max()) + extra
    return max(int(sizes.max()), (count * d) ** 2, d**4)


def problem_bonds(problem: Problem, bond: int | None, is_short: bool = False) -> Array:
    """Return `checked_bonds` for a problem's own graph and terms.

    A short circuit has large gates, which truncation hurts more, but few. So by default its bonds
    are twice the usual, as long as the tensors stay small.
    """
    m, pairs, usual = problem.m, problem.edges, default_bond(problem.n)
    d = 2 ** vertex_width(problem.n, smallest_encoding(problem))
    strengths = np.square(problem.costs).sum(axis=(1, 2))
    if bond is None and is_short:
        doubled = choose_bonds(m, pairs, strengths, d, 2 * usual)
        bond = 2 * usual if tensor_sizes(m, pairs, doubled, d).sum() <= _SMALL_NETWORK else None
    return checked_bonds(m, pairs, strengths, d, bond or usual)


def checked_bonds(m: int, pairs: Array, strengths: Array, d: int, bond: int) -> Array:
    """Return `choose_bonds`, or refuse a network that doesn't fit, with the bond that would."""

    def bytes_for(bond: int) -> tuple[int, Array]:
        bonds = choose_bonds(m, pairs, strengths, d, bond)
        sizes = tensor_sizes(m, pairs, bonds, d)
        buffers = 16 * available_cores() * buffer_size(sizes, bonds, d, 8)
        return int(16 * (3 * sizes.sum() + buffers + 4 * len(pairs) * d**4)), bonds

    what = f"a network with bond dimension {bond:,}"
    require_memory(
        64 * len(pairs) * d**4, what, "no bond would fit; pick fewer vertices or a smaller n"
    )
    needed, bonds = bytes_for(min(bond, 2**20))
    try:
        require_memory(needed, what, "")
    except TooLargeError:
        free, fits, too_large = available_memory(), 1, min(bond, 2**20)
        while too_large - fits > 1:
            middle = (fits + too_large) // 2
            fits, too_large = (middle, too_large) if bytes_for(middle)[0] < free else (fits, middle)
        require_memory(needed, what, f"a bond dimension of {fits} would fit")
    return bonds
