"""A device whose errors are all larger or smaller by one factor."""

from __future__ import annotations

import math
from dataclasses import replace

import cirq

from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.loading import DeviceLike, load_processor
from lncg_fermion.support.errors import InputError, check_number

# Cirq divides by decay times and by their inverses, so no decay is this time.
_LONGEST_NS = 1e30
# If a qubit's two readout errors added up to 1, no correction could undo them.
_MOST_MISREAD = 0.99
_ANGLES = ("theta", "zeta", "chi", "gamma", "phi")


def scaled_device(device: DeviceLike, factor: float) -> Processor:
    """Make a device with each error rate times ``factor``, to see what a better or worse one gives.

    The factor multiplies the gates' Pauli errors, the rates of decay and dephasing, and the
    readout errors. The angles of coherent errors grow by its root, since their error is their
    square. No error grows beyond pure noise. Circuits stay on the qubits that they would have on
    ``device``, so that only the noise differs.

    Args:
        device: The name of a virtual processor, such as ``"willow"``, or any other device that
            `solve` takes. It needs a calibration.
        factor: At least 0. With 0 the device has no noise, and with 1 it has its own.

    Returns:
        A device for ``device=``, here or anywhere else. A job stores it.
    """
    processor, factor = load_processor(device), check_number("factor", factor)
    if (old := processor.properties) is None:
        raise InputError(f"the device {processor.name} has no calibration, so no errors to scale")

    def shortened(times: dict[cirq.Qid, float]) -> dict[cirq.Qid, float]:
        return {
            q: min(t / factor, _LONGEST_NS) if factor else _LONGEST_NS for q, t in times.items()
        }

    def misread(zero: float, one: float) -> list[float]:
        most = max(_MOST_MISREAD / (zero + one), 1.0) if zero + one else factor
        return [min(factor, most) * zero, min(factor, most) * one]

    def coherent(gate: cirq.PhasedFSimGate) -> cirq.PhasedFSimGate:
        return cirq.PhasedFSimGate(*(math.sqrt(factor) * getattr(gate, x) for x in _ANGLES))

    properties = replace(
        old,
        t1_ns=shortened(old.t1_ns),
        tphi_ns=shortened(old.tphi_ns),
        readout_errors={qubit: misread(*pair) for qubit, pair in old.readout_errors.items()},
        gate_pauli_errors={
            gate: min(factor * error, 1 - 4.0 ** -len(gate.qubits))
            for gate, error in old.gate_pauli_errors.items()
        },
        fsim_errors={gate: coherent(error) for gate, error in old.fsim_errors.items()},
    )
    name = f"{processor.name} (errors x {factor:g})"
    return replace(processor, name=name, properties=properties, scale=factor * processor.scale)
