"""The exact energy after any circuit of gates with symbols, and its gradient.

Gates in a row on the same qubits are multiplied into blocks. The energy then comes from the whole
state or, for a wide and shallow circuit, from the light cone of each term.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import cirq
import numpy as np

from lncg_fermion.circuits.gates import Evolution
from lncg_fermion.operators.encodings import PAULIS
from lncg_fermion.simulation.cones.channels import Channel, transfer_matrix
from lncg_fermion.simulation.cones.light_cones import LightCones
from lncg_fermion.support.arrays import Array

# A Hermitian matrix on each tuple of qubit numbers.
Terms = Mapping[tuple[int, ...], Array]
# Wider gates are decomposed, if they can be.
_WIDEST_GATE = 6
# Multiplications for one term's cone, and the most qubits of such a term.
_CONE_BUDGET, _WIDEST_TERM = 3e7, 8
# A gate's matrix is differenced over this step, which leaves an error near 1e-10.
_STEP = 1e-6


class Energy(NamedTuple):
    """A function of the angles: its value alone, and its value with its gradient."""

    value: Callable[[Array], float]
    with_gradient: Callable[[Array], tuple[float, Array]]

    @classmethod
    def of_gradient(cls, function: Callable[[Array], tuple[float, Array]]) -> "Energy":
        """Return the energy of a function that always gives both."""
        return cls(lambda angles: function(angles)[0], function)

    @classmethod
    def of_values(cls, function: Callable[[Array], float], steps: Array | float) -> "Energy":
        """Return the energy whose gradient comes from central differences over these steps."""

        def with_gradient(angles: Array) -> tuple[float, Array]:
            shifts = np.eye(angles.size).reshape(-1, *angles.shape) * steps
            value = function(angles)
            rises = [function(angles + shift) - function(angles - shift) for shift in shifts]
            return value, np.reshape(rises, angles.shape) / (2 * steps)

        return cls(function, with_gradient)


class SymbolicGate:
    """An operation's matrix as a function of the angles, which are the values of ``symbols``."""

    def __init__(self, op: cirq.Operation, symbols: Mapping[str, int]) -> None:
        self.op, self.names = op, sorted(cirq.parameter_names(op))
        self.numbers = [symbols[name] for name in self.names]
        gate = op.gate
        self._spectrum = np.linalg.eigh(gate.generator()) if isinstance(gate, Evolution) else None

    def matrix(self, angles: Array) -> Array:
        """Return the unitary."""
        return self._at(angles[self.numbers])

    def slopes(self, angles: Array) -> Iterator[tuple[int, Array]]:
        """Yield the number of each angle that the gate has, and the matrix's derivative by it."""
        own = angles[self.numbers]
        for number, shift in zip(self.numbers, _STEP * np.eye(len(own)), strict=True):
            yield number, (self._at(own + shift) - self._at(own - shift)) / (2 * _STEP)

    def _at(self, own: Array) -> Array:
        resolver = cirq.ParamResolver(dict(zip(self.names, own.tolist(), strict=True)))
        if self._spectrum is None:
            return cirq.unitary(cirq.resolve_parameters(self.op, resolver))
        levels, states = self._spectrum
        time = float(resolver.value_of(self.op.gate.time))
        return states * np.exp(-1j * time * levels) @ states.conj().T


@dataclass(frozen=True, eq=False)
class _Block:
    """Gates in a row: constant matrices on all of ``qubits``, and symbolic gates on some axes."""

    qubits: tuple[int, ...]
    factors: list[Array | tuple[SymbolicGate, tuple[int, ...]]]

    def matrices(self, angles: Array, with_slopes: bool) -> tuple[Array, dict[int, Array]]:
        """Return the product, and its derivative by each angle that it has."""
        product, slopes = np.eye(2 ** len(self.qubits), dtype=complex), dict[int, Array]()
        for factor in self.factors:
            if not isinstance(factor, tuple):
                product, slopes = factor @ product, {k: factor @ x for k, x in slopes.items()}
                continue
            gate, axes = factor
            matrix = gate.matrix(angles)
            slopes = {k: _applied(matrix, axes, x) for k, x in slopes.items()}
            for k, slope in gate.slopes(angles) if with_slopes else ():
                slopes[k] = slopes.get(k, 0) + _applied(slope, axes, product)
            product = _applied(matrix, axes, product)
        return product, slopes


