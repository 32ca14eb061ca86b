"""Routing the split ansatz: vertices trade dominoes, in swaps that merge into the edges' gates.

The ansatz may take its edges in any order. So layer by layer, each edge whose ends are neighbours
is applied, and neighbours trade places where that brings the remaining edges' ends closer. The best
of many seeded tries is kept.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import networkx
import numpy as np

from lncg_fermion.circuits.split import Move, Route
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.dominoes import domino_graph, tilings
from lncg_fermion.hardware.placement import Site, assign, best_regions
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array

_Edges = tuple[tuple[int, int], ...]
# Dominoes end to end trade places in six swaps, where stacked ones take two.
_END_TO_END = 3
# What an edge loses by having one factor, as an error.
_ONE_FACTOR = 0.02
_SEARCH_WORK = 2000


def swap_route(
    problem: Problem, processor: Processor, sites: Sequence[Site] | None
) -> Route | None:
    """Return a route from the given ``sites`` or from good ones; None if too few dominoes fit."""
    edges = tuple((u, v) for u, v in problem.edges.tolist())
    if sites is not None and all(processor.grid.has_edge(*site) for site in sites):
        graph = domino_graph(processor.grid, sites)
        if all(graph.has_edge(sites[u], sites[v]) for u, v in edges):
            return _unswapped(graph, edges)
    return _searched(processor, problem.m, edges)


def _unswapped(graph: networkx.Graph, edges: _Edges) -> Route:
    """Colour each factor's couplers, so that at most three layers hold all gates."""
    sites = list(graph)
    moves = [
        Move((2 * u + factor, 2 * v + factor), edge)
        for edge, (u, v) in enumerate(edges)
        for factor in graph[sites[u]][sites[v]]["factors"]
    ]
    colours = colour_edges(2 * len(sites), np.array([move.wires for move in moves]))
    ordered = tuple(moves[number] for colour in colours for number in colour)
    return Route(tuple(qubit for site in sites for qubit in site), ordered)


