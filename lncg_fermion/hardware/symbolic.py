"""Compiling a circuit whose symbols stay open, so that a processor can sweep them.

Each gate with symbols is decomposed until they stand only in turns about Z. The fixed gates between
those turns are compiled as usual, stage by stage.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import cirq
import sympy

from lncg_fermion.hardware.synthesis import native
from lncg_fermion.support.errors import InputError


def symbols_in_z(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    """Yield the same circuit, in which no gate on one or two qubits but Z**t has symbols."""
    for op in operations:
        gate, qubits = op.gate, op.qubits
        if len(qubits) > 2 or not cirq.is_parameterized(op):
            yield op
        elif isinstance(gate, cirq.XPowGate | cirq.YPowGate):
            turn = (cirq.H if isinstance(gate, cirq.XPowGate) else cirq.X**0.5).on(*qubits)
            yield from [turn, cirq.Z(*qubits) ** gate.exponent, turn**-1]
        elif isinstance(gate, cirq.ZPowGate):
            yield cirq.Z(*qubits) ** gate.exponent
        elif isinstance(gate, cirq.ZZPowGate):
            yield from [cirq.CNOT(*qubits), cirq.Z(qubits[1]) ** gate.exponent, cirq.CNOT(*qubits)]
        elif isinstance(gate, cirq.CZPowGate):
            half = gate.exponent / 2
            yield from symbols_in_z([*(cirq.Z**half).on_each(qubits), cirq.ZZ(*qubits) ** -half])
        elif (pieces := cirq.decompose_once(op, None)) is not None:
            yield from symbols_in_z(pieces)
        elif qubits:
            raise InputError(
                f"{op!s:.80} can't be compiled with its symbols open, since it has no "
                "decomposition; write it in Cirq's own gates"
            )


def native_with_symbols(operations: Iterable[cirq.Operation], gate: cirq.Gate) -> cirq.Circuit:
    """Return `native` for a preparation with symbols. They get moments of their own."""
    # A qubit's stage counts the moments of symbols in its past.
    stages: dict[cirq.Qid, int] = {}
    fixed: dict[int, list[cirq.Operation]] = {0: []}
    turns: dict[int, list[cirq.Operation]] = {}
    for op in symbols_in_z(operations):
        stage = max((stages.get(qubit, 0) for qubit in op.qubits), default=0)
        if cirq.is_parameterized(op):
            # A processor takes sums and products of symbols and numbers, but no pi.
            z = sympy.expand(sympy.N(op.gate.exponent))
            turn = cirq.PhasedXZGate(x_exponent=0, z_exponent=z, axis_phase_exponent=0)
            turns.setdefault(stage, []).append(turn.on(*op.qubits))
            stage += 1
        else:
            fixed.setdefault(stage, []).append(op)
        stages |= dict.fromkeys(op.qubits, stage)
    moments = list[cirq.Moment]()
    for stage in range(len(turns) + 1):
        moments += native(fixed.get(stage, ()), gate, prepares=stage == 0)
        moments += [cirq.Moment(turns[stage])] if stage in turns else []
    return cirq.Circuit.from_moments(*moments)


def finished(
    circuit: cirq.Circuit, change: Callable[[cirq.Circuit, bool], cirq.Circuit]
) -> cirq.Circuit:
    """Change each fixed stage of `native_with_symbols`, and merge the turns into earlier gates.

    ``change`` takes a stage, and whether it is the first.
    """
    moments: list[dict[tuple[cirq.Qid, ...], cirq.Gate]] = []
    for has_symbols, stage in groupby(circuit, cirq.is_parameterized):
        part = cirq.Circuit.from_moments(*stage)
        for moment in part if has_symbols else change(part, not moments):
            gates = {op.qubits: op.gate for op in moment if op.gate is not None}
            if has_symbols:
                gates = {at: x for at, x in gates.items() if not _merge(moments, at, x)}
            moments.append(gates)
    filled = ([gate.on(*at) for at, gate in gates.items()] for gates in moments if gates)
    return cirq.Circuit.from_moments(*filled)


def _merge(
    moments: list[dict[tuple[cirq.Qid, ...], cirq.Gate]], at: tuple[cirq.Qid, ...], turn: cirq.Gate
) -> bool:
    """Add a turn about Z to the last gate on its qubit alone, and return whether there is one.

    A turn commutes with the CZ gates in between.
    """
    for gates in reversed(moments):
        if isinstance(last := gates.get(at), cirq.PhasedXZGate):
            gates[at] = last.with_z_exponent(last.z_exponent + turn.z_exponent)
            return True
        if any(at[0] in qubits and gate != cirq.CZ for qubits, gate in gates.items()):
            break
    return False