class SymbolicCircuit:
    """A circuit of gates on numbered ``qubits``, whose angles are the values of ``symbols``."""

    def __init__(
        self, circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], symbols: Sequence[str]
    ) -> None:
        self._operations, self._numbers = list(circuit.all_operations()), _numbered(qubits)
        self.qubits, self._symbols = list(qubits), _numbered(symbols)

    def state_function(self) -> Callable[[Array], Array]:
        """Return the function from the angles to the state vector."""
        blocks = self._blocks(_WIDEST_GATE)
        return lambda angles: self._state(blocks, [x.matrices(angles, False)[0] for x in blocks])

    def fixed_function(self) -> Callable[[Array], Array]:
        """Return the function that applies a circuit without symbols to a state vector."""
        blocks = self._blocks(_WIDEST_GATE)
        matrices = [block.matrices(np.empty(0), False)[0] for block in blocks]
        return lambda state: self._state(blocks, matrices, state)

    def state_energy(self, terms: Terms) -> Energy:
        """Return the mean of the terms in the whole state. The gradient undoes block by block."""
        blocks, state_at = self._blocks(_WIDEST_GATE), self.state_function()

        def times_terms(state: Array) -> Array:
            image = np.zeros_like(state)
            for axes, matrix in terms.items():
                image += _applied(matrix, axes, state)
            return image

        def value(angles: Array) -> float:
            return float(np.vdot(state := state_at(angles), times_terms(state)).real)

        def with_gradient(angles: Array) -> tuple[float, Array]:
            found = [block.matrices(angles, True) for block in blocks]
            state = self._state(blocks, [matrix for matrix, _ in found])
            image, gradient = times_terms(state), np.zeros(len(angles))
            energy = float(np.vdot(state, image).real)
            for block, (matrix, slopes) in zip(blocks[::-1], found[::-1], strict=True):
                state = _applied(matrix.conj().T, block.qubits, state)
                if slopes:
                    overlaps = _rows(image, block.qubits) @ _rows(state, block.qubits).conj().T
                    for k, slope in slopes.items():
                        gradient[k] += 2 * np.vdot(overlaps, slope).real
                image = _applied(matrix.conj().T, block.qubits, image)
            return energy, gradient

        return Energy(value, with_gradient)

    def cone_energy(self, terms: Terms) -> Energy | None:
        """Return the mean of the terms from their light cones, or None if one is too wide."""
        blocks = self._blocks(2)
        if any(len(x.qubits) > 2 for x in blocks) or any(len(x) > _WIDEST_TERM for x in terms):
            return None
        # A cone that isn't cut depends on the channels' qubits alone.
        wiring = LightCones([Channel(block.qubits, np.empty(0)) for block in blocks])
        cones = []
        for axes, matrix in terms.items():
            if (cone := wiring.cone(axes, _CONE_BUDGET, (0.0,))) is None:
                return None
            cones.append((cone, _pauli_weights(matrix)))

        def value(angles: Array) -> float:
            channels = [transfer_matrix(block.matrices(angles, False)[0]) for block in blocks]
            states = ((c.contraction.value(c.tensors(channels)), x) for c, x in cones)
            return float(sum(np.vdot(weights, state) for state, weights in states))

        def with_gradient(angles: Array) -> tuple[float, Array]:
            found = [block.matrices(angles, True) for block in blocks]
            channels = [transfer_matrix(matrix) for matrix, _ in found]
            by_channel = [np.zeros(channel.size) for channel in channels]
            energy, gradient = 0.0, np.zeros(len(angles))
            for cone, weights in cones:
                share, derivatives = cone.contraction.derivatives(cone.tensors(channels), weights)
                energy += share
                for number, derivative in zip(cone.numbers, derivatives, strict=False):
                    by_channel[number] += derivative
            for (matrix, slopes), derivative in zip(found, by_channel, strict=True):
                for k, slope in slopes.items():
                    gradient[k] += 2 * derivative @ transfer_matrix(slope, matrix).ravel()
            return energy, gradient

        return Energy(value, with_gradient)

    def rates(self, angles: Array) -> Array:
        """Return how fast each angle turns a qubit at most: the norms of its gates' slopes."""
        rates = np.zeros((len(self._numbers), len(angles)))
        values = dict(zip(self._symbols, angles.tolist(), strict=True))
        for op in _narrowed(filter(cirq.is_parameterized, self._operations), _WIDEST_GATE):
            if cirq.is_parameterized(op) and cirq.has_unitary(cirq.resolve_parameters(op, values)):
                for k, slope in SymbolicGate(op, self._symbols).slopes(angles):
                    rates[[self._numbers[q] for q in op.qubits], k] += np.linalg.norm(slope, 2)
        return rates.max(axis=0)

    def _state(
        self, blocks: Sequence[_Block], matrices: Sequence[Array], first: Array | None = None
    ) -> Array:
        state = np.eye(1, 2 ** len(self.qubits), dtype=complex)[0] if first is None else first
        for block, matrix in zip(blocks, matrices, strict=True):
            state = _applied(matrix, block.qubits, state)
        return state

    def _blocks(self, widest: int) -> list[_Block]:
        """Gather the gates. A qubit's first gates of its own wait for one that joins it."""
        runs: list[tuple[tuple[cirq.Qid, ...], list[cirq.Operation]]] = []
        last: dict[cirq.Qid, int] = {}
        waiting: dict[cirq.Qid, list[cirq.Operation]] = {}
        for op in _narrowed(self._operations, widest):
            owners = {last.get(qubit, -1) for qubit in op.qubits}
            if len(owners) == 1 and -1 not in owners:
                runs[owners.pop()][1].append(op)
            elif len(op.qubits) == 1:
                waiting.setdefault(op.qubits[0], []).append(op)
            else:
                last |= dict.fromkeys(op.qubits, len(runs))
                runs.append((op.qubits, [*(x for q in op.qubits for x in waiting.pop(q, ())), op]))
        return [self._block(*run) for run in (*runs, *(((q,), x) for q, x in waiting.items()))]

    def _block(self, qubits: tuple[cirq.Qid, ...], operations: list[cirq.Operation]) -> _Block:
        block = _Block(tuple(self._numbers[qubit] for qubit in qubits), [])
        for op in operations:
            axes, factors = tuple(map(qubits.index, op.qubits)), block.factors
            if cirq.is_parameterized(op):
                factors.append((SymbolicGate(op, self._symbols), axes))
                continue
            before = factors[-1] if factors else None
            if isinstance(before, np.ndarray):
                factors[-1] = _applied(_unitary(op), axes, before)
            else:
                factors.append(_applied(_unitary(op), axes, np.eye(2 ** len(qubits))))
        return block


