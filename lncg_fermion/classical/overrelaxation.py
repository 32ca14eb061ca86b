"""The compiled sweep of the search: damped over-relaxation of 16 replicas side by side."""

from typing import Any

import numba
import numpy as np

from lncg_fermion.support.arrays import Array
from lncg_fermion.support.compiling import inner, kernel
from lncg_fermion.support.simd import (
    Vector,
    aligned,
    as_vectors,
    local_matrix,
    root,
    splat,
    where_less,
)

REPLICAS = 16
# A number for each replica.
Replicas = Vector(REPLICAS, numba.float32)
# A plane that pulls less than this, squared and in units of the costs' scale, isn't turned.
_NO_PULL = 1e-20


def side_by_side(replicas: Array) -> Array:
    """Return values (REPLICAS, ...) as float32 (..., REPLICAS), aligned as `sweep` needs."""
    values = np.moveaxis(replicas, 0, -1)
    batch = aligned(values.size, np.float32).reshape(values.shape)
    batch[...] = values
    return batch


@kernel
def sweep(
    replicas: Array,
    graph: tuple[Array, Array, Array],
    axes: tuple[int, ...],
    can_reflect: bool,
    damping: float,
    sweeps: int,
) -> None:
    """Turn every plane of every vertex once in each of ``sweeps``, in place.

    With the field F = sum_v C_uv R_v and M = F R_u^T, vertex u adds tr M to f. Turning rows a and
    b of R_u by the angle t makes their share A cos t + B sin t, for A = M_aa + M_bb and
    B = M_ba - M_ab. That is at most h = |(A, B)|. The turn passes that maximum, and stops on its
    far side where the share is A + damping (h - A). So the rotations move far, while f rises
    slowly. Over O(n), row b is reflected first wherever the same share can be reached that way.

    Args:
        replicas: The rotations (m, n, n, REPLICAS), from `side_by_side`.
        graph: The row starts, neighbours and float32 blocks (2 E, n, n) of the cost matrix.
        axes: Any tuple of length n, so that each n is compiled with its loops unrolled.
        can_reflect: Whether the group is O(n), and not SO(n).
        damping: From 0, which keeps f, to 1, which is coordinate ascent.
        sweeps: How many times each vertex is visited.
    """
    starts, neighbours, blocks = graph
    n, rotations = len(axes), as_vectors(Replicas, replicas)
    field, own = local_matrix(Replicas, axes), local_matrix(Replicas, axes)
    for _ in range(sweeps):
        for u in range(len(starts) - 1):
            for k in range(n * n):
                field[k], own[k] = splat(Replicas, 0), rotations[u * n * n + k]
            for edge in range(starts[u], starts[u + 1]):
                first = neighbours[edge] * n * n
                for i in range(n):
                    for k in range(n):
                        cost = blocks[edge, i, k]
                        for j in range(n):
                            field[i * n + j] += cost * rotations[first + k * n + j]
            for a in range(n):
                for b in range(n):
                    if a < b:
                        _turn(own, field, n, a, b, can_reflect, damping)
            for k in range(n * n):
                rotations[u * n * n + k] = own[k]


@inner
def _turn(own: Any, field: Any, n: int, a: int, b: int, can_reflect: bool, damping: float) -> None:
    """Turn rows a and b of one vertex, as `sweep` describes."""
    zero, one = splat(Replicas, 0), splat(Replicas, 1)
    aa = ab = ba = bb = zero
    for j in range(n):
        aa, ab = aa + field[a * n + j] * own[a * n + j], ab + field[a * n + j] * own[b * n + j]
        ba, bb = ba + field[b * n + j] * own[a * n + j], bb + field[b * n + j] * own[b * n + j]
    along, across, sign = aa + bb, ba - ab, one
    height = root(along * along + across * across)
    share = along + damping * (height - along)
    if can_reflect:
        mirrored = root((aa - bb) * (aa - bb) + (ba + ab) * (ba + ab))
        sign = where_less(share * share, mirrored * mirrored, zero - one, one)
        along, across = aa + sign * bb, ba - sign * ab
        height = where_less(sign, zero, mirrored, height)
    square = height * height
    beyond = root(square - share * share)
    beyond = where_less(across, zero, zero - beyond, beyond)
    cos, sin = along * share - across * beyond, across * share + along * beyond
    size = root(cos * cos + sin * sin)
    least = splat(Replicas, _NO_PULL)
    cos = where_less(size, least, one, cos / size)
    sin = where_less(size, least, zero, sin / size)
    for j in range(n):
        x, y = own[a * n + j], sign * own[b * n + j]
        own[a * n + j], own[b * n + j] = cos * x - sin * y, sin * x + cos * y
