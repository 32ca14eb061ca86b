"""Arithmetic on whole vectors, shared among the threads."""

from collections.abc import Callable

from lncg_fermion.simulation.exact import kernels
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.threads import STREAM_WORK, in_threads, thread_count


def dot(a: Array, b: Array) -> float:
    """Return a . b."""
    return _summed(kernels.dot, a, b)


def add_multiple(target: Array, other: Array, factor: float) -> float:
    """Add ``factor`` times ``other`` to ``target``, and return its new squared norm."""
    return _summed(kernels.add_multiple, target, other, float(factor))


def _summed(kernel: Callable[..., float], a: Array, b: Array, *rest: float) -> float:
    if (count := thread_count(STREAM_WORK * len(a))) == 1:
        return kernel(a, b, *rest)
    parts = [slice(len(a) * k // count, len(a) * (k + 1) // count) for k in range(count)]
    return sum(in_threads(lambda k: kernel(a[parts[k]], b[parts[k]], *rest), count))
