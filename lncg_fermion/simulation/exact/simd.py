"""Vector types for the numba kernels.

A Pauli string permutes and negates the entries within a vector register, which no compiler
vectorizes by itself. These are LLVM's portable vectors, so they compile for any processor.
``Lanes`` is 8 doubles and ``Chunk`` is 8 of those. Offsets count doubles in a flat array.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from lncg_fermion.support.compiling import multiply_add, repeated, shuffled

_LANES = ir.VectorType(ir.DoubleType(), 8)
_CHUNK = ir.ArrayType(_LANES, 8)
_INDEX = ir.IntType(64)


class Vector(types.Type):
    """A numba type that is held as the LLVM type ``layout``."""

    def __init__(self, name: str, layout: Any) -> None:
        super().__init__(name=name)
        self.layout = layout


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.layout)


Lanes, Chunk = Vector("Lanes", _LANES), Vector("Chunk", _CHUNK)


def address(
    context: Any, builder: Any, kind: Any, array: Any, offset: Any, layout: Any = _LANES
) -> Any:
    """Emit a pointer to the vector that starts at array[offset]."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), layout.as_pointer())


def _chunk(builder: Any, vectors: list[Any]) -> Any:
    return cgutils.pack_array(builder, vectors, _LANES)


@intrinsic
def zero_chunk(_: Any) -> Any:
    """Return 64 zeros."""
    return Chunk(), lambda context, builder, signature, args: _CHUNK(None)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return a number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return repeated(builder, args[0], _LANES)

    return Lanes(types.float64), build


@intrinsic
def add_lanes(_: Any, lanes: Any, array: Any, offset: Any) -> Any:
    """Return lanes + array[offset : offset + 8]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, array, args[1], args[2])
        return builder.fadd(args[0], builder.load(first, align=8), flags=["nsz"])

    return Lanes(lanes, array, types.int64), build


@intrinsic
def store(_: Any, array: Any, offset: Any, chunk: Any) -> Any:
    """Set array[offset : offset + 64]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = address(context, builder, array, args[0], args[1])
        for j, vector in enumerate(cgutils.unpack_tuple(builder, args[2], 8)):
            builder.store(vector, builder.gep(first, [_INDEX(j)]), align=8)

    return types.void(array, types.int64, chunk), build


@intrinsic
def add_products(_: Any, sums: Any, place: Any, chunk: Any, array: Any, offset: Any) -> Any:
    """Add chunk[i] array[offset + i] to sums[place + i % 8], for all i."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target = address(context, builder, sums, args[0], args[1])
        first = address(context, builder, array, args[3], args[4])
        total = builder.load(target, align=8)
        for j, vector in enumerate(cgutils.unpack_tuple(builder, args[2], 8)):
            other = builder.load(builder.gep(first, [_INDEX(j)]), align=8)
            total = multiply_add(builder, vector, other, total)
        builder.store(total, target, align=8)

    return types.void(sums, types.int64, chunk, array, types.int64), build


@intrinsic
def accumulate(
    _: Any, chunk: Any, weights: Any, array: Any, place: Any, table: Any, at: Any
) -> Any:
    """Return chunk[i] + weights[i % 8] (-1)^|z & i // 8| array[(place + i) ^ x], for z < 8.

    ``table[at : at + 5]`` holds 8 z + x % 8, then x - x % 8, and then what bits 3, 4 and 5 of i
    add to the index. Each of the first entry's 64 cases gets its own straight code.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals = cgutils.unpack_tuple(builder, args[0], 8)
        record = builder.gep(context.make_array(table)(context, builder, args[4]).data, [args[5]])
        kind, x, *strides = (builder.load(builder.gep(record, [_INDEX(k)])) for k in range(5))
        data = context.make_array(array)(context, builder, args[2]).data
        pointers = [builder.gep(data, [builder.xor(args[3], x)])]
        for stride in strides:
            pointers += [builder.gep(pointer, [stride]) for pointer in pointers]
        end, impossible, *cases = (builder.append_basic_block() for _ in range(66))
        switch = builder.switch(kind, impossible)
        builder.position_at_end(impossible)
        builder.unreachable()
        builder.position_at_end(end)
        merged = [builder.phi(_LANES) for _ in range(8)]
        for number, case in enumerate(cases):
            switch.add_case(number, case)
            builder.position_at_end(case)
            for j, pointer in enumerate(pointers):
                vector = builder.load(builder.bitcast(pointer, _LANES.as_pointer()), align=8)
                vector = shuffled(builder, vector, [lane ^ number % 8 for lane in range(8)])
                factor = builder.fneg(args[1]) if (j & number // 8).bit_count() % 2 else args[1]
                merged[j].add_incoming(multiply_add(builder, factor, vector, totals[j]), case)
            builder.branch(end)
        builder.position_at_end(end)
        return _chunk(builder, merged)

    return Chunk(chunk, weights, array, types.int64, table, types.int64), build


@intrinsic
def add_scaled(_: Any, chunk: Any, weights: Any, array: Any, offset: Any) -> Any:
    """Return chunk[i] + weights[i % 8] array[offset + i]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, array, args[2], args[3])
        vectors = [builder.load(builder.gep(first, [_INDEX(j)]), align=8) for j in range(8)]
        pairs = zip(vectors, cgutils.unpack_tuple(builder, args[0], 8), strict=True)
        return _chunk(builder, [multiply_add(builder, args[1], a, b) for a, b in pairs])

    return Chunk(chunk, weights, array, types.int64), build


@intrinsic
def parity(_: Any, bits: Any) -> Any:
    """Return 1 if an odd number of bits is set, and otherwise 0."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(builder.ctpop(args[0]), _INDEX(1))

    return types.int64(types.int64), build
