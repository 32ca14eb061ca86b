"""Choosing where on a device a circuit's units start.

A unit is what routing moves as one: a qubit, or the two qubits of an SO(3) vertex. A site is a
tuple of device qubits that holds a unit.
"""

from itertools import combinations
from typing import Any, TypeAlias

import networkx
import numpy as np

from lncg_fermion.support.arrays import Array

Site: TypeAlias = tuple[Any, ...]
_REGIONS_TRIED = 12


def site_graph(grid: networkx.Graph, width: int) -> networkx.Graph:
    """Return the graph of sites. Two of width 2 are neighbours when they form a square."""
    if width == 1:
        return networkx.relabel_nodes(grid, lambda qubit: (qubit,))
    sites = networkx.Graph()
    for a, b, error in grid.edges(data="error"):
        total = error + grid.nodes[a]["error"] + grid.nodes[b]["error"]
        sites.add_node(tuple(sorted((a, b))), error=total)
    for a, b in list(sites):
        step = (b.col - a.col, b.row - a.row)
        c, d = a + step, b + step
        if (c, d) in sites and grid.has_edge(a, c) and grid.has_edge(b, d):
            sites.add_edge((a, b), (c, d), error=grid[a][c]["error"] + grid[b][d]["error"])
    return sites


def placements(sites: networkx.Graph, interactions: Array) -> list[list[Site]]:
    """Return connected choices of a site for each unit, the most promising first.

    ``interactions`` counts the gates between each two units. A choice costs the calibrated error
    of those gates, and of the swaps along the cheapest path between units that aren't neighbours.
    """
    regions, scored = best_regions(sites, len(interactions)), []
    for region in regions[: _REGIONS_TRIED if len(interactions) <= 30 else 2]:
        graph = sites.subgraph(region)
        own = np.array([sites.nodes[site]["error"] for site in region])
        hops = networkx.floyd_warshall_numpy(graph, region, weight=None)
        paths = networkx.floyd_warshall_numpy(graph, region, weight="error")
        costs = paths * (3 - 2 / np.maximum(hops, 1)) + own[:, None] + own
        cost, order = assign(interactions, costs)
        scored.append((cost, [region[place] for place in order]))
    return [choice for _, choice in sorted(scored)]


def best_regions(sites: networkx.Graph, size: int) -> list[tuple[Site, ...]]:
    """Return connected sets of sites, those with the least error and the most links first."""
    grown = {region for seed in sites if (region := _grow(sites, seed, size))}
    return sorted(grown, key=lambda region: (_quality(sites, region), region))


def _grow(sites: networkx.Graph, seed: Site, size: int) -> tuple[Site, ...]:
    """Add the neighbour with the least error for each link it brings, until there are enough."""
    region = {seed}

    def error_per_link(site: Site) -> tuple[float, Site]:
        links = [sites[site][other]["error"] for other in sites[site] if other in region]
        return (sites.nodes[site]["error"] + sum(links) / len(links)) / len(links), site

    while len(region) < size:
        if not (border := networkx.node_boundary(sites, region)):
            return ()
        region.add(min(border, key=error_per_link))
    return tuple(sorted(region))


def _quality(sites: networkx.Graph, region: tuple[Site, ...]) -> float:
    graph = sites.subgraph(region)
    own = sum(sites.nodes[site]["error"] for site in region)
    return float(own + graph.size("error")) / max(graph.size(), 1) ** 2


def assign(interactions: Array, costs: Array) -> tuple[float, list[int]]:
    """Exchange the sites of two units for as long as that lowers the cost."""
    order = list(range(len(costs)))
    best, improved = float(np.vdot(interactions, costs)), True
    while improved:
        improved = False
        for i, j in combinations(range(len(order)), 2):
            trial = order.copy()
            trial[i], trial[j] = trial[j], trial[i]
            if (cost := float(np.vdot(interactions, costs[np.ix_(trial, trial)]))) < best - 1e-12:
                best, order, improved = cost, trial, True
    return best, order
