"""The stretch of a Jordan-Wigner circuit that can be simulated with one qubit less a vertex.

The package's gates keep each vertex's parity. So if every vertex is even where a stretch of them
begins, the same gates in the even encoding give the same state, from 2^m times fewer amplitudes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import cirq
import numpy as np

from lncg_fermion.circuits.term_gates import in_even_encoding, jordan_wigner_modes
from lncg_fermion.operators.encodings import parity_states
from lncg_fermion.support.arrays import Array

# The largest chance of an odd vertex that is only single precision's rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class EvenStretch:
    """Moments ``first`` to ``end`` of a circuit whose qubits are, in order, vertices of n each."""

    first: int
    end: int
    n: int

    def moments(self, circuit: cirq.AbstractCircuit) -> list[list[cirq.Operation]]:
        """Return the stretch's operations in the even encoding, on all but the first qubits."""
        return [
            [in_even_encoding(op.gate).on(*self.kept(op.qubits)) for op in moment]
            for moment in circuit.moments[self.first : self.end]
        ]

    def kept(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Qid]:
        """Return the qubits of some vertices, without the first of each."""
        return [qubit for place, qubit in enumerate(qubits) if place % self.n]

    def reduced(self, state: Array) -> Array | None:
        """Return a Jordan-Wigner state in the even encoding, or None if a vertex may be odd."""
        places, rest = self._places(len(state).bit_length() - 1), state.copy()
        rest[places] = 0
        return state[places] if np.vdot(rest, rest).real < _ROUNDING else None

    def expanded(self, state: Array, qubits: int) -> Array:
        """Return an even state in the Jordan-Wigner encoding, which has so many qubits."""
        whole = np.zeros(1 << qubits, dtype=state.dtype)
        whole[self._places(qubits)] = state
        return whole

    def _places(self, qubits: int) -> Array:
        places = np.zeros(1, dtype=int)
        for _ in range(qubits // self.n):
            places = (places[:, None] << self.n | parity_states(self.n, 0)).ravel()
        return places


def even_stretch(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> EvenStretch | None:
    """Return the longest run of moments that hold only such gates on whole vertices, if any."""
    places = {qubit: place for place, qubit in enumerate(qubits)}

    def modes(op: cirq.Operation) -> int:
        """Return the n of a gate's vertices, or 0 if it doesn't qualify."""
        n = jordan_wigner_modes(op.gate)
        if not n or len(qubits) % n:
            return 0
        at = np.array([places[qubit] for qubit in op.qubits]).reshape(-1, n)
        return n if (at == at[:, :1] // n * n + np.arange(n)).all() else 0

    def shared_modes(number: int) -> int:
        found = set(map(modes, circuit.moments[number]))
        return found.pop() if len(found) == 1 else 0

    runs = [(list(run), n) for n, run in groupby(range(len(circuit)), shared_modes) if n]
    numbers, n = max(runs, key=lambda run: len(run[0]), default=([], 0))
    return EvenStretch(numbers[0], numbers[-1] + 1, n) if numbers else None
