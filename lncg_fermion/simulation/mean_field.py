"""A circuit's layers without entanglement: each vertex feels only the mean of its neighbours."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.encodings import PAULIS, vertex_matrices
from lncg_fermion.operators.local_terms import LocalTerms, monomial_matrix
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.graphs import block_matrix
from lncg_fermion.support.arrays import Array, adjoint


class _Coupled(NamedTuple):
    """An operator as sum_uvxy J_(ux, vy) O_x^u O_y^v / 2 + sum_vx h_vx O_x^v."""

    operators: Array  # The O, with shape (q, d, d).
    couplings: Any  # J, symmetric and sparse.
    fields: Array | float  # h, flat.

    def evolved(self, states: Array, time: float) -> Array:
        """Return the states after each vertex u has had the terms with <O_y^v> for O_y^v."""
        means = np.einsum("va,xab,vb->vx", states.conj(), self.operators, states)
        fields = (self.couplings @ means.ravel() + self.fields).reshape(means.shape)
        return _evolved(states, np.linalg.eigh(np.tensordot(fields, self.operators, 1)), time)


class MeanField:
    """Product states that begin as the Gaussian states of ``start``."""

    def __init__(self, model: Model, start: Array) -> None:
        problem, self._model = model.problem, model
        self._matrices = vertex_matrices(problem.n, model.encoding)
        if model.own_hamiltonian is None:
            terms = model.edge_terms.divided(model.unit)
            couplings = block_matrix(problem.m, problem.edges, terms.couplings())
            self._hamiltonian = _Coupled(terms.operators(model.encoding), couplings, 0.0)
        else:
            self._hamiltonian = _coupled(model, model.own_hamiltonian.times(1 / model.unit))
        self._controls = [_coupled(model, control.terms) for control in model.controls]
        self._first = model.first_vectors(start)
        self._driver = np.linalg.eigh(np.tensordot(start, self._matrices))

    def marginals(self, rows: Array) -> Marginals:
        """Return the Marginals after a layer for each row of times.

        A row is (gamma, beta), for O(n) (gamma, beta, phi), and then the time of each control.
        """
        problem = self._model.problem
        blocks, (u, v) = self._blocks(self._states(rows)), problem.edges.T
        edge_blocks = blocks[u] @ adjoint(blocks[v]) / problem.n
        return Marginals(pairs=problem.edges, edge_blocks=edge_blocks, vertex_blocks=blocks)

    def energy(self, rows: Array) -> float:
        """Return the mean of the caller's own Hamiltonian after those layers, or else of H."""
        if (own := self._model.own_hamiltonian) is None:
            return self.marginals(rows).energy(self._model.problem)
        return own.product_mean(self._states(rows), self._model.encoding)

    def _states(self, rows: Array) -> Array:
        states, flips = self._first.astype(complex), int(self._model.problem.group == "O")
        for gamma, beta, *others in rows:
            states = self._hamiltonian.evolved(states, gamma)
            for control, time in zip(self._controls, others[flips:], strict=True):
                states = control.evolved(states, time)
            for phi in others[:flips]:
                flipped = (PAULIS[0] @ states.reshape(len(states), 2, -1)).reshape(states.shape)
                states = np.cos(phi) * states - 1j * np.sin(phi) * flipped
            states = _evolved(states, self._driver, beta)
        return states

    def _blocks(self, states: Array) -> Array:
        densities = (states.conj()[:, :, None] * states[:, None]).real
        return np.tensordot(densities, self._matrices, ([1, 2], [2, 3]))


def _coupled(model: Model, terms: LocalTerms) -> _Coupled:
    masks = np.union1d(terms.masks, [0])
    operators = np.array([monomial_matrix(x, terms.n, model.encoding) for x in masks.tolist()])
    size, joins = model.problem.m * len(masks), terms.masks[:, 1] > 0
    at_u, at_v = (len(masks) * terms.vertices + np.searchsorted(masks, terms.masks)).T
    upper = scipy.sparse.csr_array((terms.weights * joins, (at_u, at_v)), shape=(size, size))
    return _Coupled(operators, upper + upper.T, np.bincount(at_u, terms.weights * ~joins, size))


def _evolved(states: Array, spectrum: tuple[Array, Array], time: float) -> Array:
    values, vectors = spectrum
    weights = np.exp(-1j * time * values) * np.einsum("vab,va->vb", vectors.conj(), states)
    return np.einsum("vab,vb->va", vectors, weights)
