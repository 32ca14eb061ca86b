"""Sampling compiled circuits under a device's noise model, on qsim.

Few qubits are simulated as a density matrix, which is exact and prepares the state once.
More are simulated as one quantum trajectory for each shot.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import Any

import cirq
import numpy as np
import qsimcirq

from lncg_fermion.hardware.devices import Processor
from lncg_fermion.simulation.capacity import require_simulable
from lncg_fermion.simulation.densities import (
    evolve_density,
    prefers_density,
    reading_chances,
    reading_effects,
)
from lncg_fermion.simulation.qsim_runner import Simulation
from lncg_fermion.simulation.shot_sources import ShotSource, draw_bits, measured_qubits
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError
from lncg_fermion.support.extras import import_extra
from lncg_fermion.support.progress import track

# Amplitudes times two-qubit gates: some hours, and a few minutes.
_MOST_UPDATES, _QUICK_UPDATES = 3e12, 1e10
_PIECE = 100


def check_noisy_size(qubits: int, gates: int, total_shots: int) -> bool:
    """Refuse a noisy simulation that doesn't fit or takes many hours; return whether it's quick."""
    advice = "pick fewer vertices, layers or shots, or export the circuits for a real device"
    require_simulable(qubits, advice)
    copies = 2**qubits if prefers_density(qubits, total_shots) else 8 * total_shots
    if copies * 2**qubits * gates > _MOST_UPDATES:
        raise TooLargeError(
            f"simulating noise on {qubits} qubits and {gates:,} two-qubit gates would take many "
            f"hours, where a few hundred gates on 12 qubits take a minute; {advice}"
        )
    return copies * 2**qubits * gates <= _QUICK_UPDATES


def noisy_source(
    processor: Processor, preparation: cirq.Circuit, qubits: Sequence[cirq.Qid], total_shots: int
) -> ShotSource:
    """Return a function that samples a setting after ``preparation``, with the device's noise."""
    model = noise_model(processor, qubits)
    # An idle qubit decays too, but a model adds noise only to those that a circuit names.
    naming_all, before_readout = cirq.measure(*qubits), noise_model(processor, qubits, False)

    def by_trajectories(setting: cirq.Circuit, shots: int, rng: np.random.Generator) -> Array:
        simulator = qsimcirq.QSimSimulator(noise=model, seed=int(rng.integers(2**31)))
        (bits,) = simulator.run(preparation + setting, repetitions=shots).measurements.values()
        return rng.permutation(bits)

    if not prefers_density(len(qubits), total_shots):
        return ShotSource(by_trajectories, Simulation("trajectories", len(qubits)))
    state = None
    for first in track(range(0, max(len(preparation), 1), _PIECE), "simulating noise"):
        piece = preparation[first : first + _PIECE] + cirq.Circuit(naming_all)
        state = evolve_density(_unmeasured(piece.with_noise(before_readout)), qubits, state)

    # Circuits that differ only in their last one-qubit gates come in a row.
    @lru_cache(maxsize=1)
    def state_after(moments: tuple[cirq.Moment, ...]) -> Array:
        piece = cirq.Circuit.from_moments(*moments, naming_all).with_noise(before_readout)
        return evolve_density(_unmeasured(piece), qubits, state)

    known: dict[Any, Array] = {}

    def effects(last: cirq.Circuit) -> list[Array]:
        # A qubit's noise depends on its own gates, and on the others only by their duration.
        kinds = tuple(frozenset(type(op.gate) for op in moment) for moment in last)
        gates, read = last.moments[:-1], last[-1].qubits
        keys = [(q, q in read, kinds, *(x.operation_at(q) for x in gates)) for q in qubits]
        if not all(key in known for key in keys):
            noisy = list(_unmeasured(last.with_noise(model)))
            for qubit, key in zip(qubits, keys, strict=True):
                if key not in known:
                    known[key] = reading_effects(op for op in noisy if qubit in op.qubits)
        return [known[key] for key in keys]

    def by_density(setting: cirq.Circuit, shots: int, rng: np.random.Generator) -> Array:
        is_joint = [any(len(op.qubits) > 1 for op in moment) for moment in setting[:-1]]
        cut = len(np.trim_zeros(is_joint, "b"))
        chances = reading_chances(state_after(tuple(setting.moments[:cut])), effects(setting[cut:]))
        order = [list(qubits).index(qubit) for qubit in measured_qubits(setting)]
        return draw_bits(chances, shots, rng)[:, order]

    return ShotSource(by_density, Simulation("density", len(qubits)))


def noise_model(processor: Processor, qubits: Sequence[cirq.Qid], readout: bool = True) -> Any:
    """Return the device's noise model, cut down to these qubits so that it applies quickly."""
    used, properties = set(qubits), processor.properties
    cut = {
        name: {
            key: value
            for key, value in getattr(properties, name).items()
            if used.issuperset(key.qubits if isinstance(key, cirq.OpIdentifier) else [key])
        }
        for name in ("t1_ns", "tphi_ns", "readout_errors", "gate_pauli_errors", "fsim_errors")
    }
    # Cirq divides by the chance of misreading a 1.
    rates = cut["readout_errors"].items() if readout else ()
    cut["readout_errors"] = {qubit: [zero, max(one, 1e-12)] for qubit, (zero, one) in rates}
    google = import_extra("cirq_google", "google")
    return google.NoiseModelFromGoogleNoiseProperties(dataclasses.replace(properties, **cut))


def _unmeasured(noisy: cirq.Circuit) -> Iterator[cirq.Operation]:
    """Yield the operations before the measurement."""
    for moment in takewhile(lambda moment: not cirq.is_measurement(moment), noisy):
        yield from moment
