"""Vectors, aligned arrays and raw pointers for the compiled kernels.

A `Vector` is a numba type: a fixed count of numbers, its *lanes*, that a kernel holds in registers.
These are LLVM's portable vectors, so they compile for any processor, and one may span several
registers. They take + - * / lane by lane, where a plain number stands for itself in every lane:

    Four = Vector(4)
    store(out, i, load(Four, out, i) + factor * load(Four, source, i))

*Memory* is a contiguous array, read as flat, or a pointer into one. Offsets count its entries, and
nothing checks them. A complex entry fills two lanes, with its real part first.

Each ``@intrinsic`` returns its signature and a function that emits its instructions.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lncg_fermion.support.arrays import Array

CACHE_LINE_BYTES = 64
# With AVX-512 the registers hold 256 doubles, and otherwise only 64.
HAS_AVX512 = bool(binding.get_host_cpu_features().get("avx512f"))
INDEX = ir.IntType(64)
# A product and a sum may fuse. Nothing is reordered, so that a formula rounds as it is written.
_FLAGS = ["contract", "nsz"]


class Vector(types.Type):
    """The numba type of ``lanes`` doubles, or of as many singles."""

    def __init__(self, lanes: int, number: Any = types.float64) -> None:
        super().__init__(name=f"Vector({lanes}, {number})")
        self.lanes, self.number = lanes, number

    @property
    def layout(self) -> Any:
        """Its LLVM type."""
        is_double = self.number == types.float64
        return ir.VectorType(ir.DoubleType() if is_double else ir.FloatType(), self.lanes)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.layout)


def aligned(size: int, dtype: Any = float, allocate: Callable[..., Array] = np.empty) -> Array:
    """Return a flat array that starts on a cache line, and by default is uninitialized."""
    raw = allocate(size + CACHE_LINE_BYTES // np.dtype(dtype).itemsize, dtype)
    skipped = -raw.ctypes.data % CACHE_LINE_BYTES // raw.itemsize
    return raw[skipped : skipped + size]


def emit_address(context: Any, builder: Any, kind: Any, memory: Any, offset: Any) -> Any:
    """Emit a pointer to memory[offset], where ``kind`` is the memory's numba type."""
    if isinstance(kind, types.Array):
        memory = context.make_array(kind)(context, builder, memory).data
    return builder.gep(memory, [offset])


def emit_load(builder: Any, kind: Vector, address: Any) -> Any:
    """Emit the vector that starts at an address."""
    pointer = builder.bitcast(address, kind.layout.as_pointer())
    return builder.load(pointer, align=kind.number.bitwidth // 8)


def emit_store(builder: Any, kind: Vector, address: Any, vector: Any) -> None:
    """Emit the writing of a vector from an address on."""
    pointer = builder.bitcast(address, kind.layout.as_pointer())
    builder.store(vector, pointer, align=kind.number.bitwidth // 8)


def emit_shuffle(builder: Any, order: Any, first: Any, second: Any = None) -> Any:
    """Emit the lanes with the numbers ``order``, of one vector or of two laid end to end."""
    numbers = ir.VectorType(ir.IntType(32), len(order))(list(order))
    return builder.shuffle_vector(first, first if second is None else second, numbers)


def emit_multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Emit a b + c."""
    return builder.fadd(builder.fmul(a, b, flags=_FLAGS), c, flags=_FLAGS)


def _repeated(builder: Any, numbers: list[Any], lanes: int) -> Any:
    """Emit a vector that holds some numbers again and again."""
    vector = ir.VectorType(numbers[0].type, lanes)(None)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, INDEX(lane))
    return emit_shuffle(builder, [lane % len(numbers) for lane in range(lanes)], vector)


def _as_vector(context: Any, builder: Any, kind: Vector, given: Any, value: Any) -> Any:
    """Emit a value of the numba type ``given`` as a vector."""
    if given == kind:
        return value
    if isinstance(given, types.Complex):
        return _repeated(builder, cgutils.unpack_tuple(builder, value, 2), kind.lanes)
    return _repeated(builder, [context.cast(builder, value, given, kind.number)], kind.lanes)


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    """Emit a call of one of LLVM's own functions."""
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _define(instruction: str, *operations: Any) -> None:
    """Give vectors one of Python's operators."""

    def result_type(a: Any, b: Any) -> Vector | None:
        kinds = [kind for kind in {a, b} if not isinstance(kind, types.Float | types.Integer)]
        return kinds[0] if len(kinds) == 1 and isinstance(kinds[0], Vector) else None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = zip(signature.args, args, strict=True)
        a, b = (_as_vector(context, builder, signature.return_type, *each) for each in given)
        return getattr(builder, instruction)(a, b, flags=_FLAGS)

    for operation in operations:
        type_callable(operation)(lambda _: result_type)
        for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(operation, *operands)(build)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)


@intrinsic
def at(_: Any, memory: Any, offset: Any) -> Any:
    """Return a pointer to memory[offset]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit_address(context, builder, memory, *args)

    return types.CPointer(memory.dtype)(memory, types.int64), build


@intrinsic
def row(_: Any, array: Any, number: Any) -> Any:
    """Return a pointer to array[number], for a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape, offset = context.make_array(array)(context, builder, args[0]).shape, args[1]
        for length in cgutils.unpack_tuple(builder, shape)[1:]:
            offset = builder.mul(offset, length)
        return emit_address(context, builder, array, args[0], offset)

    return types.CPointer(array.dtype)(array, types.int64), build


@intrinsic
def entries(_: Any, kind: Any, memory: Any) -> Any:
    """Return how many of the memory's entries a vector holds."""
    count = kind.instance_type.lanes * kind.instance_type.number.bitwidth // memory.dtype.bitwidth
    return types.int64(kind, memory), lambda *_: INDEX(count)


@intrinsic
def is_complex(_: Any, memory: Any) -> Any:
    """Return whether the entries are complex. The compiler drops the branch that isn't taken."""
    answer = isinstance(memory.dtype, types.Complex)
    return types.boolean(memory), lambda *_: ir.IntType(1)(answer)


@intrinsic
def as_entry(_: Any, memory: Any, real: Any, imaginary: Any) -> Any:
    """Return a number of the entries' type. A real one drops the imaginary part."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        has_both = isinstance(memory.dtype, types.Complex)
        return cgutils.make_anonymous_struct(builder, args[1:]) if has_both else args[1]

    return memory.dtype(memory, real, imaginary), build


@intrinsic
def as_vectors(_: Any, kind: Any, memory: Any) -> Any:
    """Return a pointer that indexes whole vectors. The memory must be aligned to their size."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = emit_address(context, builder, memory, args[1], INDEX(0))
        return builder.bitcast(address, kind.instance_type.layout.as_pointer())

    return types.CPointer(kind.instance_type)(kind, memory), build


@intrinsic
def local_matrix(_: Any, kind: Any, axes: Any) -> Any:
    """Return room on the stack for n * n vectors, where ``axes`` is a tuple of length n."""
    layout = kind.instance_type.layout

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(layout, len(axes) ** 2))
        return builder.bitcast(room, layout.as_pointer())

    return types.CPointer(kind.instance_type)(kind, axes), build


