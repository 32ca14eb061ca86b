"""Small dense algebra on raw pointers, real or complex, for the compiled kernels.

A gate takes a dozen products of about 16 by 16, for which a call to BLAS costs as much as the
arithmetic.
"""

import math
from typing import Any

from lncg_fermion.simulation.network.vectors import (
    ROWS,
    VECTORS,
    add_first,
    at,
    lanes,
    overlap_of_vectors,
    scale_first,
    tile,
)
from lncg_fermion.support.compiling import inner


@inner
def product(out: Any, a: Any, b: Any, sizes: Any, a_strides: Any, sign: float) -> None:
    """Write a b, or conj(a) b if ``sign`` is -1.

    ``sizes`` are the rows, the depth and the columns. b and the result are stored row by row, and
    a has the given steps between its rows and between its columns.
    """
    rows, depth, columns = sizes
    strides = (a_strides[0], a_strides[1], columns)
    for j in range(0, columns, VECTORS * lanes(out)):
        for i in range(0, rows, ROWS):
            left_over = (rows - i, depth, columns - j)
            tile(
                at(out, i * columns + j), at(a, i * strides[0]), at(b, j), left_over, strides, sign
            )


@inner
def swap_middle(out: Any, source: Any, shape: Any) -> None:
    """Write a tensor of four axes with its middle two exchanged."""
    first, second, third, run = shape
    for part in range(0, run, lanes(out)):
        origin = part
        for i in range(first):
            for j in range(second):
                place = (i * third * second + j) * run + part
                for _ in range(third):
                    scale_first(at(out, place), at(source, origin), 1.0, 1.0, run - part)
                    origin, place = origin + run, place + second * run


@inner
def transpose(out: Any, source: Any, rows: int, columns: int) -> None:
    """Write the transpose of a matrix."""
    for i in range(rows):
        for j in range(columns):
            out[j * rows + i] = source[i * columns + j]


@inner
def scale(out: Any, source: Any, factor: float, sign: float, size: int) -> None:
    """Write a real multiple of ``source``, or of its conjugate if ``sign`` is -1."""
    for i in range(0, size, lanes(out)):
        scale_first(at(out, i), at(source, i), factor, sign, size - i)


@inner
def add_multiple(out: Any, source: Any, factor: Any, size: int) -> None:
    """Add a multiple of ``source``."""
    for i in range(0, size, lanes(out)):
        add_first(at(out, i), at(source, i), factor.real, factor.imag, size - i)


@inner
def overlap(a: Any, b: Any, size: int) -> Any:
    """Return the sum of conj(a) b."""
    total = overlap_of_vectors(a, b, size // lanes(a))
    for i in range(size - size % lanes(a), size):
        total += a[i].conjugate() * b[i]
    return total


@inner
def diagonalize(matrix: Any, vectors: Any, size: int) -> None:
    """Make a Hermitian matrix diagonal by Jacobi's rotations, with eigenvectors as rows."""
    trace = 0.0
    for p in range(size):
        trace += matrix[p * size + p].real
        for q in range(size):
            vectors[p * size + q] = p == q
    for _ in range(30):
        has_turned = False
        for p in range(size):
            for q in range(p + 1, size):
                entry = matrix[p * size + q]
                own, other = matrix[p * size + p].real, matrix[q * size + q].real
                square = entry.real**2 + entry.imag**2
                if square <= 1e-20 * abs(own * other) + 1e-34 * trace**2:
                    continue
                has_turned, half = True, (other - own) / 2
                root = math.sqrt(half**2 + square)
                ratio = 1 / (half + root if half >= 0 else half - root)
                cosine = 1 / math.sqrt(1 + ratio**2 * square)
                sine = cosine * ratio * entry
                for k in range(size):
                    x, y = matrix[p * size + k], matrix[q * size + k]
                    x, y = cosine * x - sine * y, sine.conjugate() * x + cosine * y
                    matrix[p * size + k], matrix[q * size + k] = x, y
                    x, y = vectors[p * size + k], vectors[q * size + k]
                    x, y = cosine * x - sine.conjugate() * y, sine * x + cosine * y
                    vectors[p * size + k], vectors[q * size + k] = x, y
                matrix[p * size + p], matrix[p * size + q] = own - ratio * square, 0
                matrix[q * size + q], matrix[q * size + p] = other + ratio * square, 0
                for k in range(size):
                    matrix[k * size + p] = matrix[p * size + k].conjugate()
                    matrix[k * size + q] = matrix[q * size + k].conjugate()
        if not has_turned:
            return
