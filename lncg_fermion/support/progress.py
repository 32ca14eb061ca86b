"""Progress bars on standard error, shown only when the caller asked for them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")
_SHOWN: ContextVar[bool] = ContextVar("progress_shown", default=False)
_QUIET_SECONDS = 1.5


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    """Switch the bars of `track` on inside a block, unless ``shown`` is False."""
    token = _SHOWN.set(shown or _SHOWN.get())
    try:
        yield
    finally:
        _SHOWN.reset(token)


def track(items: Iterable[_Item], description: str, total: float | None = None) -> Iterable[_Item]:
    """Iterate over ``items``, with a bar once the loop is long. An infinite total only counts."""
    if not _SHOWN.get():
        return items
    from tqdm import tqdm

    return tqdm(items, description, total, leave=False, delay=_QUIET_SECONDS, mininterval=0.5)
