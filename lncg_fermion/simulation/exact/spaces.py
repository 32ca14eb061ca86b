"""The space of all vertices' qubits, and what every space shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lncg_fermion.operators.edge_terms import EdgeTerms
from lncg_fermion.operators.encodings import vertex_width
from lncg_fermion.simulation.exact.pauli_operator import NO_MIXING, Block, PauliOperator
from lncg_fermion.simulation.exact.strings import Strings, operator_strings, vertex_strings
from lncg_fermion.support.arrays import Array


class Space(Protocol):
    """Real states of ``rows`` rows with 2^bits entries each, on which H acts."""

    @property
    def bits(self) -> int: ...

    @property
    def rows(self) -> int: ...

    def pair(self, u: int, v: int) -> Block:
        """Return a block of shape (n, n, k), whose entry (i, j) sums to sum_k P_ik^u P_jk^v."""

    def hamiltonian(self, edges: Array, terms: EdgeTerms) -> list[Block]:
        """Return the blocks of the sum of the edges' terms."""

    def vertex_blocks(self, state: Array) -> Array:
        """Return Q_v."""

    def expand(self, state: Array) -> Array:
        """Return the state on all vertices' qubits."""


@dataclass(frozen=True)
class QubitSpace:
    """All states of m vertices in an encoding, in Cirq's order.

    A complex state is read as a real one, whose lowest bit tells the real part from the imaginary.
    """

    m: int
    n: int
    encoding: str
    is_complex: bool = False

    @property
    def bits(self) -> int:
        return self.m * vertex_width(self.n, self.encoding) + self.is_complex

    @property
    def rows(self) -> int:
        return 1

    def vertex(self, v: int) -> Strings:
        """Return P_ij^v, shape (n, n)."""
        return vertex_strings(self.n, self.encoding).shifted(self.lowest_bit(v))

    def fields(self, matrices: Array) -> list[Block]:
        """Return the blocks of sum_v F(matrices[v])."""
        return [(self.vertex(v).weighted(matrix), NO_MIXING) for v, matrix in enumerate(matrices)]

    def pair(self, u: int, v: int) -> Block:
        return self.vertex(u)[:, None] * self.vertex(v)[None], NO_MIXING

    def hamiltonian(self, edges: Array, terms: EdgeTerms) -> list[Block]:
        couplings = terms.couplings()
        operators = operator_strings(self.n, self.encoding)[: couplings.shape[1]]
        at_u, at_v = (self.lowest_bit(ends)[:, None, None] for ends in edges.T)
        products = operators[:, None].shifted(at_u) * operators[None].shifted(at_v)
        return [(products.weighted(couplings).pruned(), NO_MIXING)]

    def vertex_blocks(self, state: Array) -> Array:
        shape = (self.m, self.n, self.n)
        return overlaps(self, self.fields(np.ones(shape)), state, state).reshape(shape)

    def expand(self, state: Array) -> Array:
        return state[: 1 << self.bits].view(complex if self.is_complex else float).copy()

    def site_qubits(self, *vertices: int) -> tuple[int, ...]:
        """Return the qubits of a `Step` whose matrix is a Kronecker product over ``vertices``."""
        width, last = vertex_width(self.n, self.encoding), self.m - 1
        return tuple((last - v) * width + bit for v in vertices[::-1] for bit in range(width))

    def lowest_bit(self, v: Any) -> Any:
        """Return the lowest bit of a vertex, or of each in an array."""
        return self.bits - (v + 1) * vertex_width(self.n, self.encoding)


def edge_blocks(space: Space, state: Array, pairs: Array, n: int) -> Array:
    """Return T_uv of a normalized state, without leaving its space."""
    if not len(pairs):
        return np.zeros((0, n, n))
    values = overlaps(space, [space.pair(u, v) for u, v in pairs.tolist()], state, state)
    return values.reshape(len(pairs), n, n, -1).sum(axis=-1) / n


def overlaps(space: Space, blocks: Sequence[Block], bra: Array, ket: Array) -> Array:
    """Return <bra| string |ket> for every string of the blocks."""
    return PauliOperator(space.bits, blocks, separate=True).overlaps(bra, ket)
