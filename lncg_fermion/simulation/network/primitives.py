"""Small dense algebra on raw pointers, real or complex, for the compiled kernels.

A gate takes a dozen products of about 16 by 16, for which a call to BLAS costs as much as the
arithmetic. An operation may read `PADDING` entries past the end of an operand, but writes only its
result.
"""

import math
from typing import Any

import numpy as np

from lncg_fermion.support.compiling import compile_apart, compile_small, inlined, inner
from lncg_fermion.support.simd import (
    Vector,
    as_entry,
    at,
    entries,
    is_complex,
    lane_sum,
    load,
    splat,
    store_first,
    times_i,
)

Lanes = Vector(8)
# A product reads two whole vectors at a time, even in the last columns.
PADDING = 2 * Lanes.lanes
# What a ``sign`` argument may be: it multiplies the imaginary part of an operand.
PLAIN, CONJUGATE = 1.0, -1.0
# Numba compiles a function again for each Python int that it is called with, but not for NumPy's.
ZERO, ONE = np.arange(2)
# Jacobi's method converges quadratically, so it never needs this many sweeps.
_MOST_SWEEPS = 30
# An entry counts as zero once its square is below the first share of its two diagonal entries'
# product, or below the second share of the squared trace.
_BESIDE_ITS_DIAGONAL, _BESIDE_THE_TRACE = 1e-20, 1e-34


@inner
def product(out: Any, a: Any, b: Any, sizes: Any, a_strides: Any, sign: float) -> None:
    """Write a b, or conj(a) b if ``sign`` is CONJUGATE.

    ``sizes`` are the rows, the depth and the columns. b and the result are stored row by row, and
    a has the given steps between its rows and between its columns.
    """
    compile_apart()
    rows, depth, columns = sizes
    (a_row, a_column), step, zero = a_strides, entries(Lanes, out), splat(Lanes, 0)
    for j in range(0, columns, 2 * step):
        for i in range(0, rows, 4):
            # Rows past the last repeat it, which spares a second loop for what is left over.
            i_1, i_2, i_3 = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
            # For two vectors of each of four rows, the sums of Re(a) b and of Im(a) b.
            x_0 = x_1 = x_2 = x_3 = y_0 = y_1 = y_2 = y_3 = (zero, zero)
            for k in range(depth):
                column, b_row = at(a, k * a_column), at(b, k * columns + j)
                x, y = load(Lanes, b_row, 0), load(Lanes, b_row, step)
                x_0, y_0 = _add_row(x_0, y_0, column[i * a_row], x, y)
                x_1, y_1 = _add_row(x_1, y_1, column[i_1 * a_row], x, y)
                x_2, y_2 = _add_row(x_2, y_2, column[i_2 * a_row], x, y)
                x_3, y_3 = _add_row(x_3, y_3, column[i_3 * a_row], x, y)
            starts = i * columns, i_1 * columns, i_2 * columns, i_3 * columns
            _write_rows(at(out, j), starts, (x_0, x_1, x_2, x_3), sign, columns - j)
            _write_rows(at(out, j + step), starts, (y_0, y_1, y_2, y_3), sign, columns - j - step)


@inlined
def _add_row(x_sums: Any, y_sums: Any, factor: Any, x: Any, y: Any) -> Any:
    """Add Re(factor) and Im(factor) times each vector to its two sums."""
    real, imaginary = factor.real, factor.imag
    x_sums = x_sums[0] + real * x, x_sums[1] + imaginary * x
    return x_sums, (y_sums[0] + real * y, y_sums[1] + imaginary * y)


@inlined
def _write_rows(out: Any, starts: Any, sums: Any, sign: float, count: int) -> None:
    """Join the two sums of each of four rows, and write up to ``count`` entries of each."""
    (a, a_i), (b, b_i), (c, c_i), (d, d_i) = sums
    if is_complex(out):
        a, b = a + times_i(a_i, sign), b + times_i(b_i, sign)
        c, d = c + times_i(c_i, sign), d + times_i(d_i, sign)
    store_first(out, starts[0], a, count)
    store_first(out, starts[1], b, count)
    store_first(out, starts[2], c, count)
    store_first(out, starts[3], d, count)


