"""What every source of states produces, and every rounding reads."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from lncg_fermion.problems.graphs import all_pairs, block_matrix
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Cover
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError, check_choice


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Marginals(Summarized):
    r"""One- and two-vertex expectation values of a state. Vertices are numbered by their place.

    .. math:: [Q_v]_{ij} = \langle P_{ij}^v \rangle, \qquad
        [T_{uv}]_{ij} = \frac{1}{n} \sum_k \langle P_{ik}^u P_{jk}^v \rangle .

    A product of Gaussian states has :math:`Q_v = R_v` and :math:`T_{uv} = R_u R_v^T / n`.

    Attributes:
        pairs: Shape (P, 2), with u < v.
        edge_blocks: Shape (P, n, n): T for each pair.
        vertex_blocks: Shape (m, n, n): Q for each vertex.
        edge_errors: The standard error of each entry of ``edge_blocks``; None if exact.
        vertex_errors: Likewise for ``vertex_blocks``.
        energy_error: The standard error of `energy`, with the correlations between terms that
            were read from the same shots; None if exact, or if the edges weren't measured.
        kept_fraction: The share of shots that passed the parity check; None if there was none.
    """

    pairs: Array
    edge_blocks: Array
    vertex_blocks: Array
    edge_errors: Array | None = None
    vertex_errors: Array | None = None
    energy_error: float | None = None
    kept_fraction: float | None = None

    _headline = ("vertex_blocks", "edge_blocks", "energy_error")

    def blocks(self, pairs: Array) -> Array:
        """Look up the blocks of some pairs of vertices.

        Args:
            pairs: The places (u, v) of each pair's vertices, in either order; shape (P, 2).

        Returns:
            T_uv for each pair, with shape (P, n, n).
        """
        pairs = np.asarray(pairs).reshape(-1, 2)
        blocks = self.edge_blocks[find_pairs(self.pairs, pairs)]
        return np.where((pairs[:, 0] > pairs[:, 1])[:, None, None], blocks.swapaxes(1, 2), blocks)

    def energy(self, problem: Problem) -> float:
        """Compute <H>, which is n times the sum over the edges of <C_uv, T_uv>.

        Args:
            problem: A problem whose edges are all among ``pairs``.

        Returns:
            The energy, in the units of the problem's costs.
        """
        return problem.n * float(np.vdot(problem.costs, self.blocks(problem.edges)))

    def gram_matrix(self) -> Array:
        """Return the (mn, mn) matrix of the T_uv, with identities on the diagonal."""
        m, n, _ = self.vertex_blocks.shape
        pairs = all_pairs(m)
        return block_matrix(m, pairs, self.blocks(pairs)).toarray() + np.eye(m * n)


def covered_pairs(problem: Problem, cover: str) -> Array:
    """Return the pairs that ``"edges"``, ``"pairs"`` (all of them) or ``"vertices"`` asks for."""
    if check_choice("cover", cover, get_args(Cover)) == "pairs":
        return all_pairs(problem.m)
    return problem.edges if cover == "edges" else problem.edges[:0]


def find_pairs(known: Array, wanted: Array) -> Array:
    """Return the place in ``known`` of each wanted pair, or raise InputError."""
    places = {(u, v): place for place, (u, v) in enumerate(known.tolist())}
    try:
        return np.array([places[u, v] for u, v in np.sort(wanted).tolist()], dtype=int)
    except KeyError as pair:
        raise InputError(
            f"the block of the vertices at places {pair} wasn't measured; use cover='pairs'"
        ) from None
