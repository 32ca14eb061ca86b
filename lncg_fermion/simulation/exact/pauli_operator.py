"""Sums of (sparse matrix) (x) (real Pauli strings), laid out for the kernels.

A state has ``rows`` of 2^bits entries. The sparse *mixer* acts on the rows, and the strings within
them. An entry's number in its row has three parts, from the lowest bits up: its *lane* in a vector,
that *vector* in a chunk, and that *chunk* in the row. A short row is padded.

An operator is applied in *passes*. A pass has one mixer, and strings that flip only a few bits of
a chunk's number. The chunks that differ in just those bits form a *tile*. For each row and tile:

    1. buffer = that tile of the row of (mixer state), which stays in the cache;
    2. out[i] += weight (-1)^|i & z| buffer[i ^ x] for each string, one chunk at a time.

Strings whose z differ only in the lanes' bits add up to one *term*, with a weight for each lane.
Terms whose z differ only in the chunks' bits form a *group*, which reads the buffer once.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby, pairwise
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from lncg_fermion.simulation.exact import kernels
from lncg_fermion.simulation.exact.chunks import CHUNK, CHUNK_BITS, LANE_BITS, LANES, VECTORS
from lncg_fermion.simulation.exact.kernels import Program, Share
from lncg_fermion.simulation.exact.strings import Strings, joined, signs
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.simd import aligned
from lncg_fermion.support.threads import in_threads, thread_count

# Strings with their mixer, a CSR array. Blocks that follow with the same mixer share passes.
Block: TypeAlias = tuple[Strings, Any]
NO_MIXING = scipy.sparse.csr_array(np.ones((1, 1)))
# A tile of 2^10 entries fits the first cache beside its sources, and one of 2^15 the second.
_SMALL_TILE_BITS, _LARGE_TILE_BITS = 10 - CHUNK_BITS, 15 - CHUNK_BITS
# A row holds the longest chunk of any processor, so that a seeded state is the same on all.
_FEWEST_ROW_BITS = 6
# With fewer rows than this for each thread, some threads would wait long for the others.
_ROWS_FOR_A_THREAD = 4


def row_length(bits: int) -> int:
    """Return the entries of a row, with its padding."""
    return 1 << max(bits, _FEWEST_ROW_BITS)


class PauliOperator:
    """The sum of some blocks. With ``separate``, each string stays a term of its own."""

    def __init__(self, bits: int, blocks: Sequence[Block], *, separate: bool = False) -> None:
        self.rows = int(blocks[0][1].shape[0])
        self.size = self.rows * row_length(bits)
        self.program, self._order = _program(bits, blocks, separate)
        groups = int((self.program.terms["case"] != kernels.SAME_GROUP).sum())
        self.multiply_adds = self.size * (groups + len(self.program.mixer_values) / self.rows)
        threads, tile = thread_count(self.multiply_adds), CHUNK * self.program.tile_sizes.max()
        self._buffers = [aligned(tile) for _ in range(threads)]
        self._rounds = _rounds(self.rows, len(self.program.tiles), self.program.chunks, threads)

    def apply(
        self,
        source: Array,
        out: Array,
        scale: float = 1.0,
        addend: Array | None = None,
        factor: float = 1.0,
    ) -> Array:
        """Set out = scale Op source + factor addend, and return it. ``addend`` may be ``out``."""
        addend, factor = (out, 0.0) if addend is None else (addend, float(factor))
        given = (out, source, float(scale), addend, factor, self.program)
        self._run([partial(kernels.apply_passes, *given, buffer) for buffer in self._buffers])
        return out

    def overlaps(self, bra: Array, ket: Array) -> Array:
        """Return <bra| mixer (x) string |ket> for each ``separate`` string, in order."""
        count = len(self._order)
        # One spare term keeps the threads' sums on different cache lines.
        sums = np.zeros((len(self._buffers), count + 1, LANES))
        self._run(
            [
                partial(kernels.overlap_passes, own_sums, bra, ket, self.program, buffer)
                for own_sums, buffer in zip(sums, self._buffers, strict=True)
            ]
        )
        values = np.empty(count)
        values[self._order] = sums.sum(axis=(0, 2))[:count]
        return values

    def _run(self, workers: list[Callable[[Share], None]]) -> None:
        def work(shares: list[Share], thread: int) -> None:
            workers[thread](shares[thread])

        for shares in self._rounds:
            in_threads(partial(work, shares), len(workers))


def _rounds(rows: int, passes: int, chunks: int, threads: int) -> list[list[Share]]:
    """Return the threads' shares, round by round. No two shares of a round write the same entry.

    Each thread gets its own rows or, where rows are few, its own chunks of one pass at a time.
    """

    def parts(count: int) -> list[tuple[int, int]]:
        return list(pairwise(count * k // threads for k in range(threads + 1)))

    if threads == 1 or rows >= _ROWS_FOR_A_THREAD * threads:
        return [[Share(*own, 0, passes, 0, chunks) for own in parts(rows)]]
    return [[Share(0, rows, p, p + 1, *own) for own in parts(chunks)] for p in range(passes)]


@dataclass(frozen=True, eq=False)
class _Plan:
    """What of a `Program` follows from the strings' masks, whatever their weights and mixers."""

    runs: list[int]  # For each pass, the number of its run of blocks with one mixer.
    tiles: Array
    pass_terms: Array
    terms: Array
    order: Array  # The strings' numbers, term by term,
    term_starts: Array  # and where each term begins among them.


