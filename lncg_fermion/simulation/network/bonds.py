"""How large each bond is, and whether the network fits in memory.

A vertex's tensor has d times the product of its bonds as entries, where d is the size of its own
state. A bond of 1 carries no entanglement: that edge is treated in mean-field theory.
"""

from bisect import bisect_left

import numpy as np

from lncg_fermion.problems.graphs import has_cycle, vertex_sums
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError
from lncg_fermion.support.machine import available_cores, available_memory, require_memory

# A vertex's room is the most that its bonds may multiply to. It holds this many full bonds.
_FULL_BONDS = 4
# In a small graph the vertices share this much room, up to six bonds of 4 each.
_SHARED_ROOM, _LARGEST_SHARE = 2**16, 4**6
# A short circuit gets doubled bonds while all tensors together have at most this many entries.
_SHORT_CIRCUIT_ENTRIES = 2**21
# Default bonds are doubled while one gate on every edge takes at most this many multiply-adds,
# which keeps a run within a second. The bonds that make a tree exact are worth more.
_CHEAP_WORK, _EXACT_TREE_WORK = 2**22, 2**27
# No machine holds a larger bond, and sizes up to this one don't overflow a float.
_LARGEST_BOND = 2**20

# For the estimate of memory. Entries are complex doubles at most. The tensors are held three times:
# as the state, as a trial copy, and as an earlier state to start from. Each edge has four matrices
# of d^4 entries: its eigenvectors, gate, density and observable, and two more for each further
# operator. The counts of a thread's buffers, and of a gate's vectors beyond its bond, are rounded
# up.
_ENTRY_BYTES, _TENSOR_COPIES, _EDGE_MATRICES = 16, 3, 4
_THREAD_BUFFERS, _SPARE_VECTORS = 16, 8


