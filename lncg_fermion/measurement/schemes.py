"""The measurement schemes. Each chooses a readout for every vertex in every setting.

A readout is a list of turns (see ``circuits.matchgates``), after which each qubit is read.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from lncg_fermion.circuits.matchgates import Turn, swap_network, turn_matrix
from lncg_fermion.measurement.covering import covering_array
from lncg_fermion.problems.graphs import all_pairs, colour_edges, colour_vertices
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# The distinct readouts, and the (settings, m) array that says which one each vertex uses.
Settings: TypeAlias = tuple[list[list[Turn]], Array]


def swap_network_settings(m: int, n: int, pairs: Array, rng: np.random.Generator) -> Settings:
    """Pair gamma_k with gamma~_(k + s), so that the ends of each pair see all n^2 shifts."""
    tildes = list(range(1, 2 * n, 2))
    readouts = [swap_network(tildes, tildes[shift:] + tildes[:shift]) for shift in range(n)]
    if len(pairs) == 0:
        return readouts, np.repeat(np.arange(n)[:, None], m, axis=1)
    colours = np.arange(m) if 2 * len(pairs) == m * (m - 1) else colour_vertices(m, pairs)
    return readouts, covering_array(n, int(colours.max()) + 1)[:, colours]


def shadow_settings(m: int, n: int, pairs: Array, rng: np.random.Generator) -> Settings:
    """Draw matchgate shadows: a uniformly random pairing of each vertex's 2n Majoranas.

    A term of T_uv is read once in (2n - 1)^2 settings. They are drawn in batches of eight times
    that, until every term has been read.
    """
    numbers: dict[tuple[int, ...], int] = {}
    choices: list[list[int]] = []
    pair_hits, vertex_hits = np.zeros((len(pairs), n, n, n)), np.zeros((m, n, n))
    while not (pair_hits.all() and vertex_hits.all()):
        batch = 8 * (2 * n - 1) ** (2 if len(pairs) else 1)
        couples = rng.permuted(np.tile(np.arange(2 * n), (batch, m, 1)), axis=-1)
        couples = np.sort(couples.reshape(batch, m, n, 2))
        couples = np.take_along_axis(couples, couples[..., :1].argsort(axis=2), axis=2)
        for setting in couples:
            choices.append([numbers.setdefault(tuple(c.flat), len(numbers)) for c in setting])
            hits = np.zeros((m, 2 * n, 2 * n))
            hits[np.arange(m)[:, None], setting[..., 0], setting[..., 1]] = 1
            reads = (hits + hits.swapaxes(1, 2))[:, 1::2, ::2]
            vertex_hits += reads
            pair_hits += reads[pairs[:, 0], :, None] * reads[pairs[:, 1], None]
    return [swap_network(range(2 * n), order) for order in numbers], np.array(choices)


def one_body_settings(m: int, n: int, pairs: Array, rng: np.random.Generator) -> Settings:
    """Read Q_v with the particle-conserving Givens rotations of Arute et al. (2020).

    Those reach only Q + Q^T, since Q - Q^T creates and destroys pairs. Each is therefore repeated
    with its last rotations turned into ones that create pairs, which reads Q - Q^T.
    """
    if len(pairs):
        raise InputError("the one-body scheme reads only vertices, so it needs vertex rounding")
    readouts: list[list[Turn]] = [[]]
    modes = all_pairs(n)
    for matching in colour_edges(n, modes) if n > 1 else []:
        paired = modes[matching].ravel().tolist()
        order = paired + [mode for mode in range(n) if mode not in paired]
        gather = [
            (2 * i + kind, 2 * j + kind, angle)
            for i, j, angle in swap_network(range(n), order)
            for kind in (0, 1)
        ]
        for sign in (1, -1):
            mix = [
                (2 * i + kind, 2 * i + 2 + kind, sign**kind * np.pi / 4)
                for i in range(0, len(paired), 2)
                for kind in (0, 1)
            ]
            readouts.append(gather + mix)
    return readouts, np.repeat(np.arange(len(readouts))[:, None], m, axis=1)


def readout_weights(turns: Sequence[Turn], n: int) -> Array:
    """Return A, shape (n, n, n), where mode q then reads sum_ij A[q, i, j] P_ij.

    A mode that reads two gammas or two gamma~, as in shadows, has no weights.
    """
    mixing = turn_matrix(turns, n)
    tilde, plain = mixing[1::2], mixing[::2]
    weights = (
        tilde[:, 1::2, None] * plain[:, None, ::2] - plain[:, 1::2, None] * tilde[:, None, ::2]
    )
    return weights.round(12)


SCHEMES: dict[str, Callable[[int, int, Array, np.random.Generator], Settings]] = {
    "swap-network": swap_network_settings,
    "shadows": shadow_settings,
    "one-body": one_body_settings,
}
