"""One gate on one edge: the steps of the simple update, as compiled functions.

The usual update factors both tensors, applies the gate, and takes an SVD of the pair. This one
never forms the pair's tensor, factors nothing large, and never inverts a weight. Its steps are:

1. `gram`. Seen from the edge, each end's tensor times sqrt(lambda) is a matrix A[a, (k, s)]. The
   index a runs over the end's other legs, k over this bond, and s over the vertex's own states. All
   that a gate needs of A is its Gram matrix

       N = A^T w conj(A),

   where the diagonal w[a] is the product of the other legs' lambda^2. N has the side bond * d,
   which is called the width.

2. `iterate`. After the gate G, the pair's tensor is the matrix

       theta[(a, s), (b, t)] = sum over k, s', t' of <s t|G|s' t'> A_0[a, (k, s')] A_1[b, (k, t')].

   Each singular vector of theta is x[a, s] = sum_p A[a, p] Z[s, p] for a small matrix Z, with the
   shape (d, width). Its image is Y = Z N, and <x|x'> = sum conj(Z) Y'. Subspace iteration starts
   from the old singular vectors. A pass takes the vectors x_j of one end to theta conj(x_j) at the
   other, and needs only G and the Y for that. Between passes the vectors are made orthonormal.

3. `singular_values`. After the last pass, the overlaps O_ij = <x_i|x_j> have the squared singular
   values as eigenvalues. The largest are kept, and once normalized they are the new lambda.

4. `write_tensor`. Their eigenvectors mix each end's Z into those of the singular vectors, and the
   new tensor is A Z^T.

All matrices are stored row by row, in the buffers that ``storage`` names.
"""

import math
from typing import Any, NamedTuple

from lncg_fermion.simulation.network.primitives import (
    CONJUGATE,
    ONE,
    PLAIN,
    add_multiple,
    diagonalize,
    overlap,
    product,
    scale,
    squared,
    swap_middle,
    transpose,
)
from lncg_fermion.simulation.network.storage import (
    COEFFICIENTS,
    EIGENVECTORS,
    GRAM,
    IMAGE,
    MATRIX,
    NOISE,
    OUTER_WEIGHTS,
    REVERSED_GATE,
    SECOND_SPARE,
    SPARE,
    Tensors,
)
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.compiling import compile_apart, compile_small, inner
from lncg_fermion.support.simd import at, row

# Gram matrices hold squares, so below this share a squared singular value is rounding error.
_NEGLIGIBLE = 1e-13
# Gram-Schmidt drops only what step 3 is sure to drop, and what would overflow when normalized.
_LOST, _TINY = 0.1 * _NEGLIGIBLE, 1e-200
# Marks an eigenvalue that has been taken. It is below any that rounding can give.
_TAKEN = -1e300


class Effort(NamedTuple):
    """How hard the subspace iteration works.

    Attributes:
        spare_vectors: How many vectors it carries beyond the bond's.
        passes: How often it multiplies by the pair's tensor.
        nudge: The size of the noise that starts new vectors. With spare vectors it is added to the
            old ones too, so that none is orthogonal to the answer after a large gate.
    """

    spare_vectors: int
    passes: int
    nudge: float = 1e-4


@inner
def gram(net: Tensors, edge: int, end: int, work: Array) -> tuple[Any, Any]:
    """Fill an end's A and N. Return the sizes of its legs before this edge's, and after."""
    compile_apart()
    vertex, bond, d = net.ends[edge, end], net.bonds[edge], net.d
    w, rows, before = row(work, OUTER_WEIGHTS), ONE, ONE
    w[0] = 1
    for leg in range(net.leg_starts[vertex], net.leg_starts[vertex + 1]):
        other = net.legs[leg]
        if other == edge:
            before = rows
        else:
            _append_leg(w, rows, row(net.weights, other), net.bonds[other])
            rows *= net.bonds[other]
    after, width = rows // before, bond * d
    tensor, a, weighted = (
        at(net.entries, net.starts[vertex]),
        row(work, MATRIX + end),
        row(work, SPARE),
    )
    for k in range(bond):
        root = math.sqrt(net.weights[edge, k])
        for i in range(before):
            for j in range(after):
                own, outer = at(tensor, ((i * bond + k) * after + j) * d), i * after + j
                place = outer * width + k * d
                scale(at(a, place), own, root, PLAIN, d)
                scale(at(weighted, place), own, root * w[outer].real, CONJUGATE, d)
    product(row(work, GRAM + end), a, weighted, (width, rows, width), (ONE, width), PLAIN)
    return before, after


