"""Changes to a compiled circuit that leave its unitary alone: twirling and decoupling."""

import cirq
import numpy as np
from cirq.transformers.gauge_compiling import CZGaugeTransformer, SqrtISWAPGaugeTransformer

from lncg_fermion.hardware.synthesis import gauged, phased_xz


def twirled(
    circuit: cirq.Circuit, gate: cirq.Gate, rng: np.random.Generator, *, prepares: bool
) -> cirq.Circuit:
    """Put each two-qubit ``gate`` in a random gauge, which merges into the gates beside it."""
    transformer = CZGaugeTransformer if gate == cirq.CZ else SqrtISWAPGaugeTransformer
    select = transformer.gauge_selector
    return gauged(circuit, lambda: select(rng).sample(gate, rng), prepares=prepares)


def decoupled(circuit: cirq.Circuit) -> cirq.Circuit:
    """Fill the one-qubit moments in which a qubit idles with Cirq's XY4 sequence."""
    if not circuit:
        return circuit

    def calibrated(op: cirq.Operation) -> cirq.OP_TREE:
        if len(op.qubits) == 2 or isinstance(op.gate, cirq.PhasedXZGate):
            return op
        return [] if (gate := phased_xz(cirq.unitary(op))) is None else gate.on(*op.qubits)

    moments = cirq.add_dynamical_decoupling(circuit)
    return cirq.Circuit.from_moments(*(cirq.Moment(map(calibrated, each)) for each in moments))
