"""Settings that read any terms on one or two vertices.

A swap network brings a perfect matching of a vertex's 2n Majoranas onto its n modes. The modes then
read the matching's bilinears, and so every monomial whose mask is a union of its couples.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from lncg_fermion.circuits.matchgates import Turn, swap_network, turn_matrix
from lncg_fermion.measurement.covering import covering_array
from lncg_fermion.measurement.schemes import Settings
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.problems.graphs import colour_vertices
from lncg_fermion.support.arrays import Array

# The masks of even sets that split a vertex's Majoranas. In a matching, each set is a couple.
_Partition: TypeAlias = tuple[int, ...]
# So many unread terms would take long to place one by one, and seldom beat the covering array.
_MOST_PLACED_TERMS = 20_000


@dataclass(frozen=True, eq=False)
class Readings:
    """How each of R readouts reads each of the M distinct monomials in some terms.

    Attributes:
        terms: The T terms.
        numbers: Shape (T, 2): the numbers of each term's two monomials.
        modes: Shape (R, M, n): whether a mode's value is a factor of the monomial.
        signs: Shape (R, M): the sign of that product, or 0 if the readout misses the monomial.
    """

    terms: LocalTerms
    numbers: Array
    modes: Array
    signs: Array

    @classmethod
    def of(cls, terms: LocalTerms, readouts: Sequence[Sequence[Turn]]) -> "Readings":
        """Follow each readout's turns. A mode that reads a sum of bilinears is of no use here."""
        masks, numbers = np.unique(terms.masks, return_inverse=True)
        n, mixings = terms.n, np.array([turn_matrix(turns, terms.n) for turns in readouts])
        # Mode q reads i g_x g_y, for the x that arrives at 2q + 1 and the y that arrives at 2q.
        rows = mixings.reshape(-1, n, 2, 2 * n)[:, :, ::-1]
        ends, is_single = np.abs(rows).argmax(axis=-1), np.abs(rows).max(axis=-1) > 1 - 1e-9
        couples = (1 << ends).sum(axis=-1)[:, None]
        modes = (couples & masks[:, None] == couples) & is_single.all(axis=-1)[:, None]
        # The sign is that of the swaps, and of the permutation that sorts the product's factors.
        is_inverted = np.triu(ends.reshape(-1, 2 * n, 1) > ends.reshape(-1, 1, 2 * n))
        factors = np.repeat(modes, 2, axis=-1).astype(int)
        reversals = (
            factors @ is_inverted + (rows.sum(axis=-1) < 0).reshape(-1, 1, 2 * n)
        ) * factors
        signs = (1 - 2 * (reversals.sum(axis=-1) % 2)) * ((couples * modes).sum(axis=-1) == masks)
        return cls(terms, numbers.reshape(-1, 2), modes, signs)

    def read_by(self, choices: Array) -> Array:
        """Return the numbers of the terms that a setting reads, from each vertex's readout."""
        return np.flatnonzero(self.signs[choices[self.terms.vertices], self.numbers].all(axis=1))


def with_terms(settings: Settings, pairs: Array, terms: LocalTerms, may_replace: bool) -> Settings:
    """Return settings that read the terms too.

    Args:
        settings: A scheme's, which read all vertex blocks and the blocks of the ``pairs``.
        pairs: Shape (P, 2).
        terms: What else to read.
        may_replace: Whether `bilinear_settings` take the scheme's place where that gives fewer.
    """
    unread, m = _unread(settings, terms), settings[1].shape[1]
    if not may_replace or not len(unread.weights):
        return _extended(settings, unread)
    whole = bilinear_settings(m, terms.n, np.unique(np.vstack([pairs, terms.pairs]), axis=0))
    candidates = [_extended(whole, _unread(whole, terms))]
    if len(unread.weights) <= _MOST_PLACED_TERMS:
        candidates.insert(0, _extended(settings, unread))
    return min(candidates, key=lambda candidate: len(candidate[1]))


