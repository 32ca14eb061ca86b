"""The state of any preparation: with ancillas, channels, measurements and classical control."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cirq
import numpy as np

from lncg_fermion.simulation.capacity import require_simulable
from lncg_fermion.simulation.densities import evolve_density
from lncg_fermion.simulation.qsim_runner import Simulation, run_unitary
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError, TooLargeError
from lncg_fermion.support.machine import require_memory

_WIDEST_CHANNEL = 5


@dataclass(frozen=True, eq=False)
class Simulable:
    """A circuit of gates and channels alone, and its qubits: those that are read, then ancillas."""

    circuit: cirq.Circuit
    qubits: list[cirq.Qid]
    is_pure: bool

    @classmethod
    def of(cls, circuit: cirq.AbstractCircuit, read: Sequence[cirq.Qid]) -> "Simulable":
        """Rewrite a circuit without changing the state that it leaves on the ``read`` qubits."""
        if cirq.is_parameterized(circuit):
            raise InputError("the circuit must have no unresolved parameters")
        plain = circuit.unfreeze(copy=False)
        if not (is_pure := _is_unitary(plain)):
            plain = _with_plain_measurements(unrolled(plain))
            if any(cirq.control_keys(op) for op in plain.all_operations()):
                plain = cirq.defer_measurements(plain)
            plain = cirq.Circuit(_without_readings(plain, read))
            is_pure = _is_unitary(plain)
        return cls(plain, [*read, *sorted(plain.all_qubits() - set(read))], is_pure)

    def check_exact(self) -> None:
        """Refuse a state that doesn't fit."""
        advice = "use fewer qubits" if self.is_pure else "noise doubles the qubits; take shots"
        require_simulable(len(self.qubits) * (1 if self.is_pure else 2), advice)

    def run(self) -> tuple[Array, Simulation]:
        """Return the state vector or else the flat density matrix, and how it was simulated."""
        self.check_exact()
        if self.is_pure:
            return run_unitary(self.circuit, self.qubits)
        density = evolve_density(self.circuit.all_operations(), self.qubits, None)
        return density, Simulation("density", len(self.qubits))


def unrolled(circuit: cirq.Circuit) -> cirq.Circuit:
    """Return a circuit without subcircuits, or refuse a loop of unknown length."""
    if not (inner := _subcircuits(circuit)):
        return circuit
    while inner:
        if (op := inner.pop()).repeat_until is not None:
            raise InputError(
                f"the circuit has a loop with repeat_until={op.repeat_until}, whose length isn't "
                "known before it runs; give it a fixed number of repetitions"
            )
        inner += _subcircuits(op.circuit)
    return cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)


def _subcircuits(circuit: cirq.AbstractCircuit) -> list[cirq.CircuitOperation]:
    plain = (op.without_classical_controls().untagged for op in circuit.all_operations())
    return [op for op in plain if isinstance(op, cirq.CircuitOperation)]


def _with_plain_measurements(circuit: cirq.Circuit) -> cirq.Circuit:
    """Turn each measurement of a Pauli string into gates around that of one qubit."""

    def is_pauli(op: cirq.Operation) -> bool:
        return isinstance(op.gate, cirq.PauliMeasurementGate)

    if not any(map(is_pauli, operations := list(circuit.all_operations()))):
        return circuit
    return cirq.Circuit(cirq.decompose_once(op) if is_pauli(op) else op for op in operations)


def _is_unitary(circuit: cirq.Circuit) -> bool:
    return all(cirq.has_unitary(op) for op in circuit.all_operations())


def _without_readings(circuit: cirq.Circuit, read: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
    """Yield the operations, with what each measurement does to the state in its place."""
    last = {qubit: op for op in circuit.all_operations() for qubit in op.qubits}
    used: set[cirq.Qid] = set()
    for op in circuit.all_operations():
        if isinstance(op.gate, cirq.MeasurementGate):
            yield cirq.phase_damp(1).on_each(q for q in op.qubits if q in read or last[q] is not op)
        elif isinstance(op.gate, cirq.StatePreparationChannel):
            yield cirq.reset_each(*(qubit for qubit in op.qubits if qubit in used))
            yield _unitary_to(op.gate.state).on(*op.qubits)
        elif len(op.qubits) > _WIDEST_CHANNEL and not cirq.has_unitary(op):
            raise TooLargeError(
                f"the channel {op.gate!s:.40} acts on {len(op.qubits)} qubits, and at most "
                f"{_WIDEST_CHANNEL} are simulated; pass a sampler"
            )
        else:
            yield op
        used.update(op.qubits)


def _unitary_to(state: Array) -> cirq.Gate:
    """Return the reflection that takes all zeros to ``state``, up to a phase."""
    require_memory(64 * len(state) ** 2, "a state preparation", "call state_marginals instead")
    normal = state * np.exp(-1j * np.angle(state[0]))
    normal[0] += 1
    matrix = np.eye(len(state)) - np.outer(normal, normal.conj()) / normal[0].real
    return cirq.MatrixGate(matrix, unitary_check=False)
