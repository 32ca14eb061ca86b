"""Any Hermitian operator whose terms lie on one or two vertices, and are even on each.

A *mask* picks some of one vertex's 2n Majorana operators: bit 2a stands for gamma_a, and bit 2a + 1
for gamma~_a. Its *monomial* is the product of the bilinears i g_x g_y of its bits, taken two by two
in rising order. A monomial is Hermitian, and a Pauli string on the vertex's own qubits in every
encoding. So a Hermitian operator is a sum of real weights times one or two monomials.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import TypeAlias

import numpy as np

from lncg_fermion.operators.edge_terms import Bilinear, EdgeTerms, planes
from lncg_fermion.operators.encodings import PAULIS, vertex_matrices, vertex_width
from lncg_fermion.support.arrays import Array, read_only
from lncg_fermion.support.errors import TooLargeError
from lncg_fermion.support.machine import require_memory

# One term: its two vertices, its two masks, and its weight.
Monomials: TypeAlias = tuple[Sequence[int], Sequence[int], float]
# The one odd mask: X on a vertex's first qubit, with which an anneal over O(n) changes parities.
FLIP = 1
# A mask has 2n bits, in a signed 64-bit integer.
_LARGEST_N = 31
# On wider vertices, the sum of the weights' sizes stands in for a site's largest eigenvalue.
_WIDEST_DIAGONALIZED = 4


@dataclass(frozen=True, eq=False)
class LocalTerms:
    """A constant plus K distinct terms, sorted by their vertices. `summed` makes them so.

    Attributes:
        n: The number of each vertex's modes.
        vertices: The places u <= v of each term, with shape (K, 2).
        masks: Its monomial on each of the two, with shape (K, 2). A term on one vertex has u = v,
            and 0 as its second mask.
        weights: Its real coefficient, with shape (K,).
        constant: The multiple of the identity.
    """

    n: int
    vertices: Array
    masks: Array
    weights: Array
    constant: float = 0.0

    def __add__(self, other: "LocalTerms") -> "LocalTerms":
        columns = ("vertices", "masks", "weights")
        joined = (np.concatenate([getattr(self, name), getattr(other, name)]) for name in columns)
        return replace(summed(self.n, *joined), constant=self.constant + other.constant)

    def times(self, factor: float) -> "LocalTerms":
        """Return the operator times a number."""
        return replace(self, weights=factor * self.weights, constant=factor * self.constant)

    def picked(self, rows: Array | slice) -> "LocalTerms":
        """Return some of the terms, without the constant."""
        return LocalTerms(self.n, self.vertices[rows], self.masks[rows], self.weights[rows])

    def monomials(self) -> Iterator[Monomials]:
        """Yield the terms one by one, after the constant if there is one."""
        if self.constant:
            yield (0, 0), (0, 0), self.constant
        columns = (self.vertices, self.masks, self.weights)
        yield from zip(*(column.tolist() for column in columns), strict=True)

    def reflected(self, parities: Array) -> "LocalTerms":
        """Return the operator with gamma~_0 negated on each vertex whose parity is 1."""
        negated = (parities[self.vertices] & self.masks >> 1).sum(axis=1)
        return replace(self, weights=self.weights * (-1.0) ** negated)

    def is_close(self, other: "LocalTerms") -> bool:
        """Return whether two operators are equal up to rounding."""
        difference = self + other.times(-1.0)
        largest = np.abs(self.weights).max(initial=abs(self.constant))
        return np.abs(difference.weights).max(initial=abs(difference.constant)) <= 1e-12 * largest

    @cached_property
    def pairs(self) -> Array:
        """The sorted pairs u < v that some term joins, with shape (P, 2)."""
        return np.unique(self.vertices[self.masks[:, 1] > 0], axis=0)

    def by_site(self) -> Iterator[tuple[tuple[int, ...], "LocalTerms"]]:
        """Yield each *site*, a vertex (v,) or a pair (u, v), with the terms on exactly it."""
        firsts = np.flatnonzero(np.diff(self.vertices, axis=0, prepend=-1).any(axis=1)).tolist()
        for first, end in zip(firsts, [*firsts[1:], len(self.weights)], strict=False):
            site = tuple(dict.fromkeys(self.vertices[first].tolist()))
            yield site, self.picked(slice(first, end))

    def site_matrix(self, encoding: str) -> Array:
        """Return the dense matrix of terms that all lie on one site, with u's qubits first."""
        (left, left_of), (right, right_of) = (
            _monomial_matrices(self.n, masks, encoding) for masks in self.masks.T
        )
        couplings = np.zeros((len(left), len(right)))
        couplings[left_of, right_of] = self.weights
        if not self.masks[:, 1].any():
            return np.tensordot(couplings[:, 0], left, 1)
        d = left.shape[-1]
        products = left.reshape(-1, d * d).T @ couplings @ right.reshape(-1, d * d)
        return products.reshape(d, d, d, d).swapaxes(1, 2).reshape(d * d, d * d)

    def matrices(self, encoding: str) -> dict[tuple[int, ...], Array]:
        """Return the dense matrix of each site. The constant is left out."""
        width = vertex_width(self.n, encoding)
        what, advice = f"the matrices of terms on {2 * width} qubits", "use a smaller n"
        require_memory((48 * len(self.pairs)) << 4 * width, what, advice)
        return {site: terms.site_matrix(encoding) for site, terms in self.by_site()}

    def site_norms(self, encoding: str) -> tuple[Array, Array]:
        """Return each site's vertices u <= v, and a bound on the norm of its terms."""
        sites, numbers = np.unique(self.vertices, axis=0, return_inverse=True)
        if vertex_width(self.n, encoding) > _WIDEST_DIAGONALIZED:
            return sites, np.bincount(numbers.ravel(), np.abs(self.weights), len(sites))
        spectra = map(np.linalg.eigvalsh, self.matrices(encoding).values())
        return sites, np.array([np.abs(levels).max() for levels in spectra])

    def norm(self, encoding: str) -> float:
        """Return a bound on the operator's norm."""
        return abs(self.constant) + float(self.site_norms(encoding)[1].sum())

    def vertex_norm(self, encoding: str) -> float:
        """Return a bound on the norm of the terms around any one vertex."""
        sites, norms = self.site_norms(encoding)
        shares = np.where(sites[:, 0] == sites[:, 1], norms / 2, norms)
        return float(np.bincount(sites.ravel(), np.repeat(shares, 2)).max(initial=0.0))

    def product_mean(self, vectors: Array, encoding: str) -> float:
        """Return the mean in the product of the vertices' ``vectors``, which have shape (m, d)."""
        matrices, numbers = _monomial_matrices(self.n, self.masks.ravel(), encoding)
        means = np.einsum("va,xab,vb->vx", vectors.conj(), matrices, vectors, optimize=True).real
        factors = means[self.vertices, numbers.reshape(-1, 2)]
        return self.constant + float(self.weights @ factors.prod(axis=1))


