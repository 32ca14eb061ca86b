"""The compiled loops for Pauli strings and for whole vectors. They release the interpreter's lock.

`pauli_operator` explains passes, tiles, chunks, terms and groups, and makes a `Program` of them.
Inner loops count in unsigned numbers, which spares numba its test for a negative index.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from lncg_fermion.simulation.exact.chunks import (
    CHUNK,
    LANES,
    Lanes,
    add_products,
    add_scaled,
    add_string,
    parity,
    store_chunk,
    zero_chunk,
)
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.compiling import kernel
from lncg_fermion.support.simd import load, splat, store

# A term, as `chunks.add_string` takes it.
TERM = np.dtype(
    [
        ("case", int),  # Or SAME_GROUP, for each term of a group but its last.
        ("flip", int),  # What x flips in a vector's offset in the buffer.
        ("stride_0", int),
        ("stride_1", int),
        ("stride_2", int),
        ("chunk_z", int),  # What z holds of a chunk's number.
    ]
)
SAME_GROUP = -1


class Program(NamedTuple):
    """An operator's tables. Masks are over the number of a chunk in its row."""

    chunks: int  # In a row.
    tiles: Array  # For each pass, the mask of the bits that vary within a tile,
    tile_sizes: Array  # and the chunks in a tile.
    pass_terms: Array  # Where each pass's terms begin.
    terms: Array
    weights: Array  # Shape (terms, 2, LANES): each term's weights, and their negatives.
    mixer_starts: Array  # The mixers in CSR form: for each pass and row, where its entries begin.
    mixer_rows: Array
    mixer_values: Array


class Share(NamedTuple):
    """One thread's work in one call: these chunks of these rows, in these passes."""

    first_row: int
    end_row: int
    first_pass: int
    end_pass: int
    first_chunk: int  # Chunks are counted in the order in which a pass visits them.
    end_chunk: int


@numba.njit(inline="always")
def _next_subset(subset: int, mask: int) -> int:
    """Return the next higher number that has only the mask's bits, and 0 after the last."""
    return (subset - mask) & mask


@numba.njit(inline="always")
def _gather(
    buffer: Array, source: Array, program: Program, p: int, row: int, base: int, scale: float
) -> None:
    """Set ``buffer`` to the tile from chunk ``base``, in one row of scale (mixer source)."""
    first = np.uint64(program.mixer_starts[p, row])
    end = np.uint64(program.mixer_starts[p, row + 1])
    tile, member = program.tiles[p], 0
    for k in range(program.tile_sizes[p]):
        total = zero_chunk()
        for entry in range(first, end):
            offset = CHUNK * (program.mixer_rows[entry] * program.chunks + base + member)
            weights = splat(Lanes, scale * program.mixer_values[entry])
            total = add_scaled(total, weights, source, offset)
        store_chunk(buffer, CHUNK * k, total)
        member = _next_subset(member, tile)


@numba.njit(inline="always")
def _each_chunk(
    visit: Any,
    given: Any,
    source: Array,
    scale: float,
    program: Program,
    buffer: Array,
    share: Share,
) -> None:
    """Gather each tile that holds chunks of the ``share``, and call ``visit`` on those chunks.

    It gets the pass, the range of its terms, the chunk's number in its row, its offset in a state,
    and its place in the buffer.
    """
    for row in range(share.first_row, share.end_row):
        for p in range(share.first_pass, share.end_pass):
            terms = np.uint64(program.pass_terms[p]), np.uint64(program.pass_terms[p + 1])
            tile, size, base, done = program.tiles[p], program.tile_sizes[p], 0, 0
            while done < share.end_chunk:
                if done + size > share.first_chunk:
                    _gather(buffer, source, program, p, row, base, scale)
                    chunk = base
                    for k in range(min(size, share.end_chunk - done)):
                        if done + k >= share.first_chunk:
                            offset = CHUNK * (row * program.chunks + chunk)
                            visit(given, program, buffer, p, terms, chunk, offset, CHUNK * k)
                        chunk = base + _next_subset(chunk - base, tile)
                base, done = _next_subset(base, program.chunks - 1 - tile), done + size