def _program(bits: int, blocks: Sequence[Block], separate: bool) -> tuple[Program, Array]:
    """Return the tables, and for each of their strings its number in the blocks."""
    runs = [list(run) for _, run in groupby(blocks, key=lambda block: id(block[1]))]
    run_lengths = tuple(sum(strings.x.size for strings, _ in run) for run in runs)
    strings = joined([strings for strings, _ in blocks])
    masks = np.array([strings.x, strings.z], dtype=int).tobytes()
    plan = _plan(bits, masks, run_lengths, separate)

    strings = strings[plan.order]
    by_lane = strings.weight[:, None] * signs(strings.z[:, None] & np.arange(LANES))
    weights = aligned(2 * LANES * len(plan.terms)).reshape(-1, 2, LANES)
    weights[:] = np.add.reduceat(by_lane, plan.term_starts)[:, None] * [[1], [-1]]
    mixers = [runs[run][0][1] for run in plan.runs]
    earlier = np.cumsum([0, *(len(mixer.data) for mixer in mixers[:-1])])
    program = Program(
        chunks=row_length(bits) // CHUNK,
        tiles=plan.tiles,
        tile_sizes=1 << np.bitwise_count(plan.tiles).astype(int),
        pass_terms=plan.pass_terms,
        terms=plan.terms,
        weights=weights,
        mixer_starts=np.array([mixer.indptr for mixer in mixers], dtype=int) + earlier[:, None],
        mixer_rows=np.concatenate([mixer.indices for mixer in mixers], dtype=int),
        mixer_values=np.concatenate([mixer.data for mixer in mixers], dtype=float),
    )
    return program, plan.order


@lru_cache(maxsize=8)  # The sectors of a problem, and its values of t, share a few plans.
def _plan(bits: int, masks: bytes, run_lengths: tuple[int, ...], separate: bool) -> _Plan:
    """Sort the strings into passes, groups and terms. ``masks`` holds their x, and then their z."""
    x, z = np.frombuffer(masks, dtype=int).reshape(2, -1)
    chunk_bits = max(bits, _FEWEST_ROW_BITS) - CHUNK_BITS
    runs: list[int] = []
    tile_masks, passes = [], np.empty(len(x), dtype=int)
    for run, numbers in enumerate(np.split(np.arange(len(x)), np.cumsum(run_lengths)[:-1])):
        for tile, members in _passes(x[numbers] >> CHUNK_BITS, chunk_bits):
            passes[numbers[members]] = len(runs)
            runs.append(run)
            tile_masks.append(tile)

    # A group shares the first three keys, and a term all four.
    keys = np.array([passes, x, (z >> LANE_BITS) % VECTORS, z >> CHUNK_BITS])
    order = np.lexsort(keys[::-1])
    changes = (np.diff(keys[:, order], prepend=-1) != 0) | separate
    term_starts = np.flatnonzero(changes.any(axis=0))
    ends_group = np.append(changes[:3, term_starts[1:]].any(axis=0), True)
    passes, x, vector_z, chunk_z = keys[:, order[term_starts]]

    tiles, terms = np.array(tile_masks), np.empty(len(x), kernels.TERM)
    terms["case"] = np.where(ends_group, LANES * vector_z + x % LANES, kernels.SAME_GROUP)
    in_tile = _packed(x >> CHUNK_BITS, tiles[passes], chunk_bits)
    terms["flip"] = CHUNK * in_tile + x % CHUNK - x % LANES
    for k in range(3):  # Where x flips a bit of the vector's number, setting that bit steps back.
        terms[f"stride_{k}"] = np.where(x & LANES << k, -1, 1) * (LANES << k)
    terms["chunk_z"] = chunk_z
    pass_terms = np.searchsorted(passes, np.arange(len(tiles) + 1))
    return _Plan(runs, tiles, pass_terms, terms, order, term_starts)


def _passes(flips: Array, chunk_bits: int) -> Iterator[tuple[int, Array]]:
    """Yield each pass's tile, and the places of the ``flips`` that it takes."""
    # A string that is too wide for the cache would otherwise be nearly alone in its pass.
    most_bits = max(_LARGE_TILE_BITS, int(np.bitwise_count(flips).max()) + 2)
    waiting = np.arange(len(flips))
    while len(waiting):
        tile = _fullest_tile(flips[waiting].tolist(), most_bits)
        is_inside = flips[waiting] & ~tile == 0
        while tile.bit_count() < min(_SMALL_TILE_BITS, chunk_bits):
            tile |= tile + 1  # This adds the lowest bit that is missing.
        yield tile, waiting[is_inside]
        waiting = waiting[~is_inside]


def _fullest_tile(flips: list[int], most_bits: int) -> int:
    """Return a mask that holds many of the ``flips``, by adding the one that widens it least."""
    tile, outside = 0, list(dict.fromkeys(flips))
    while outside := [flip for flip in outside if flip & ~tile]:
        wider = min((tile | flip for flip in outside), key=int.bit_count)
        if wider.bit_count() > most_bits:
            break
        tile = wider
    return tile


def _packed(numbers: Array, masks: Array, bits: int) -> Array:
    """Return the numbers, which lie within their masks, with the masks' gaps closed up."""
    bit = 1 << np.arange(bits)[:, None]
    ranks = np.bitwise_count(masks & (bit - 1)).astype(int)
    return ((numbers & bit > 0) << ranks).sum(axis=0)
