"""Density matrices on qsim, held as vectors on twice as many qubits."""

from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np

from lncg_fermion.simulation.capacity import simulable_qubits
from lncg_fermion.simulation.gate_matrices import fused
from lncg_fermion.simulation.qsim_runner import simulate
from lncg_fermion.support.arrays import Array


def prefers_density(qubits: int, total_shots: int) -> bool:
    """Return whether a density matrix fits, and is quicker than a trajectory for each shot."""
    return 2 * qubits <= simulable_qubits() and (qubits <= 10 or 2**qubits <= 8 * total_shots)


def evolve_density(
    operations: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid], density: Array | None
) -> Array:
    """Return the flat density matrix after gates and channels, from ``density`` or all zeros."""
    doubled = cirq.LineQubit.range(2 * len(qubits))
    return simulate(_superoperators(operations, qubits), doubled, density)


def density_chances(density: Array) -> Array:
    """Return the chance of each basis state in a flat density matrix."""
    return np.maximum(density[:: round(len(density) ** 0.5) + 1].real, 0)


def reading_effects(operations: Iterable[cirq.Operation]) -> Array:
    """Return the operators whose means are a qubit's chances of 0 and 1 after its operations."""
    effects = np.array([np.diag([1.0, 0.0]), np.diag([0.0, 1.0])])
    for kraus in reversed([np.array(cirq.kraus(op)) for op in operations]):
        effects = np.einsum("kca,xcd,kdb->xab", kraus.conj(), effects, kraus)
    return effects


def reading_chances(density: Array, effects: Sequence[Array]) -> Array:
    """Return the chance of each outcome, from each qubit's `reading_effects`."""
    chances, side = density, 2 ** len(effects)
    for effect in effects:
        side //= 2
        blocks = chances.reshape(-1, 2, side, 2, side).transpose(0, 3, 1, 2, 4)
        chances = effect.astype(density.dtype).reshape(2, 4) @ blocks.reshape(-1, 4, side**2)
    return np.maximum(chances.real.ravel(), 0)


def _superoperators(
    operations: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid]
) -> Iterator[cirq.Operation]:
    """Yield sum_k K_k (x) conj(K_k) for each operation; for a wide unitary, its two factors."""
    rows = {qubit: cirq.LineQubit(place) for place, qubit in enumerate(qubits)}
    # Each entry keeps its gate alive, so that no other can take its id.
    known: dict[int, tuple[cirq.Gate | None, list[cirq.Gate]]] = {}
    for whole in operations:
        for op in fused([whole], {}) if len(whole.qubits) > 2 or whole.gate is None else [whole]:
            if not op.qubits:
                continue
            if id(op.gate) not in known:
                known[id(op.gate)] = op.gate, _factors(np.array(cirq.kraus(op)))
            left = [rows[qubit] for qubit in op.qubits]
            right, gates = [qubit + len(qubits) for qubit in left], known[id(op.gate)][1]
            sides = [left + right] if len(gates) == 1 else [left, right]
            yield from (gate.on(*side) for gate, side in zip(gates, sides, strict=True))


def _factors(kraus: Array) -> list[cirq.Gate]:
    if len(kraus) == 1 and kraus.shape[1] > 4:
        matrices = [kraus[0], kraus[0].conj()]
    else:
        matrices = [np.einsum("kab,kcd->acbd", kraus, kraus.conj()).reshape(kraus[0].size, -1)]
    return [cirq.MatrixGate(matrix, unitary_check=False) for matrix in matrices]
