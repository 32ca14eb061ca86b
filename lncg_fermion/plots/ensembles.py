"""Plots of a study's rows. Each draws on ``ax``, or on a new figure, and returns the axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from matplotlib.ticker import ScalarFormatter

from lncg_fermion.plots.saving import axes_or_new, literal
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import Axes

_Rows: TypeAlias = Sequence[Mapping[str, Any]]
_MARKERS = "osD^vP*Xph"
# The series of the built-in studies have one colour and marker in every figure.
_OWN_NUMBERS = {
    **{"sdp": 0, "hull-sdp": 1, "low-rank": 2, "spectral on C": 3, "eigenstate": 4, "mps": 5},
    **{"anneal, sdp start": 6, "anneal": 6, "evolve": 6, "anneal, identity start": 7},
    **{"anneal, random start": 8, "network": 9, "gram": 1, "spectral": 9, "vertex": 2},
    "eigenstate, auto": 3,
}
_QUANTITIES = {
    "m": "number of vertices m",
    "noise": "noise (standard deviation)",
    "time": "duration T (1 / unit of H)",
    "anisotropy": "anisotropy (largest ratio of two widths)",
    "shots": "shots for each setting",
    "ratio": "objective / optimum",
    "objective": "objective (unit of the costs)",
    "energy_ratio": "relaxed energy / optimum",
    "bound_ratio": "own bound / optimum",
    "cpu_seconds": "time on one core (seconds)",
    "energy_over_bound": "relaxed energy / classical bound",
    "degrees_from_optimum": "angle to the optimum (degrees)",
    "degrees_from_truth": "angle to the truth (degrees)",
    "two_qubit_gates": "number of two-qubit gates",
}


def plot_violins(
    rows: _Rows,
    x: str,
    y: str = "ratio",
    *,
    methods: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the spread of column ``y``, with its median, for each method and value of ``x``.

    Args:
        rows: The rows from `run_study` or `load_study`.
        x: The column on the horizontal axis, such as ``"noise"``.
        y: The column on the vertical axis. The default is ``"ratio"``.
        methods: The labels of the methods to draw, which also fixes their colours. By default all
            are drawn.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    ax, (places, samples) = axes_or_new(ax), _samples(rows, x, y, methods)
    width = 0.85 / max(len(samples), 1)
    for slot, (number, method, groups) in enumerate(samples):
        centres = [places.index(place) + (slot + 0.5) * width - 0.425 for place in groups]
        for centre, values in zip(centres, groups.values(), strict=True):
            if np.ptp(values) > 1e-9:
                (body,) = ax.violinplot(values, [centre], widths=width, showextrema=False)["bodies"]
                body.set(facecolor=f"C{number}", edgecolor=f"C{number}", alpha=0.45)
        medians = [np.median(values) for values in groups.values()]
        ax.plot(centres, medians, ls="", **_style(number, method))
    ax.set_xticks(range(len(places)), [literal(place) for place in places])
    return _labelled(ax, x, y, "", bool(samples))


def plot_medians(
    rows: _Rows,
    x: str,
    y: str = "ratio",
    *,
    methods: Sequence[str] | None = None,
    mean: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's median (or ``mean``) of column ``y`` against ``x``, and its quartiles.

    Args:
        rows: The rows from `run_study` or `load_study`.
        x: The column on the horizontal axis, such as ``"noise"``.
        y: The column on the vertical axis. The default is ``"ratio"``.
        methods: The labels of the methods to draw, which also fixes their colours. By default all
            are drawn.
        mean: Whether the line shows the mean in place of the median.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    ax, (places, samples) = axes_or_new(ax), _samples(rows, x, y, methods)
    is_numeric = all(isinstance(place, int | float) for place in places)
    for number, method, groups in samples:
        low, median, high = np.transpose(
            [np.quantile(v, [0.25, 0.5, 0.75]) for v in groups.values()]
        )
        median = np.array([np.mean(v) for v in groups.values()]) if mean else median
        at = list(groups) if is_numeric else [literal(place) for place in groups]
        ax.fill_between(at, low, high, color=f"C{number}", alpha=0.12, lw=0)
        ax.plot(at, median, **_style(number, method))
    if is_numeric and places and 0 < 10 * places[0] <= places[-1]:
        ax.set_xscale("log")
        ax.minorticks_off()
    if is_numeric and len(places) <= 10:
        ax.set_xticks(places, [f"{place:g}" for place in places], size=8)
    return _labelled(ax, x, y, "mean " if mean else "median ", bool(samples))


def _samples(
    rows: _Rows, x: str, y: str, methods: Sequence[str] | None
) -> tuple[list[Any], list[tuple[int, str, dict[Any, list[float]]]]]:
    """Return the values of x, and each method's number, name and values of y at each."""
    if rows and (missing := [column for column in (x, y, "method") if column not in rows[0]]):
        raise InputError(f"the rows have no column {missing[0]!r}; they have: {', '.join(rows[0])}")
    is_numeric = all(isinstance(row[x], int | float) for row in rows)
    found: dict[str, dict[Any, list[float]]] = {}
    for row in sorted(rows, key=lambda row: row[x] if is_numeric else 0):
        if row[y] not in (None, ""):
            place = row[x] if is_numeric else str(row[x])
            found.setdefault(row["method"], {}).setdefault(place, []).append(float(row[y]))
    places = list(dict.fromkeys(place for groups in found.values() for place in groups))
    names = list(dict.fromkeys(row["method"] for row in rows) if methods is None else methods)
    numbers = _numbers(names)
    samples = [(numbers[name], name, found[name]) for name in names if name in found]
    return sorted(places) if is_numeric else places, samples


def _numbers(names: list[str]) -> dict[str, int]:
    """Return a different number for each name: its own if that is free, or else the lowest."""
    owners = {_OWN_NUMBERS[name]: name for name in reversed(names) if name in _OWN_NUMBERS}
    numbers = {name: number for number, name in owners.items()}
    free = (number for number in count() if number not in owners)
    return {name: numbers[name] if name in numbers else next(free) for name in names}


def _style(number: int, method: str) -> dict[str, Any]:
    marker = _MARKERS[(number + number // 10) % 10]
    return {"marker": marker, "c": f"C{number}", "ms": 4, "label": literal(method)}


def _labelled(ax: Any, x: str, y: str, statistic: str, has_lines: bool) -> Any:
    across, up = (_QUANTITIES.get(name, literal(name.replace("_", " "))) for name in (x, y))
    ax.set(xlabel=across, ylabel=statistic + up)
    ax.grid(axis="y", alpha=0.3)
    if isinstance(ax.yaxis.get_major_formatter(), ScalarFormatter):
        ax.ticklabel_format(axis="y", useOffset=False)
    if y == "degrees_from_optimum":
        ax.set_yscale("symlog", linthresh=0.1, linscale=0.4)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylim(-0.02, 180)
    if y in ("energy_over_bound", "bound_ratio"):
        ax.axhline(1, c="0.3", lw=0.8, ls="--")
    if has_lines:
        ax.legend()
    return ax
