"""An operator's terms as dense matrices on a network's pairs, and the gates that they make."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lncg_fermion.measurement.marginals import find_pairs
from lncg_fermion.operators.encodings import PAULIS, vertex_matrices
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.simulation.network import kernels
from lncg_fermion.simulation.network.layout import Layout
from lncg_fermion.simulation.network.state import Network, crossed
from lncg_fermion.simulation.network.storage import padded
from lncg_fermion.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Terms:
    """A Hermitian matrix on each pair, diagonalized once for gates of any angle.

    Attributes:
        matrices: <s t|term|s' t'>, with shape (E, d^2, d^2).
        unit: What the terms are divided by in a gate.
    """

    matrices: Array
    unit: float = 1.0

    @cached_property
    def spectra(self) -> tuple[Array, Array]:
        """The rising eigenvalues of each term over the unit, and its eigenvectors as rows."""
        values, vectors = np.linalg.eigh(self.matrices)
        return values / self.unit, np.ascontiguousarray(vectors.swapaxes(1, 2))

    def observables(self) -> Array:
        """Return O[e, (s, s'), (t, t')] = <s' t'|term|s t>, laid out as `Network.densities`."""
        d = math.isqrt(self.matrices.shape[-1])
        by_vertex = self.matrices.reshape(-1, d, d, d, d).transpose(0, 3, 1, 4, 2)
        return by_vertex.reshape(self.matrices.shape)

    def energies(self, densities: Array) -> Array:
        """Return the mean of each term, from `Network.densities` of all pairs."""
        return np.einsum("eab,eab->e", self.observables(), densities).real

    def edge_gates(self, network: Network, edges: Array, exponent: complex) -> Array:
        """Return exp(exponent term / unit) for `Network.apply_edges`, scaled to a norm of 1.

        A real network takes only real terms and a real exponent, which must not be negative.
        """
        values, vectors = self.spectra
        factors = np.exp(exponent * values[edges] - exponent.real * values[edges, -1:])
        # The kernel is for real terms in real time. Imaginary time reuses a few gates.
        if np.iscomplexobj(vectors) or not exponent.imag:
            gates = vectors[edges].swapaxes(1, 2) * factors[:, None] @ vectors[edges].conj()
            return crossed(gates.astype(network.dtype, copy=False))
        gates = padded((len(edges), *vectors.shape[1:]), network.dtype)
        network.spread(
            kernels.exponentiate, len(edges), network.tensors.d, edges, vectors, factors, gates
        )
        return gates


def site_matrices(terms: LocalTerms, layout: Layout) -> tuple[Array, Array]:
    """Return the matrices on the vertices, shape (m, d, d), and on the pairs, (E, d^2, d^2).

    Each of the two is real if it can be. The constant is left out.
    """
    d, matrices = layout.d, terms.matrices(layout.encoding)
    on_vertices = np.zeros((layout.model.problem.m, d, d), dtype=complex)
    on_pairs = np.zeros((len(layout.pairs), d * d, d * d), dtype=complex)
    for (u, v), number in zip(terms.pairs, find_pairs(layout.pairs, terms.pairs), strict=True):
        on_pairs[number] = matrices.pop((u, v))
    for (v,), matrix in matrices.items():
        on_vertices[v] = matrix
    return _real_if_exactly(on_vertices), _real_if_exactly(on_pairs)


def hamiltonian_matrices(layout: Layout) -> Array:
    """Return the model's Hamiltonian, less its constant, as one matrix on each pair.

    The terms on a single vertex are shared equally among its pairs.
    """
    model, identity = layout.model, np.eye(layout.d)
    if model.own_hamiltonian is None:
        return layout.padded(model.edge_terms.matrices(layout.encoding))
    on_vertices, on_pairs = site_matrices(model.own_hamiltonian, layout)
    shares = on_vertices / vertex_sums(model.problem.m, layout.pairs)[:, None, None]
    at_u, at_v = shares[layout.pairs.T]
    return on_pairs + np.kron(at_u, identity) + np.kron(identity, at_v)


def hamiltonian_constant(layout: Layout) -> float:
    """Return what `hamiltonian_matrices` leaves out."""
    own = layout.model.own_hamiltonian
    return 0.0 if own is None else own.constant


def driver_matrices(rotations: Array, encoding: str) -> Array:
    """Return each F(R_v), with shape (m, d, d)."""
    return np.tensordot(rotations, vertex_matrices(rotations.shape[-1], encoding))


def gaussian_vectors(rotations: Array, encoding: str) -> Array:
    """Return each rotation's Gaussian state, which is the top one of F(R_v); shape (m, d)."""
    return np.linalg.eigh(driver_matrices(rotations, encoding))[1][..., -1]


def flip_matrix(d: int) -> Array:
    """Return X on a vertex's first qubit, which changes its parity."""
    return np.kron(PAULIS[0].real, np.eye(d // 2))


def _real_if_exactly(matrices: Array) -> Array:
    return matrices if matrices.imag.any() else matrices.real.copy()