def summed(n: int, vertices: Array, masks: Array, weights: Array) -> LocalTerms:
    """Return terms in their order, with repeats added up and without those of no weight."""
    keys, numbers = np.unique(np.hstack([vertices, masks]), axis=0, return_inverse=True)
    totals = np.bincount(numbers.ravel(), weights, len(keys)).astype(float)
    keys = keys[totals != 0].astype(np.int64)
    return LocalTerms(n, keys[:, :2], keys[:, 2:], totals[totals != 0])


def check_maskable(n: int) -> None:
    """Refuse vertices whose Majorana operators don't fit in a mask."""
    if n > _LARGEST_N:
        raise TooLargeError(f"your own operators need n of at most {_LARGEST_N}, not {n}")


def of_edges(edges: Array, terms: EdgeTerms) -> LocalTerms:
    """Return the sum of the edges' terms."""
    n, couplings = terms.costs.shape[-1], terms.couplings()
    masks, signs = _edge_monomials(n)
    # The couplings are between i L and i K, and the monomials are L and K themselves.
    couplings[:, n * n :, n * n :] *= -1
    edge, x, y = np.nonzero(couplings)
    weights = couplings[edge, x, y] * signs[x] * signs[y]
    return summed(n, edges[edge], np.column_stack([masks[x], masks[y]]), weights)