def bilinear_settings(m: int, n: int, pairs: Array) -> Settings:
    """Return settings that read every bilinear, and on each pair every product of two.

    A round robin of 2n - 1 matchings has each couple once, and the ends of a pair see every two of
    them. For n = 3 and up to six colours that is 25 settings.
    """
    # Around a circle, and with Majorana 1 at its centre, so that the first matching needs no swap.
    size, circle = 2 * n - 1, [*range(0, 2 * n, 2), *range(2 * n - 1, 1, -2)]
    matchings = [
        (
            1 << 1 | 1 << circle[k],
            *(1 << circle[(k + step) % size] | 1 << circle[k - step] for step in range(1, n)),
        )
        for k in range(size)
    ]
    readouts = [_readout(matching, n) for matching in matchings]
    if not len(pairs):
        return readouts, np.repeat(np.arange(size)[:, None], m, axis=1)
    colours = colour_vertices(m, pairs)
    return readouts, covering_array(size, int(colours.max()) + 1)[:, colours]


def _unread(settings: Settings, terms: LocalTerms) -> LocalTerms:
    readings, is_unread = Readings.of(terms, settings[0]), np.ones(len(terms.weights), dtype=bool)
    for choices in settings[1]:
        is_unread[readings.read_by(choices)] = False
    return terms.picked(is_unread)


def _extended(settings: Settings, terms: LocalTerms) -> Settings:
    """Add settings until all terms are read. Each takes the terms in turn that still fit in it."""
    (readouts, choices), n = settings, terms.n
    waiting, added = np.hstack([terms.vertices, terms.masks]).tolist(), []
    numbers: dict[_Partition, int] = {}
    while waiting:
        partitions: list[_Partition] = [(4**n - 1,)] * choices.shape[1]
        left = []
        for u, v, first, second in waiting:
            at_u, at_v = _refined(partitions[u], first), _refined(partitions[v], second)
            if at_u and at_v:
                partitions[v], partitions[u] = at_v, at_u  # A term on one vertex has u = v.
            else:
                left.append([u, v, first, second])
        added.append([numbers.setdefault(_matching(x), len(numbers)) for x in partitions])
        waiting = left
    more = len(readouts) + np.array(added, dtype=int).reshape(-1, choices.shape[1])
    return [*readouts, *(_readout(x, n) for x in numbers)], np.vstack([choices, more])


@lru_cache(maxsize=2**16)
def _refined(partition: _Partition, mask: int) -> _Partition:
    """Return the sets cut along a mask, or none if that leaves an odd one."""
    if any((block & mask).bit_count() % 2 for block in partition):
        return ()
    return tuple(sorted(x for block in partition for x in (block & mask, block & ~mask) if x))


@lru_cache(maxsize=2**12)
def _matching(partition: _Partition) -> _Partition:
    """Couple neighbours within each set, which takes few swaps."""
    bits = [bit for block in partition for bit in _bits(block)]
    return tuple(sorted(1 << x | 1 << y for x, y in zip(bits[::2], bits[1::2], strict=True)))


def _readout(matching: Iterable[int], n: int) -> list[Turn]:
    """Return the swaps that bring a matching onto the modes.

    P_ik goes to mode k, as in the swap-network scheme. So a qubit's readout errors still damp whole
    columns of Q_v, on which the witness of entanglement rests.
    """
    by_mode, tilde_couples = {}, []
    for couple in map(_bits, matching):
        couple.sort(key=lambda bit: bit % 2)
        if couple[0] % 2:
            tilde_couples.append(couple)
        else:
            by_mode[couple[0] // 2] = couple
    free = [mode for mode in range(n) if mode not in by_mode]
    by_mode.update(zip(free, sorted(tilde_couples), strict=True))
    return swap_network(range(2 * n), [bit for mode in range(n) for bit in by_mode[mode]])


def _bits(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]
