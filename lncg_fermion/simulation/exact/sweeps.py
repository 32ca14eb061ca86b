"""Products and sums of small matrices on complex states, laid out for the dense kernel.

A state holds the real and imaginary part of each amplitude in turn, and qubit 0 is the lowest bit
of an amplitude's number. A state too short for one tile is padded with zeros.

Gates on few qubits in all share a *pass* over the state. For a pass, each qubit has one role:

    - the qubits that its gates touch, and maybe a few more, number the *rows* of a tile;
    - the lowest four of the others number the *lanes* of a row;
    - the rest number the *tiles*.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from lncg_fermion.simulation.exact.dense_kernel import (
    IMAGINARY,
    NO_ANGLE,
    REAL,
    ROW,
    ROWS_AT_ONCE,
    STEP,
    Pass,
    product_pass,
    sum_pass,
    undo_pass,
)
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import available_cores
from lncg_fermion.support.simd import aligned
from lncg_fermion.support.threads import in_threads, thread_count

# Two tiles of 2^10 rows fit the second cache.
_TILE_QUBITS = 10
# A smaller tile would spend its time on starting loops.
_FEWEST_TILE_QUBITS = 8
# A row holds 2^4 complex numbers.
_LANE_QUBITS = 4
# The kernels hold a tile of each of two states, and a spare.
_BUFFER_TILES = 3


@dataclass(frozen=True, eq=False)
class Step:
    """A matrix on some qubits, and then, if it has ``values``, exp(-i angle values).

    Attributes:
        qubits: From the lowest bit of a basis state's number to the highest.
        matrix: Shape (D, D). In a product it must be unitary.
        groups: Shape (B, D): the basis states that it mixes, group by group. By default all.
        values: Shape (B, D): the generator's eigenvalues, for the same states.
        angle: The number of its angle.
    """

    qubits: tuple[int, ...]
    matrix: Array
    groups: Array | None = None
    values: Array | None = None
    angle: int = NO_ANGLE


def padded_qubits(qubits: int, widest: int) -> int:
    """Return the qubits of a padded state, for steps on up to ``widest`` of them."""
    return max(qubits, max(widest, 2) + _LANE_QUBITS)


def sweep_bytes(qubits: int, widest: int, steps: int) -> int:
    """Return a bound on the buffers and tables of two sweeps with this many steps in all."""
    most_rows = 1 << max(widest, _TILE_QUBITS)
    most_tiles = 1 << max(qubits - max(widest, _FEWEST_TILE_QUBITS) - _LANE_QUBITS, 0)
    buffers = 2 * min(available_cores(), most_tiles) * _BUFFER_TILES * ROW * most_rows
    # At worst each step is a pass, with twelve numbers for each row and two for each tile.
    tables = steps * (12 * most_rows + 2 * most_tiles)
    return 8 * (buffers + tables)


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
        self.size = 2 << qubits
        masks = [sum({1 << qubit for step in gate for qubit in step.qubits}) for gate in gates]
        width = max(min(_TILE_QUBITS, qubits - _LANE_QUBITS), *map(int.bit_count, masks))
        passes: list[Pass] = []
        values: list[float] = []
        angles: list[int] = []
        for tile, numbers in _passes(masks, width, is_sum):
            steps = [step for number in numbers for step in gates[number]]
            passes.append(_tables(qubits, tile, steps, len(values)))
            for step in steps:
                if step.values is not None:
                    values += step.values.ravel().tolist()
                    angles += [step.angle] * step.values.size
        # A *level* is one eigenvalue of one step's generator. Each has its value and its angle.
        self._values, self._angles = np.array(values), np.array(angles, dtype=int)

        work = (2 << qubits) * sum(len(gate[0].matrix) for gate in gates) / len(passes)
        threads = min(thread_count(work), 1 << (qubits - width - _LANE_QUBITS))
        self._buffers = [aligned(_BUFFER_TILES * ROW << width) for _ in range(threads)]
        self._shares = [
            [tables._replace(tiles=own) for own in np.array_split(tables.tiles, threads)]
            for tables in passes
        ]

    def run(self, state: Array, angles: Array) -> None:
        """Apply the product to ``state``."""
        phases = np.exp(-1j * angles[self._angles] * self._values)
        for shares in self._shares:
            self._in_threads(shares, [partial(product_pass, state, phases)] * len(shares))

    def undo(self, state: Array, image: Array, angles: Array) -> Array:
        """Apply the product's inverse to both, and return 2 Re <image| d state / d angles>."""
        phases = np.exp(1j * angles[self._angles] * self._values)
        # One spare row keeps the threads' sums on different cache lines.
        sums = np.zeros((len(self._buffers), len(angles) + 1, ROW))
        workers = [partial(undo_pass, state, image, self._values, phases, own) for own in sums]
        for shares in self._shares[::-1]:
            self._in_threads(shares, workers)
        return -2 * sums.sum(axis=(0, 2))[:-1]

    def apply(
        self,
        source: Array,
        out: Array,
        scale: float = 1.0,
        addend: Array | None = None,
        factor: float = 1.0,
    ) -> Array:
        """Set out = scale sum source + factor addend, and return it. ``addend`` may be ``out``."""
        addend, factor = (out, 0.0) if addend is None else (addend, float(factor))
        for shares in self._shares:
            if scale != 1:
                shares = [own._replace(matrices=scale * own.matrices) for own in shares]
            self._in_threads(shares, [partial(sum_pass, source, out, addend, factor)] * len(shares))
            addend, factor = out, 1.0
        return out

    def _in_threads(self, shares: list[Pass], workers: Sequence[Callable[..., None]]) -> None:
        in_threads(lambda k: workers[k](shares[k], self._buffers[k]), len(shares))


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


