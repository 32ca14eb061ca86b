"""Which pairs of vertices a model's network joins, and with what bonds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lncg_fermion.measurement.marginals import find_pairs
from lncg_fermion.operators.encodings import vertex_width
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.operators.model import Model
from lncg_fermion.simulation.network.bonds import graph_bonds
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Encoding


@dataclass(frozen=True, eq=False)
class Layout:
    """The graph of a model's network. It may have more pairs than the problem has edges.

    Attributes:
        model: The operators.
        encoding: The smallest one, unless the initial state can't be written in it.
        pairs: The problem's edges, and then all others that a term or a gate joins; shape (E, 2).
        bonds: Each pair's bond dimension, shape (E,).
        ungated: The pairs on which no gate acts.
        initial_state: The model's circuit for the first state, in this encoding, or None.
    """

    model: Model
    encoding: Encoding
    pairs: Array
    bonds: Array
    ungated: Array
    initial_state: Any = None

    @property
    def d(self) -> int:
        """The size of one vertex's own state."""
        return 2 ** vertex_width(self.model.problem.n, self.encoding)

    def padded(self, of_edges: Array) -> Array:
        """Return an array with a row for each of the problem's edges, and zeros for other pairs."""
        missing = len(self.pairs) - len(of_edges)
        zeros = np.zeros((missing, *of_edges.shape[1:]))
        return np.concatenate([of_edges, zeros]) if missing else of_edges


def model_layout(model: Model, bond: int | None, is_short: bool = False) -> Layout:
    """Return a model's layout, or refuse a model that the network can't hold.

    ``bond`` and ``is_short`` are those of `graph_bonds`.
    """
    problem, encoding, circuit, gated = model.problem, model.encoding, None, model.problem.edges[:0]
    if model.initial_state is not None:
        from lncg_fermion.simulation.network.circuits import initial_circuit

        circuit, encoding, gated = initial_circuit(model)
    # Each of the caller's operators, with its largest weight beside the Hamiltonian's.
    candidates = [(model.own_hamiltonian, 1.0), (model.own_driver, model.unit)]
    candidates += [(x.terms, x.largest_weight * model.unit) for x in model.controls]
    own = [(terms, weight) for terms, weight in candidates if terms is not None]

    pairs = _pairs(model, np.vstack([gated, *(terms.pairs for terms, _ in own)]))
    strengths = np.zeros(len(pairs))
    if model.own_hamiltonian is None:
        strengths[: len(problem.edges)] = np.square(problem.costs).sum(axis=(1, 2))
    for terms, weight in own:
        strengths += (weight or 1.0) ** 2 * _strengths(terms, pairs)
    if len(gated):
        strengths[find_pairs(pairs, gated)] += strengths.max() or 1.0

    d = 2 ** vertex_width(problem.n, encoding)
    bonds = graph_bonds(problem, pairs, strengths, d, bond, is_short=is_short, operators=len(own))
    return Layout(model, encoding, pairs, bonds, np.flatnonzero(strengths == 0), circuit)


def circuit_layout(model: Model, encoding: Encoding, gated: Array, bond: int | None) -> Layout:
    """Return the layout for a caller's circuit. ``gated`` has the pair of each of its gates."""
    problem, own = model.problem, model.own_hamiltonian
    pairs = _pairs(model, gated if own is None else np.vstack([gated, own.pairs]))
    counts = np.bincount(find_pairs(pairs, gated), minlength=len(pairs))
    d = 2 ** vertex_width(problem.n, encoding)
    bonds = graph_bonds(problem, pairs, counts, d, bond, operators=int(own is not None))
    return Layout(model, encoding, pairs, bonds, np.flatnonzero(counts == 0))


def _pairs(model: Model, joined: Array) -> Array:
    """Return the problem's edges, and then the other pairs that the network needs."""
    m, pairs = model.problem.m, _with_pairs(model.problem.edges, joined)
    if model.own_hamiltonian is None:
        return pairs
    # The Hamiltonian's terms on a single vertex are read from its pairs, so each vertex needs one.
    lonely = np.setdiff1d(np.arange(m), pairs)
    return _with_pairs(pairs, np.sort(np.column_stack([lonely, (lonely + 1) % m])))


def _with_pairs(pairs: Array, more: Array) -> Array:
    """Return ``pairs``, and then those of ``more`` that are new."""
    if not len(more):
        return pairs
    joined = np.vstack([pairs, more])
    return joined[np.sort(np.unique(joined, axis=0, return_index=True)[1])]


def _strengths(terms: LocalTerms, pairs: Array) -> Array:
    """Return each pair's squared weights over n. For the paper's H that is its squared cost."""
    joining = terms.picked(terms.masks[:, 1] > 0)
    squares = joining.weights**2 / terms.n
    return np.bincount(find_pairs(pairs, joining.vertices), squares, len(pairs))
