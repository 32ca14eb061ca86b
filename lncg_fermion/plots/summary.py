"""A result on one page."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lncg_fermion.formats.ensembles import ensemble_of
from lncg_fermion.plots.answers import edge_residuals, plot_frames, plot_gram, plot_residuals
from lncg_fermion.plots.chip import lies_on_chip, plot_chip
from lncg_fermion.plots.fields import (
    draw_cut,
    draw_margins,
    draw_sides,
    draw_spread,
    draw_structures,
)
from lncg_fermion.plots.saving import figure_bytes, literal
from lncg_fermion.problems.problem import Problem, rotation_stack
from lncg_fermion.results.report import report_text
from lncg_fermion.results.result import Result

_MOST_BLOCKS = 500
# The characters and the lines that the report's column would hold in type of one point.
_REPORT_WIDTH, _REPORT_HEIGHT = 560, 440


class _Page(Figure):
    """A figure that shows in Jupyter even if pyplot was never used."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png")


def plot_summary(problem: Problem, result: Result) -> Figure:
    """Return a figure of the report and three panels.

    A cut shows its sides and its bound, and an ensemble its structures before and after. Other
    problems show their residuals, and their frames or their place on a chip. The Gram blocks are
    shown if there are any.

    Args:
        problem: The problem that was solved.
        result: Its `Result`.

    Returns:
        A new matplotlib figure.
    """
    own = problem.with_group(result.group)
    rotations = rotation_stack("the result", result, own)
    figure = _Page(figsize=(13.5, 8.3), layout="constrained")
    panels = figure.subplot_mosaic("ABB;ACD", width_ratios=(1.45, 1, 1))
    table, first, second, last = map(panels.__getitem__, "ABCD")
    _write_report(table, result)
    ensemble, is_cut = ensemble_of(own), (own.group, own.n) == ("O", 1)
    if ensemble is not None and own.n > 1 and not np.iscomplexobj(rotations):
        draw_structures(second, last, ensemble, rotations)
        draw_spread(first, ensemble, rotations)
        return figure
    if is_cut:
        draw_sides(first, own, rotations.ravel())
        draw_cut(second, own, result)
    else:
        plot_residuals(own, rotations, ax=first)
        if lies_on_chip(own):
            plot_chip(own, result, ax=second)
        else:
            plot_frames(rotations, own.vertices, ax=second)
    if result.marginals is not None and len(result.marginals.pairs) and own.m <= _MOST_BLOCKS:
        plot_gram(result.marginals, ax=last)
    elif is_cut:
        draw_margins(last, own, rotations.ravel())
    else:
        residuals, quantity = edge_residuals(own, rotations)
        last.plot(np.arange(1, len(residuals) + 1), np.sort(residuals)[::-1], ".-")
        last.set(title="Residuals", xlabel="edge, largest first", ylabel=quantity)
        last.locator_params(axis="x", integer=True)
    return figure


def _write_report(ax: Any, result: Result) -> None:
    """Write the report in type small enough to fit."""
    for size in (9, 8, 7, 6, 5):
        text = report_text(result, columns=_REPORT_WIDTH // size)
        if text.count("\n") * size <= _REPORT_HEIGHT:
            break
    ax.text(0, 1, literal(text), family="monospace", size=size, va="top", in_layout=False)
    ax.set_axis_off()
