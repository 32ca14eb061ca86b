"""How far a network's energy may be from the exact one, and when that can't be judged.

The estimate is no bound. It adds up what each approximation leaves out:

- Bonds. Let V_e be the variance of an edge's term H_e that lies outside its bond. Second-order
  perturbation theory says that a larger bond would gain V_e / gap_e, where the gap is the mean
  field on the edge's two ends. A circuit adds the weight that its gates lost, times |H_e|.
- Loops. A loop correction is taken to be as uncertain as it is large. The loops that it misses get
  a small share of the energy that is due to correlations.
- Mean-field edges. They pin the direction that all vertices share. The exact state turns freely,
  which gains about as much as one vertex holds, however large the graph is.

The factors were set on small graphs whose exact energies are known.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lncg_fermion.operators.encodings import edge_norms
from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.simulation.network.cycles import has_cycle
from lncg_fermion.simulation.network.reading import Reading
from lncg_fermion.simulation.network.state import (
    ANY_GATE,
    MESSAGE_TOLERANCE,
    Network,
    crossed,
    end_states,
)
from lncg_fermion.support.arrays import Array

# A run is rough if an edge lost more than this share of its weight.
ROUGH_TRUNCATION = 0.05
# On trees, where nothing else is missing, the true error has been up to this times second order.
_BOND_FACTOR = 1.5
# The share of the correlation energy that stands for the loops which no correction covers.
_MISSED_LOOPS = 0.02
# The rings are the first term of a series. They must be below this share of the correlation energy.
_LARGEST_RINGS = 0.25
# The share of a top state's energy that the last Trotter step and the stopping rule may cost.
_UNFINISHED = 0.005
# Above this t, the top state of H + t N can collapse while spin waves about the rotations are still
# stable. The levels below it also come so close that a state's <H + t N> settles before its <H>.
_LARGEST_TIGHTNESS = 0.8
# V_e is measured with the gate 1 + _PROBE H_e / |H_e|, which hardly changes the state.
_PROBE = 0.01
# An edge that lost less weight than this was never truncated.
_ROUNDING = 1e-10
# An energy is above a limit if it passes it by this share of the terms' norms.
_ABOVE = 1e-5


@dataclass(frozen=True, eq=False)
class Judgement:
    """What a result says about a network's accuracy: rows of its details, and notices."""

    details: dict[str, Any]
    notices: list[str]


