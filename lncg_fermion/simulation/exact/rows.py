"""A vector type for the dense kernel: a ``Row`` is 16 complex numbers, held in registers.

As in ``simd``, these are LLVM's portable vectors, and offsets count doubles in a flat array.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from lncg_fermion.simulation.exact.simd import Vector, address
from lncg_fermion.support.compiling import multiply_add, repeated, shuffled

ROW = 32  # In doubles. Four rows fill half of the widest registers.
_ROW = ir.VectorType(ir.DoubleType(), ROW)
Row = Vector("Row", _ROW)
# A matrix product holds four pieces of rows in registers. Without AVX-512 four rows don't fit.
PIECE = ROW if binding.get_host_cpu_features().get("avx512f") else 8
_PIECE = ir.VectorType(ir.DoubleType(), PIECE)
Piece = Vector("Piece", _PIECE)


def _zero(kind: Vector) -> Any:
    return kind(), lambda context, builder, signature, args: kind.layout(None)


def _load(kind: Vector, array: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, array, args[0], args[1], kind.layout)
        return builder.load(pointer, align=8)

    return kind(array, types.int64), build


@intrinsic
def zero_row(_: Any) -> Any:
    """Return zeros."""
    return _zero(Row)


@intrinsic
def zero_piece(_: Any) -> Any:
    """Return zeros."""
    return _zero(Piece)


@intrinsic
def load_row(_: Any, array: Any, offset: Any) -> Any:
    """Return array[offset : offset + ROW]."""
    return _load(Row, array)


@intrinsic
def load_piece(_: Any, array: Any, offset: Any) -> Any:
    """Return array[offset : offset + PIECE]."""
    return _load(Piece, array)


@intrinsic
def store_row(_: Any, array: Any, offset: Any, row: Any) -> Any:
    """Write a row, or a piece of one, from array[offset] on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = address(context, builder, array, args[0], args[1], row.layout)
        builder.store(args[2], pointer, align=8)

    return types.void(array, types.int64, row), build


@intrinsic(prefer_literal=True)
def move(_: Any, target: Any, place: Any, source: Any, offset: Any, count: Any) -> Any:
    """Copy a constant ``count`` of doubles as one vector."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    piece = ir.VectorType(ir.DoubleType(), count.literal_value)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = builder.load(address(context, builder, source, args[2], args[3], piece), align=8)
        builder.store(value, address(context, builder, target, args[0], args[1], piece), align=8)

    return types.void(target, types.int64, source, types.int64, count), build


@intrinsic
def add_times(_: Any, total: Any, factor: Any, row: Any) -> Any:
    """Return total + factor row, double by double. The factor is a number, or like the row."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = args[1] if factor == row else repeated(builder, args[1], row.layout)
        return multiply_add(builder, factors, args[2], args[0])

    return row(total, factor, row), build


@intrinsic
def times_i(_: Any, row: Any) -> Any:
    """Return i row."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swapped = shuffled(builder, args[0], [k ^ 1 for k in range(row.layout.count)])
        return builder.fmul(swapped, row.layout([-1.0, 1.0] * (row.layout.count // 2)))

    return row(row), build
