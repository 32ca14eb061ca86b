"""A processor: its couplers, its native gate, and its calibration if there is one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import cirq
import networkx
import numpy as np

from lncg_fermion.hardware.layouts import grid_qubit, qubit_name
from lncg_fermion.support.errors import InputError, TooLargeError

# A qubit or a coupler with a higher error than this is broken.
_BROKEN = 0.25
# The errors by which circuits are placed where a calibration gives none. Willow's are about these.
_NOMINAL_QUBIT, _NOMINAL_COUPLER = 1e-3, 4e-3
_BLIND = "the device has no calibration, so placement is blind to its errors"


@dataclass(frozen=True, eq=False, repr=False)
class Processor:
    """What is known of a device.

    Attributes:
        name: For reports.
        gate: The two-qubit gate that circuits are compiled to: CZ, or the root of iSWAP.
        grid: The usable qubits and couplers, each with its ``error`` for one CNOT's time. A CNOT
            takes two native gates on Sycamore.
        properties: Google's noise properties; None if there is no calibration.
        device: Validates circuits; None if only the calibration is known.
        calibrated: When the calibration was taken, if that is known.
        assumptions: Notices of what is assumed for metrics that the calibration lacks.
        scale: How many times the errors of ``properties`` exceed those of ``grid``, which keeps
            those by which circuits were placed before `scaled_device`.
    """

    name: str
    gate: cirq.Gate
    grid: networkx.Graph
    properties: Any = None
    device: Any = None
    calibrated: str | None = None
    assumptions: tuple[str, ...] = ()
    scale: float = 1.0

    def __repr__(self) -> str:
        return f"<device {self.name}: {len(self.grid)} qubits, {self.grid.size()} couplers>"

    @classmethod
    def of(
        cls, name: str, gate: cirq.Gate, pairs: Iterable[Any], properties: Any, **facts: Any
    ) -> "Processor":
        """Return the processor on those couplers that work, by the calibration."""
        uses, grid = 1 if gate == cirq.CZ else 2, networkx.Graph()
        for a, b in sorted(map(sorted, pairs)):
            if not (isinstance(a, cirq.GridQubit) and isinstance(b, cirq.GridQubit)):
                raise InputError(f"a device's qubits must be cirq.GridQubit, not {a!r}")
            error, ends = _NOMINAL_COUPLER, [_NOMINAL_QUBIT] * 2
            if properties is not None:
                error = properties.gate_pauli_errors.get(cirq.OpIdentifier(type(gate), a, b), 1)
                ends = [_qubit_error(properties, qubit, uses, gate) for qubit in (a, b)]
            if all(value < _BROKEN for value in (error, *ends)):
                grid.add_edge(a, b, error=uses * error or _NOMINAL_COUPLER)
                grid.nodes[a]["error"], grid.nodes[b]["error"] = ends
        if not grid:
            raise InputError(f"the device {name} has no coupler that works")
        return cls(name, gate, grid, properties, **facts)

    @property
    def notices(self) -> tuple[str, ...]:
        """What isn't known of the device's errors."""
        return self.assumptions or ((_BLIND,) if self.properties is None else ())

    @property
    def typical_error(self) -> float:
        """The median error of a CNOT."""
        return self.scale * float(np.median([error for *_, error in self.grid.edges(data="error")]))

    def without(self, qubits: Iterable[Any]) -> "Processor":
        """Return the processor with these qubits left out."""
        return _without(self, frozenset(map(grid_qubit, qubits)))

    def with_even_readout(self) -> "Processor":
        """Return the processor whose qubits misread a 0 and a 1 with the mean of both chances."""
        if self.properties is None:
            return self
        rates = {q: [sum(pair) / 2] * 2 for q, pair in self.properties.readout_errors.items()}
        return replace(self, properties=replace(self.properties, readout_errors=rates))

    def require_qubits(self, count: int) -> None:
        """Refuse more qubits than the device has in one piece."""
        if count > (most := max(map(len, networkx.connected_components(self.grid)), default=0)):
            raise TooLargeError(
                f"the circuit needs {count:,} qubits and {self.name} has {most}; "
                "pick fewer vertices"
            )

    def validate(self, circuit: cirq.AbstractCircuit) -> None:
        """Refuse a compiled circuit that the device doesn't accept."""
        try:
            if self.device is not None:
                self.device.validate_circuit(circuit)
        except ValueError as error:
            raise InputError(f"{self.name} refuses the compiled circuit: {error!s:.200}") from None

    def readout_errors(self, qubits: Iterable[cirq.Qid]) -> list[Any]:
        """Return each qubit's calibrated chances of misreading a 0 and a 1."""
        rates = {} if self.properties is None else self.properties.readout_errors
        return [rates.get(qubit, (0.0, 0.0)) for qubit in qubits]

    def error_sum(self, circuit: cirq.AbstractCircuit) -> float:
        """Return the Pauli errors of a compiled circuit's gates and idle times, added up.

        A qubit that no gate has touched yet is in its ground state, and doesn't decay.
        """
        if (properties := self.properties) is None:
            return 0.0
        total, rates = 0.0, dict[cirq.Qid, float]()
        for moment in circuit:
            gates = [op for op in moment if not cirq.is_measurement(op)]
            time = max((gate_time(properties, op.gate) for op in gates), default=0.0)
            rates |= {q: _decay_rate(properties, q) for op in gates for q in op.qubits}
            total += time * sum(rates.values())
            for op in gates:
                key = cirq.OpIdentifier(type(op.gate), *op.qubits)
                decay = time * sum(rates[qubit] for qubit in op.qubits)
                total += max(properties.gate_pauli_errors.get(key, 0.0) - decay, 0.0)
        return total


def gate_time(properties: Any, gate: Any) -> float:
    """Return a gate's duration in nanoseconds, as Google's noise model takes it."""
    return next((t for kind, t in properties.gate_times_ns.items() if isinstance(gate, kind)), 0.0)


def _decay_rate(properties: Any, qubit: cirq.Qid) -> float:
    """Return an idle qubit's Pauli error for each nanosecond."""
    times = (properties.t1_ns.get(qubit, np.inf), properties.tphi_ns.get(qubit, np.inf))
    return sum(0.5 / time if time > 0 else np.inf for time in times)


def _qubit_error(properties: Any, qubit: cirq.Qid, uses: int, gate: cirq.Gate) -> float:
    """Return what a qubit suffers in one CNOT's time. It is read only once, so that counts less."""
    misread = float(np.mean(properties.readout_errors.get(qubit, 0.0)))
    is_known = qubit in properties.t1_ns and qubit in properties.tphi_ns
    if not misread < _BROKEN or (properties.t1_ns and not is_known):
        return np.inf
    own = properties.gate_pauli_errors.get(cirq.OpIdentifier(cirq.PhasedXZGate, qubit), 0.0)
    return own + uses * gate_time(properties, gate) * _decay_rate(properties, qubit) + misread / 20


@lru_cache(maxsize=16)
def _without(processor: Processor, qubits: frozenset[cirq.GridQubit]) -> Processor:
    if not qubits:
        return processor
    gates = getattr(processor.properties, "gate_pauli_errors", ())
    known = {*processor.grid, *getattr(processor.properties, "readout_errors", ())}
    known |= {qubit for gate in gates for qubit in gate.qubits}
    if processor.device is not None:
        known |= processor.device.metadata.qubit_set
    if unknown := sorted(qubits - known):
        raise InputError(f"{processor.name} has no qubit {qubit_name(unknown[0])} to leave out")
    grid = processor.grid.copy()
    grid.remove_nodes_from(qubits)
    return replace(processor, grid=grid)