class Accuracy:
    """Judges the <H> that was read from a network."""

    def __init__(
        self, network: Network, reading: Reading, costs: Array, observables: Array, bound: float
    ) -> None:
        """Take each edge's cost and its H_e in the layout of its density, and the SDP's bound."""
        self._network, self._reading, self._observables = network, reading, observables
        self._n, self._norms = costs.shape[-1], edge_norms(costs)
        self._m = len(network.tensors.starts) - 1
        # The blocks T_uv of any state are a point of the SDP, and <H> = n sum <C_uv, T_uv>.
        self._ceiling = self._n * bound

    def of_top_state(
        self, energy: float, truncation: float, loops: float | None, gap: float, tightness: float
    ) -> Judgement:
        """Judge an estimate of the top state's energy.

        Args:
            energy: The estimate, with its loop correction.
            truncation: The most weight that one more gate would lose.
            loops: The spin waves' correction, or None if they failed.
            gap: By how much other rotations could beat those near the state.
            tightness: The t of H + t N, whose top state it is.
        """
        if loops is None:
            reason = "it has no loop correction, as spin waves about this answer are unstable"
            return self._judged(energy, truncation, reason)
        if tightness > _LARGEST_TIGHTNESS:
            reason = (
                f"above a tightness of {_LARGEST_TIGHTNESS}, the exact top state can differ from "
                "the one that the network finds; that is no fault of the rounded answer"
            )
            return self._judged(energy, truncation, reason)
        error = self._shared_error(self._norms > 0) + abs(loops) + gap + _UNFINISHED * abs(energy)
        return self._judged(energy, truncation, error)

    def of_own_top_state(self, energy: float, truncation: float) -> Judgement:
        """Say that the top state of a caller's Hamiltonian can't be judged."""
        reason = "the loop correction holds for H + t N, and not for the model's own Hamiltonian"
        return self._judged(energy, truncation, reason)

    def of_circuit(self, energy: float, lost: Array, rings: Array) -> Judgement:
        """Judge a prediction of the energy after a circuit.

        Args:
            energy: The prediction, with its loop correction unless the run is rough.
            lost: The weight that each edge lost, over all its gates.
            rings: What each ring adds to the energy.
        """
        truncation, loops = float(lost.max()), float(np.abs(rings).sum())
        if loops > _LARGEST_RINGS * self._correlation_energy() + _ABOVE * self._norms.sum():
            judged = self._judged(energy, truncation, "its short loops matter too much")
        else:
            error = self._shared_error(lost > _ROUNDING) + loops + lost @ self._norms
            judged = self._judged(energy, truncation, error)
        if truncation > ROUGH_TRUNCATION and loops:
            left_out = f"a loop correction of {rings.sum():.2g} is left out, as too uncertain there"
            judged.notices.insert(-1, left_out)
        return judged

    def _shared_error(self, is_cut: Array) -> float:
        """Return the error from the messages, the missed loops, and the bonds that are cut."""
        net, fields = self._network.tensors, self._norms / self._n
        error = MESSAGE_TOLERANCE * self._norms.sum()
        if has_cycle(self._m, net.ends[net.bonds > 1]):
            error += _MISSED_LOOPS * self._correlation_energy()
        if (is_cut := is_cut & (self._norms > 0)).any():
            gaps = vertex_sums(self._m, net.ends, fields)[net.ends].sum(axis=1)
            error += _BOND_FACTOR * (self._variances_outside()[is_cut] / gaps[is_cut]).sum()
        if (net.bonds[is_cut] == 1).any():
            error += (self._n - 1) * fields.sum() / self._m
        return float(error)

    def _correlation_energy(self) -> float:
        """Return the sum of how far each <H_e> is from its value in the product of its ends."""
        ends = end_states(self._reading.densities)
        correlations = self._reading.densities - ends[:, 0, :, None] * ends[:, 1, None, :]
        return float(np.abs((self._observables * correlations.real).sum(axis=(1, 2))).sum())

    def _variances_outside(self) -> Array:
        """Return each V_e. Truncating the gate G = 1 + x H_e loses x^2 V_e of the norm <G^2>."""
        trial, d = self._network.copy(), self._network.tensors.d
        sizes = _PROBE / np.where(self._norms > 0, self._norms, 1)
        variances = np.zeros(len(sizes))
        for edges in trial.colours:
            terms = self._observables[edges].reshape(-1, d, d, d, d).swapaxes(2, 3)
            gates = np.eye(d * d) + sizes[edges, None, None] * terms.reshape(-1, d * d, d * d)
            whole = np.einsum("eab,eba->e", trial.densities(edges), crossed(gates @ gates)).real
            kept = trial.apply_edges(edges, crossed(gates.astype(trial.dtype)), ANY_GATE)
            variances[edges] = np.maximum(1 - kept / whole, 0) / sizes[edges] ** 2
        return variances

    def _judged(self, energy: float, truncation: float, error: float | str) -> Judgement:
        """Return the figures with ``error``. Text in its place is the reason why there is none."""
        bonds, drift, notices = self._network.tensors.bonds, self._reading.drift, []
        details: dict[str, Any] = {
            "bond_dimension": int(bonds.max()),
            "truncation_error": float(f"{truncation:.3g}"),
        }
        if bonds.max() > 1 and bonds.min() == 1:
            details["mean_field_edges"] = int((bonds == 1).sum())
        details["messages_converged"] = drift < MESSAGE_TOLERANCE
        if drift >= MESSAGE_TOLERANCE:
            notices.append(
                f"the network's messages didn't converge: they still move by {drift:.1g}"
            )
            error = "its messages didn't converge"
        if truncation > ROUGH_TRUNCATION:
            notices.append(
                f"the network discarded {truncation:.0%} of the weight on its worst edge, so its "
                "values are rough; a larger bond dimension discards less"
            )
            error = "its bonds are too small"
        if energy > self._ceiling + _ABOVE * self._norms.sum():
            error = f"it gives {energy:.4g}, where no state exceeds {self._ceiling:.4g}"
        if isinstance(error, str):
            notices.append(f"the network's energy may be far off, and has no error bar: {error}")
        else:
            details["network_error"] = float(error)
        return Judgement(details, notices)
