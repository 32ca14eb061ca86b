"""From a network to Marginals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.network.state import Network, end_states
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# A loop correction stretches or shrinks an edge's block by at most this share.
_MOST_STRETCH = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading:
    """A network's edges as belief propagation sees them.

    Attributes:
        densities: As from `Network.densities`, for all edges.
        marginals: Of those edges.
        residual: How far the messages moved in their last sweep.
    """

    densities: Array = field(repr=False)
    marginals: Marginals
    residual: float


def check_edges_only(problem: Problem, cover: str) -> None:
    """Refuse a rounding that needs pairs which aren't edges."""
    if cover == "pairs" and len(problem.edges) < math.comb(problem.m, 2):
        edges = set(map(tuple, problem.edges.tolist()))
        u, v = next(pair for pair in combinations(range(problem.m), 2) if pair not in edges)
        raise InputError(
            f"gram rounding needs all pairs, and the network gives only edges: "
            f"({problem.vertices[u]!r}, {problem.vertices[v]!r}) isn't one; use spectral rounding"
        )


def read_network(network: Network, matrices: Array, ungated: Iterable[int] = ()) -> Reading:
    """Converge the messages, and read every edge.

    ``matrices`` are the P_ij of one vertex. The ``ungated`` edges are read along paths of bonds.
    """
    residual = network.propagate()
    densities = network.densities(np.arange(len(network.tensors.ends)))
    if edges := list(ungated):
        from lncg_fermion.simulation.network.paths import correlate_along_paths

        correlate_along_paths(network, np.array(edges), densities)
    marginals = Marginals(
        pairs=network.tensors.ends,
        edge_blocks=pair_blocks(densities, matrices),
        vertex_blocks=np.einsum("ijab,vba->vij", matrices, vertex_states(network, densities)).real,
    )
    return Reading(densities=densities, marginals=marginals, residual=residual)


def with_correction(problem: Problem, marginals: Marginals, correction: float) -> Marginals:
    """Return the Marginals of the edges, with an estimate of what loops add to their energy.

    Only the total is known, so each edge's block is stretched or shrunk by the same share.
    No block turns.
    """
    energies = problem.n * (problem.costs * marginals.edge_blocks).sum(axis=(1, 2))
    share = np.clip(correction / (np.abs(energies).sum() or 1.0), -_MOST_STRETCH, _MOST_STRETCH)
    factors = 1 + share * np.sign(energies)
    return replace(marginals, edge_blocks=factors[:, None, None] * marginals.edge_blocks)


def pair_blocks(densities: Array, matrices: Array) -> Array:
    """Return T_uv[i, j] = sum_k <P_ik^u P_jk^v> / n for each of `Network.densities`."""
    n = len(matrices)
    entries = np.einsum("ikba,jkdc->ijabcd", matrices, matrices).reshape(n * n, -1) / n
    return (densities.reshape(len(densities), -1) @ entries.T).real.reshape(-1, n, n)


def vertex_states(network: Network, densities: Array) -> Array:
    """Return each vertex's density matrix, with shape (m, d, d), from those of all edges."""
    net = network.tensors
    m, trace = len(net.starts) - 1, np.eye(net.d).ravel()
    # A vertex takes the mean of what its edges see. One with no edge is its own tensor.
    own = np.zeros((m, net.d**2), densities.dtype)
    np.add.at(own, net.ends, end_states(densities))
    for vertex in np.setdiff1d(np.arange(m), net.ends):
        vector = network.tensor(vertex)[0]
        own[vertex] = np.outer(vector, vector.conj()).ravel()
    return (own / (own @ trace)[:, None]).reshape(m, net.d, net.d)


def of_edges(problem: Problem, marginals: Marginals) -> Marginals:
    """Return the Marginals of a network, without its pairs that are no edges of the problem."""
    blocks = marginals.edge_blocks[: len(problem.edges)]
    return replace(marginals, pairs=problem.edges, edge_blocks=blocks)
