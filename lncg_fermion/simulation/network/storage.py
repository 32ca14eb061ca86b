"""The arrays that the compiled kernels work on: a network's tensors, and each thread's buffers."""

import math
from typing import Any, NamedTuple

import numpy as np

from lncg_fermion.simulation.network.primitives import PADDING
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.simd import CACHE_LINE_BYTES, aligned

# A thread's buffers are the rows of one array, and these are their numbers. `simple_update` defines
# the letters. They are NumPy's integers, because Numba types a call again for each Python int.
#
# One row for each end of an edge, so that end e has the row MATRIX + e. They hold A, N, Z and Y.
MATRIX, GRAM, COEFFICIENTS, IMAGE = np.arange(0, 8, 2)
# The weights w, the gate seen from the second end, and the eigenvectors of the overlaps O.
OUTER_WEIGHTS, REVERSED_GATE, EIGENVECTORS = np.arange(8, 11)
# These two carry nothing from one step to the next.
SPARE, SECOND_SPARE = np.arange(11, 13)
# Random numbers that never change, and are the same in all threads.
NOISE = np.int64(13)
_BUFFER_COUNT = 14

# Doubles in a cache line. Complex entries fill two lines with as many.
_LINE = CACHE_LINE_BYTES // 8


class Tensors(NamedTuple):
    """A state in Vidal's form. Only the edges with a bond above 1 are legs.

    Attributes:
        d: The size of one vertex's own state.
        ends: Each edge's two vertices, shape (E, 2).
        bonds: Each edge's bond dimension, shape (E,).
        leg_starts: Where each vertex's legs begin in ``legs``, shape (m + 1,).
        legs: The edge of each leg, vertex by vertex.
        starts: Where each vertex's tensor begins in ``entries``, shape (m + 1,).
        entries: All tensors, flat. Each has one axis for each of its legs, and last its own.
        weights: Each edge's lambda, shape (E, largest bond): falling, and zero beyond its bond.
            Their squares add to 1, and at a fixed point are the edge's messages.
    """

    d: int
    ends: Array
    bonds: Array
    leg_starts: Array
    legs: Array
    starts: Array
    entries: Array
    weights: Array


def padded(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return zeros that start on a cache line, with the room after them that kernels may read."""
    size = math.prod(shape)
    return aligned(size + PADDING, dtype, np.zeros)[:size].reshape(shape)


def thread_buffers(threads: int, size: int, dtype: Any) -> list[Array]:
    """Return each thread's buffers, as the rows of an array with room for ``size`` entries each."""
    # Rows a power of two apart would compete for the same few sets of the cache. So a row is an odd
    # number of lines: whole pairs of lines that hold it and its padding, and then one more.
    pairs_of_lines = (size + PADDING) // (2 * _LINE) + 1
    width = (2 * pairs_of_lines + 1) * _LINE
    buffers = [padded((_BUFFER_COUNT, width), dtype) for _ in range(threads)]
    noise = np.random.default_rng(0).standard_normal(buffers[0][NOISE].view(float).shape)
    for rows in buffers:
        rows[NOISE] = noise.view(dtype)
    return buffers
