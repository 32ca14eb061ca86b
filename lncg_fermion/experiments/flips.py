"""Twirled readout: patterns of flips just before the measurement, which the analysis undoes.

A readout error depends on the state: a 1 decays, and a bit leaks into its neighbour. That can fake
correlations. Averaged over random patterns of flips, any such error becomes a flip of some bits
that doesn't depend on the state.

So each setting's shots are spread over the rows of a Hadamard matrix, in which every two qubits
take all four signs equally often. That cancels the parts of an error that lie on one or two qubits
exactly. The matrices are Paley's, in which no product of three or four columns is constant, so the
next parts show as scatter between the circuits. In Sylvester's matrices some would hide as a bias.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count

import cirq
import numpy as np
from sympy import isprime

from lncg_fermion.experiments.series import (
    SETTING,
    TWIN,
    Samples,
    SharedPrefixCircuits,
    Slot,
    by_setting,
)
from lncg_fermion.hardware.synthesis import phased_xz
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.shot_sources import measured_qubits
from lncg_fermion.support.arrays import Array

# Fewer circuits than this tell too little about their scatter.
FEWEST_PATTERNS = 12
# To balance q qubits takes more than q patterns. So a wider register is balanced in blocks of this
# many qubits, and each block takes the patterns in a random order of its own.
_BLOCK = 23


@cache
def pattern_count(qubits: int, twirls: int | None) -> int:
    """Return each setting's number of patterns, which its twirls can share evenly."""
    fewest, step = max(FEWEST_PATTERNS, min(qubits, _BLOCK) + 1), math.lcm(4, twirls or 1)
    return next(size for size in count(step, step) if size >= fewest and isprime(size - 1))


def balanced_patterns(size: int, qubits: int, rng: np.random.Generator) -> Array:
    """Return bits of shape (size, qubits), for a `pattern_count`. Each row is uniformly random."""
    prime, blocks = size - 1, []
    is_square = np.isin(np.arange(prime), np.arange(prime) ** 2 % prime)
    for first in range(0, qubits, _BLOCK):
        shifts = rng.choice(prime, min(qubits - first, _BLOCK), replace=False)
        rows = is_square[(np.arange(prime)[:, None] + shifts) % prime]
        blocks.append(rng.permutation(np.vstack([rows, np.zeros_like(rows[0])])))
    return np.hstack(blocks) ^ rng.integers(2, size=qubits)


def are_balanced(samples: Samples) -> bool:
    """Return whether every setting has counts for a whole set of `balanced_patterns`."""
    for slots in by_setting(samples):
        if len(slots) < FEWEST_PATTERNS or not all(slot.flips for slot in slots):
            return False
        signs = 1 - 2 * np.array([slot.is_flipped for slot in slots])
        for first in range(0, signs.shape[1], _BLOCK):
            block = np.column_stack([np.ones(len(slots)), signs[:, first : first + _BLOCK]])
            if np.triu(block.T @ block, 1).any():
                return False
    return True


def opposite_patterns(size: int, qubits: int, rng: np.random.Generator) -> Array:
    """Return bits of shape (size, qubits), in which each random row is followed by its opposite."""
    return (rng.integers(2, size=(size // 2, 1, qubits)) ^ np.array([[0], [1]])).reshape(size, -1)


def flipped_slots(
    task: Task, slots: Sequence[Slot], qubits: int, only_two: bool = False
) -> dict[Slot, list[Slot]]:
    """Return the circuits that share each slot's shots. Only settings get flips.

    With ``only_two``, a slot gets one pattern and its opposite, which can witness nothing.
    """
    rng, twirls = task.rng("flips"), task.options.twirls or 1
    size = 2 * twirls if only_two else pattern_count(qubits, twirls)
    draw = opposite_patterns if only_two else balanced_patterns
    numbers = sorted({slot.number for slot in slots if slot.kind == SETTING})
    patterns = {k: np.split(draw(size, qubits, rng), twirls) for k in numbers}

    def spread(slot: Slot) -> Iterator[Slot]:
        own = patterns[slot.number][slot.twirl]
        each, left_over = divmod(slot.shots, len(own))
        for k, flips in enumerate(own[: slot.shots]):
            shots, kind = each + (k < left_over), TWIN if k else SETTING
            yield slot._replace(kind=kind, shots=shots, flips=as_digits(flips), pattern=k)

    return {slot: list(spread(slot)) if slot.kind == SETTING else [slot] for slot in slots}


def with_flips(
    task: Task, series: Sequence[SharedPrefixCircuits], qubits: int, only_two: bool = False
) -> list[SharedPrefixCircuits]:
    """Spread each setting's shots over its patterns of flips."""
    parts = flipped_slots(
        task, [slot for each in series for slot in each.endings], qubits, only_two
    )
    is_compiled, spread = task.options.device is not None, []
    for each in series:
        endings: dict[Slot, cirq.Circuit] = {}
        for slot, ending in each.endings.items():
            is_setting = slot.kind == SETTING
            endings |= flipped(ending, parts[slot], is_compiled) if is_setting else {slot: ending}
        spread.append(SharedPrefixCircuits(each.shared, endings))
    return spread


def as_digits(flips: Array) -> str:
    """Return a pattern as a `Slot` holds it."""
    return (flips.astype(np.uint8) + ord("0")).tobytes().decode()


def flipped(
    ending: cirq.Circuit, slots: Sequence[Slot], is_compiled: bool
) -> dict[Slot, cirq.Circuit]:
    """Return a circuit with each slot's flips before its measurement.

    In a compiled circuit they merge into the last one-qubit gates, and so add next to no noise.
    """
    *moments, reading = ending.moments
    can_merge = is_compiled and moments and all(len(op.qubits) == 1 for op in moments[-1])
    plain = {op.qubits[0]: op for op in moments.pop()} if can_merge else {}

    def with_flip(qubit: cirq.Qid) -> cirq.Operation | None:
        if not is_compiled:
            return cirq.X(qubit)
        gate = phased_xz(cirq.unitary(cirq.X) @ cirq.unitary(plain.get(qubit, cirq.I)))
        return None if gate is None else gate.on(qubit)

    changed, circuits = {qubit: with_flip(qubit) for qubit in measured_qubits(ending)}, {}
    for slot in slots:
        chosen = {q: changed[q] for q, flips in zip(changed, slot.is_flipped, strict=True) if flips}
        last = cirq.Moment.from_ops(*(op for op in (plain | chosen).values() if op is not None))
        circuits[slot] = cirq.Circuit.from_moments(*moments, *([last] if last else []), reading)
    return circuits
