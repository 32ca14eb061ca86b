"""What loops add to the top state's energy, in spin-wave theory.

The simple update finds the top state of the graph unrolled into a tree. Loops change the state as
well as its contraction, and on a small graph they restore the symmetry that the tree breaks. Both
effects are estimated by expanding -(H + t N) to second order in bosons about a product state. That
gives oscillators (x^T X x + p^T P p) / 2, where H couples the x and N couples the p. Up to a
constant their zero-point energy is

    int_0^inf log |det M(w)| dw / (2 pi),    M(w) = [[X, w], [w, -P]].

Without N, P is diagonal, and M(w) = P^1/2 X P^1/2 + w^2 has that determinant at half the size.

The correction delta(t) to the eigenvalue is that energy on the tree, less that on the graph. On the
tree the determinant comes from Gaussian messages. With M's blocks M_uv, they solve

    cavity(u -> v) = M_uu - sum over w other than v of message(w -> u),
    response(u -> v) = cavity(u -> v)^-1 M_uv,     message(u -> v) = M_vu response(u -> v),

and then log det M = sum_u log det (M_uu - all messages into u)
                     - sum_uv log det (1 - response(u -> v) response(v -> u)).

The slope of the eigenvalue in t is <N>, so the correction to <H> is delta - t d(delta)/dt.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from lncg_fermion.operators.edge_terms import edge_terms
from lncg_fermion.operators.encodings import smallest_encoding, vertex_matrices
from lncg_fermion.problems.graphs import adjacency, block_matrix, has_cycle
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.factoring import factor
from lncg_fermion.support.progress import track

# The nodes of the Gauss-Legendre rule over w.
_FREQUENCIES = 8
# Determinants are exact within subgraphs of this many variables, which keeps the cost linear. Each
# has at least enough vertices to hold a few loops.
_SUBGRAPH_VARIABLES, _SUBGRAPH_VERTICES = 2400, 12
# The determinant is stationary in the messages, so a rough tolerance on them is enough.
_TOLERANCE, _MOST_SWEEPS = 1e-3, 60
# The slope of delta is taken between t and this share of t.
_NEARBY = 0.98


@dataclass(frozen=True, eq=False)
class _Oscillators:
    """The bosons of each vertex, and their couplings along some edges.

    Attributes:
        gaps: Shape (m, k). They are the diagonals of both X and P.
        pairs: The edges, shape (E, 2).
        couplings: M's block on each edge, shape (E, k, k) without N and (E, 2 k, 2 k) with it.
    """

    gaps: Array
    pairs: Array
    couplings: Array

    def own_blocks(self, frequency: float) -> Array:
        """Return M(w)'s block on each vertex."""
        identity = np.eye(self.gaps.shape[1])
        gaps = self.gaps[..., None] * identity
        if self.couplings.shape[-1] == len(identity):
            return gaps**2 + frequency**2 * identity
        mixing = np.broadcast_to(frequency * identity, gaps.shape)
        return np.block([[gaps, mixing], [mixing, -gaps]])


def harmonic_corrections(
    problem: Problem, rotations: Array, linked: Array, tightness: float = 0.0
) -> tuple[float, float] | None:
    """Return what the loops of the ``linked`` edges add to <H> and to <H + t N>.

    ``rotations`` must be a local maximum of the objective. Returns None if the theory fails, which
    it does when their product state is unstable.
    """
    if problem.n == 1 or not has_cycle(problem.m, problem.edges[linked]):
        return 0.0, 0.0
    delta = _eigenvalue_correction(_oscillators(problem, rotations, linked, tightness))
    if delta is None or not tightness:
        return None if delta is None else (delta, delta)
    nearby = _eigenvalue_correction(_oscillators(problem, rotations, linked, _NEARBY * tightness))
    return None if nearby is None else (delta - (delta - nearby) / (1 - _NEARBY), delta)


def _oscillators(
    problem: Problem, rotations: Array, linked: Array, tightness: float
) -> _Oscillators:
    """Return the levels of each vertex in its mean field, coupled by the linked edges' terms."""
    encoding = smallest_encoding(problem)
    matrices = vertex_matrices(problem.n, encoding)
    states = np.linalg.eigh(np.tensordot(rotations, matrices))[1]
    (u, v), pulls = problem.edges.T, np.zeros(rotations.shape)
    np.add.at(pulls, u, problem.costs @ rotations[v])
    np.add.at(pulls, v, adjoint(problem.costs) @ rotations[u])
    levels = adjoint(states) @ np.tensordot(pulls, matrices) @ states
    below, modes = np.linalg.eigh(levels[:, :-1, :-1])
    # For O(n), a state of the other parity may lie higher. Nothing couples to it.
    gaps = np.abs(levels[:, -1:, -1] - below)
    excited = states[..., :-1] @ modes
    # moves[v, x, k] = <0|O_x|k>. A symmetric O is that times (b + b^dagger) = 2^1/2 x, and an
    # antisymmetric one is that times (b - b^dagger) = 2^1/2 i p.
    terms = edge_terms(problem, tightness).of_edges(linked)
    operators = terms.operators(encoding)
    moves = np.einsum("xab,va,vbk->vxk", operators, states[..., -1], excited, optimize=True)
    if terms.is_tightened:
        is_symmetric = (np.arange(len(operators)) < problem.n**2)[:, None]
        moves = np.concatenate([moves * is_symmetric, moves * ~is_symmetric], axis=2)
    else:
        moves *= np.sqrt(gaps)[:, None]
    # The sign of -P in M undoes the two factors of i.
    couplings = -2 * adjoint(moves[u[linked]]) @ terms.couplings() @ moves[v[linked]]
    return _Oscillators(gaps, problem.edges[linked], couplings)


