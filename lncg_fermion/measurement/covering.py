"""Covering arrays of strength 2: in any two columns, every pair of symbols shares a row."""

from itertools import count, product

import numpy as np

from lncg_fermion.support.arrays import Array


def covering_array(symbols: int, columns: int) -> Array:
    """Return a covering array of shape (rows, columns), with entries below ``symbols``.

    For a prime power q it has q^2 rows up to q + 1 columns, and q + (q^2 - q) ceil(log_q columns)
    beyond. Other sizes take the shorter of arithmetic modulo the size and the next field.
    """
    if symbols == 1:
        return np.zeros((1, columns), dtype=int)
    order = next(q for q in count(symbols) if _is_prime_power(q))
    candidates = [_from_lines(_field_lines(order), columns) % symbols]
    if order != symbols:
        slope, step, offset = np.ogrid[: _smallest_factor(symbols), :symbols, :symbols]
        candidates.append(_from_lines((offset + slope * step) % symbols, columns))
    return min((np.unique(candidate, axis=0) for candidate in candidates), key=len)


def _from_lines(lines: Array, columns: int) -> Array:
    """Build the array from lines[x, b, a] = a + b x, of which any two x determine (a, b)."""
    base, size, _ = lines.shape
    table = lines.reshape(base, size * size).T
    if columns <= base + 1:
        return np.column_stack([table, np.repeat(np.arange(size), size)])[:, :columns]
    # Two column numbers differ in some digit, and that digit's copy of the table covers them.
    digits = next(k for k in count(1) if base**k >= columns)
    return np.concatenate([table[:, np.arange(columns) // base**k % base] for k in range(digits)])


def _field_lines(order: int) -> Array:
    """Return a + b x over the field of this order, with elements as polynomials in base p."""
    prime = _smallest_factor(order)
    degree = next(k for k in count(1) if prime**k == order)
    powers = prime ** np.arange(degree)
    elements = np.arange(order)[:, None] // powers % prime
    for modulus in product(range(prime), repeat=degree):
        companion = np.eye(degree, k=1, dtype=int)
        companion[-1] = modulus
        shifted = [elements @ np.linalg.matrix_power(companion, k) % prime for k in range(degree)]
        products = np.einsum("xk,kbd->xbd", elements, np.array(shifted)) % prime
        if products[1:, 1:].any(axis=-1).all():  # No zero divisors: the modulus is irreducible.
            break
    return (products[:, :, None] + elements) % prime @ powers


def _smallest_factor(number: int) -> int:
    return next(k for k in count(2) if number % k == 0)


def _is_prime_power(number: int) -> bool:
    return _smallest_factor(number) ** number.bit_length() % number == 0