def _tables(qubits: int, touched: int, steps: list[Step], first_level: int) -> Pass:
    """Return the tables of a pass whose steps act on the qubits in the mask ``touched``."""
    others = [qubit for qubit in range(qubits) if not touched >> qubit & 1]
    of_lanes, others = others[:_LANE_QUBITS], others[_LANE_QUBITS:]
    missing = max(_FEWEST_TILE_QUBITS - touched.bit_count(), 0)
    of_rows = sorted([qubit for qubit in range(qubits) if touched >> qubit & 1] + others[:missing])
    # Rows a power of two apart would compete for the same few lines of the cache. So a row's place
    # in the buffer has its higher bits folded into its lowest four.
    rows = np.arange(1 << len(of_rows))
    slots = ROW * (rows ^ (rows >> 4 ^ rows >> 8) & 15)

    records, members, levels, matrices = [], [], [], []
    member, place, level = 0, 0, first_level
    for step in steps:
        own = tuple(of_rows.index(qubit) for qubit in step.qubits)
        rest = _offsets(tuple(bit for bit in range(len(of_rows)) if bit not in own))
        local = _offsets(own) if step.groups is None else _offsets(own)[step.groups.ravel()]
        members.append(slots[(rest[:, None] + local).ravel()])
        levels.append(np.tile(level + np.arange(len(local)), len(rest)))
        matrix = step.matrix
        if len(matrix) < ROWS_AT_ONCE:
            matrix = np.kron(np.eye(ROWS_AT_ONCE // len(matrix)), matrix)
        matrices += [matrix.imag.T, matrix.real.T, -matrix.imag, matrix.real]
        first_part = IMAGINARY if matrix.imag.any() else REAL
        end_part = REAL + 1 if matrix.real.any() else REAL
        end = member + len(members[-1])
        records.append(
            (
                member,
                end,
                len(matrix),
                place,
                place + 2 * matrix.size,
                first_part,
                end_part,
                step.angle,
            )
        )
        member, place = end, place + 4 * matrix.size
        level += 0 if step.values is None else step.values.size
    return Pass(
        tiles=2 * _offsets(tuple(others[missing:])),
        rows=2 * _offsets(tuple(of_rows)),
        lanes=2 * _offsets(tuple(of_lanes)),
        slots=slots,
        slot_lanes=np.arange(0, ROW, 2),
        steps=np.array(records, dtype=STEP),
        members=np.concatenate(members),
        levels=np.concatenate(levels),
        matrices=np.concatenate(matrices, axis=None),
    )


@lru_cache(maxsize=512)
def _offsets(bits: tuple[int, ...]) -> Array:
    """Return every number that has only these bits, counting with the first as the lowest."""
    offsets = np.zeros(1, dtype=int)
    for bit in bits:
        offsets = np.concatenate([offsets, offsets + (1 << bit)])
    return offsets
