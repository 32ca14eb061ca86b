"""Products and sums of small real matrices on complex states, laid out for the dense kernel.

A state holds the real and imaginary part of each amplitude in turn, and qubit 0 is the lowest bit
of an amplitude's number. A state too short for one tile is padded with zeros.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from lncg_fermion.simulation.exact import dense_kernel
from lncg_fermion.simulation.exact.rows import ROW
from lncg_fermion.simulation.exact.vectors import aligned, in_threads, thread_count
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import available_cores

# Two tiles of 2^10 rows fit the second cache.
_TILE_QUBITS, _LANE_QUBITS = 10, 4
# The kernel makes this many rows at a time.
_SMALLEST_MATRIX = 4


@dataclass(frozen=True, eq=False)
class Step:
    """A real matrix on some qubits, and then, if it has ``values``, exp(-i angle values).

    Attributes:
        qubits: From the lowest bit of a basis state's number to the highest.
        matrix: Shape (D, D). In a product it must be orthogonal.
        groups: Shape (B, D): the basis states that it mixes, group by group. By default all.
        values: Shape (B, D): the generator's eigenvalues, for the same states.
        angle: The number of its angle.
    """

    qubits: tuple[int, ...]
    matrix: Array
    groups: Array | None = None
    values: Array | None = None
    angle: int = -1


def padded_qubits(qubits: int, widest: int) -> int:
    """Return the qubits of a padded state, for steps on up to ``widest`` of them."""
    return max(qubits, max(widest, 2) + _LANE_QUBITS)


def sweep_bytes(qubits: int, widest: int, steps: int) -> int:
    """Return a bound on the buffers and tables of two sweeps with this many steps in all."""
    width = max(widest, _TILE_QUBITS)
    tiles = 1 << max(qubits - max(widest, _TILE_QUBITS - 2) - _LANE_QUBITS, 0)
    buffers = 2 * 3 * 8 * ROW * min(available_cores(), tiles)
    return (buffers + 96 * steps << width) + 16 * steps * tiles


def zero_state(qubits: int) -> Array:
    """Return zeros that start on a cache line."""
    state = aligned(2 << qubits)
    state[:] = 0
    return state


class Sweep:
    """Gates, each a list of steps on the same few qubits, which share passes over the state.

    Args:
        qubits: Of the state, from `padded_qubits`.
        gates: The factors of a product in their order, or the terms of a sum.
        is_sum: Which of the two.
    """

    def __init__(self, qubits: int, gates: Sequence[Sequence[Step]], *, is_sum: bool) -> None:
        masks = [sum({1 << qubit for step in gate for qubit in step.qubits}) for gate in gates]
        width = max(min(_TILE_QUBITS, qubits - _LANE_QUBITS), *map(int.bit_count, masks))
        self._passes, levels = [], [np.zeros((2, 1))]
        for tile, numbers in _passes(masks, width, is_sum):
            steps = [step for number in numbers for step in gates[number]]
            self._passes.append(_tables(qubits, tile, steps, sum(x.shape[1] for x in levels)))
            turning = ((step.values, step.angle) for step in steps if step.values is not None)
            levels += [np.array([x.ravel(), np.full(x.size, angle)]) for x, angle in turning]
        self._values, angles = np.hstack(levels)
        self._angles = angles.astype(int)
        work = (2 << qubits) * sum(len(gate[0].matrix) for gate in gates) / len(self._passes)
        threads = min(thread_count(work), 1 << qubits - width - _LANE_QUBITS)
        self._buffers = [aligned(3 * ROW << width) for _ in range(threads)]

    def run(self, state: Array, angles: Array) -> None:
        """Apply the product to ``state``."""
        self._sweep(dense_kernel.RUN, state, state, -angles)

    def undo(self, state: Array, image: Array, angles: Array) -> Array:
        """Apply the product's inverse to both, and return 2 Re <image| d state / d angles>."""
        return -2 * self._sweep(dense_kernel.UNDO, state, image, angles)

    def apply(self, source: Array, out: Array) -> None:
        """Set ``out`` to the sum times ``source``."""
        self._sweep(dense_kernel.SET, source, out, np.zeros(1))

    def _sweep(self, mode: int, first: Array, second: Array, angles: Array) -> Array:
        phases, count = np.exp(1j * angles[self._angles] * self._values), len(self._buffers)
        sums = np.zeros((count, len(angles) + 1, ROW))  # The last row keeps the threads apart.

        def work(mode: int, tables: dense_kernel.Pass, part: int) -> None:
            own, buffer = sums[part].ravel(), self._buffers[part]
            dense_kernel.run_pass(
                mode, first, second, tables, self._values, phases, own, buffer, part, count
            )

        for tables in self._passes[:: -1 if mode == dense_kernel.UNDO else 1]:
            in_threads(partial(work, mode, tables), count)
            mode = dense_kernel.ADD if mode == dense_kernel.SET else mode
        return sums.sum(axis=(0, 2))[:-1]