@inner
def swap_middle(out: Any, source: Any, shape: Any) -> None:
    """Write a tensor of four axes with its middle two exchanged."""
    compile_apart()
    first, second, third, run = shape
    for part in range(0, run, entries(Lanes, out)):
        origin = part
        for i in range(first):
            for j in range(second):
                place = (i * third * second + j) * run + part
                for _ in range(third):
                    store_first(out, place, load(Lanes, source, origin), run - part)
                    origin, place = origin + run, place + second * run


@inner
def transpose(out: Any, source: Any, size: int) -> None:
    """Write the transpose of a square matrix."""
    compile_small()
    for i in range(size):
        for j in range(size):
            out[j * size + i] = source[i * size + j]


@inner
def scale(out: Any, source: Any, factor: float, sign: float, size: int) -> None:
    """Write a real multiple of ``source``, or of its conjugate if ``sign`` is CONJUGATE."""
    compile_small()
    factors = splat(Lanes, complex(factor, factor * sign if is_complex(out) else factor))
    for i in range(0, size, entries(Lanes, out)):
        store_first(out, i, load(Lanes, source, i) * factors, size - i)


@inner
def add_multiple(out: Any, source: Any, factor: Any, size: int) -> None:
    """Add a multiple of ``source``."""
    compile_small()
    for i in range(0, size, entries(Lanes, out)):
        vector = load(Lanes, source, i)
        total = load(Lanes, out, i) + vector * factor.real
        if is_complex(out):
            total += times_i(vector, factor.imag)
        store_first(out, i, total, size - i)


@inner
def overlap(a: Any, b: Any, size: int) -> Any:
    """Return the sum of conj(a) b."""
    compile_small()
    step = entries(Lanes, a)
    real = imaginary = splat(Lanes, 0)
    for vector in range(size // step):
        left, right = load(Lanes, a, vector * step), load(Lanes, b, vector * step)
        real, imaginary = real + left * right, imaginary + times_i(left, 1) * right
    total = as_entry(a, lane_sum(real), lane_sum(imaginary))
    for i in range(size - size % step, size):
        total += a[i].conjugate() * b[i]
    return total


@inner
def squared(number: Any) -> float:
    """Return |number|^2."""
    return number.real * number.real + number.imag * number.imag


@inner
def diagonalize(matrix: Any, vectors: Any, size: int) -> None:
    """Make a Hermitian matrix diagonal by Jacobi's rotations, with eigenvectors as rows."""
    compile_apart()
    trace = 0.0
    for p in range(size):
        trace += matrix[p * size + p].real
        for q in range(size):
            vectors[p * size + q] = p == q
    for _ in range(_MOST_SWEEPS):
        turns = 0
        for p in range(size):
            for q in range(p + 1, size):
                turns += _clear_entry(
                    matrix, vectors, size, p, q, _BESIDE_THE_TRACE * trace * trace
                )
        if not turns:
            return


@inner
def _clear_entry(matrix: Any, vectors: Any, size: int, p: int, q: int, floor: float) -> bool:
    """Turn the plane (p, q) until M[p, q] is zero. Return False if it was zero already.

    With h = (M[q, q] - M[p, p]) / 2, the smaller of the two angles has the tangent ratio M[p, q],
    where ratio = 1 / (h + sign(h) sqrt(h^2 + |M[p, q]|^2)).
    """
    compile_small()
    row_p, row_q = at(matrix, p * size), at(matrix, q * size)
    own, other, square = row_p[p].real, row_q[q].real, squared(row_p[q])
    if square <= _BESIDE_ITS_DIAGONAL * abs(own * other) + floor:
        return False
    h = (other - own) / 2
    root = math.sqrt(h * h + square)
    ratio = 1 / (h + root if h >= 0 else h - root)
    cosine = 1 / math.sqrt(1 + ratio * ratio * square)
    sine = cosine * ratio * row_p[q]
    _turn(row_p, row_q, cosine, sine, size)
    _turn(at(vectors, p * size), at(vectors, q * size), cosine, sine.conjugate(), size)
    row_p[p], row_p[q] = own - ratio * square, 0
    row_q[q], row_q[p] = other + ratio * square, 0
    for k in range(size):
        matrix[k * size + p], matrix[k * size + q] = row_p[k].conjugate(), row_q[k].conjugate()
    return True


@inner
def _turn(x: Any, y: Any, cosine: float, sine: Any, size: int) -> None:
    """Replace two rows by cosine x - sine y and conj(sine) x + cosine y."""
    compile_small()
    for k in range(size):
        x[k], y[k] = cosine * x[k] - sine * y[k], sine.conjugate() * x[k] + cosine * y[k]
