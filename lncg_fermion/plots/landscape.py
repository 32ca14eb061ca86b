"""An ansatz's energy over one or two of its angles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.plots.saving import axes_or_new, literal
from lncg_fermion.solvers.landscape import sweep_points
from lncg_fermion.support.arrays import finite_array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import Axes, cirq

_ENERGY = "energy (unit of the costs)"


def plot_landscape(
    sweep: cirq.Sweepable,
    means: ArrayLike,
    errors: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw an energy landscape, and mark its highest point.

    Args:
        sweep: The one that `energy_landscape` got. If one symbol varies in it, the plot is a line.
            If two do, it is a map.
        means: The energy at each point.
        errors: Their standard errors, which a line shows as bars; none by default.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    (names, points), values = sweep_points(sweep), finite_array("means", means)
    bars = np.zeros(values.shape) if errors is None else np.asarray(errors, dtype=float)
    if not values.shape == bars.shape == (len(points),):
        raise InputError(
            f"the sweep has {len(points)} points, but means has the shape {values.shape} and "
            f"errors {bars.shape}"
        )
    varied = np.flatnonzero(np.ptp(points, axis=0)).tolist() or [0]
    if len(varied) > 2:
        listed = ", ".join(names[k] for k in varied)
        raise InputError(f"a plot shows one or two symbols, and the sweep varies {listed}")
    ax, x = axes_or_new(ax), points[:, varied[0]]
    if len(varied) == 1:
        y, order = values, np.argsort(x)
        ax.errorbar(x[order], y[order], bars[order], fmt=".-")
        ax.set_ylabel(_ENERGY)
    else:
        y = points[:, varied[1]]
        ax.figure.colorbar(_map(ax, x, y, values), ax=ax, label=_ENERGY)
        ax.set_ylabel(literal(names[varied[1]]))
    top = values.argmax()
    ax.plot(x[top], y[top], "*", color="C3", markersize=12, label=f"highest: {values[top]:.4g}")
    ax.set_xlabel(literal(names[varied[0]]))
    ax.legend()
    return ax


def _map(ax: Any, x: Any, y: Any, values: Any) -> Any:
    """Colour the cells of a grid, or else the points themselves."""
    (xs, columns), (ys, rows) = (np.unique(each, return_inverse=True) for each in (x, y))
    if len(xs) * len(ys) != len(values):
        return ax.scatter(x, y, c=values)
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[rows, columns] = values
    return ax.pcolormesh(xs, ys, grid, shading="nearest")
