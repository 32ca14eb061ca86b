"""Shots of a preparation's settings: from qsim, or from any cirq.Sampler."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import cirq
import numpy as np
import qsimcirq

from lncg_fermion.circuits.gates import Evolution
from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.simulation.capacity import require_simulable
from lncg_fermion.simulation.densities import density_chances, evolve_density, prefers_density
from lncg_fermion.simulation.gate_matrices import fused
from lncg_fermion.simulation.preparations import Simulable
from lncg_fermion.simulation.qsim_runner import Simulation, simulate
from lncg_fermion.support.arrays import Array, Seed, random_generator
from lncg_fermion.support.errors import InputError, check_integer
from lncg_fermion.support.machine import available_memory, require_memory
from lncg_fermion.support.progress import track

_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class ShotSource:
    """A preparation on qsim. Calling it samples one setting, and gives the bits of its shots."""

    draw: Callable[[cirq.Circuit, int, np.random.Generator], Array]
    simulation: Simulation

    def __call__(self, setting: cirq.Circuit, shots: int, rng: np.random.Generator) -> Array:
        return self.draw(setting, shots, rng)


def sample_settings(
    preparation: cirq.AbstractCircuit,
    settings: Sequence[cirq.Circuit],
    shots: int,
    *,
    sampler: cirq.Sampler | None = None,
    seed: Seed = None,
) -> list[Array]:
    """Run a preparation followed by each measurement setting, and collect the bits.

    Args:
        preparation: The circuit that makes the state. It may have ancillas and channels.
        settings: The circuits from `measurement_circuits`, on the preparation's qubits.
        shots: The repetitions of each setting.
        sampler: Any ``cirq.Sampler``, which gets the whole circuits in one batch. By default qsim
            prepares the state once for all settings.
        seed: Makes qsim's samples repeatable; by default they are fresh.

    Returns:
        For each setting, its bits in a random order of the shots, with shape (shots, qubits).
    """
    shots, rng = check_integer("shots", shots, 1), random_generator(seed)
    qubits = check_same_qubits(preparation, settings)
    require_shots(shots, len(settings), len(qubits))
    if sampler is not None:
        if isinstance(sampler, qsimcirq.QSimSimulator) and sampler.noise is cirq.NO_NOISE:
            preparation = cirq.Circuit(fused(preparation.all_operations(), {}))
        circuits = [preparation.unfreeze() + setting for setting in settings]
        results = sampler.run_batch(circuits, repetitions=shots)
        # qsim returns its samples sorted, which would bias any split into batches.
        return [rng.permutation(result.measurements[MEASUREMENT_KEY]) for (result,) in results]
    source = circuit_source(preparation, qubits, shots * len(settings))
    return [source(setting, shots, rng) for setting in track(settings, "measuring")]


def check_same_qubits(
    preparation: cirq.AbstractCircuit, settings: Sequence[cirq.Circuit]
) -> tuple[cirq.Qid, ...]:
    """Return the first setting's qubits, or refuse settings that miss the preparation's.

    Ancillas are allowed, and so are qubits that stay in state 0, but not both at once.
    """
    if not len(settings) or not all(len(s) and cirq.is_measurement(s[-1]) for s in settings):
        raise InputError("the settings must each end in a measurement; see measurement_circuits")
    prepared = preparation.all_qubits()
    for used in dict.fromkeys(frozenset(setting.all_qubits()) for setting in settings):
        idle, unread = used - prepared, prepared - used
        ours = (op for op in preparation.all_operations() if isinstance(op.gate, Evolution))
        if unread and (idle or any(unread.intersection(op.qubits) for op in ours)):
            raise InputError(
                f"the settings are on other qubits than the preparation: they measure "
                f"{qubit_names(used)}, and it acts on {qubit_names(prepared)}; give "
                "measurement_circuits the preparation's qubits, and both the same encoding"
            )
        if idle and prepared:
            _LOG.warning(
                f"the preparation leaves the measured qubits {qubit_names(idle)} in state 0; "
                "check that it has the plan's encoding"
            )
    return measured_qubits(settings[0])


def qubit_names(qubits: Collection[cirq.Qid]) -> str:
    """Return some qubits as words for a message."""
    names = [str(qubit) for qubit in sorted(qubits)]
    return ", ".join(names if len(names) <= 5 else [*names[:3], "...", names[-1]])


def circuit_source(
    preparation: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], total_shots: int
) -> ShotSource:
    """Return a function that samples a setting on ``qubits``, with the circuit's own noise only.

    The state is prepared once, unless noise on many qubits makes trajectories quicker.
    """
    plain = Simulable.of(preparation, qubits)
    matrices: dict[cirq.Gate, Array] = {}
    require_simulable(len(plain.qubits), "use the even encoding or fewer vertices")

    def by_trajectories(setting: cirq.Circuit, shots: int, rng: np.random.Generator) -> Array:
        whole = cirq.Circuit(fused((plain.circuit + setting).all_operations(), matrices))
        simulator = qsimcirq.QSimSimulator(seed=int(rng.integers(2**31)))
        measured = simulator.run(whole, repetitions=shots).measurements
        return rng.permutation(measured[cirq.measurement_key_name(setting[-1])])

    if not plain.is_pure and not prefers_density(len(plain.qubits), total_shots):
        return ShotSource(by_trajectories, Simulation("trajectories", len(plain.qubits)))
    state, simulation = plain.run()

    def from_state(setting: cirq.Circuit, shots: int, rng: np.random.Generator) -> Array:
        readout = setting[:-1].all_operations()
        if plain.is_pure:
            chances = np.square(np.abs(simulate(readout, plain.qubits, state, matrices)))
        else:
            chances = density_chances(evolve_density(fused(readout, matrices), plain.qubits, state))
        columns = [plain.qubits.index(qubit) for qubit in measured_qubits(setting)]
        return draw_bits(chances, shots, rng)[:, columns]

    return ShotSource(from_state, simulation)


def measured_qubits(setting: cirq.Circuit) -> tuple[cirq.Qid, ...]:
    """Return the qubits of a setting's measurement, in the order of its bits."""
    return tuple(setting[-1].operations[0].qubits)


def require_shots(shots: int, settings: int, qubits: int) -> None:
    """Refuse more shots than the free memory holds."""
    each = (settings + 4) * qubits + 32
    advice = f"at most {available_memory() // each:,} fit"
    require_memory(shots * each, f"keeping {shots:,} shots of each setting", advice)


def draw_bits(chances: Array, shots: int, rng: np.random.Generator) -> Array:
    """Return independent outcomes as bits of shape (shots, qubits)."""
    cumulative = np.cumsum(chances, dtype=float)
    outcomes = np.searchsorted(cumulative, rng.random(shots) * cumulative[-1], side="right")
    places = range(len(chances).bit_length() - 2, -1, -1)
    return np.column_stack([(outcomes >> place & 1).astype(np.int8) for place in places])
