"""Planted problems whose graph is a part of the chip."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import networkx

from lncg_fermion.hardware.dominoes import tilings
from lncg_fermion.hardware.layouts import QubitLike, site_label
from lncg_fermion.hardware.loading import DeviceLike, load_and_warn
from lncg_fermion.hardware.placement import best_regions, site_graph
from lncg_fermion.problems.generators import random_synchronization
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Seed
from lncg_fermion.support.errors import InputError, TooLargeError, check_integer

# Each further edge deepens the circuit, and shares a vertex's entanglement among more partners.
_EDGES_A_VERTEX, _DEGREE = 1.25, 3


def device_problem(
    device: DeviceLike,
    vertices: int | None = None,
    n: int = 3,
    noise: float = 0.1,
    seed: Seed = None,
    *,
    exclude_qubits: Iterable[QubitLike] | None = None,
) -> Problem:
    """Plant a problem over SO(n), as `random_synchronization` does, on a graph that fits a chip.

    The graph is connected and needs no swap. It has 1.25 edges a vertex where the chip has them, on
    the couplers with the least error. SO(3) fits with the ansatz ``split``, and SO(2) with
    ``exact``.

    Args:
        device: The name of a virtual processor, such as ``"willow"``, or any other device that
            `solve` takes.
        vertices: The number of vertices; by default as many as fit.
        n: The size of the matrices: 3 (the default) or 2.
        noise: The standard deviation of the noise on each entry of a cost; 0.1 by default.
        seed: Makes the costs repeatable; by default they are fresh. The graph follows from the
            calibration alone.
        exclude_qubits: The device's qubits to leave out, as ``cirq.GridQubit`` objects or as names
            such as ``"q4_5"``. By default only broken ones are left out.

    Returns:
        The problem. Each label names its vertex's qubits, as in ``q4_5+q4_6``, and circuits for the
        device are placed there.
    """
    if check_integer("n", n, 1) not in (2, 3):
        raise InputError(f"only SO(3) and SO(2) fit a chip with no swap, so n can't be {n}")
    processor = load_and_warn(device, exclude_qubits)
    choices = tilings(processor.grid) if n == 3 else [site_graph(processor.grid, 1)]
    parts = [(sites, part) for sites in choices for part in networkx.connected_components(sites)]
    most = max((len(part) for _, part in parts), default=0)
    count = max(most, 2) if vertices is None else check_integer("vertices", vertices, 2)
    if count > most:
        raise TooLargeError(
            f"at most {most} vertices of SO({n}) fit {processor.name} with no swap, not {count:,}"
        )
    graphs = [
        _thinned(sites.subgraph(part if count == len(part) else best_regions(sites, count)[0]))
        for sites, part in parts
        if len(part) >= count
    ]
    best = min(graphs, key=lambda graph: (-graph.size(), graph.size("error")))
    graph = networkx.Graph()
    graph.add_nodes_from(map(site_label, sorted(best)))
    graph.add_edges_from(sorted((site_label(a), site_label(b)) for a, b in map(sorted, best.edges)))
    return random_synchronization(count, n, noise, graph=graph, seed=seed)


def _thinned(sites: networkx.Graph) -> networkx.Graph:
    """Drop the worst links, first those at crowded vertices, while the graph stays connected."""
    graph, wanted = networkx.Graph(sites), math.ceil(_EDGES_A_VERTEX * len(sites))

    def badness(link: tuple[Any, Any]) -> tuple[Any, ...]:
        degrees = [graph.degree[site] for site in link]
        own = graph.edges[link]
        error = own["error"] / len(own.get("factors", "1"))
        return min(degrees) > 2, max(degrees) > _DEGREE, error, sorted(link)

    while graph.size() > wanted:
        bridges = set(map(frozenset, networkx.bridges(graph)))
        graph.remove_edge(*max((e for e in graph.edges if set(e) not in bridges), key=badness))
    return graph
