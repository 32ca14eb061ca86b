"""The levels along an anneal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.plots.saving import axes_or_new
from lncg_fermion.support.arrays import finite_array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import Axes


def plot_spectrum(s: ArrayLike, levels: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw the highest levels of H(s), and mark the smallest gap below the top one.

    Args:
        s: The values of s.
        levels: What `anneal_spectrum` returned for them, with shape (len(s), levels).
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    points, values = np.atleast_1d(finite_array("s", s)), finite_array("levels", levels)
    if values.ndim != 2 or points.shape != values.shape[:1] or not values.size:
        raise InputError(
            f"levels needs a row for each of the {points.size} values of s, as anneal_spectrum "
            f"returns it, but has shape {values.shape}"
        )
    ax, order = axes_or_new(ax), np.argsort(points)
    points, values = points[order], -np.sort(-values[order])
    ax.plot(points, values[:, 0], color="C0", label="top level")
    if values.shape[1] > 1:
        ax.plot(points, values[:, 1:], color="0.55", linewidth=1)[0].set_label("next levels")
        gaps = values[:, 0] - values[:, 1]
        at = int(gaps.argmin())
        # What is left of a degenerate level's gap is rounding.
        gap = gaps[at] if gaps[at] > 1e-9 * np.abs(values).max() else 0.0
        label = f"smallest gap: {gap:.3g}, at s = {points[at]:.3g}"
        ax.plot(points[[at, at]], values[at, :2], "o-", color="C3", markersize=4, label=label)
    ax.set_xlabel("progress s of the anneal")
    ax.set_ylabel("level of H(s) (unit of the driver)")
    ax.legend()
    return ax
