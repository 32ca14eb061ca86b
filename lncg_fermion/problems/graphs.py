"""Graph algorithms on a problem's edges: components, cycles, colourings, orders, block matrices."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from lncg_fermion.problems.point_sets import PointSetProblem
from lncg_fermion.problems.problem import Problem, assemble
from lncg_fermion.support.arrays import Array, adjoint

# `short_cycles` ends before it holds more paths than this, which take a few hundred megabytes.
_MOST_PATHS = 4_000_000


def block_matrix(m: int, pairs: Array, blocks: Array) -> scipy.sparse.csr_array:
    """Return the symmetric (mn, mn) matrix with ``blocks`` at ``pairs`` and zeros elsewhere."""
    n = blocks.shape[1]
    rows, columns = np.concatenate([pairs, pairs[:, ::-1]]).T
    order = np.argsort(rows.astype(np.int64) * m + columns, kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=m))])
    data = np.concatenate([blocks, adjoint(blocks)])[order]
    return scipy.sparse.bsr_array((data, columns[order], starts), shape=(m * n, m * n)).tocsr()


def adjacency(m: int, pairs: Array) -> scipy.sparse.csr_array:
    """Return the graph's (m, m) adjacency matrix."""
    return block_matrix(m, pairs, np.ones((len(pairs), 1, 1)))


def vertex_sums(m: int, pairs: Array, weights: Array | None = None) -> Array:
    """Return each vertex's degree, or the sum of ``weights`` over its edges."""
    return np.bincount(pairs.ravel(), None if weights is None else np.repeat(weights, 2), m)


def all_pairs(m: int) -> Array:
    """Return every pair u < v, sorted, with shape (m (m - 1) / 2, 2)."""
    return np.column_stack(np.triu_indices(m, 1))


def component_labels(problem: Problem) -> Array:
    """Return the number of each vertex's connected component."""
    if isinstance(problem, PointSetProblem):
        return np.zeros(problem.m, dtype=int)
    return connected_components(adjacency(problem.m, problem.edges), directed=False)[1]


def components(problem: Problem) -> Iterator[tuple[Array, Problem]]:
    """Yield each connected component that has an edge, with the places of its vertices."""
    labels = component_labels(problem)
    if not labels.any():
        yield np.arange(problem.m), problem
        return
    for places, edges, pairs in connected_parts(labels, problem.edges):
        names = [problem.vertices[place] for place in places]
        yield places, assemble(names, pairs, problem.costs[edges], problem.group)


def connected_parts(labels: Array, pairs: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield, for each component with an edge: its vertices, its edges, and their ends in it."""
    count, local = labels.max() + 1, np.empty(len(labels), dtype=int)
    for places, edges in zip(
        _groups(labels, count), _groups(labels[pairs[:, 0]], count), strict=True
    ):
        if len(edges):
            local[places] = np.arange(len(places))
            yield places, edges, local[pairs[edges]]


def _groups(labels: Array, count: int) -> list[Array]:
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def has_cycle(m: int, pairs: Array) -> bool:
    """Return whether a graph on m vertices has more edges than a forest that spans it."""
    return bool(len(pairs) > m - connected_components(adjacency(m, pairs), directed=False)[0])


def short_cycles(m: int, pairs: Array, longest: int) -> list[tuple[Array, Array]]:
    """Return all simple cycles of length 3, 4, ... up to ``longest``, or less in a dense graph.

    Each item holds those of one length L: their vertices and edges, both of shape (count, L).
    Edge i joins vertex i to the next.
    """
    # The arrows out of vertex v are firsts[v] up to firsts[v + 1]. Each has a head and an edge.
    order = np.argsort(pairs.ravel(), kind="stable")
    heads, arrow_edges = pairs[:, ::-1].ravel()[order], order // 2
    firsts = np.append(0, np.cumsum(np.bincount(pairs.ravel(), minlength=m)))
    # All paths grow by one arrow at a time. A cycle is found once: from its lowest vertex, in the
    # direction of that vertex's lower neighbour.
    vertices, edges, found = np.arange(m)[:, None], np.zeros((m, 0), dtype=int), []
    for length in range(1, longest + 1):
        degrees = np.diff(firsts)[vertices[:, -1]]
        if degrees.sum() > _MOST_PATHS:
            break
        # One row for each path and each arrow out of its last vertex.
        path = np.repeat(np.arange(len(vertices)), degrees)
        arrows = np.arange(len(path)) + (firsts[vertices[:, -1] + 1] - np.cumsum(degrees))[path]
        vertices, ahead = vertices[path], heads[arrows]
        edges = np.column_stack([edges[path], arrow_edges[arrows]])
        if length >= 3:
            closes = (ahead == vertices[:, 0]) & (vertices[:, 1] < vertices[:, -1])
            found.append((vertices[closes], edges[closes]))
        goes_on = (ahead > vertices[:, 0]) & (vertices != ahead[:, None]).all(axis=1)
        vertices, edges = np.column_stack([vertices, ahead])[goes_on], edges[goes_on]
    return found


def colour_vertices(m: int, pairs: Array) -> Array:
    """Return colours 0, 1, ... that differ across every pair: at most one more than the degree."""
    import networkx

    graph = networkx.empty_graph(m)
    graph.add_edges_from(pairs.tolist())
    # Saturation order needs fewer colours, but networkx takes quadratic time over it.
    strategy = "DSATUR" if m <= 200 else "smallest_last"
    colours = networkx.greedy_color(graph, strategy)
    return np.array([colours[vertex] for vertex in range(m)])


def colour_edges(m: int, pairs: Array) -> list[list[int]]:
    """Split the edges' numbers into few groups that share no vertex.

    An edge takes a colour that is free at both ends. If there is none, two colours are swapped
    along an alternating path to free one, and only if that fails is a colour added.
    """
    edges = pairs.tolist()
    count = int(vertex_sums(m, pairs).max())
    at: list[dict[int, int]] = [{} for _ in range(m)]  # at[vertex][colour] is an edge's number

    def free_by_swapping(u: int, v: int, wanted: int, spare: int) -> bool:
        path, vertex, colour = [], v, wanted
        while colour in at[vertex]:
            path.append((at[vertex][colour], colour))
            vertex = sum(edges[at[vertex][colour]]) - vertex
            colour = wanted + spare - colour
        if vertex == u:
            return False
        for edge, colour in path:
            for end in edges[edge]:
                del at[end][colour]
        for edge, colour in path:
            for end in edges[edge]:
                at[end][wanted + spare - colour] = edge
        return True

    for edge, (u, v) in enumerate(edges):
        free_u, free_v = ([c for c in range(count) if c not in at[end]] for end in (u, v))
        chosen = next((c for c in free_u if c not in at[v]), None)
        if chosen is None:
            swaps = (a for a in free_u for b in free_v if free_by_swapping(u, v, a, b))
            chosen = next(swaps, count)
        count = max(count, chosen + 1)
        at[u][chosen] = at[v][chosen] = edge
    groups: list[set[int]] = [set() for _ in range(count)]
    for colours in at:
        for colour, edge in colours.items():
            groups[colour].add(edge)
    return [sorted(group) for group in groups if group]
