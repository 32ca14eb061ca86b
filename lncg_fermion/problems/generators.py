"""Problems from applications: group synchronization and Max-Cut."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from lncg_fermion.problems.groups import gaussian_matrices, random_rotations
from lncg_fermion.problems.problem import Label, Problem, assemble, check_label, number_vertices
from lncg_fermion.support.arrays import Array, Seed, adjoint, finite_array, random_generator
from lncg_fermion.support.choices import Group
from lncg_fermion.support.errors import InputError, check_integer, check_number
from lncg_fermion.support.hints import networkx
from lncg_fermion.support.machine import require_memory

GraphLike: TypeAlias = networkx.Graph | Iterable[tuple[Label, Label]]
WeightedGraphLike: TypeAlias = (
    GraphLike | Iterable[tuple[Label, Label, float]] | Mapping[tuple[Any, Any], float]
)


def random_synchronization(
    m: int,
    n: int = 3,
    noise: float = 0.1,
    *,
    group: Group = "SO",
    degree: int | None = None,
    graph: GraphLike | None = None,
    seed: Seed = None,
) -> Problem:
    r"""Return a problem of the paper's model, with the Haar-random :math:`g_v` as its ``truth``:

    .. math:: C_{uv} = g_u g_v^T + \text{noise} \, W_{uv} ,

    where W has independent standard normal entries.

    Args:
        m: The number of vertices.
        n: The size of each matrix; 3 by default.
        noise: The standard deviation of the noise in each entry of a cost; 0.1 by default.
        group: The group of each vertex: ``"SO"`` (the default), ``"O"``, ``"U"`` or ``"SU"``.
        degree: The degree of the random connected regular graph: by default 3, or m - 1 if that is
            less. Where m times the degree is odd, one vertex gets one more edge.
        graph: A networkx graph with m nodes, or a list of pairs, to use in place of a random one.
        seed: Makes the instance repeatable. By default each call draws a new one.

    Returns:
        The problem, with the planted rotations as its ``truth``.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 8.
    """
    m, n = check_integer("m", m, 2), check_integer("n", n, 1)
    noise, rng = check_number("noise", noise), random_generator(seed)
    labels: list[Label]
    if graph is None:
        degree = min(3, m - 1) if degree is None else degree
        degree = check_integer("degree", degree, min(2, m - 1), m - 1)
        require_memory(m * degree * (40 * n * n + 400), "this problem", "lower m, n or the degree")
        labels, pairs = list(range(m)), _regular_graph(m, degree, rng)
    elif degree is not None:
        raise InputError("give a degree or a graph, not both")
    else:
        labels, pairs, _ = weighted_edges(graph)
        if len(labels) != m:
            raise InputError(f"m is {m}, but the graph has {len(labels)} vertices")
    truth = random_rotations(m, n, group, seed=rng)
    costs = truth[pairs[:, 0]] @ adjoint(truth[pairs[:, 1]])
    costs += noise * gaussian_matrices(costs.shape, group, rng)
    return assemble(labels, pairs, costs, group, truth=truth)


def random_phase_synchronization(
    m: int,
    noise: float = 0.1,
    *,
    degree: int | None = None,
    graph: GraphLike | None = None,
    seed: Seed = None,
) -> Problem:
    """Return `random_synchronization` over U(1): noisy differences of m unknown phases.

    Args:
        m: The number of vertices.
        noise: The standard deviation of the complex noise in each cost; 0.1 by default.
        degree: The degree of the random connected regular graph: by default 3, or m - 1 if that is
            less. Where m times the degree is odd, one vertex gets one more edge.
        graph: A networkx graph with m nodes, or a list of pairs, to use in place of a random one.
        seed: Makes the instance repeatable. By default each call draws a new one.

    Returns:
        The problem, with the planted phases as its ``truth``, shape (m, 1, 1).
    """
    return random_synchronization(m, 1, noise, group="U", degree=degree, graph=graph, seed=seed)


def max_cut(graph: WeightedGraphLike, *, weight: str = "weight") -> Problem:
    r"""Return Max-Cut as a problem over O(1), with :math:`C_{uv} = -w_{uv}`.

    The signs of a solution are the two sides, and the cut weighs :math:`(\sum w_{uv} + f) / 2`.

    Args:
        graph: A networkx graph, a dict of weights by pair, or a list of (u, v) or (u, v, w).
        weight: The networkx edge attribute that holds the weight; ``"weight"`` by default. An edge
            without it weighs 1.

    Returns:
        The problem, whose vertices are the graph's nodes.
    """
    labels, pairs, weights = weighted_edges(graph, weight)
    return assemble(labels, pairs, -weights[:, None, None], "O")


def weighted_edges(graph: Any, weight: str = "weight") -> tuple[list[Label], Array, Array]:
    """Return the labels, pairs (E, 2) and weights (E,) of a graph in any form of `max_cut`."""
    nodes = None
    try:
        if hasattr(graph, "edges"):
            nodes, _ = number_vertices([check_label(v) for v in graph.nodes for _ in range(2)])
            rows = list(graph.edges(data=weight, default=1.0))
        elif hasattr(graph, "items"):
            rows = [(u, v, w) for (u, v), w in graph.items()]
        else:
            rows = [(*row, 1.0) if len(row) == 2 else row for row in graph]
        ends = [end for u, v, _ in rows for end in (u, v)]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            "a graph is a networkx graph, a dict of weights, or a list of (u, v) or (u, v, weight)"
        ) from None
    labels, pairs = number_vertices([check_label(end) for end in ends], nodes)
    weights = finite_array("the list of weights", [row[2] for row in rows])
    if weights.ndim != 1:
        raise InputError("each weight must be one number")
    return labels, pairs, weights


def _regular_graph(m: int, degree: int, rng: np.random.Generator) -> Array:
    import networkx

    if degree == 2:  # The one connected choice is a cycle, which rejection rarely finds.
        cycle = rng.permutation(m)
        return np.column_stack([cycle, np.roll(cycle, 1)])
    odd = m * degree % 2
    while True:
        graph = networkx.random_regular_graph(degree, m - odd, seed=int(rng.integers(2**32)))
        if odd:  # The last vertex is spliced into edges that share no end.
            spliced = sorted(networkx.maximal_matching(graph))[: (degree + 1) // 2]
            graph.remove_edges_from(spliced)
            graph.add_edges_from((end, m - 1) for edge in spliced for end in edge)
        if networkx.is_connected(graph):
            return np.array(sorted(sorted(edge) for edge in graph.edges))
