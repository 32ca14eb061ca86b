"""The chances of what a few qubits would read in a noisy experiment of any width."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import cirq
import numpy as np

from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.noisy_channels import NoisyChannels, noisy_channels
from lncg_fermion.simulation.cones.channels import Channel
from lncg_fermion.simulation.cones.light_cones import Cone, LightCones
from lncg_fermion.simulation.shot_sources import measured_qubits
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError
from lncg_fermion.support.progress import track

# Multiplications for all cones together: about a minute.
_BUDGET = 6e11
_THRESHOLDS = (0.0, 0.01, 0.03, 0.06, 0.1)
# All settings share the state of this many qubits at most.
_MOST_SHARED = 6


@dataclass(frozen=True, eq=False)
class Chances:
    """For each group of bits, the chances of its values: shape (settings, 2^bits).

    ``threshold`` is the largest influence at which a light cone was cut; 0 if all are exact.
    """

    groups: list[Array]
    threshold: float


def predict_chances(
    processor: Processor,
    preparation: cirq.Circuit,
    settings: Sequence[cirq.Circuit],
    groups: Sequence[Sequence[int]],
) -> Chances:
    """Return the chances of some groups of each setting's bits, under the processor's noise."""
    qubits = sorted(preparation.all_qubits().union(*(s.all_qubits() for s in settings)))
    noise = noisy_channels(processor, tuple(qubits))
    shared = LightCones(noise.of(preparation))
    tails = [noise.of(setting[:-1]) for setting in settings]
    measured = list(map(measured_qubits, settings))
    found, cones = [], list[Cone]()

    def state(circuit: LightCones, wanted: Sequence[Hashable], share: int) -> Array:
        if (cone := circuit.cone(wanted, _BUDGET / share, _THRESHOLDS)) is None:
            raise TooLargeError(
                f"the circuit is too deep to predict on {len(qubits)} qubits: an edge's light cone "
                "is too wide. A few layers of the ansatz split on a device_problem fit; "
                "or export the circuits for a real device"
            )
        cones.append(cone)
        return circuit.state(cone)

    # The largest groups stand last, and are the first to prove too wide.
    for group in track(groups[::-1], "predicting"):
        read = [[order[bit] for bit in group] for order in measured]
        own = [_cone_of(tail, at) for tail, at in zip(tails, read, strict=True)]
        wires = sorted({q for part in own for channel in part for q in channel.qubits}, key=str)
        if len(wires) <= _MOST_SHARED:
            before = state(shared, wires, len(groups))
            states = [_after(before, wires, part, at) for part, at in zip(own, read, strict=True)]
        else:
            wholes = (LightCones([*shared.channels, *part]) for part in own)
            share = len(groups) * len(settings)
            states = [state(whole, at, share) for whole, at in zip(wholes, read, strict=True)]
        found.append(np.array([_read(noise, *pair) for pair in zip(states, read, strict=True)]))
    return Chances(found[::-1], max(cone.threshold for cone in cones))


def _cone_of(channels: Sequence[Channel], qubits: Sequence[Hashable]) -> list[Channel]:
    live, kept = set(qubits), []
    for channel in reversed(channels):
        if not live.isdisjoint(channel.qubits):
            live.update(channel.qubits)
            kept.append(channel)
    return kept[::-1]


def _after(
    state: Array, wires: Sequence[Hashable], channels: Sequence[Channel], kept: Sequence[Hashable]
) -> Array:
    """Apply channels to the state of ``wires``, and return that of the ``kept`` ones."""
    for qubits, matrix in channels:
        order = _in_front(wires, qubits)
        product = matrix @ state.transpose(order).reshape(len(matrix), -1)
        state, wires = product.reshape(state.shape), [wires[axis] for axis in order]
    front = state.transpose(_in_front(wires, kept))
    return front.reshape((4,) * len(kept) + (-1,))[..., 0]


def _in_front(wires: Sequence[Hashable], qubits: Sequence[Hashable]) -> list[int]:
    """Return the order of axes that puts those of ``qubits`` first."""
    axes = list(map(wires.index, qubits))
    return axes + [axis for axis in range(len(wires)) if axis not in axes]


def _read(noise: NoisyChannels, state: Array, qubits: Sequence[cirq.Qid]) -> Array:
    for qubit in qubits:
        state = (noise.reading(qubit) @ state.reshape(4, -1)).T
    return state.ravel()
