"""The compiled loops over a layer's edges or vertices.

Each kernel does the items from ``first`` up to ``last``, in the buffers ``work`` of one thread.
"""

import math

from lncg_fermion.simulation.network.primitives import (
    ONE,
    PLAIN,
    ZERO,
    product,
    scale,
    swap_middle,
    transpose,
)
from lncg_fermion.simulation.network.simple_update import (
    Effort,
    gram,
    iterate,
    norm_and_residual,
    singular_values,
    write_tensor,
)
from lncg_fermion.simulation.network.storage import GRAM, SECOND_SPARE, SPARE, Tensors
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.compiling import compile_small, kernel
from lncg_fermion.support.simd import at, row


@kernel
def update_edges(
    first: int,
    last: int,
    work: Array,
    net: Tensors,
    edges: Array,
    gates: Array,
    effort: Effort,
    least_residual: float,
    kept: Array,
    residuals: Array,
) -> None:
    """Apply gates to edges that share no vertex, by the steps of ``simple_update``.

    Args:
        first: The first place in ``edges`` to do.
        last: The place to stop before.
        work: This thread's buffers.
        net: The state, which is changed in place.
        edges: The edges' numbers.
        gates: One for each edge or one for all, laid out as K[(t, t'), (s, s')] = <s t|G|s' t'>.
        effort: The settings of the subspace iteration.
        least_residual: An edge is skipped if its messages' residual is below this.
        kept: Gets each pair's squared norm after the gate, over that before.
        residuals: Gets how far each edge's messages were from their fixed point before the gate.
    """
    compile_small()
    d = net.d
    for i in range(first, last):
        edge = edges[i]
        bond, weights = net.bonds[edge], row(net.weights, edge)
        sides = gram(net, edge, ZERO, work), gram(net, edge, ONE, work)
        norm, residuals[i] = norm_and_residual(weights, bond, d, work)
        if residuals[i] < least_residual:
            kept[i] = 1.0
            continue
        count, gate = bond + effort.spare_vectors, row(gates, i % gates.shape[0])
        reached = iterate(weights, bond, d, gate, effort, work)
        total = singular_values(weights, bond, d, count, reached, work)
        for end in range(2):
            tensor, (before, after) = at(net.entries, net.starts[net.ends[edge, end]]), sides[end]
            write_tensor(
                tensor, (before, after, bond, d), weights, count, end, end == reached, work
            )
        for k in range(bond):
            weights[k] /= math.sqrt(total)
        kept[i] = total / norm


@kernel
def update_vertices(
    first: int, last: int, work: Array, net: Tensors, vertices: Array, transposes: Array
) -> None:
    """Apply to each vertex the matrix whose transpose is given."""
    compile_small()
    d, spare = net.d, row(work, SPARE)
    for i in range(first, last):
        begin = net.starts[vertices[i]]
        tensor, size = at(net.entries, begin), net.starts[vertices[i] + 1] - begin
        product(spare, tensor, row(transposes, i), (size // d, d, d), (d, ONE), PLAIN)
        scale(tensor, spare, 1.0, PLAIN, size)


@kernel
def edge_densities(
    first: int, last: int, work: Array, net: Tensors, edges: Array, out: Array
) -> None:
    """Write each edge's density matrix, unnormalized, from its ends' Gram matrices:

    out[i][(s, s'), (t, t')] = <s t|rho|s' t'> = sum_kj N_0[(k, s), (j, s')] N_1[(k, t), (j, t')].
    """
    compile_small()
    d, one, other = net.d, row(work, SPARE), row(work, SECOND_SPARE)
    for i in range(first, last):
        edge = edges[i]
        bond = net.bonds[edge]
        gram(net, edge, ZERO, work)
        gram(net, edge, ONE, work)
        swap_middle(one, row(work, GRAM), (bond, d, bond, d))
        swap_middle(other, row(work, GRAM + ONE), (bond, d, bond, d))
        product(row(out, i), one, other, (d * d, bond * bond, d * d), (ONE, d * d), PLAIN)


@kernel
def exponentiate(
    first: int,
    last: int,
    work: Array,
    d: int,
    edges: Array,
    eigenvectors: Array,
    factors: Array,
    out: Array,
) -> None:
    """Write the gates V^T diag(factors[i]) V, in the layout that `update_edges` takes.

    V is eigenvectors[edges[i]], which is real.
    """
    compile_small()
    square, one, other = d * d, row(work, SPARE), row(work, SECOND_SPARE)
    for i in range(first, last):
        v, gate = row(eigenvectors, edges[i]), row(out, i)
        for j in range(square):
            for p in range(j * square, (j + 1) * square):
                one[p], other[p] = v[p], factors[i, j] * v[p]
        product(gate, one, other, (square, square, square), (ONE, square), PLAIN)
        swap_middle(one, gate, (d, d, d, d))
        transpose(gate, one, square)