def _passes(masks: list[int], width: int, any_order: bool) -> Iterator[tuple[int, list[int]]]:
    """Yield each pass's qubits as a mask, and its gates, taking those that widen it least."""
    waiting = list(range(len(masks)))
    while waiting:
        tile, numbers = 0, []
        while waiting:
            ready, blocked = [], 0
            for number in waiting:
                if any_order or not masks[number] & blocked:
                    ready.append(number)
                blocked |= masks[number]
            best = min(ready, key=lambda number: (masks[number] & ~tile).bit_count())
            if (tile | masks[best]).bit_count() > width:
                break
            tile |= masks[best]
            numbers.append(best)
            waiting.remove(best)
        yield tile, numbers


def _tables(qubits: int, tile: int, steps: list[Step], level: int) -> dense_kernel.Pass:
    """Return a pass's tables. Its steps' values are numbered from ``level``."""
    outside = [qubit for qubit in range(qubits) if not tile >> qubit & 1]
    lanes, outside = outside[:_LANE_QUBITS], outside[_LANE_QUBITS:]
    # A tile that is too small would spend its time on starting loops.
    spare = max(min(_TILE_QUBITS - 2, qubits - _LANE_QUBITS) - tile.bit_count(), 0)
    inside = sorted([qubit for qubit in range(qubits) if tile >> qubit & 1] + outside[:spare])
    # Rows a power of two apart would compete for the same few lines of the cache.
    rows = np.arange(1 << len(inside))
    slots = ROW * (rows ^ (rows >> 4 ^ rows >> 8) & 15)
    records, members, levels, matrices, member, place = [], [], [], [], 0, 0
    for step in steps:
        own = tuple(inside.index(qubit) for qubit in step.qubits)
        others = _offsets(tuple(bit for bit in range(len(inside)) if bit not in own))
        local = _offsets(own) if step.groups is None else _offsets(own)[step.groups.ravel()]
        members.append(slots[(others[:, None] + local).ravel()])
        levels.append(level + np.arange(len(members[-1])) % len(local))
        matrix = step.matrix
        if len(matrix) < _SMALLEST_MATRIX:
            matrix = np.kron(np.eye(_SMALLEST_MATRIX // len(matrix)), matrix)
        matrices += [matrix.T.ravel(), matrix.ravel()]
        records.append((member, member + len(members[-1]), len(matrix), place, step.angle))
        member, place = member + len(members[-1]), place + 2 * matrix.size
        level += 0 if step.values is None else step.values.size
    return dense_kernel.Pass(
        tiles=2 * _offsets(tuple(outside[spare:])),
        rows=2 * _offsets(tuple(inside)),
        lanes=2 * _offsets(tuple(lanes)),
        slots=slots,
        steps=np.array(records),
        members=np.concatenate(members),
        levels=np.concatenate(levels),
        matrices=np.concatenate(matrices),
    )


@lru_cache(maxsize=512)
def _offsets(bits: tuple[int, ...]) -> Array:
    """Return every number that has only these bits, counting with the first as the lowest."""
    offsets = np.zeros(1, dtype=int)
    for bit in bits:
        offsets = np.concatenate([offsets, offsets + (1 << bit)])
    return offsets
