"""The Pauli kernel's unit of work, a chunk, and the instructions that only that kernel needs.

A Pauli string permutes and negates the entries within a vector register, which no compiler
vectorizes by itself. ``Lanes`` fills one of the widest registers, and a ``Chunk`` is a tuple of
VECTORS of those. As one long vector it would spill more, wherever the registers are narrower.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lncg_fermion.support.simd import (
    HAS_AVX512,
    INDEX,
    Vector,
    emit_address,
    emit_load,
    emit_multiply_add,
    emit_shuffle,
    emit_store,
)

# Eight doubles fill the widest registers, and eight vectors keep the multiply-add units busy.
# Narrower registers hold only four beside their operands, and more would spill to memory.
LANE_BITS, VECTOR_BITS = 3, 3 if HAS_AVX512 else 2
CHUNK_BITS = LANE_BITS + VECTOR_BITS
LANES, VECTORS, CHUNK = 1 << LANE_BITS, 1 << VECTOR_BITS, 1 << CHUNK_BITS
Lanes = Vector(LANES)
Chunk = types.UniTuple(Lanes, VECTORS)


def _addresses(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> list[Any]:
    """Emit the addresses of the vectors of the chunk that starts at array[offset]."""
    first = emit_address(context, builder, kind, array, offset)
    return [builder.gep(first, [INDEX(k)]) for k in range(0, CHUNK, LANES)]


@intrinsic
def zero_chunk(_: Any) -> Any:
    """Return a chunk of zeros."""
    return Chunk(), lambda context, *_: context.get_constant_null(Chunk)


@intrinsic
def store_chunk(_: Any, array: Any, offset: Any, chunk: Any) -> Any:
    """Set array[offset : offset + CHUNK]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for j, address in enumerate(_addresses(context, builder, array, *args[:2])):
            emit_store(builder, Lanes, address, builder.extract_value(args[2], j))

    return types.void(array, types.int64, chunk), build


@intrinsic
def add_scaled(_: Any, chunk: Any, weights: Any, array: Any, offset: Any) -> Any:
    """Return chunk[i] + weights[i % LANES] array[offset + i]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, array, *args[2:])
        vectors = [emit_load(builder, Lanes, address) for address in addresses]
        pairs = zip(vectors, cgutils.unpack_tuple(builder, args[0]), strict=True)
        return cgutils.pack_array(builder, [emit_multiply_add(builder, args[1], *p) for p in pairs])

    return Chunk(chunk, weights, array, types.int64), build


@intrinsic
def add_products(_: Any, lanes: Any, chunk: Any, array: Any, offset: Any) -> Any:
    """Return ``lanes`` with chunk[i] array[offset + i] added to lane i % LANES, for all i."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for j, address in enumerate(_addresses(context, builder, array, *args[2:])):
            own, other = builder.extract_value(args[1], j), emit_load(builder, Lanes, address)
            total = emit_multiply_add(builder, own, other, total)
        return total

    return Lanes(lanes, chunk, array, types.int64), build


@intrinsic
def add_string(
    _: Any, chunk: Any, weights: Any, array: Any, offset: Any, strides: Any, case: Any
) -> Any:
    """Return ``chunk`` plus a Pauli string's image of as many vectors of ``array``.

    With (z, x) = divmod(case, LANES), lane k of vector j gains

        weights[k] (-1)^|z & j| array[offset_j + (k ^ x)],

    where offset_j is ``offset`` plus those of the three ``strides`` that j's bits pick. Shuffles
    and signs are free only if they are constants, so each case gets its own straight code.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals = cgutils.unpack_tuple(builder, args[0])
        pointers = [emit_address(context, builder, array, args[2], args[3])]
        for stride in cgutils.unpack_tuple(builder, args[4])[:VECTOR_BITS]:
            pointers += [builder.gep(pointer, [stride]) for pointer in pointers]
        signed_weights = (args[1], builder.fneg(args[1]))

        end, impossible = builder.append_basic_block(), builder.append_basic_block()
        switch = builder.switch(args[5], impossible)
        builder.position_at_end(impossible)
        builder.unreachable()
        builder.position_at_end(end)
        sums = [builder.phi(Lanes.layout) for _ in range(VECTORS)]
        for number in range(CHUNK):
            (z, x), block = divmod(number, LANES), builder.append_basic_block()
            switch.add_case(number, block)
            builder.position_at_end(block)
            for j, pointer in enumerate(pointers):
                vector = emit_load(builder, Lanes, pointer)
                vector = emit_shuffle(builder, [k ^ x for k in range(LANES)], vector)
                factor = signed_weights[(z & j).bit_count() % 2]
                sums[j].add_incoming(emit_multiply_add(builder, factor, vector, totals[j]), block)
            builder.branch(end)
        builder.position_at_end(end)
        return cgutils.pack_array(builder, sums)

    three = types.UniTuple(types.int64, 3)
    return Chunk(chunk, weights, array, types.int64, three, types.int64), build


@intrinsic
def parity(_: Any, bits: Any) -> Any:
    """Return 1 if an odd number of bits is set, and otherwise 0."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(builder.ctpop(args[0]), INDEX(1))

    return types.int64(types.int64), build
