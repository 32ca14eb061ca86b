"""The compiled loops over a layer's edges or vertices.

The state is in Vidal's form. Vertex v has a tensor with an axis for each leg and then its own, of
size d. An edge has weights lambda, whose squares add to 1 and are its messages at a fixed point.

Seen from one edge, an end's tensor times sqrt(lambda) is a matrix A[a, (k, s)]: a runs over its
other legs, k over this bond and s over the vertex. All that a gate needs of it is the Gram matrix
N = A^T w conj(A), where w holds the other legs' messages. A new tensor is A Z^T for a small Z, and
the pair's leading singular vectors are found by subspace iteration on Z, started from the old ones.
So the two-vertex tensor is never formed, nothing is factored, and no weight is ever inverted.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lncg_fermion.simulation.network.primitives import (
    add_multiple,
    diagonalize,
    overlap,
    product,
    scale,
    swap_middle,
    transpose,
)
from lncg_fermion.simulation.network.vectors import at
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.compiling import inner, kernel

# Gram matrices hold squares, so below this share a squared singular value is rounding error.
_NEGLIGIBLE = 1e-13
# Starts the vectors that are new, and keeps a large gate's from being orthogonal to the answer.
_NUDGE = 1e-4
# The buffers of a thread, by their row in its array. The first four come once for each end.
MATRIX, GRAM, COEFFICIENTS, IMAGE = np.arange(0, 8, 2)
SPARE, SECOND_SPARE, WEIGHTS, GATE, NOISE, BUFFERS = np.arange(8, 14)
# Numba compiles a function again for each Python int that it is called with, but not for NumPy's.
_ZERO, _ONE = np.arange(2)


class Tensors(NamedTuple):
    """A network's arrays. Only edges with a bond above 1 are legs."""

    d: int
    ends: Array  # Shape (E, 2).
    bonds: Array
    leg_starts: Array  # Where each vertex's legs begin.
    legs: Array  # The edge of each.
    starts: Array  # Where each vertex's tensor begins.
    entries: Array
    weights: Array  # Shape (E, largest bond), falling and then zero.


@inner
def _buffer(work: Array, row: int) -> Any:
    return at(work, row * work.shape[1])


@inner
def _gram(net: Tensors, edge: int, end: int, work: Array) -> tuple[int, int]:
    """Fill an end's A and N. Return the sizes of its legs before this edge's, and after."""
    vertex, bond, d = net.ends[edge, end], net.bonds[edge], net.d
    weights, count, before = _buffer(work, WEIGHTS), 1, 1
    weights[0] = 1
    for leg in range(net.leg_starts[vertex], net.leg_starts[vertex + 1]):
        other = net.legs[leg]
        if other == edge:
            before = count
            continue
        size = net.bonds[other]
        for i in range(count - 1, -1, -1):
            outer = weights[i].real
            for k in range(size):
                weights[i * size + k] = outer * net.weights[other, k] ** 2
        count *= size
    matrix, weighted, width = _buffer(work, MATRIX + end), _buffer(work, SPARE), bond * d
    tensor, after = at(net.entries, net.starts[vertex]), count // before
    for k in range(bond):
        root = math.sqrt(net.weights[edge, k])
        for i in range(before):
            for j in range(after):
                run, place = (
                    at(tensor, ((i * bond + k) * after + j) * d),
                    (i * after + j) * width + k * d,
                )
                scale(at(matrix, place), run, root, 1.0, d)
                scale(at(weighted, place), run, root * weights[i * after + j].real, -1.0, d)
    product(_buffer(work, GRAM + end), matrix, weighted, (width, count, width), (_ONE, width), 1.0)
    return before, after


