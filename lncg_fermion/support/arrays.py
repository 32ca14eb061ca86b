"""Array type names, and the checks that turn a caller's input into arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lncg_fermion.support.errors import InputError, check_integer

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None


def finite_array(name: str, value: object, *, allow_complex: bool = False) -> Array:
    """Return a float (or complex) copy of ``value``, or raise InputError.

    SciPy's rotations, alone or in a list, and results stand for their matrices.
    """
    value = getattr(value, "rotations", value)
    try:
        if isinstance(value, list | tuple) and any(hasattr(x, "as_matrix") for x in value):
            value = [x.as_matrix() if hasattr(x, "as_matrix") else x for x in value]
        array = np.asarray(value.as_matrix() if hasattr(value, "as_matrix") else value)
        if array.dtype.kind not in "biufcO":
            raise TypeError
        array = array.astype(complex if array.dtype.kind == "c" else float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} contains NaN or infinity")
    if array.dtype.kind == "c" and not allow_complex:
        if array.imag.any():
            raise InputError(f"{name} is complex, which only the groups U and SU allow")
        return array.real.copy()
    return array


def square_matrices(name: str, value: object, *, allow_complex: bool = False) -> Array:
    """Return ``value`` as a finite array of shape (..., n, n), or raise InputError."""
    array = finite_array(name, value, allow_complex=allow_complex)
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or array.shape[-1] == 0:
        raise InputError(f"{name} must be square, but has shape {array.shape}")
    return array


def square_matrix(name: str, value: ArrayLike, *, allow_complex: bool = False) -> Array:
    """Return ``value`` as one finite (n, n) array, or raise InputError."""
    array = square_matrices(name, value, allow_complex=allow_complex)
    if array.ndim != 2:
        raise InputError(f"{name} must be one square matrix, but has shape {array.shape}")
    return array


def random_generator(seed: Seed) -> np.random.Generator:
    """Return NumPy's generator for ``seed``. A generator passes through."""
    if seed is not None and not isinstance(seed, np.random.Generator):
        check_integer("seed", seed, 0)
    return np.random.default_rng(seed)


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transpose of each matrix in a stack."""
    return np.swapaxes(matrices, -1, -2).conj()


def read_only(array: Array) -> Array:
    """Mark ``array`` as constant, and return it."""
    array.setflags(write=False)
    return array
