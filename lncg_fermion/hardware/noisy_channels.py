"""A compiled circuit under Google's noise model, as few channels on pairs of qubits."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import cirq
import numpy as np

from lncg_fermion.hardware.devices import Processor, gate_time
from lncg_fermion.hardware.noise import noise_model
from lncg_fermion.hardware.synthesis import gate_unitary
from lncg_fermion.simulation.cones.channels import READING, Channel, both, transfer_matrix, turned
from lncg_fermion.support.arrays import Array

_IDENTITY = np.eye(4)


class NoisyChannels:
    """Turns circuits on ``qubits`` into channels. Without a calibration they are noiseless.

    As in Cirq's model, a gate is followed by its depolarizing and its coherent error, and then
    every qubit decays for as long as the moment's longest gate takes.
    """

    def __init__(self, processor: Processor, qubits: Sequence[cirq.Qid]) -> None:
        self._processor, self._qubits = processor, qubits
        self._errors: dict[tuple[type, tuple[cirq.Qid, ...]], Array] = {}
        self._decays: dict[float, Array] = {}
        self._places = {qubit: place for place, qubit in enumerate(qubits)}

    def of(self, circuit: cirq.AbstractCircuit) -> list[Channel]:
        """Return a circuit without measurements. All in a row on one pair is one channel."""
        channels: list[Channel] = []
        last: dict[cirq.Qid, int] = {}
        # What has happened to each qubit since its last two-qubit gate.
        pending = np.tile(_IDENTITY, (len(self._qubits), 1, 1))
        for moment in circuit:
            if lone := [op for op in moment if len(op.qubits) == 1]:
                at = [self._places[op.qubits[0]] for op in lone]
                pending[at] = self._noisy(lone) @ pending[at]
            joining = [op for op in moment if len(op.qubits) == 2]
            for op, matrix in zip(joining, self._noisy(joining) if joining else (), strict=True):
                a, b = op.qubits
                i, j = self._places[a], self._places[b]
                matrix = matrix @ both(pending[i], pending[j])
                pending[i] = pending[j] = _IDENTITY
                if last.get(a, -1) == last.get(b):
                    qubits, earlier = channels[last[a]]
                    later = matrix if qubits == op.qubits else turned(matrix)
                    channels[last[a]] = Channel(qubits, later @ earlier)
                else:
                    last[a] = last[b] = len(channels)
                    channels.append(Channel(op.qubits, matrix))
            pending = self._decay(moment) @ pending
        for qubit, matrix in zip(self._qubits, pending, strict=True):
            if qubit not in last:
                channels.append(Channel((qubit,), matrix))
                continue
            qubits, earlier = channels[last[qubit]]
            sides = (matrix if each == qubit else _IDENTITY for each in qubits)
            channels[last[qubit]] = Channel(qubits, both(*sides) @ earlier)
        return channels

    def reading(self, qubit: cirq.Qid) -> Array:
        """Return the (2, 4) matrix from a qubit's state to the chances of what is read."""
        ((zero, one),) = self._processor.readout_errors([qubit])
        return np.array([[1 - zero, one], [zero, 1 - one]]) @ READING

    @cached_property
    def _insertions(self) -> list[cirq.devices.InsertionNoiseModel]:
        """Cirq's errors after a gate. Each model inserts its own before those of earlier ones."""
        if self._processor.properties is None:
            return []
        models = noise_model(self._processor, self._qubits, readout=False).noise_models
        return [x for x in reversed(models) if isinstance(x, cirq.devices.InsertionNoiseModel)]

    def _noisy(self, gates: Sequence[cirq.Operation]) -> Array:
        """Return the channels of gates of one size, each with its errors."""
        unitaries = np.array([gate_unitary(op.gate) for op in gates])
        return np.array(list(map(self._error, gates))) @ transfer_matrix(unitaries)

    def _error(self, op: cirq.Operation) -> Array:
        if (key := (type(op.gate), op.qubits)) not in self._errors:
            matrix = np.eye(4 ** len(op.qubits))
            for model in self._insertions:
                if added := model.ops_added.get(cirq.OpIdentifier(key[0], *op.qubits)):
                    matrix = _channel_matrix(added) @ matrix
            self._errors[key] = matrix
        return self._errors[key]

    def _decay(self, moment: cirq.Moment) -> Array:
        """Return the channel of each qubit's decay during a moment."""
        if (properties := self._processor.properties) is None or not properties.t1_ns:
            return _IDENTITY
        kinds = {type(op.gate): op.gate for op in moment}
        time = max((gate_time(properties, gate) for gate in kinds.values()), default=0.0)
        if time not in self._decays:
            self._decays[time] = np.empty((len(self._qubits), 4, 4))
            for qubit, matrix in zip(self._qubits, self._decays[time], strict=True):
                kept = math.exp(-time / properties.t1_ns[qubit])
                coherent = math.sqrt(kept) * math.exp(-time / properties.tphi_ns[qubit])
                matrix[:] = np.diag([1, coherent, coherent, kept])
                matrix[3, 0] = 1 - kept
        return self._decays[time]


@lru_cache(maxsize=2)
def noisy_channels(processor: Processor, qubits: tuple[cirq.Qid, ...]) -> NoisyChannels:
    """Return one `NoisyChannels` for all twirls, so that each gate's error is found once."""
    return NoisyChannels(processor, qubits)


def _channel_matrix(op: cirq.Operation) -> Array:
    if isinstance(
        op.gate, cirq.DepolarizingChannel
    ):  # Cirq takes milliseconds over its Kraus form.
        size = 4 ** len(op.qubits)
        return np.diag([1.0] + [1 - op.gate.p * size / (size - 1)] * (size - 1))
    return transfer_matrix(np.array(cirq.kraus(op))).sum(axis=0)