def _eigenvalue_correction(oscillators: _Oscillators) -> float | None:
    """Return delta, or None if the oscillators are unstable."""
    if not oscillators.couplings.any():
        return 0.0
    try:
        delta = _integral(oscillators)
    except (np.linalg.LinAlgError, RuntimeError):  # M(w) is singular, at the edge of stability.
        return None
    return delta if delta is None or np.isfinite(delta) else None


def _integral(oscillators: _Oscillators) -> float | None:
    """Return delta as the integral over w, or None if the messages find no stable fixed point."""
    m, size, pairs = len(oscillators.gaps), oscillators.couplings.shape[-1], oscillators.pairs
    subgraphs = _subgraphs(m, pairs, max(_SUBGRAPH_VARIABLES // size, _SUBGRAPH_VERTICES))[pairs]
    is_inside = subgraphs[:, 0] == subgraphs[:, 1]
    tree, total = _Tree(oscillators), 0.0
    # The node x in (-1, 1) stands for w = gap (1 - x) / (2 (1 + x)). The frequencies fall, so that
    # each starts from messages near its own.
    gap = float(oscillators.gaps.mean())
    nodes, weights = np.polynomial.legendre.leggauss(_FREQUENCIES)
    for node, weight in zip(track(nodes, "closing loops"), weights, strict=True):
        own = oscillators.own_blocks(gap * (1 - node) / (1 + node) / 2)
        if not tree.converge(own):
            return None
        # An edge between two subgraphs acts through its messages, on the tree and the graph alike.
        on_tree = tree.log_determinant(own, is_inside)
        on_graph = _log_determinant(
            own - tree.entering(~is_inside), pairs[is_inside], oscillators.couplings[is_inside]
        )
        total += weight * gap / (1 + node) ** 2 * (on_tree - on_graph) / (2 * np.pi)
    return float(total)


class _Tree:
    """Gaussian messages along arrows: each edge from u to v, and then each from v to u."""

    def __init__(self, oscillators: _Oscillators) -> None:
        pairs, couplings = oscillators.pairs, oscillators.couplings
        self._tails, heads = np.concatenate([pairs, pairs[:, ::-1]]).T
        self._couplings = np.concatenate([couplings, adjoint(couplings)])
        self._messages, self._responses = np.zeros((2, *self._couplings.shape))
        m, self._bosons = oscillators.gaps.shape
        self._sum_at_heads = scipy.sparse.csr_array(
            (np.ones(len(heads)), (heads, range(len(heads)))), (m, len(heads))
        )

    def entering(self, is_counted: Array | None = None) -> Array:
        """Return the sum of the messages into each vertex, along all edges or the counted ones."""
        messages = self._messages.reshape(len(self._tails), -1)
        if is_counted is not None:
            messages = messages * np.tile(is_counted, 2)[:, None]
        return (self._sum_at_heads @ messages).reshape(-1, *self._messages.shape[1:])

    def converge(self, own: Array) -> bool:
        """Pass messages, and return whether they reached a stable fixed point.

        At a stable one, each vertex's block has one positive eigenvalue for each of its bosons.
        """
        for _ in range(_MOST_SWEEPS):
            old = self._messages
            cavities = (own - self.entering())[self._tails] + np.roll(old, len(old) // 2, axis=0)
            self._responses = np.linalg.solve(cavities, self._couplings)
            self._messages = adjoint(self._couplings) @ self._responses
            if np.abs(self._messages - old).mean() <= _TOLERANCE * np.abs(self._messages).mean():
                rising = (np.linalg.eigvalsh(own - self.entering()) > 0).sum(axis=1)
                return bool((rising == self._bosons).all())
        return False

    def log_determinant(self, own: Array, is_counted: Array) -> float:
        """Return log |det M| on the tree, with the edge terms of the counted edges."""
        there, back = (half[is_counted] for half in np.split(self._responses, 2))
        at_vertices = np.linalg.slogdet(own - self.entering())[1]
        at_edges = np.linalg.slogdet(np.eye(own.shape[-1]) - there @ back)[1]
        return float(at_vertices.sum() - at_edges.sum())


def _subgraphs(m: int, pairs: Array, size: int) -> Array:
    """Return a number for each vertex, which compact groups of at most ``size`` share."""
    neighbours, subgraphs = adjacency(m, pairs).tolil().rows, [-1] * m
    for seed in range(m):
        queue, room = [seed], size
        for vertex in queue:
            if room and subgraphs[vertex] < 0:
                subgraphs[vertex], room = seed, room - 1
                queue += neighbours[vertex]
    return np.array(subgraphs)


def _log_determinant(diagonal: Array, pairs: Array, blocks: Array) -> float:
    matrix = block_matrix(len(diagonal), pairs, blocks) + scipy.sparse.bsr_array(
        (diagonal, np.arange(len(diagonal)), np.arange(len(diagonal) + 1))
    )
    return float(np.log(np.abs(factor(matrix).U.diagonal())).sum())