@inner
def _messages(net: Tensors, edge: int, work: Array) -> tuple[float, float]:
    """Return the pair's squared norm, and how far its two messages are from the weights."""
    bond, d, first, second = net.bonds[edge], net.d, _buffer(work, GRAM), _buffer(work, GRAM + 1)
    width, norm, drift = bond * d, 0.0, 0.0
    one = other = 0.0
    for p in range(width):
        weight = net.weights[edge, p // d]
        one += weight * first[p * width + p].real
        other += weight * second[p * width + p].real
    for k in range(bond):
        for j in range(bond):
            x = y = first[0] - first[0]
            for s in range(d):
                x += first[(k * d + s) * width + j * d + s]
                y += second[(k * d + s) * width + j * d + s]
            norm += (x * y).real
            fixed = net.weights[edge, k] if j == k else 0.0
            x, y = x * (1 / one) - fixed, y * (1 / other) - fixed
            share = net.weights[edge, k] * net.weights[edge, j]
            drift += share * (x.real**2 + x.imag**2 + y.real**2 + y.imag**2)
    return norm, math.sqrt(drift)


@inner
def _orthonormalize(coefficients: Any, image: Any, count: int, size: int, trace: float) -> None:
    """Run Gram-Schmidt on vectors given as Z and Z N. Those lost in rounding become zero."""
    for j in range(count):
        z, y = at(coefficients, j * size), at(image, j * size)
        floor = 0.1 * _NEGLIGIBLE * trace * overlap(z, z, size).real
        for i in range(j):
            old_z, old_y = at(coefficients, i * size), at(image, i * size)
            share = -overlap(old_z, y, size)
            add_multiple(z, old_z, share, size)
            add_multiple(y, old_y, share, size)
        square = overlap(z, y, size).real
        factor = 1 / math.sqrt(square) if square > floor + 1e-200 else 0.0
        scale(z, z, factor, 1.0, size)
        scale(y, y, factor, 1.0, size)


@inner
def _iterate(
    net: Tensors, edge: int, gate: Any, count: int, passes: int, nudge: float, work: Array
) -> int:
    """Multiply ``count`` vectors by the pair's tensor, to and fro. Return the end that came last.

    The other end's vectors are then orthonormal, and this end's are their images.
    """
    bond, d = net.bonds[edge], net.d
    width, size, square = bond * d, bond * d * d, d * d
    start, gram, noise = _buffer(work, IMAGE + 1), _buffer(work, GRAM + 1), _buffer(work, NOISE)
    for j in range(count):
        vector, is_old = at(start, j * size), j < bond and net.weights[edge, j] > 0
        scale(vector, at(noise, j * size), 0.0 if is_old and count == bond else nudge, 1.0, size)
        if is_old:
            add_multiple(vector, at(gram, j * size), 1 / math.sqrt(net.weights[edge, j]), size)
    backwards, spare, second = (
        _buffer(work, GATE),
        _buffer(work, SPARE),
        _buffer(work, SECOND_SPARE),
    )
    transpose(backwards, gate, square, square)
    for step in range(passes):
        end = step % 2
        z, y, gram = (
            _buffer(work, COEFFICIENTS + end),
            _buffer(work, IMAGE + end),
            _buffer(work, GRAM + end),
        )
        swap_middle(spare, _buffer(work, IMAGE + 1 - end), (count, d, bond, d))
        sizes = (count * bond, square, square)
        product(second, spare, backwards if end else gate, sizes, (square, _ONE), -1.0)
        swap_middle(z, second, (count, bond, d, d))
        product(y, z, gram, (count * d, width, width), (width, _ONE), 1.0)
        if step < passes - 1:
            trace = 0.0
            for p in range(width):
                trace += gram[p * width + p].real
            _orthonormalize(z, y, count, size, trace)
    return (passes - 1) % 2


@inner
def _truncate(net: Tensors, edge: int, last: int, count: int, shapes: Any, work: Array) -> float:
    """Write the leading singular vectors and values back, and return the weight that they hold."""
    bond, d = net.bonds[edge], net.d
    width, size = bond * d, bond * d * d
    z, y = _buffer(work, COEFFICIENTS + last), _buffer(work, IMAGE + last)
    matrix, vectors = _buffer(work, SPARE), _buffer(work, SECOND_SPARE)
    for i in range(count):
        for j in range(i, count):
            matrix[i * count + j] = overlap(at(z, i * size), at(y, j * size), size)
            matrix[j * count + i] = matrix[i * count + j].conjugate()
    diagonalize(matrix, vectors, count)
    values, kept = _buffer(work, GATE), 0.0
    for k in range(bond):
        best = 0
        for j in range(count):
            if matrix[j * count + j].real > matrix[best * count + best].real:
                best = j
        value, matrix[best * count + best] = matrix[best * count + best].real, -1e300
        value = value if value > _NEGLIGIBLE * kept else 0.0
        values[k], kept = math.sqrt(value), kept + value
        for end in range(2):
            factor = 0.0 if value == 0 else 1 / math.sqrt(value) if end == last else 1.0
            for j in range(count):
                _buffer(work, IMAGE + end)[k * count + j] = factor * vectors[best * count + j]
    for end in range(2):
        mixing, sign = _buffer(work, IMAGE + end), 1.0 if end == last else -1.0
        coefficients = _buffer(work, COEFFICIENTS + end)
        product(matrix, mixing, coefficients, (bond, count, size), (count, _ONE), sign)
        transpose(vectors, matrix, width, width)
        before, after = shapes[end]
        sizes = (before * after, width, width)
        product(matrix, _buffer(work, MATRIX + end), vectors, sizes, (width, _ONE), 1.0)
        swap_middle(
            at(net.entries, net.starts[net.ends[edge, end]]), matrix, (before, after, bond, d)
        )
    for k in range(bond):
        net.weights[edge, k] = values[k].real / math.sqrt(kept)
    return kept


@kernel
def update_edges(
    first: int,
    last: int,
    work: Array,
    net: Tensors,
    edges: Array,
    gates: Array,
    effort: tuple[int, int],
    tolerance: float,
    out: Array,
) -> None:
    """Apply gates[i], as K[(t, t'), (s, s')] = <s t|G|s' t'>, to edges that share no vertex.

    ``effort`` is the number of vectors beyond the bond's, and of passes. out[i] gets the squared
    norm after over that before. With a positive ``tolerance``, all gates are gates[0], the
    identity: that passes the messages unless they drift by less, and out[i] gets the drift.
    """
    for i in range(first, last):
        edge = edges[i]
        shapes = _gram(net, edge, _ZERO, work), _gram(net, edge, _ONE, work)
        norm, out[i] = _messages(net, edge, work)
        if out[i] < tolerance:
            continue
        gate = at(gates, 0 if tolerance else i * net.d**4)
        count = net.bonds[edge] + effort[0]
        end = _iterate(net, edge, gate, count, effort[1], 0.0 if tolerance else _NUDGE, work)
        kept = _truncate(net, edge, end, count, shapes, work)
        if not tolerance:
            out[i] = kept / norm


@kernel
def update_vertices(
    first: int, last: int, work: Array, net: Tensors, vertices: Array, transposes: Array
) -> None:
    """Apply the transpose of transposes[i] to each vertex."""
    d, spare = net.d, _buffer(work, SPARE)
    for i in range(first, last):
        begin, end = net.starts[vertices[i]], net.starts[vertices[i] + 1]
        tensor, sizes = at(net.entries, begin), ((end - begin) // d, d, d)
        product(spare, tensor, at(transposes, i * d * d), sizes, (d, _ONE), 1.0)
        scale(tensor, spare, 1.0, 1.0, end - begin)


@kernel
def edge_densities(
    first: int, last: int, work: Array, net: Tensors, edges: Array, out: Array
) -> None:
    """Write out[i][(s, s'), (t, t')] = <s t|rho|s' t'> for each edge, unnormalized."""
    d, one, other = net.d, _buffer(work, SPARE), _buffer(work, SECOND_SPARE)
    for i in range(first, last):
        bond = net.bonds[edges[i]]
        for end in range(2):
            _gram(net, edges[i], end, work)
        swap_middle(one, _buffer(work, GRAM), (bond, d, bond, d))
        swap_middle(other, _buffer(work, GRAM + 1), (bond, d, bond, d))
        product(at(out, i * d**4), one, other, (d * d, bond * bond, d * d), (_ONE, d * d), 1.0)


@kernel
def exponentiate(
    first: int, last: int, work: Array, edges: Array, vectors: Array, factors: Array, out: Array
) -> None:
    """Write V^T diag(factors[i]) V for `update_edges`, where V = vectors[edges[i]] is real."""
    square = vectors.shape[1]
    d, scaled, plain = round(math.sqrt(square)), _buffer(work, SPARE), _buffer(work, SECOND_SPARE)
    gate, crossed = _buffer(work, GATE), _buffer(work, GRAM)
    for i in range(first, last):
        rows = at(vectors, edges[i] * square * square)
        for j in range(square):
            factor = factors[i, j]
            for p in range(j * square, (j + 1) * square):
                plain[p], scaled[p] = rows[p], factor * rows[p]
        product(gate, plain, scaled, (square, square, square), (_ONE, square), 1.0)
        swap_middle(crossed, gate, (d, d, d, d))
        transpose(at(out, i * square * square), crossed, square, square)
