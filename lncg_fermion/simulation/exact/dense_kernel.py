"""The compiled loop that applies small real matrices to complex states (see ``sweeps``).

A pass copies a tile of the state into a buffer that stays in the cache, runs all its steps there,
and copies it back. A row of the tile is 16 amplitudes that differ only in qubits that the pass
doesn't touch, so each step is a plain matrix product on whole rows, whatever its qubits are.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from lncg_fermion.simulation.exact.rows import (
    ROW,
    add_times,
    load_row,
    move,
    store_row,
    times_i,
    zero_row,
)
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.compiling import kernel

# Run the steps on the first state; undo them on both; set the second to their sum on the first,
# or add that to it.
RUN, UNDO, SET, ADD = range(4)
_IN_ROW = np.arange(0, ROW, 2)


class Pass(NamedTuple):
    """The tables of one pass. Offsets and places count doubles."""

    tiles: Array  # Each tile's offset in the state,
    rows: Array  # each row's from there,
    lanes: Array  # and each amplitude's from there.
    slots: Array  # Each row's place in the buffer.
    # For each step: its first and last member, its matrix's size and place, and its angle or -1.
    steps: Array
    members: Array  # Places of rows, in the groups that a matrix mixes.
    levels: Array  # For each member, the number of its generator's eigenvalue.
    matrices: Array  # Each one's transpose, and then itself.


@numba.njit(inline="always")
def _at(array: Array, index: int) -> Any:
    return array[np.uint64(index)]  # An unsigned index needs no test for wrapping around.


@numba.njit(inline="always")
def _copy(target: Array, source: Array, starts: Any, rows: Any, lanes: Any) -> None:
    """Copy a tile. The last three are pairs: the target's offsets, and the source's."""
    is_in_runs = lanes[0][3] == lanes[1][3]  # Four amplitudes at a time are neighbours in both.
    for row in range(len(rows[0])):
        to, start = starts[0] + rows[0][row], starts[1] + rows[1][row]
        if is_in_runs:
            for lane in range(0, 16, 4):
                move(target, to + lanes[0][lane], source, start + lanes[1][lane], 8)
        else:
            for lane in range(16):
                move(target, to + lanes[0][lane], source, start + lanes[1][lane], 2)


@numba.njit(inline="always")
def _gather(buffer: Array, start: int, state: Array, tile: int, tables: Pass) -> None:
    _copy(buffer, state, (start, tile), (tables.slots, tables.rows), (_IN_ROW, tables.lanes))


@numba.njit(inline="always")
def _scatter(buffer: Array, start: int, state: Array, tile: int, tables: Pass) -> None:
    _copy(state, buffer, (tile, start), (tables.rows, tables.slots), (tables.lanes, _IN_ROW))


@numba.njit(inline="always")
def _mix(
    buffer: Array,
    source: int,
    target: int,
    adds: bool,
    tables: Pass,
    group: int,
    size: int,
    at: int,
) -> None:
    """Multiply one group of rows by the matrix whose transpose is ``at``, four rows at a time."""
    members, matrices = tables.members, tables.matrices
    for i in range(0, size, 4):
        places = (
            target + _at(members, group + i),
            target + _at(members, group + i + 1),
            target + _at(members, group + i + 2),
            target + _at(members, group + i + 3),
        )
        a = b = c = d = zero_row()
        if adds:
            a, b = load_row(buffer, places[0]), load_row(buffer, places[1])
            c, d = load_row(buffer, places[2]), load_row(buffer, places[3])
        for j in range(size):
            row, k = load_row(buffer, source + _at(members, group + j)), at + j * size + i
            a, b = add_times(a, _at(matrices, k), row), add_times(b, _at(matrices, k + 1), row)
            c, d = add_times(c, _at(matrices, k + 2), row), add_times(d, _at(matrices, k + 3), row)
        store_row(buffer, places[0], a)
        store_row(buffer, places[1], b)
        store_row(buffer, places[2], c)
        store_row(buffer, places[3], d)


@numba.njit(inline="always")
def _turn(buffer: Array, place: int, phase: complex) -> None:
    row = load_row(buffer, place)
    real = add_times(zero_row(), phase.real, row)
    store_row(buffer, place, add_times(real, phase.imag, times_i(row)))


@kernel
def run_pass(
    mode: int,
    first: Array,
    second: Array,
    tables: Pass,
    values: Array,
    phases: Array,
    sums: Array,
    buffer: Array,
    part: int,
    parts: int,
) -> None:
    """Do one part of the tiles. ``buffer`` holds three: each state's, and a spare.

    A step with an angle multiplies by ``phases`` after its matrix. Undoing it takes conjugate
    phases, and adds -Im <second| values |first> to the angle's row of ``sums``.
    """
    members, count, other = tables.members, len(tables.tiles), ROW * len(tables.rows)
    for turn in range(count * part // parts, count * (part + 1) // parts):
        tile = tables.tiles[turn]
        _gather(buffer, 0, first, tile, tables)
        if mode == SET:
            for place in range(other, 2 * other, ROW):
                store_row(buffer, place, zero_row())
        elif mode != RUN:
            _gather(buffer, other, second, tile, tables)
        for number in range(len(tables.steps)):
            step = len(tables.steps) - 1 - number if mode == UNDO else number
            begin, end, size = tables.steps[step, 0], tables.steps[step, 1], tables.steps[step, 2]
            at, angle = tables.steps[step, 3] + (mode == UNDO) * size * size, tables.steps[step, 4]
            if mode >= SET:
                for group in range(begin, end, size):
                    _mix(buffer, 0, other, True, tables, group, size, at)
                continue
            for group in range(begin, end, size):
                if angle >= 0 and mode == UNDO:
                    total = load_row(sums, ROW * angle)
                    for member in range(group, group + size):
                        place, level = _at(members, member), _at(tables.levels, member)
                        bra = add_times(
                            zero_row(), _at(values, level), load_row(buffer, other + place)
                        )
                        total = add_times(total, bra, times_i(load_row(buffer, place)))
                        _turn(buffer, place, _at(phases, level))
                        _turn(buffer, other + place, _at(phases, level))
                    store_row(sums, ROW * angle, total)
                for own in range(0, other + 1 if mode == UNDO else 1, other):
                    if size == 4:  # All four rows are read before any is written.
                        _mix(buffer, own, own, False, tables, group, 4, at)
                        continue
                    for member in range(group, group + size):
                        place = _at(members, member)
                        store_row(buffer, 2 * other + place, load_row(buffer, own + place))
                    _mix(buffer, 2 * other, own, False, tables, group, size, at)
                if angle >= 0 and mode == RUN:
                    for member in range(group, group + size):
                        _turn(buffer, _at(members, member), _at(phases, _at(tables.levels, member)))
        if mode <= UNDO:
            _scatter(buffer, 0, first, tile, tables)
        if mode != RUN:
            _scatter(buffer, other, second, tile, tables)
