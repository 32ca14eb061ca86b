"""Running circuits: on qsim with whole edges as gates, or on any cirq.Sampler."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import cirq
import numpy as np
import qsimcirq

from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.simulation.capacity import require_simulable
from lncg_fermion.support.arrays import Array, Seed, random_generator
from lncg_fermion.support.errors import InputError, check_integer
from lncg_fermion.support.machine import available_cores, available_memory, require_memory
from lncg_fermion.support.progress import track

# Samples one setting: from its circuit and the number of shots to bits.
ShotSource: TypeAlias = Callable[[cirq.Circuit, int, np.random.Generator], Array]
_WIDEST_GATE = 6  # qsim's limit for a matrix gate.
# Below this, threads cost more than they save.
_THREADED_QUBITS = 14
# A long circuit runs in pieces of about this many amplitude updates, to move the progress bar.
_PIECE_WORK = 2**28


def final_state(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid] | None = None) -> Array:
    """Return a circuit's state vector from qsim, in single precision and on all cores.

    Each `EdgeGate` on up to six qubits is applied as one matrix.

    Args:
        circuit: Without measurements or open parameters.
        qubits: Their order in the vector; sorted by default.
    """
    order = sorted(circuit.all_qubits()) if qubits is None else list(qubits)
    require_simulable(len(order), "use the even encoding or fewer vertices")
    if not all(cirq.has_unitary(op) for op in circuit.all_operations()):
        raise InputError("the circuit must have no measurements, noise or unresolved parameters")
    gates = sum(len(moment) for moment in circuit)
    length = max(len(circuit) * min(_PIECE_WORK >> len(order), 2000) // max(gates, 1), 4)
    state = None
    for first in track(range(0, max(len(circuit), 1), length), "simulating"):
        state = simulate(fused(circuit[first : first + length].all_operations(), {}), order, state)
    assert state is not None
    return state


def sample_settings(
    preparation: cirq.AbstractCircuit,
    settings: Sequence[cirq.Circuit],
    shots: int,
    *,
    sampler: cirq.Sampler | None = None,
    seed: Seed = None,
) -> list[Array]:
    """Return each setting's bits, shape (shots, qubits).

    Args:
        preparation: The circuit that makes the state.
        settings: From `measurement_circuits`.
        shots: For each setting.
        sampler: Gets the whole circuits in one batch. By default qsim prepares the state once.
        seed: For the default sampler.
    """
    shots, rng = check_integer("shots", shots, 1), random_generator(seed)
    qubits = measured_qubits(settings[0])
    require_shots(shots, len(settings), len(qubits))
    if sampler is not None:
        if isinstance(sampler, qsimcirq.QSimSimulator) and sampler.noise is cirq.NO_NOISE:
            preparation = cirq.Circuit(fused(preparation.all_operations(), {}))
        circuits = [preparation.unfreeze() + setting for setting in settings]
        results = sampler.run_batch(circuits, repetitions=shots)
        # qsim returns its samples sorted, which would bias any split into batches.
        return [rng.permutation(result.measurements[MEASUREMENT_KEY]) for (result,) in results]
    source = noiseless_source(preparation, qubits)
    return [source(setting, shots, rng) for setting in track(settings, "measuring")]


def noiseless_source(preparation: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> ShotSource:
    """Prepare the state once, and return a function that samples a setting after it."""
    state = final_state(preparation, qubits)
    matrices: dict[cirq.Gate, cirq.Gate] = {}

    def source(setting: cirq.Circuit, shots: int, rng: np.random.Generator) -> Array:
        final = simulate(fused(setting[:-1].all_operations(), matrices), qubits, state)
        return draw_bits(np.square(np.abs(final)), shots, rng)

    return source


def measured_qubits(setting: cirq.Circuit) -> tuple[cirq.Qid, ...]:
    """Return the qubits of a setting's measurement, in the order of its bits."""
    return tuple(setting[-1].operations[0].qubits)


def require_shots(shots: int, settings: int, qubits: int) -> None:
    """Refuse more shots than the free memory holds."""
    each = (settings + 4) * qubits + 32
    advice = f"at most {available_memory() // each:,} fit"
    require_memory(shots * each, f"keeping {shots:,} shots of each setting", advice)


def fused(
    operations: Iterable[cirq.Operation], matrices: dict[cirq.Gate, cirq.Gate]
) -> Iterator[cirq.Operation]:
    """Yield the operations as matrix gates, which qsim applies whole. ``matrices`` is a cache."""
    for op in operations:
        if len(op.qubits) > _WIDEST_GATE:
            yield from fused(cirq.decompose_once(op), matrices)
        elif op.gate is None or isinstance(op.gate, cirq.MatrixGate | cirq.EigenGate):
            yield op
        elif op.qubits:
            if op.gate not in matrices:
                matrices[op.gate] = cirq.MatrixGate(cirq.unitary(op.gate), unitary_check=False)
            yield matrices[op.gate].on(*op.qubits)


def simulate(
    operations: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid], state: Array | None
) -> Array:
    """Return the vector after applying gates that qsim knows to ``state``, or to all zeros."""
    threads = available_cores() if len(qubits) >= _THREADED_QUBITS else 1
    options = qsimcirq.QSimOptions(max_fused_gate_size=4, cpu_threads=threads)
    simulator, circuit = qsimcirq.QSimSimulator(options, seed=0), cirq.Circuit(operations)
    return simulator.simulate_into_1d_array(circuit, qubit_order=qubits, initial_state=state)[1]


def draw_bits(chances: Array, shots: int, rng: np.random.Generator) -> Array:
    """Return independent outcomes as bits of shape (shots, qubits)."""
    cumulative = np.cumsum(chances, dtype=float)
    outcomes = np.searchsorted(cumulative, rng.random(shots) * cumulative[-1], side="right")
    places = range(len(chances).bit_length() - 2, -1, -1)
    return np.column_stack([(outcomes >> place & 1).astype(np.int8) for place in places])