@intrinsic
def splat(_: Any, kind: Any, number: Any) -> Any:
    """Return a vector with a real number in every lane, or a complex one in every two."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, kind.instance_type, number, args[1])

    return kind.instance_type(kind, number), build


@intrinsic
def load(_: Any, kind: Any, memory: Any, offset: Any) -> Any:
    """Return the vector that starts at memory[offset]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = emit_address(context, builder, memory, *args[1:])
        return emit_load(builder, kind.instance_type, address)

    return kind.instance_type(kind, memory, types.int64), build


@intrinsic
def store(_: Any, memory: Any, offset: Any, vector: Any) -> Any:
    """Write a vector from memory[offset] on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        emit_store(builder, vector, emit_address(context, builder, memory, *args[:2]), args[2])

    return types.void(memory, types.int64, vector), build


@intrinsic
def store_first(_: Any, memory: Any, offset: Any, vector: Any, count: Any) -> Any:
    """Do `store` for the first ``count`` entries, which may be none or more than there are."""
    lanes_each = INDEX(memory.dtype.bitwidth // vector.number.bitwidth)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = emit_address(context, builder, memory, *args[:2])
        wanted, lanes = builder.mul(args[3], lanes_each), vector.lanes
        is_whole = builder.icmp_signed(">=", wanted, INDEX(lanes))
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                emit_store(builder, vector, address, args[2])
            with part:
                numbers = ir.VectorType(INDEX, lanes)(list(range(lanes)))
                mask = builder.icmp_signed("<", numbers, _repeated(builder, [wanted], lanes))
                pointer = builder.bitcast(address, vector.layout.as_pointer())
                bits = vector.number.bitwidth
                operands = args[2], pointer, ir.IntType(32)(bits // 8), mask
                _call(builder, f"llvm.masked.store.v{lanes}f{bits}.p0", ir.VoidType(), *operands)

    return types.void(memory, types.int64, vector, types.int64), build


@intrinsic
def times_i(_: Any, vector: Any, factor: Any) -> Any:
    """Return i factor vector, for lanes that hold complex numbers and a real factor."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = _as_vector(context, builder, vector, factor, args[1])
        signs = vector.layout([-1.0, 1.0] * (vector.lanes // 2))
        swapped = emit_shuffle(builder, [lane ^ 1 for lane in range(vector.lanes)], args[0])
        return builder.fmul(swapped, builder.fmul(factors, signs, flags=_FLAGS), flags=_FLAGS)

    return vector(vector, factor), build


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes, by adding halves."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, step = args[0], vector.lanes
        while step := step // 2:
            other = emit_shuffle(builder, [lane ^ step for lane in range(vector.lanes)], total)
            total = builder.fadd(total, other)
        return builder.extract_element(total, INDEX(0))

    return vector.number(vector), build


@intrinsic
def root(_: Any, vector: Any) -> Any:
    """Return the square root of each lane's size."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        suffix = f"v{vector.lanes}f{vector.number.bitwidth}"
        sizes = _call(builder, f"llvm.fabs.{suffix}", vector.layout, args[0])
        return _call(builder, f"llvm.sqrt.{suffix}", vector.layout, sizes)

    return vector(vector), build


@intrinsic
def where_less(_: Any, a: Any, b: Any, chosen: Any, other: Any) -> Any:
    """Return ``chosen`` in the lanes where a < b, and ``other`` in the rest."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args[:2]), *args[2:])

    return a(a, b, chosen, other), build