def default_bond(n: int) -> int:
    """Return the usual bond dimension. For SO(3), 4 holds the singlet and the triplet.

    In general a rotation can move in n (n - 1) / 2 directions, and each needs a state.
    """
    return max(1 + n * (n - 1) // 2, 4)


def graph_bonds(
    problem: Problem,
    pairs: Array,
    strengths: Array,
    d: int,
    bond: int | None,
    *,
    is_short: bool = False,
    operators: int = 0,
) -> Array:
    """Return `choose_bonds` for any pairs of a problem's vertices, or refuse what doesn't fit.

    Args:
        problem: It gives m and n.
        pairs: Shape (E, 2).
        strengths: How much each pair needs its bond.
        d: The size of one vertex's own state.
        bond: The bond dimension that was asked for, or None for the default.
        is_short: A short circuit has large gates, which truncation hurts more, but few. So by
            default its bonds are twice the usual, as long as the tensors stay small.
        operators: How many operators beyond the paper's H are held on the pairs.
    """
    m, usual = problem.m, default_bond(problem.n)
    if bond is None and is_short:
        doubled = choose_bonds(m, pairs, strengths, d, 2 * usual)
        if tensor_sizes(m, pairs, doubled, d).sum() <= _SHORT_CIRCUIT_ENTRIES:
            usual *= 2
    bond = bond or _affordable_bond(m, pairs, strengths, d, usual)
    return _checked_bonds(m, pairs, strengths, d, bond, operators)


def _affordable_bond(m: int, pairs: Array, strengths: Array, d: int, usual: int) -> int:
    """Return the default bond dimension: ``usual``, or more where that is cheap.

    A small tree gets all that its state can use. Any other small graph doubles its bond until that
    would cost too much, add nothing, or take the room of another edge.
    """
    bond, bonds = usual, choose_bonds(m, pairs, strengths, d, usual)
    if _work(m, pairs, bonds, d) > _EXACT_TREE_WORK:
        return usual
    if not has_cycle(m, pairs[strengths > 0]):
        whole = _useful_bonds(m, pairs, strengths, d, _LARGEST_BOND)
        if _work(m, pairs, whole, d) <= _EXACT_TREE_WORK:
            return max(int(whole.max()), usual)
    while True:
        larger = choose_bonds(m, pairs, strengths, d, 2 * bond)
        gains = (larger >= bonds).all() and (larger > bonds).any()
        if not gains or _work(m, pairs, larger, d) > _CHEAP_WORK:
            return bond
        bond, bonds = 2 * bond, larger


def choose_bonds(m: int, pairs: Array, strengths: Array, d: int, bond: int) -> Array:
    """Return each edge's bond dimension: ``bond`` where its ends have room, and else less.

    A few full bonds hold more energy than many small ones. So the edges are served in the order of
    their strength beside their neighbours', and each takes the most that it can use.
    """
    useful = _useful_bonds(m, pairs, strengths, d, bond).tolist()
    room = [max(bond**_FULL_BONDS, min(_SHARED_ROOM // m, _LARGEST_SHARE))] * m
    around = vertex_sums(m, pairs, strengths)[pairs].sum(axis=1)
    order = np.argsort(-strengths / np.where(around > 0, around, 1), kind="stable")
    bonds = np.ones(len(pairs), dtype=np.int64)
    for edge, (u, v) in zip(order.tolist(), pairs[order].tolist(), strict=True):
        size = bonds[edge] = min(useful[edge], room[u], room[v])
        room[u], room[v] = room[u] // size, room[v] // size
    return bonds


def _useful_bonds(m: int, pairs: Array, strengths: Array, d: int, bond: int) -> Array:
    """Return the largest bonds, up to ``bond``, that a state can use.

    An edge of no strength uses 1, and so does every edge if a vertex has only one state. Any other
    uses at most d times the product of the other bonds at either of its ends, which near the leaves
    of a tree is little. The limits are applied in logarithms until none binds.
    """
    bits = np.where((strengths > 0) & (d > 1), np.log2(bond), 0)
    while True:
        limits = np.log2(d) + vertex_sums(m, pairs, bits)[pairs].min(axis=1) - bits
        if ((limits > bits) | np.isclose(limits, bits)).all():
            return np.round(2**bits).astype(np.int64)
        bits = np.minimum(bits, limits)


def _work(m: int, pairs: Array, bonds: Array, d: int) -> float:
    """Return about the multiply-adds of one small gate on every edge.

    With the width w = bond d, each end's Gram matrix and new tensor take w for each of its entries,
    and each of the three passes takes w^3.
    """
    widths, ends = d * bonds.astype(float), tensor_sizes(m, pairs, bonds, d)[pairs].sum(axis=1)
    return float((2 * ends * widths + 3 * widths**3).sum())


def tensor_sizes(m: int, pairs: Array, bonds: Array, d: int) -> Array:
    """Return the number of entries of each vertex's tensor, as floats."""
    return np.round(d * 2 ** vertex_sums(m, pairs, np.log2(bonds)))


def buffer_size(sizes: Array, bonds: Array, d: int, spare_vectors: int) -> int:
    """Return the entries of a thread's buffer: room for a tensor, a gate's vectors, or a gate."""
    vectors = int(bonds.max()) + spare_vectors
    return max(int(sizes.max()), (vectors * d) ** 2, d**4)


def _checked_bonds(
    m: int, pairs: Array, strengths: Array, d: int, bond: int, operators: int
) -> Array:
    """Return `choose_bonds`, or refuse a network that doesn't fit, with the bond that would."""
    edge_bytes = _ENTRY_BYTES * (_EDGE_MATRICES + 2 * operators) * len(pairs) * d**4

    def bytes_for(bonds: Array) -> int:
        sizes = tensor_sizes(m, pairs, bonds, d)
        buffers = available_cores() * _THREAD_BUFFERS * buffer_size(sizes, bonds, d, _SPARE_VECTORS)
        return int(_ENTRY_BYTES * (_TENSOR_COPIES * sizes.sum() + buffers)) + edge_bytes

    def is_too_large(bond: int) -> bool:
        return bytes_for(choose_bonds(m, pairs, strengths, d, bond)) >= available_memory()

    what, bond = f"a network with bond dimension {bond:,}", min(bond, _LARGEST_BOND)
    require_memory(edge_bytes, what, "no bond would fit; pick fewer vertices or a smaller n")
    bonds = choose_bonds(m, pairs, strengths, d, bond)
    try:
        require_memory(bytes_for(bonds), what, "")
    except TooLargeError:
        fits = bisect_left(range(bond), True, lo=2, key=is_too_large) - 1
        require_memory(bytes_for(bonds), what, f"a bond dimension of {fits} would fit")
    return bonds