def of_fields(fields: Array) -> LocalTerms:
    """Return sum_v F(fields[v]), for fields of shape (m, n, n)."""
    m, n, _ = fields.shape
    masks, signs = (column[: n * n] for column in _edge_monomials(n))
    return _on_vertices(n, np.tile(masks, (m, 1)), fields.reshape(m, -1) * signs)


def of_flips(m: int, n: int) -> LocalTerms:
    """Return the sum of X on each vertex's first qubit."""
    return _on_vertices(n, np.full((m, 1), FLIP), np.ones((m, 1)))


def _on_vertices(n: int, masks: Array, weights: Array) -> LocalTerms:
    """Return terms on single vertices, from a row of masks and of weights for each vertex."""
    places = np.repeat(np.arange(len(masks)), masks.shape[1])
    both = np.column_stack([masks.ravel(), np.zeros(masks.size, dtype=int)])
    return summed(n, np.column_stack([places, places]), both, weights.ravel())


def _edge_monomials(n: int) -> tuple[Array, Array]:
    """Return each P_ik, L_p and K_p, in the order of `EdgeTerms`, as a mask and a sign."""
    check_maskable(n)
    i, k = np.divmod(np.arange(n * n), n)
    x, y = np.vstack([np.column_stack([2 * i + 1, 2 * k]), 2 * planes(n) + 1, 2 * planes(n)]).T
    return 1 << x | 1 << y, np.sign(y - x)


def bilinears_of(mask: int) -> list[Bilinear]:
    """Return the bilinears whose product is an even mask's monomial."""
    bits = [bit for bit in range(mask.bit_length()) if mask >> bit & 1]
    return list(zip(bits[::2], bits[1::2], strict=True))


def in_terms_of_p(bilinear: Bilinear) -> tuple[complex, list[tuple[int, int]]]:
    """Return a bilinear as a phase, and the entries (i, j) of the one or two P_ij that it times."""
    (i, first_has_tilde), (j, second_has_tilde) = (divmod(index, 2) for index in bilinear)
    if first_has_tilde != second_has_tilde:
        return (1, [(i, j)]) if first_has_tilde else (-1, [(j, i)])
    return 1j, [(i, 0), (j, 0)] if first_has_tilde else [(0, i), (0, j)]


@lru_cache(maxsize=1024)
def monomial_matrix(mask: int, n: int, encoding: str) -> Array:
    """Return a monomial on one vertex, with shape (d, d)."""
    p = vertex_matrices(n, encoding)
    if mask == FLIP:
        return read_only(np.kron(PAULIS[0], np.eye(p.shape[-1] // 2)))

    matrix = np.eye(p.shape[-1], dtype=complex)
    for phase, entries in map(in_terms_of_p, bilinears_of(mask)):
        matrix = reduce(np.matmul, (p[entry] for entry in entries), phase * matrix)
    return read_only(matrix)


def _monomial_matrices(n: int, masks: Array, encoding: str) -> tuple[Array, Array]:
    """Return the matrices of the distinct masks, and each mask's number among them."""
    distinct, numbers = np.unique(masks, return_inverse=True)
    d = 2 ** vertex_width(n, encoding)
    matrices = [monomial_matrix(mask, n, encoding) for mask in distinct.tolist()]
    return np.reshape(matrices, (len(distinct), d, d)), numbers
