"""A problem as it lies on a chip."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import from_levels_and_colors

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.plots.saving import axes_or_new
from lncg_fermion.problems.groups import nearest_rotations
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.result import Result
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import Axes, deferred

if TYPE_CHECKING:
    from lncg_fermion.hardware.loading import DeviceLike
else:
    DeviceLike = deferred("lncg_fermion.hardware.loading:DeviceLike")


# An edge's energy over its classical maximum falls into one of six classes. An edge that rotations
# fit exactly stays below the fourth level, whatever the rounding errors.
_LEVELS = (0.5, 0.8, 0.95, 1 + 1e-6, 1.2)
# Warm against blue, which colour-blind readers can tell apart. Each side darkens outwards.
_COLOURS = ("#d7301f", "#fc9a50", "#fee090", "#8ec8f0", "#3a7bd0", "#20207a")


def lies_on_chip(problem: Problem) -> bool:
    """Return whether a problem's labels name its qubits. Cirq is loaded only if they seem to."""
    if not str(problem.vertices[0]).startswith("q"):
        return False
    from lncg_fermion.hardware.layouts import labelled_sites

    return labelled_sites(problem) is not None


def plot_chip(
    problem: Problem,
    result: Result | Marginals | None = None,
    *,
    device: DeviceLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a `device_problem` on its qubits, with each edge's couplers coloured by its energy.

    The energy is divided by the most that rotations could give that edge alone, and the scale is
    the same in every plot. Blue edges reach 0.95 of that maximum, and only entanglement takes them
    above 1. Yellow, orange and red edges fall ever further short.

    Args:
        problem: A problem whose vertex labels name a device's qubits.
        result: A `Result` or `Marginals`. A result without Marginals gives each edge's term of the
            objective. By default the edges are all drawn alike.
        device: A device, as `solve` takes it. Its other qubits and couplers are drawn in grey.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    from lncg_fermion.hardware.layouts import labelled_sites
    from lncg_fermion.hardware.loading import load_processor

    if (sites := labelled_sites(problem)) is None:
        raise InputError("the problem's labels name no qubits; make it with device_problem")
    values, label = _edge_values(problem, result)
    ax = axes_or_new(ax)
    if device is not None:
        grid = load_processor(device).grid
        ax.add_collection(LineCollection(list(map(_points, grid.edges)), color="0.9", zorder=0))
        ax.scatter(*np.transpose(_points(grid)), 12, "0.8", zorder=1)
    bodies = [_points((site[0], site[-1])) for site in sites]
    ax.add_collection(LineCollection(bodies, color="0.82", lw=11, capstyle="round", zorder=1))
    segments, edges = list[Any](), list[int]()
    for edge, (u, v) in enumerate(problem.edges):
        pairs = list(zip(sites[u], sites[v], strict=True))
        drawn = [pair for pair in pairs if pair[0].is_adjacent(pair[1])] or pairs[:1]
        segments += map(_points, drawn)
        edges += [edge] * len(drawn)
    ax.add_collection(LineCollection(segments, color="0.25", lw=5.6, zorder=2, snap=False))
    if values is not None:
        cmap, norm = from_levels_and_colors(_LEVELS, _COLOURS, extend="both")
        lines = LineCollection(segments, cmap=cmap, norm=norm, lw=4.2, zorder=2, snap=False)
        ax.add_collection(lines)
        lines.set_array(_over_maximum(problem, values)[edges])
        label += "\nover its classical maximum"
        ax.figure.colorbar(lines, ax=ax, label=label, shrink=0.8, format="%.2f", extendfrac="auto")
    for place, fill in zip(range(len(sites[0])), ("black", "white"), strict=False):
        points = _points(site[place] for site in sites)
        ax.scatter(*np.transpose(points), 22, fill, edgecolors="black", zorder=3)
    ax.set(aspect="equal", xlabel="column", ylabel="row")
    ax.set_title(f"{problem.m} vertices and {len(problem.edges)} edges on the chip")
    ax.locator_params(integer=True)
    ax.yaxis.set_inverted(True)
    return ax


def _edge_values(problem: Problem, result: Any) -> tuple[Any, str]:
    if result is None:
        return None, ""
    if getattr(result, "vertices", problem.vertices) != problem.vertices:
        raise InputError("the result's vertices aren't those of this problem")
    marginals = result if isinstance(result, Marginals) else result.marginals
    if marginals is None or not len(marginals.pairs):
        rotations = result.vertex_blocks if result is marginals else result.rotations
        (u, v), label = problem.edges.T, "edge's objective"
        blocks = rotations[u] @ rotations[v].swapaxes(1, 2)
    else:
        kind = getattr(result, "energy_kind", None)
        label = "edge's energy" + (f" ({kind})" if kind else "")
        blocks = problem.n * marginals.blocks(problem.edges)
    return np.einsum("eij,eij->e", problem.costs, blocks), label


def _over_maximum(problem: Problem, values: Array) -> Array:
    """Divide each edge's value by its maximum over rotations. It is 1 where that is 0."""
    best = nearest_rotations(problem.costs, problem.group)
    maxima = np.einsum("eij,eij->e", problem.costs, best)
    return np.divide(values, maxima, out=np.ones(len(values)), where=maxima > 0)


def _points(qubits: Any) -> list[tuple[int, int]]:
    return [(qubit.col, qubit.row) for qubit in qubits]
