"""What loops add to the top eigenvalue, in spin-wave theory.

The simple update finds the top state of the graph unrolled into a tree. Loops change the state as
well as its contraction, and on a small graph they restore the symmetry that the tree breaks. Both
effects are estimated by expanding -H to second order in bosons about a product state. That
gives oscillators (x^T K x + p^T p) / 2, whose zero-point energy is, up to a constant,

    int_0^inf log det (K + w^2) dw / (2 pi)

The correction is that energy on the tree, where Gaussian messages give it, less that on the graph.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from lncg_fermion.operators.encodings import smallest_encoding, vertex_matrices
from lncg_fermion.problems.graphs import adjacency, block_matrix
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

_FREQUENCIES = 8
# Determinants are exact within patches of this many variables, which keeps the cost linear.
_PATCH = 2400
_TOLERANCE, _MOST_SWEEPS = 1e-3, 60


def harmonic_correction(problem: Problem, rotations: Array, linked: Array) -> float | None:
    """Return the correction for the loops of the ``linked`` edges; None if the theory fails.

    ``rotations`` must be a local maximum of the objective.
    """
    m, pairs = problem.m, problem.edges[linked]
    if (
        problem.n == 1
        or len(pairs) == m - connected_components(adjacency(m, pairs), directed=False)[0]
    ):
        return 0.0
    gaps, couplings = _oscillators(problem, rotations, linked)
    if not couplings.any():
        return 0.0
    size, gap = gaps.shape[1], float(gaps.mean())
    patches = _patches(m, pairs, max(_PATCH // size, 12))[pairs]
    inside = np.tile(patches[:, 0] == patches[:, 1], 2)
    arrows = np.concatenate([pairs, pairs[:, ::-1]])
    couplings = np.concatenate([couplings, couplings.swapaxes(1, 2)])
    gather = scipy.sparse.csr_array(
        (np.ones(len(arrows)), (arrows[:, 1], range(len(arrows)))), (m, len(arrows))
    )

    def entering(messages: Array) -> Array:
        return (gather @ messages.reshape(len(arrows), -1)).reshape(m, size, size)

    nodes, weights = np.polynomial.legendre.leggauss(_FREQUENCIES)
    messages, total = np.zeros(couplings.shape), 0.0
    # From high frequencies down, so that each starts from messages near its own.
    for node, weight in zip(track(nodes, "closing loops"), weights, strict=True):
        own = (gaps**2 + (gap * (1 - node) / (1 + node) / 2) ** 2)[..., None] * np.eye(size)
        for _ in range(_MOST_SWEEPS):
            cavities = (own - entering(messages))[arrows[:, 0]] + np.roll(messages, len(pairs), 0)
            responses = np.linalg.solve(cavities, couplings)
            messages, old = couplings.swapaxes(1, 2) @ responses, messages
            if np.abs(messages - old).mean() <= _TOLERANCE * np.abs(messages).mean():
                break
        else:
            return None
        there, back = np.split(responses[inside], 2)
        signs, at_vertices = np.linalg.slogdet(own - entering(messages))
        on_tree = at_vertices.sum() - np.linalg.slogdet(np.eye(size) - there @ back)[1].sum()
        if signs.min() <= 0:
            return None
        diagonal = own - entering(messages * ~inside[:, None, None])
        on_graph = _log_determinant(
            diagonal, *(np.split(x[inside], 2)[0] for x in (arrows, couplings))
        )
        total += weight * gap / (1 + node) ** 2 * (on_tree - on_graph) / (2 * np.pi)
    return float(total)


def _oscillators(problem: Problem, rotations: Array, linked: Array) -> tuple[Array, Array]:
    """Return the gaps of each vertex in its mean field, and K's block on each linked edge."""
    matrices = vertex_matrices(problem.n, smallest_encoding(problem))
    states = np.linalg.eigh(np.tensordot(rotations, matrices))[1]
    (u, v), pulls = problem.edges.T, np.zeros(rotations.shape)
    np.add.at(pulls, u, problem.costs @ rotations[v])
    np.add.at(pulls, v, problem.costs.swapaxes(1, 2) @ rotations[u])
    levels = states.swapaxes(1, 2) @ np.tensordot(pulls, matrices) @ states
    below, modes = np.linalg.eigh(levels[:, :-1, :-1])
    # For O(n), a state of the other parity may lie higher. Nothing couples to it.
    gaps = np.abs(levels[:, -1:, -1] - below)
    excited = states[..., :-1] @ modes * np.sqrt(gaps)[:, None]
    # H is real, so an edge moves a boson and makes a pair with one amplitude: only x is coupled.
    moves = np.einsum("ikab,va,vbc->vikc", matrices, states[..., -1], excited, optimize=True)
    ends = moves[u[linked]], moves[v[linked]]
    return gaps, -2 * np.einsum("eij,eika,ejkb->eab", problem.costs[linked], *ends, optimize=True)


def _patches(m: int, pairs: Array, size: int) -> Array:
    """Return a number for each vertex, which compact groups of at most ``size`` share."""
    neighbours, patches = adjacency(m, pairs).tolil().rows, [-1] * m
    for seed in range(m):
        queue, room = [seed], size
        for vertex in queue:
            if room and patches[vertex] < 0:
                patches[vertex], room = seed, room - 1
                queue += neighbours[vertex]
    return np.array(patches)


def _log_determinant(diagonal: Array, pairs: Array, blocks: Array) -> float:
    matrix = block_matrix(len(diagonal), pairs, blocks) + scipy.sparse.bsr_array(
        (diagonal, np.arange(len(diagonal)), np.arange(len(diagonal) + 1))
    )
    factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return float(np.log(np.abs(factor.U.diagonal())).sum())
