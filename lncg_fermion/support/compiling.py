"""What the compiled kernels share: their settings, and the LLVM that their vector code emits."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir

# Kernels allocate nothing, so they count no references. Threads would contend for the counts of
# the arrays that they share, which can triple a kernel's time.
_SETTINGS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "_nrt": False,
}

# For functions that only kernels call.
inner = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_SETTINGS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it on disk."""
    try:
        return numba.njit(cache=True, **_SETTINGS)(function)
    except RuntimeError:  # There is no folder that can be written.
        return numba.njit(**_SETTINGS)(function)


def shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    """Emit vector[order]."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(order))(order))


def repeated(builder: Any, number: Any, layout: Any) -> Any:
    """Emit a vector with a number in every lane."""
    first = builder.insert_element(layout(None), number, ir.IntType(32)(0))
    return shuffled(builder, first, [0] * layout.count)


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Emit a b + c."""
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract", "nsz"])