@numba.njit(inline="always")
def _add_weights(lanes: Any, program: Program, t: int, chunk: int) -> Any:
    """Return ``lanes`` plus the weights of term t, with the sign that it has on this chunk."""
    sign = parity(chunk & program.terms[t].chunk_z)
    return lanes + load(Lanes, program.weights, LANES * (2 * np.int64(t) + sign))


@numba.njit(inline="always")
def _add_term(total: Any, lanes: Any, term: Any, buffer: Array, place: int) -> Any:
    strides = (term.stride_0, term.stride_1, term.stride_2)
    return add_string(total, lanes, buffer, place ^ term.flip, strides, term.case)


@numba.njit(inline="always")
def _apply_to_chunk(
    given: Any,
    program: Program,
    buffer: Array,
    p: int,
    terms: tuple[int, int],
    chunk: int,
    offset: int,
    place: int,
) -> None:
    out, addend, factor = given
    total, lanes = zero_chunk(), splat(Lanes, 0)
    for t in range(terms[0], terms[1]):
        lanes = _add_weights(lanes, program, t, chunk)
        if program.terms[t].case != SAME_GROUP:
            total, lanes = _add_term(total, lanes, program.terms[t], buffer, place), splat(Lanes, 0)
    if p > 0:
        total = add_scaled(total, splat(Lanes, 1), out, offset)
    elif factor != 0:
        total = add_scaled(total, splat(Lanes, factor), addend, offset)
    store_chunk(out, offset, total)


@numba.njit(inline="always")
def _overlap_with_chunk(
    given: Any,
    program: Program,
    buffer: Array,
    p: int,
    terms: tuple[int, int],
    chunk: int,
    offset: int,
    place: int,
) -> None:
    sums, bra = given
    for t in range(terms[0], terms[1]):
        lanes = _add_weights(splat(Lanes, 0), program, t, chunk)
        image = _add_term(zero_chunk(), lanes, program.terms[t], buffer, place)
        own = LANES * np.int64(t)
        store(sums, own, add_products(load(Lanes, sums, own), image, bra, offset))


@kernel
def apply_passes(
    out: Array,
    source: Array,
    scale: float,
    addend: Array,
    factor: float,
    program: Program,
    buffer: Array,
    share: Share,
) -> None:
    """Do a ``share`` of setting out = factor addend + scale Op source."""
    _each_chunk(_apply_to_chunk, (out, addend, factor), source, scale, program, buffer, share)


@kernel
def overlap_passes(
    sums: Array, bra: Array, ket: Array, program: Program, buffer: Array, share: Share
) -> None:
    """Add a ``share`` of <bra| term |ket> to each term's lanes of ``sums``. No group has two."""
    _each_chunk(_overlap_with_chunk, (sums, bra), ket, 1.0, program, buffer, share)


@kernel
def dot(a: Array, b: Array) -> float:
    """Return a . b. BLAS would start threads of its own, which compete with the kernels'."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def add_multiple(target: Array, other: Array, factor: float) -> float:
    """Add ``factor`` times ``other`` to ``target``, and return its new squared norm."""
    total = 0.0
    for i in range(len(target)):
        value = target[i] + factor * other[i]
        target[i] = value
        total += value * value
    return total


@kernel
def best_signs(starts: Array, neighbours: Array, weights: Array) -> int:
    """Return the bits, set for -1, that maximize sum of w_uv s_u s_v with s_0 = 1, by Gray code."""
    m, bits, value, best_bits, best = len(starts) - 1, 0, 0.0, 0, 0.0
    for step in range(1, 1 << (m - 1)):
        v = 1
        while not step >> (v - 1) & 1:
            v += 1
        for entry in range(starts[v], starts[v + 1]):
            value += weights[entry] * (4 * ((bits >> v ^ bits >> neighbours[entry]) & 1) - 2)
        bits ^= 1 << v
        if value > best:
            best_bits, best = bits, value
    return best_bits