@lru_cache(maxsize=16)
def _searched(processor: Processor, m: int, edges: _Edges) -> Route | None:
    rng, interactions = np.random.default_rng(0), np.zeros((m, m))
    interactions[tuple(np.transpose(edges))] = 1
    routes = []
    for region in _regions(processor, m):
        sites, far = list(region), _distances(region)
        for attempt in range(max(_SEARCH_WORK // (m * m + len(edges) * m // 2), 1)):
            order = rng.permutation(m)
            if attempt % 2 == 0:
                order = order[assign(interactions, far[np.ix_(order, order)])[1]]
            qubits = tuple(qubit for place in order for qubit in sites[place])
            routes.append(Route(qubits, tuple(_moves(region, far, edges, order.tolist(), rng))))
    return min(routes, key=lambda route: _error(processor.grid, route), default=None)


@lru_cache(maxsize=16)
def _regions(processor: Processor, m: int) -> list[networkx.Graph]:
    """Return each tiling's best ladder of m dominoes, and its best region of any shape."""
    regions = []
    for tiling in tilings(processor.grid):
        stacked = [link for *link, factors in tiling.edges(data="factors") if len(factors) == 2]
        for graph in (tiling.edge_subgraph(map(tuple, stacked)).copy(), tiling):
            regions += [domino_graph(processor.grid, best) for best in best_regions(graph, m)[:1]]
    return regions


def _distances(region: networkx.Graph) -> Array:
    """Return what it costs to make the vertices on each two sites neighbours."""
    number = {site: place for place, site in enumerate(region)}
    costs = networkx.Graph()
    for a, b, factors in region.edges(data="factors"):
        costs.add_edge(number[a], number[b], weight=1 if len(factors) == 2 else _END_TO_END)
    paths = networkx.floyd_warshall_numpy(costs, range(len(number)))
    one_way = np.min([paths[:, a, None] + paths[b] for a, b in costs.edges], axis=0)
    return np.minimum(one_way, one_way.T)


def _moves(
    region: networkx.Graph, far: Array, edges: _Edges, at: list[int], rng: np.random.Generator
) -> Iterator[Move]:
    """Yield one try's moves. Vertex v starts on site number ``at[v]``."""
    number, distance = {site: place for place, site in enumerate(region)}, far.tolist()
    links = [(number[a], number[b], factors) for a, b, factors in region.edges(data="factors")]
    on = sorted(range(len(at)), key=at.__getitem__)
    left: list[dict[int, int]] = [{} for _ in at]
    for edge, (u, v) in enumerate(edges):
        left[u][v] = left[v][u] = edge

    def gain(a: int, b: int) -> float:
        moved = ((x, y, at[w]) for x, y in ((a, b), (b, a)) for w in left[on[x]] if at[w] != y)
        return sum(distance[x][z] - distance[y][z] for x, y, z in moved)

    def trade(a: int, b: int, factors: tuple[int, ...]) -> Iterator[Move]:
        on[a], on[b] = on[b], on[a]
        at[on[a]], at[on[b]] = a, b
        return _swaps(on[a], on[b], factors)

    while any(left):
        busy: set[int] = set()
        shuffled = [links[k] for k in rng.permutation(len(links))]
        for a, b, factors in shuffled:
            u, v = sorted((on[a], on[b]))
            if v in left[u] and busy.isdisjoint((a, b)):
                busy |= {a, b}
                edge, _ = left[u].pop(v), left[v].pop(u)
                yield from (Move((2 * u + factor, 2 * v + factor), edge) for factor in factors)
                if len(factors) == 2 and any(left) and gain(a, b) > rng.normal(0, 0.7):
                    yield from trade(a, b, factors)
        for a, b, factors in sorted(shuffled, key=lambda link: -len(link[2])):
            is_worth = len(factors) == 2 or len(busy) < len(at) / 4
            if is_worth and busy.isdisjoint((a, b)) and gain(a, b) > 0:
                busy |= {a, b}
                yield from trade(a, b, factors)
        if not busy:  # No one swap helps, so a vertex walks to its nearest partner.
            ends = ((at[u], at[v]) for u, partners in enumerate(left) for v in partners)
            a, b = min(ends, key=lambda pair: distance[pair[0]][pair[1]])
            sites = list(region)
            path = networkx.shortest_path(region, sites[a], sites[b])
            for here, there in pairwise(path[:-1]):
                yield from trade(number[here], number[there], region[here][there]["factors"])


def _swaps(u: int, v: int, factors: tuple[int, ...]) -> Iterator[Move]:
    """Yield the swaps by which two vertices trade dominoes. End to end, they reverse a line."""
    q, r, p, s = (2 * vertex + (factors[0] ^ turn) for turn in (0, 1) for vertex in (u, v))
    pairs = [(q, r), (p, r), (q, s), (p, s), (r, s), (p, q)]
    return map(Move, [(q, r), (p, s)] if len(factors) == 2 else pairs)


def _error(grid: networkx.Graph, route: Route) -> float:
    """Return the calibrated errors of a route's gates, and of its qubits while it lasts."""
    at, last, depths = list(route.qubits), dict[Any, Any](), dict.fromkeys(route.qubits, 0)
    total = 4.0 * sum(grid[a][b]["error"] for a, b in zip(at[::2], at[1::2], strict=True))
    for (i, j), edge in route.moves:
        a, b = at[i], at[j]
        if (last.get(a), last.get(b)) != (b, a):
            total += 3 * grid[a][b]["error"]
            depths[a] = depths[b] = max(depths[a], depths[b]) + 3
        last[a], last[b] = b, a
        if edge is None:
            at[i], at[j] = b, a
        else:
            total -= _ONE_FACTOR
    return total + (max(depths.values()) + 4) * sum(grid.nodes[q]["error"] for q in at)
