"""Tiling a chip with SO(3) vertices.

A vertex is a domino: its sigma's qubit, and then its tau's. They are laid as tau sigma | sigma tau,
so that stacked dominoes share a coupler for each factor, and those end to end share one.
"""

from collections.abc import Iterable
from itertools import product

import networkx

from lncg_fermion.hardware.placement import Site


def domino_graph(grid: networkx.Graph, dominoes: Iterable[Site]) -> networkx.Graph:
    """Return the dominoes, linked by the ``factors`` that have a coupler, with their errors."""
    graph = networkx.Graph()
    for a, b in dominoes:
        graph.add_node(
            (a, b), error=grid[a][b]["error"] + sum(grid.nodes[q]["error"] for q in (a, b))
        )
    for factor in (0, 1):
        owners = {site[factor]: site for site in graph}
        for a, b, error in grid.edges(owners, data="error"):
            if b in owners:
                link = graph.get_edge_data(owners[a], owners[b], {"factors": (), "error": 0.0})
                factors, error = (*link["factors"], factor), link["error"] + error
                graph.add_edge(owners[a], owners[b], factors=factors, error=error)
    return graph


def tilings(grid: networkx.Graph) -> list[networkx.Graph]:
    """Return the four tilings: along rows or columns, from an even or an odd one.

    Qubits that a tiling leaves over at the chip's rim are paired across it.
    """
    found = []
    for step, offset in product([(0, 1), (1, 0)], (0, 1)):
        dominoes: list[Site] = []
        for qubit in sorted(grid):
            place = (qubit.col if step[1] else qubit.row) + offset
            if place % 2 == 0 and grid.has_edge(qubit, qubit + step):
                dominoes.append((qubit, qubit + step)[:: 1 if place % 4 else -1])
        rest = grid.subgraph(set(grid).difference(*dominoes))
        for a, b in sorted(map(sorted, rest.edges)):
            if not any(a in site or b in site for site in dominoes):
                turns = [domino_graph(grid, [*dominoes, site]) for site in ((a, b), (b, a))]
                dominoes = list(max(turns, key=lambda graph: graph.size()))
        found.append(domino_graph(grid, dominoes))
    return found
