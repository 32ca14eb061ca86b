"""Google's virtual processors and their calibration data."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import cirq
import networkx
import numpy as np

from lncg_fermion.support.errors import TooLargeError, check_choice
from lncg_fermion.support.extras import import_extra

_ALIASES = {"willow": "willow_pink"}


@dataclass(frozen=True, eq=False)
class Processor:
    """A device, its noise properties, and its grid with an ``error`` on each qubit and coupler.

    A coupler's error is that of one CNOT, which takes two native gates on Sycamore.
    """

    name: str
    device: Any
    properties: Any
    gateset: cirq.CompilationTargetGateset
    grid: networkx.Graph

    @property
    def typical_error(self) -> float:
        """The median error of a CNOT."""
        return float(np.median([error for *_, error in self.grid.edges(data="error")]))

    def require_qubits(self, count: int) -> None:
        """Refuse more qubits than the device has."""
        if count > len(self.grid):
            raise TooLargeError(
                f"the circuit needs {count:,} qubits and {self.name} has {len(self.grid)}; "
                "pick fewer vertices"
            )

    def error_sum(self, circuit: cirq.AbstractCircuit) -> float:
        """Return the calibrated Pauli errors of a compiled circuit's gates, added up."""
        errors = self.properties.gate_pauli_errors
        return sum(
            errors.get(cirq.OpIdentifier(type(op.gate), *op.qubits), 0.0)
            for op in circuit.all_operations()
        )


def load_processor(name: str) -> Processor:
    """Return the virtual processor of this name."""
    engine = import_extra("cirq_google", "google").engine
    check_choice("device", name, [*_ALIASES, *engine.list_virtual_processors()])
    return _load(engine, _ALIASES.get(name, name))


@cache
def _load(engine: Any, name: str) -> Processor:
    device = engine.create_device_from_processor_id(name)
    properties = engine.load_device_noise_properties(name)
    errors = properties.gate_pauli_errors
    has_cz = any(key.gate_type is cirq.CZPowGate for key in errors)
    native, uses = (cirq.CZPowGate, 1) if has_cz else (cirq.ISwapPowGate, 2)
    grid = networkx.Graph()
    for a, b in sorted(sorted(pair) for pair in device.metadata.qubit_pairs):
        if (key := cirq.OpIdentifier(native, a, b)) in errors:
            grid.add_edge(a, b, error=uses * errors[key])
    for qubit, data in grid.nodes(data=True):
        one_qubit = errors[cirq.OpIdentifier(cirq.PhasedXZGate, qubit)]
        # A qubit is read once, but has a gate beside every CNOT.
        data["error"] = one_qubit + float(np.mean(properties.readout_errors[qubit])) / 20
    gateset = cirq.CZTargetGateset() if has_cz else cirq.SqrtIswapTargetGateset()
    return Processor(name, device, properties, gateset, grid)