@inner
def _append_leg(w: Any, rows: int, weights: Any, bond: int) -> None:
    """Replace w by its outer product with a leg's lambda^2. In place, that must run backwards."""
    compile_small()
    for done in range(rows):
        i = rows - 1 - done
        outer = w[i].real
        for k in range(bond):
            w[i * bond + k] = outer * squared(weights[k])


@inner
def norm_and_residual(weights: Any, bond: int, d: int, work: Array) -> tuple[float, float]:
    """Return the pair's squared norm, and how far its two messages are from the fixed point.

    An end's message is M[k, j] = sum_s N[(k, s), (j, s)], and the squared norm is sum M_0 M_1. At
    the fixed point, M over its total sum_k lambda_k M[k, k] is diag(lambda). The residual is the
    root of both ends' squared differences from that, with the weights lambda_k lambda_j.
    """
    compile_small()
    first, second, width = row(work, GRAM), row(work, GRAM + 1), bond * d
    first_total = second_total = norm = residual = 0.0
    for p in range(width):
        first_total += weights[p // d] * first[p * width + p].real
        second_total += weights[p // d] * second[p * width + p].real
    for k in range(bond):
        for j in range(bond):
            corner = (k * width + j) * d
            x, y = _trace(at(first, corner), d, width), _trace(at(second, corner), d, width)
            norm += (x * y).real
            fixed = weights[k] if j == k else 0.0
            misses = squared(x * (1 / first_total) - fixed) + squared(
                y * (1 / second_total) - fixed
            )
            residual += weights[k] * weights[j] * misses
    return norm, math.sqrt(residual)


@inner
def _trace(corner: Any, size: int, width: int) -> Any:
    """Return the trace of a square block of a matrix with rows of ``width`` entries."""
    compile_small()
    total = corner[0]
    for s in range(size - 1):
        total += corner[(s + 1) * (width + 1)]
    return total


@inner
def iterate(weights: Any, bond: int, d: int, gate: Any, effort: Effort, work: Array) -> int:
    """Fill both ends' Z and Y, and return the end that the last pass reached.

    The other end's vectors x_j are then orthonormal, and this end's are theta conj(x_j).
    """
    compile_small()
    count, width, square = bond + effort.spare_vectors, bond * d, d * d
    size = d * width
    # The old vector j of the second end has Z[s, (j, s)] = 1 / sqrt(lambda_j), so Y is rows of N.
    for j in range(count):
        start, is_old = at(row(work, IMAGE + 1), j * size), j < bond and weights[j] > 0
        nudge = 0.0 if is_old and count == bond else effort.nudge
        scale(start, at(row(work, NOISE), j * size), nudge, PLAIN, size)
        if is_old:
            add_multiple(start, at(row(work, GRAM + 1), j * size), 1 / math.sqrt(weights[j]), size)
    transpose(row(work, REVERSED_GATE), gate, square)
    by_bond, gated = row(work, SPARE), row(work, SECOND_SPARE)
    for done in range(effort.passes):
        end = done & 1
        z, y, n = row(work, COEFFICIENTS + end), row(work, IMAGE + end), row(work, GRAM + end)
        # Z[j, s, (k, s')] = sum over t, t' of conj(Y_other[j, t, (k, t')]) <s t|G|s' t'>.
        swap_middle(by_bond, row(work, IMAGE + 1 - end), (count, d, bond, d))
        facing = row(work, REVERSED_GATE) if end else gate
        product(gated, by_bond, facing, (count * bond, square, square), (square, ONE), CONJUGATE)
        swap_middle(z, gated, (count, bond, d, d))
        product(y, z, n, (count * d, width, width), (width, ONE), PLAIN)
        if done < effort.passes - 1:
            _orthonormalize(z, y, count, size, _trace(n, width, width).real)
    return (effort.passes - 1) & 1


@inner
def _orthonormalize(all_z: Any, all_y: Any, count: int, size: int, trace: float) -> None:
    """Run Gram-Schmidt on vectors given as Z and Y. Those lost in rounding become zero."""
    compile_small()
    for j in range(count):
        z, y = at(all_z, j * size), at(all_y, j * size)
        floor = _LOST * trace * overlap(z, z, size).real + _TINY
        for i in range(j):
            share = -overlap(at(all_z, i * size), y, size)
            add_multiple(z, at(all_z, i * size), share, size)
            add_multiple(y, at(all_y, i * size), share, size)
        square = overlap(z, y, size).real
        factor = 1 / math.sqrt(square) if square > floor else 0.0
        scale(z, z, factor, PLAIN, size)
        scale(y, y, factor, PLAIN, size)


@inner
def singular_values(weights: Any, bond: int, d: int, count: int, end: int, work: Array) -> float:
    """Write the largest singular values to ``weights``, and return the sum of their squares.

    ``end`` is the one that the last pass reached. The eigenvectors are sorted as the values are.
    """
    compile_small()
    z, y, size = row(work, COEFFICIENTS + end), row(work, IMAGE + end), bond * d * d
    overlaps, unsorted = row(work, SPARE), row(work, SECOND_SPARE)
    for i in range(count):
        for j in range(i, count):
            overlaps[i * count + j] = overlap(at(z, i * size), at(y, j * size), size)
            overlaps[j * count + i] = overlaps[i * count + j].conjugate()
    diagonalize(overlaps, unsorted, count)
    kept, step = 0.0, count + 1
    for k in range(bond):
        best = 0
        for j in range(count):
            if overlaps[j * step].real > overlaps[best * step].real:
                best = j
        value, overlaps[best * step] = overlaps[best * step].real, _TAKEN
        is_kept = value > _NEGLIGIBLE * kept
        weights[k] = math.sqrt(value) if is_kept else 0.0
        kept += value if is_kept else 0.0
        sorted_row = at(row(work, EIGENVECTORS), k * count)
        scale(sorted_row, at(unsorted, best * count), 1.0 if is_kept else 0.0, PLAIN, count)
    return kept


@inner
def write_tensor(
    tensor: Any, shape: Any, values: Any, count: int, end: int, is_last: bool, work: Array
) -> None:
    """Write an end's new tensor A Z^T, for the Z of its singular vectors.

    ``shape`` is (legs before, legs after, bond, d). With the eigenvectors V as rows, Z becomes
    V Z / sigma at the end that the last pass reached, and conj(V) Z at the other.
    """
    compile_small()
    before, after, bond, d = shape
    width, first, second = bond * d, row(work, SPARE), row(work, SECOND_SPARE)
    for k in range(bond):
        factor = 1 / values[k] if is_last and values[k] > 0 else 1.0
        eigenvector = at(row(work, EIGENVECTORS), k * count)
        scale(at(second, k * count), eigenvector, factor, PLAIN if is_last else CONJUGATE, count)
    z, a = row(work, COEFFICIENTS + end), row(work, MATRIX + end)
    product(first, second, z, (bond, count, d * width), (count, ONE), PLAIN)
    transpose(second, first, width)
    product(first, a, second, (before * after, width, width), (width, ONE), PLAIN)
    swap_middle(tensor, first, shape)
