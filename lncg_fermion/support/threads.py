"""The one pool of threads that all compiled kernels run on."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from lncg_fermion.support.machine import available_cores

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
_KEEPS_TO_ONE_THREAD: ContextVar[bool] = ContextVar("keeps_to_one_thread", default=False)
# Waking a thread costs as much as about this many multiply-adds.
_WORK_FOR_A_THREAD = 2_000_000
# A pass over memory costs about this many of them for each entry.
STREAM_WORK = 8


def thread_count(work: float) -> int:
    """Return how many threads this many multiply-adds are worth."""
    if _KEEPS_TO_ONE_THREAD.get():
        return 1
    return max(min(_pool(os.getpid())[1], int(work // _WORK_FOR_A_THREAD)), 1)


def in_threads(function: Callable[[int], _Value], count: int) -> list[_Value]:
    """Return function(0), ..., function(count - 1), computed side by side."""
    others = [_pool(os.getpid())[0].submit(function, part) for part in range(1, count)]
    return [function(0), *(other.result() for other in others)]


def one_thread_each(
    function: Callable[[_Item], _Value], items: Iterable[_Item]
) -> Iterator[_Value]:
    """Yield function(item) for each item. The calls share the cores, and start no threads."""

    def alone(item: _Item) -> _Value:
        token = _KEEPS_TO_ONE_THREAD.set(True)
        try:
            return function(item)
        finally:
            _KEEPS_TO_ONE_THREAD.reset(token)

    return _pool(os.getpid())[0].map(alone, items)


@cache
def _pool(process: int) -> tuple[ThreadPoolExecutor, int]:
    """Return this process's threads and cores. A forked child doesn't inherit its parent's."""
    cores = available_cores()
    return ThreadPoolExecutor(cores, "lncg-kernel"), cores