def _unitary(op: cirq.Operation) -> Array:
    """Return a fixed gate's matrix. Cirq takes milliseconds over the phasors of every setting."""
    return _phasor(op.gate) if isinstance(op.gate, cirq.PauliStringPhasorGate) else cirq.unitary(op)


_phasor = lru_cache(maxsize=256)(cirq.unitary)


def _numbered(items: Iterable) -> dict:
    return {item: number for number, item in enumerate(items)}


def _narrowed(operations: Iterable[cirq.Operation], widest: int) -> Iterator[cirq.Operation]:
    for op in operations:
        pieces = cirq.decompose_once(op, None) if len(op.qubits) > widest else None
        if pieces is not None:
            yield from _narrowed(pieces, widest)
        elif op.qubits:
            yield op


def _order(array: Array, axes: tuple[int, ...]) -> list[int]:
    return [*axes, *(axis for axis in range(array.size.bit_length() - 1) if axis not in axes)]


def _rows(array: Array, axes: tuple[int, ...]) -> Array:
    """Return a state, or a matrix, with the bits of some qubits as its rows."""
    order = _order(array, axes)
    return array.reshape((2,) * len(order)).transpose(order).reshape(2 ** len(axes), -1)


def _applied(matrix: Array, axes: tuple[int, ...], array: Array) -> Array:
    """Return a matrix on some qubits times a state, or times a matrix on more qubits."""
    order = _order(array, axes)
    product = (matrix @ _rows(array, axes)).reshape((2,) * len(order))
    return product.transpose(sorted(range(len(order)), key=order.__getitem__)).reshape(array.shape)


def _pauli_weights(matrix: Array) -> Array:
    """Return a Hermitian matrix's coefficient of each Pauli string, with an axis for each qubit."""
    count, paulis = len(matrix).bit_length() - 1, np.concatenate([np.eye(2)[None], PAULIS])
    tensor = matrix.reshape((2,) * 2 * count)
    for left in range(count, 0, -1):
        tensor = np.tensordot(tensor, paulis / 2, ([0, left], [2, 1]))
    return tensor.real
