"""Products by any `LocalTerms`, on the kernel that suits them."""

from functools import cache, reduce
from operator import mul
from typing import Protocol

import numpy as np

from lncg_fermion.operators.encodings import EVEN, parity_states, vertex_width
from lncg_fermion.operators.local_terms import FLIP, LocalTerms, bilinears_of, in_terms_of_p
from lncg_fermion.simulation.exact.pauli_operator import NO_MIXING, PauliOperator
from lncg_fermion.simulation.exact.spaces import QubitSpace
from lncg_fermion.simulation.exact.strings import IDENTITY, Strings, joined, vertex_strings
from lncg_fermion.simulation.exact.sweeps import Step, Sweep, padded_qubits
from lncg_fermion.support.arrays import Array

# An edge costs 4^(n - 1) multiply-adds an entry as a matrix, and n^3 slower ones as Pauli strings.
# For a smaller n, copying the tiles costs more than the matrix saves.
DENSE_N = (3, 4)


class Product(Protocol):
    """A symmetric matrix on vectors of ``size`` doubles, which may hold complex numbers."""

    size: int

    def apply(
        self,
        source: Array,
        out: Array,
        scale: float = 1.0,
        addend: Array | None = None,
        factor: float = 1.0,
    ) -> Array:
        """Set out = scale Op source + factor addend, and return it. ``addend`` may be ``out``."""


def space_for(terms: LocalTerms, m: int, encoding: str) -> QubitSpace:
    """Return the space of all vertices' qubits. It is complex only if the terms' matrix is."""
    is_complex = _strings(terms, QubitSpace(m, terms.n, encoding)).weight.imag.any()
    return QubitSpace(m, terms.n, encoding, bool(is_complex))


def local_product(terms: LocalTerms, space: QubitSpace) -> Product:
    """Return the product by some terms, on states that are padded only to `row_length`."""
    width, qubits = vertex_width(space.n, space.encoding), space.bits - space.is_complex
    fills_a_tile = padded_qubits(qubits, 2 * width) == qubits
    if space.is_complex and space.n in DENSE_N and fills_a_tile and len(terms.weights):
        return Sweep(qubits, dense_gates(_on_pairs(terms, space), space), is_sum=True)
    strings = _strings(terms, space)
    # The factor i swaps the real and the imaginary part, which the lowest bit tells apart.
    has_i = (strings.weight.imag != 0).astype(int)
    weights = strings.weight.real - strings.weight.imag
    real = Strings(strings.x | has_i, strings.z | has_i, weights)
    return PauliOperator(space.bits, [(real, NO_MIXING)])


def dense_gates(matrices: dict[tuple[int, ...], Array], space: QubitSpace) -> list[list[Step]]:
    """Return the terms of a sum of matrices on sites, in blocks where they keep the parities."""
    gates = []
    for site, matrix in matrices.items():
        blocks = [np.arange(len(matrix))]
        if space.encoding != EVEN and len(site) == 2:
            halves = [parity_states(space.n, parity) for parity in (0, 1)]
            parities = [(u[:, None] << space.n | v).ravel() for u in halves for v in halves]
            inside = sum(np.count_nonzero(matrix[np.ix_(block, block)]) for block in parities)
            blocks = parities if inside == np.count_nonzero(matrix) else blocks
        qubits = space.site_qubits(*site)
        gates.append([Step(qubits, matrix[np.ix_(block, block)], block) for block in blocks])
    return gates


def _on_pairs(terms: LocalTerms, space: QubitSpace) -> dict[tuple[int, ...], Array]:
    """Return the sites' matrices. The constant and a vertex's terms join a pair's, at no cost."""
    matrices = terms.matrices(space.encoding)
    for u, v in terms.pairs.tolist():
        for end in (u, v):
            if (own := matrices.pop((end,), None)) is not None:
                identity = np.eye(len(own))
                matrices[u, v] += np.kron(own, identity) if end == u else np.kron(identity, own)
    first = next(iter(matrices.values()))
    first += terms.constant * np.eye(len(first))
    return matrices


def _strings(terms: LocalTerms, space: QubitSpace) -> Strings:
    """Return the constant and the terms as strings, each with a real or an imaginary weight."""
    masks, numbers = np.unique(np.append(terms.masks, 0), return_inverse=True)
    table = joined([_monomial_string(mask, space.n, space.encoding) for mask in masks.tolist()])
    ends = table[numbers[:-1].reshape(-1, 2)].shifted(space.lowest_bit(terms.vertices))
    products = (ends[:, 0] * ends[:, 1]).weighted(terms.weights)
    return joined([IDENTITY.weighted(terms.constant), products])


@cache
def _monomial_string(mask: int, n: int, encoding: str) -> Strings:
    """Return `monomial_matrix` as one string."""
    if mask == FLIP:
        return Strings(np.array([1 << n - 1]), IDENTITY.z, IDENTITY.weight)
    p = vertex_strings(n, encoding)
    factors = (
        reduce(mul, (p[entry] for entry in entries), IDENTITY).weighted(phase)
        for phase, entries in map(in_terms_of_p, bilinears_of(mask))
    )
    return reduce(mul, factors, IDENTITY)
