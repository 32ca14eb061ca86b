"""What the compiled kernels share: their settings and their cache."""

import gc
import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from lncg_fermion.support.progress import say_once

# Kernels allocate nothing, so they count no references. Threads would contend for the counts of
# the arrays that they share, which can triple a kernel's time. No C code calls them.
_SETTINGS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_COMPILING = "compiling kernels for this machine; that takes some seconds, and later runs skip it"
_UNSAVED = (
    "the compiled kernels couldn't be saved ({cause}), so each run compiles them again; set "
    "NUMBA_CACHE_DIR to a folder that can be written"
)

# For functions that only kernels call.
inner = numba.njit(no_cpython_wrapper=True, **_SETTINGS)
# For those of them that LLVM must copy into each caller, so that vectors stay in registers.
inlined = numba.njit(no_cpython_wrapper=True, forceinline=True, **_SETTINGS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it on disk until its sources change."""
    dispatcher = numba.njit(pipeline_class=_KernelCompiler, **_SETTINGS)(function)
    with suppress(RuntimeError):  # There is no folder that can be written.
        dispatcher._cache = _SourcesCache(function)
    return dispatcher


@intrinsic
def compile_small(_: Any) -> Any:
    """Keep LLVM from unrolling the loops of the function that calls this.

    The hot loops are vectors already, and the others are a few turns long. Unrolling them gains no
    speed, and takes most of the time of compiling.
    """
    return numba.void(), _with_attributes("optsize")


@intrinsic
def compile_apart(_: Any) -> Any:
    """Do `compile_small`, and keep LLVM from copying the function into each of its callers."""
    return numba.void(), _with_attributes("optsize", "noinline")


def _with_attributes(*attributes: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for attribute in attributes:
            builder.function.attributes.add(attribute)

    return build


class _KernelCompiler(Compiler):
    """Numba's compiler, which runs only for a kernel that isn't in the cache."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        say_once(_COMPILING)
        # Collecting garbage again and again among the compiler's objects takes a tenth of its time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


class _SourcesCache(FunctionCache):
    """Numba's cache, which by itself watches only the file that defines the kernel.

    It only saves time, so no fault of its files stops a run: the kernel is then compiled.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._sources = _sources_digest(sys.modules[function.__module__])

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), self._sources)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()  # An empty index, so that the kernel can be saved again.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            # The index is written first, and may now name a file that holds an older kernel.
            with suppress(OSError):
                os.unlink(self._cache_file._index_path)
            say_once(_UNSAVED.format(cause=getattr(error, "strerror", None) or "a damaged index"))


def _sources_digest(module: ModuleType) -> str:
    """Return a hash of all that a module's kernels can be compiled from.

    That is this file, the module, the modules from which it imports compiled code and so on, and
    the numbers that any of them imports. It is taken on import, while the files match the code.
    """
    digest, modules = hashlib.sha256(), list(dict.fromkeys([module, sys.modules[__name__]]))
    for each in modules:
        with suppress(OSError):  # An application may be shipped without its sources.
            digest.update(inspect.getsource(each).encode())
        for name, value in vars(each).items():
            if isinstance(value, int | float | np.number | np.ndarray):
                digest.update(name.encode() + np.asarray(value).tobytes())
        modules += [other for other in _compiled_imports(each) if other not in modules]
    return digest.hexdigest()


def _compiled_imports(module: ModuleType) -> list[ModuleType]:
    """Return the modules of the same package that hold compiled code, and that this one uses."""
    package = module.__name__.partition(".")[0]
    names = {
        value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
        for value in vars(module).values()
    }
    ours = sorted(name for name in names if name.partition(".")[0] == package)
    return [sys.modules[name] for name in ours if _holds_compiled_code(sys.modules[name])]


def _holds_compiled_code(module: ModuleType) -> bool:
    """Return whether a module defines a compiled function or an intrinsic."""
    return any(
        type(value).__module__.startswith("numba.")
        and getattr(value, "__module__", None) == module.__name__
        for value in vars(module).values()
    )
