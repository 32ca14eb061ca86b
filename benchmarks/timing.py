"""What the benchmarks share: timing, and Markdown tables for the docs."""

import statistics
import time
from collections.abc import Callable, Iterable
from typing import Any


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the median of the wall times, and the last value."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = function()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), value


def header(*names: str) -> None:
    """Start a table."""
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: Any) -> None:
    """Print a row, with numbers to three significant figures."""
    spelled: Iterable[str] = (
        f"{float(f'{cell:.3g}'):,g}" if isinstance(cell, float) else str(cell) for cell in cells
    )
    print("| " + " | ".join(spelled) + " |", flush=True)
