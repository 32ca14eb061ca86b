"""Running unitary circuits on qsim, with whole edges as gates."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, Literal

import cirq
import numpy as np
import qsimcirq

from lncg_fermion.simulation.capacity import require_simulable
from lncg_fermion.simulation.even_subspace import even_stretch
from lncg_fermion.simulation.gate_matrices import (
    WIDEST_CONTROLLED,
    WIDEST_GATE,
    Matrix,
    matrices_of,
)
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.machine import available_cores
from lncg_fermion.support.progress import track

# Below this, threads cost more than they save.
_THREADED_QUBITS = 14
# Up to this size, handing over a six-qubit matrix takes longer than applying an edge in pieces.
_SMALL_STATE_QUBITS = 14
# A long circuit runs in pieces of about this many amplitude updates, to move the progress bar.
_PIECE_WORK = 2**28
# The process in which qsim has started its threads, if there is one.
_THREADED_PROCESS: set[int] = set()


@dataclass(frozen=True)
class Simulation:
    """What qsim held while it ran a preparation.

    Attributes:
        form: One state vector, a density matrix, or a noisy vector for each shot.
        qubits: Those of the state, ancillas included.
        moments: Those of the circuit, if some ran in the even subspace.
        even_moments: How many did.
        even_qubits: The qubits that held that subspace.
    """

    form: Literal["vector", "density", "trajectories"]
    qubits: int
    moments: int = 0
    even_moments: int = 0
    even_qubits: int = 0

    @property
    def is_pure(self) -> bool:
        """Whether the state is one vector."""
        return self.form == "vector"


def final_state(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid] | None = None) -> Array:
    """Simulate a circuit on qsim, in single precision and on all cores.

    Each `EdgeGate` is applied as one matrix, or as a few in its eigenbasis. Where the package's
    Jordan-Wigner gates act on a state whose vertices are all even, qsim holds only that subspace.

    Args:
        circuit: A circuit without measurements, channels or open parameters.
        qubits: The order of the qubits in the vector, the most significant first. By default the
            circuit's qubits are sorted.

    Returns:
        The state vector, with 2^qubits complex entries.
    """
    return run_unitary(circuit, sorted(circuit.all_qubits()) if qubits is None else list(qubits))[0]


def run_unitary(circuit: cirq.AbstractCircuit, order: list[cirq.Qid]) -> tuple[Array, Simulation]:
    """Return the `final_state`, and how it was simulated."""
    require_simulable(len(order), "use the even encoding or fewer vertices")
    if not all(cirq.has_unitary(op) for op in circuit.all_operations()):
        raise InputError("the circuit must have no measurements, noise or unresolved parameters")
    stretch, moments = even_stretch(circuit, order), circuit.moments
    whole = Simulation("vector", len(order))
    if stretch is None:
        return _run(moments, order, None), whole
    state = _run(moments[: stretch.first], order, None)
    if (even := stretch.reduced(state)) is None:
        return _run(moments[stretch.first :], order, state), whole
    kept = stretch.kept(order)
    state = stretch.expanded(_run(stretch.moments(circuit), kept, even), len(order))
    return _run(moments[stretch.end :], order, state), replace(
        whole, moments=len(moments), even_moments=stretch.end - stretch.first, even_qubits=len(kept)
    )


def _run(moments: Sequence[Any], qubits: Sequence[cirq.Qid], state: Array | None) -> Array:
    """Apply moments to ``state``, or to all zeros, piece by piece."""
    gates = sum(map(len, moments))
    length = max(len(moments) * min(_PIECE_WORK >> len(qubits), 2000) // max(gates, 1), 4)
    for first in track(range(0, len(moments), length), "simulating"):
        state = simulate(chain(*moments[first : first + length]), qubits, state)
    return simulate([], qubits, None) if state is None else state


def simulate(
    operations: Iterable[cirq.Operation],
    qubits: Sequence[cirq.Qid],
    state: Array | None,
    known: dict[Any, Array] | None = None,
) -> Array:
    """Return the vector after applying gates to ``state``, or to all zeros.

    ``known`` is a cache of the gates' matrices.
    """
    places = {qubit: place for place, qubit in enumerate(qubits)}
    widest_edge = WIDEST_CONTROLLED if len(places) <= _SMALL_STATE_QUBITS else WIDEST_GATE
    matrices = matrices_of(operations, {} if known is None else known, widest_edge)
    for is_wide, run in groupby(matrices, lambda matrix: len(matrix.qubits) > WIDEST_GATE):
        if not is_wide:
            state = _on_qsim(run, places, state)
            continue
        tensor = (_on_qsim([], places, None) if state is None else state).reshape(
            (2,) * len(places)
        )
        for own, entries, *_ in run:
            gate = entries.astype(np.complex64).reshape((2, 2) * len(own))
            tensor = cirq.targeted_left_multiply(gate, tensor, [places[qubit] for qubit in own])
        state = np.ascontiguousarray(tensor).ravel()
    return _on_qsim([], places, None) if state is None else state


def _on_qsim(matrices: Iterable[Matrix], places: dict[cirq.Qid, int], state: Array | None) -> Array:
    """Hand matrices to qsim's own bindings. Its Cirq interface copies them entry by entry.

    qsim takes gates in the order of their times, and counts qubits from the least significant.
    """
    busy_until, timed = [0] * len(places), []
    for matrix in matrices:
        numbers = [len(places) - 1 - places[qubit] for qubit in (*matrix.qubits, *matrix.controls)]
        time = max(busy_until[number] for number in numbers)
        for number in numbers:
            busy_until[number] = time + 1
        timed.append((time, numbers, matrix))
    circuit = qsimcirq.qsim.Circuit()
    circuit.num_qubits = len(places)
    for time, numbers, (targets, entries, _, values) in sorted(timed, key=itemgetter(0)):
        flat = np.ascontiguousarray(entries, dtype=complex).view(float).ravel().tolist()
        qsimcirq.qsim.add_matrix_gate(time, numbers[: len(targets)], flat, circuit)
        if values:
            qsimcirq.qsim.control_last_gate(numbers[len(targets) :], values, circuit)
    options = qsimcirq.QSimOptions(max_fused_gate_size=4, cpu_threads=_threads(len(places)))
    first = 0 if state is None else state.view(np.float32)
    settings = options.as_dict() | {"c": circuit, "s": 0}
    return qsimcirq.qsim.qsim_simulate_fullstate(settings, first).view(np.complex64)


def _threads(qubits: int) -> int:
    """Return how many threads qsim may use.

    A forked child inherits GNU OpenMP's record of its parent's threads, but not the threads, and
    would wait for them forever. So it gets only its own.
    """
    if qubits < _THREADED_QUBITS or _THREADED_PROCESS - {os.getpid()}:
        return 1
    _THREADED_PROCESS.add(os.getpid())
    return available_cores()
