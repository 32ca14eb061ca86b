"""How loops are compiled: at their first call, to run beside each other in threads."""

from collections.abc import Callable
from typing import Any

import numba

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
