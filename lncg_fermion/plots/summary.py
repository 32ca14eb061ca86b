"""A result on one page."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from lncg_fermion.plots.answers import plot_frames, plot_gram, plot_residuals
from lncg_fermion.plots.saving import figure_bytes, literal
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.report import report_rows, text_table
from lncg_fermion.results.result import Result
from lncg_fermion.support.notices import note_lines


class _Page(Figure):
    """A figure that shows in Jupyter even if pyplot was never used."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png")


def plot_summary(problem: Problem, result: Result) -> Figure:
    """Return a figure of the report, the residuals, the frames, and the Gram blocks if any."""
    figure = _Page(figsize=(11.7, 8.3), layout="constrained")
    (table, graph), (frames, last) = figure.subplots(2, 2)
    notices = [textwrap.fill(line, 72) for line in note_lines(result.notices)]
    text = "\n".join([*notices, text_table(report_rows(result))])
    table.text(0, 1, literal(text), family="monospace", size=9, va="top", in_layout=False)
    table.set_axis_off()
    own = problem.with_group(result.group)
    plot_residuals(own, result.rotations, ax=graph)
    plot_frames(result.rotations, result.vertices, ax=frames)
    if result.marginals is not None and len(result.marginals.pairs):
        plot_gram(result.marginals, ax=last)
    else:
        last.plot(np.sort(own.residuals(result.rotations))[::-1], ".-")
        last.set(title="Residuals, largest first", xlabel="edge", ylabel="residual")
    return figure
