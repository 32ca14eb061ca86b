"""The errors that any network's <H> has, whether its state came from a circuit or is a top one.

- Bonds. Let V_e be the variance of an edge's term H_e that lies outside its bond. Second-order
  perturbation theory says that a larger bond would gain V_e / gap_e, where the gap is the mean
  field on the edge's two ends.
- Loops. Those that no correction covers get a small share of the energy that is due to
  correlations.
- Mean-field edges. They pin the direction that all vertices share. The exact state turns freely,
  which gains about as much as one vertex holds, however large the graph is.

The factors were set on small graphs whose exact energies are known.
"""

from functools import cached_property

import numpy as np

from lncg_fermion.operators.edge_terms import EdgeTerms
from lncg_fermion.operators.encodings import edge_norms
from lncg_fermion.problems.graphs import has_cycle, vertex_sums
from lncg_fermion.simulation.network.layout import Layout
from lncg_fermion.simulation.network.reading import Reading
from lncg_fermion.simulation.network.state import (
    ANY_GATE,
    MESSAGE_TOLERANCE,
    Network,
    crossed,
    end_states,
)
from lncg_fermion.simulation.network.terms import Terms
from lncg_fermion.support.arrays import Array

# On trees, where nothing else is missing, the true error has been up to this times second order.
_BOND_FACTOR = 1.5
# The share of the correlation energy that stands for the loops which no correction covers.
_MISSED_LOOPS = 0.02
# V_e is measured with the gate 1 + _PROBE H_e / |H_e|, which hardly changes the state.
_PROBE = 0.01


class ErrorTerms:
    """The terms above for one state.

    Attributes:
        layout: The network's.
        reading: Its pairs.
        terms: The paper's H_e on each pair, which is zero off the problem's edges.
        norms: Each |H_e|.
        has_loops: Whether the bonds above 1 close a cycle.
    """

    def __init__(self, layout: Layout, network: Network, reading: Reading) -> None:
        self.layout, self._network, self.reading = layout, network, reading
        self._problem = layout.model.problem
        costs = layout.padded(self._problem.costs)
        self.terms, self.norms = (
            Terms(EdgeTerms(costs).matrices(layout.encoding)),
            edge_norms(costs),
        )
        self.has_loops = has_cycle(self._problem.m, layout.pairs[layout.bonds > 1])

    @cached_property
    def correlation_energy(self) -> float:
        """The sum of how far each <H_e> is from its value in the product of its ends."""
        ends = end_states(self.reading.densities)
        correlations = self.reading.densities - ends[:, 0, :, None] * ends[:, 1, None, :]
        return float(np.abs(self.terms.energies(correlations)).sum())

    @cached_property
    def norms_around(self) -> Array:
        """For each pair, the sum of the |H_e| at one end and of those at the other."""
        pairs = self.layout.pairs
        return vertex_sums(self._problem.m, pairs, self.norms)[pairs].sum(axis=1)

    def of_contraction(self) -> float:
        """Return the error from the messages' tolerance, and from the missed loops."""
        missed = _MISSED_LOOPS * self.correlation_energy if self.has_loops else 0.0
        return MESSAGE_TOLERANCE * float(self.norms.sum()) + missed

    def of_bonds(self, is_cut: Array) -> float:
        """Return what larger bonds would gain on the pairs that ``is_cut`` marks."""
        if not (is_cut := is_cut & (self.norms > 0)).any():
            return 0.0
        m, n = self._problem.m, self._problem.n
        gain = (n * self._variances_outside()[is_cut] / self.norms_around[is_cut]).sum()
        is_pinned = (self.layout.bonds[is_cut] == 1).any()
        return float(_BOND_FACTOR * gain + is_pinned * (n - 1) / n * self.norms.sum() / m)

    def _variances_outside(self) -> Array:
        """Return each V_e. Truncating the gate G = 1 + x H_e loses x^2 V_e of the norm <G^2>."""
        trial, identity = self._network.copy(), np.eye(self.layout.d**2)
        sizes = _PROBE / np.where(self.norms > 0, self.norms, 1)
        variances = np.zeros(len(sizes))
        for edges in trial.colours:
            gates = identity + sizes[edges, None, None] * self.terms.matrices[edges]
            whole = Terms(gates @ gates).energies(trial.densities(edges))
            kept = trial.apply_edges(edges, crossed(gates.astype(trial.dtype)), ANY_GATE)
            variances[edges] = np.maximum(1 - kept / whole, 0) / sizes[edges] ** 2
        return variances
