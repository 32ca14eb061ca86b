"""The compiled loops that apply small matrices to complex states (see `sweeps`).

A pass copies a tile of the state into a buffer that stays in the cache, runs all its steps there,
and copies it back. A row of the tile is 16 amplitudes that differ only in qubits that the pass
doesn't touch, so each step is a plain matrix product on whole rows, whatever its qubits are.
A complex matrix is held as two real *parts*. A part that is zero is skipped.

Each thread calls a kernel with its own tiles, and with its own buffer that has room for three.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from lncg_fermion.support.arrays import Array
from lncg_fermion.support.compiling import inner, kernel
from lncg_fermion.support.simd import HAS_AVX512, Vector, load, splat, store, times_i

ROW = 32  # In doubles. Four rows fill half of the widest registers.
# A matrix product holds four pieces of rows in registers. Without AVX-512 four rows don't fit.
PIECE = ROW if HAS_AVX512 else 8
Row, Piece = Vector(ROW), Vector(PIECE)
_Amplitude, _FourAmplitudes = Vector(2), Vector(8)

STEP = np.dtype(
    [
        ("first_member", int),
        ("end_member", int),
        ("width", int),  # Of its matrix, and so of each group of members.
        ("matrix", int),  # The places of its matrix and of that one's inverse, column by column.
        ("inverse", int),
        ("first_part", int),  # The range of the parts that aren't zero.
        ("end_part", int),
        ("angle", int),  # The number of its angle, or NO_ANGLE.
    ]
)
NO_ANGLE = -1
# The order of a matrix's parts. The first one's product is multiplied by i, and the other added.
IMAGINARY, REAL = 0, 1
# `_mix` holds this many rows of a product in registers, so no matrix may be smaller.
ROWS_AT_ONCE = 4


class Pass(NamedTuple):
    """The tables of one pass. Offsets and places count doubles."""

    tiles: Array  # Each tile's offset in the state,
    rows: Array  # each row's from there,
    lanes: Array  # and each amplitude's from there.
    slots: Array  # Each row's place in the buffer,
    slot_lanes: Array  # and each amplitude's from there.
    steps: Array
    members: Array  # Places of rows, in the groups that a matrix mixes.
    levels: Array  # For each member, the number of its generator's eigenvalue.
    matrices: Array


@numba.njit(inline="always")
def _at(array: Array, index: int) -> Any:
    return array[np.uint64(index)]  # An unsigned index needs no test for wrapping around.


@inner
def _copy(target: Array, target_at: Any, source: Array, source_at: Any) -> None:
    """Copy a tile. Each side's offsets are those of the tile, of its rows and of their lanes."""
    target_start, target_rows, target_lanes = target_at
    source_start, source_rows, source_lanes = source_at
    is_in_runs = target_lanes[3] == source_lanes[3]  # Four amplitudes are neighbours in both.
    for row in range(len(target_rows)):
        to, start = target_start + target_rows[row], source_start + source_rows[row]
        if is_in_runs:
            for lane in range(0, ROW // 2, 4):
                run = load(_FourAmplitudes, source, start + source_lanes[lane])
                store(target, to + target_lanes[lane], run)
        else:
            for lane in range(ROW // 2):
                one = load(_Amplitude, source, start + source_lanes[lane])
                store(target, to + target_lanes[lane], one)


@numba.njit(inline="always")
def _in_buffer(tables: Pass, start: int) -> Any:
    """Return the offsets that `_copy` takes, for the tile at ``start`` in the buffer."""
    return np.int64(start), tables.slots, tables.slot_lanes


@numba.njit(inline="always")
def _mix(
    buffer: Array,
    source: int,
    target: int,
    adds: bool,
    tables: Pass,
    group: int,
    step: Any,
    matrix: int,
) -> None:
    """Multiply a group of rows of the tile at ``source``, and set or add that at ``target``."""
    members, matrices, size = tables.members, tables.matrices, step.width
    for i in range(0, size, ROWS_AT_ONCE):
        for at in range(0, ROW, PIECE):
            a = b = c = d = splat(Piece, 0)
            for part in range(step.first_part, step.end_part):
                for j in range(size):
                    x = load(Piece, buffer, source + at + _at(members, group + j))
                    k = matrix + (part * size + j) * size + i
                    a, b = a + _at(matrices, k) * x, b + _at(matrices, k + 1) * x
                    c, d = c + _at(matrices, k + 2) * x, d + _at(matrices, k + 3) * x
                if part == IMAGINARY:
                    a, b, c, d = times_i(a, 1), times_i(b, 1), times_i(c, 1), times_i(d, 1)
            _put(buffer, target + at + _at(members, group + i), a, adds)
            _put(buffer, target + at + _at(members, group + i + 1), b, adds)
            _put(buffer, target + at + _at(members, group + i + 2), c, adds)
            _put(buffer, target + at + _at(members, group + i + 3), d, adds)


@numba.njit(inline="always")
def _put(buffer: Array, place: int, piece: Any, adds: bool) -> None:
    store(buffer, place, load(Piece, buffer, place) + piece if adds else piece)


@numba.njit(inline="always")
def _mix_in_place(
    buffer: Array, start: int, spare: int, tables: Pass, group: int, step: Any, matrix: int
) -> None:
    """Multiply a group of rows of the tile at ``start``, through the tile at ``spare``."""
    source = start
    if step.width > ROWS_AT_ONCE:  # Otherwise all rows are read before any is written.
        source = spare
        for member in range(group, group + step.width):
            place = _at(tables.members, member)
            store(buffer, spare + place, load(Row, buffer, start + place))
    _mix(buffer, source, start, False, tables, group, step, matrix)


@numba.njit(inline="always")
def _turn(buffer: Array, place: int, phase: complex) -> None:
    """Multiply a row by a complex number."""
    row = load(Row, buffer, place)
    real = phase.real * row
    store(buffer, place, phase.imag * times_i(row, 1) + real)


@kernel
def sum_pass(
    source: Array, out: Array, addend: Array, factor: float, tables: Pass, buffer: Array
) -> None:
    """Set ``out`` to the sum of the steps' matrices times ``source``, plus factor addend."""
    second = ROW * len(tables.rows)
    for tile in tables.tiles:
        in_state = (tile, tables.rows, tables.lanes)
        _copy(buffer, _in_buffer(tables, 0), source, in_state)
        if factor != 0:
            _copy(buffer, _in_buffer(tables, second), addend, in_state)
        if factor != 1:
            for place in range(second, 2 * second, ROW):
                row = load(Row, buffer, place) if factor != 0 else splat(Row, 0)
                store(buffer, place, factor * row)
        for step in tables.steps:
            for group in range(step.first_member, step.end_member, step.width):
                _mix(buffer, 0, second, True, tables, group, step, step.matrix)
        _copy(out, in_state, buffer, _in_buffer(tables, second))


@kernel
def product_pass(state: Array, phases: Array, tables: Pass, buffer: Array) -> None:
    """Apply each step to ``state``: its matrix and then, if it has an angle, its ``phases``."""
    spare = ROW * len(tables.rows)
    for tile in tables.tiles:
        in_state = (tile, tables.rows, tables.lanes)
        _copy(buffer, _in_buffer(tables, 0), state, in_state)
        for step in tables.steps:
            size, matrix, has_angle = step.width, step.matrix, step.angle != NO_ANGLE
            for group in range(step.first_member, step.end_member, size):
                _mix_in_place(buffer, 0, spare, tables, group, step, matrix)
                if has_angle:
                    for member in range(group, group + size):
                        phase = _at(phases, _at(tables.levels, member))
                        _turn(buffer, _at(tables.members, member), phase)
        _copy(state, in_state, buffer, _in_buffer(tables, 0))


@kernel
def undo_pass(
    state: Array,
    image: Array,
    values: Array,
    phases: Array,
    sums: Array,
    tables: Pass,
    buffer: Array,
) -> None:
    """Undo the steps on both states, last step first. ``phases`` are the inverse ones.

    A step with an angle first adds -Im <image| values |state> to that angle's row of ``sums``.
    """
    second = ROW * len(tables.rows)
    for tile in tables.tiles:
        in_state = (tile, tables.rows, tables.lanes)
        _copy(buffer, _in_buffer(tables, 0), state, in_state)
        _copy(buffer, _in_buffer(tables, second), image, in_state)
        for number in range(len(tables.steps) - 1, -1, -1):
            step = tables.steps[number]
            size, inverse, angle = step.width, step.inverse, step.angle
            for group in range(step.first_member, step.end_member, size):
                if angle != NO_ANGLE:
                    total = load(Row, sums, ROW * angle)
                    for member in range(group, group + size):
                        place, level = _at(tables.members, member), _at(tables.levels, member)
                        bra = _at(values, level) * load(Row, buffer, second + place)
                        total += bra * times_i(load(Row, buffer, place), 1)
                        _turn(buffer, place, _at(phases, level))
                        _turn(buffer, second + place, _at(phases, level))
                    store(sums, ROW * angle, total)
                for start in range(0, 2 * second, second):
                    _mix_in_place(buffer, start, 2 * second, tables, group, step, inverse)
        _copy(state, in_state, buffer, _in_buffer(tables, 0))
        _copy(image, in_state, buffer, _in_buffer(tables, second))
