"""A circuit's run on a network, with the records that tell how far to trust it."""

import numpy as np

from lncg_fermion.simulation.network.cycle_correction import CycleCorrection
from lncg_fermion.simulation.network.simple_update import Effort
from lncg_fermion.simulation.network.state import Network
from lncg_fermion.support.arrays import Array


class Run:
    """Applies unitary gates to a network.

    Attributes:
        network: The state.
        cycles: Follows the gates on the short cycles, if a generator was given to sample them.
        lost: The weight that was truncated on each edge, over all its gates.
    """

    def __init__(self, network: Network, rng: np.random.Generator | None = None) -> None:
        self.network, self.lost = network, np.zeros(len(network.tensors.bonds))
        self.cycles = None if rng is None else CycleCorrection(network, rng)

    def apply_edges(self, edges: Array, gates: Array, effort: Effort) -> None:
        """Apply gates as `Network.apply_edges` does."""
        if self.cycles is not None:
            self.cycles.apply_edges(edges, gates, effort)
        self.lost[edges] += np.maximum(1 - self.network.apply_edges(edges, gates, effort), 0)

    def apply_vertices(self, gates: Array) -> None:
        """Apply a (d, d) matrix to every vertex."""
        if self.cycles is not None:
            self.cycles.apply_vertices(gates)
        self.network.apply_vertices(np.arange(len(gates)), gates)
