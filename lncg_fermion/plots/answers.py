"""Plots of one answer. Each draws on ``ax``, or on a new figure, and returns the axes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import networkx
import numpy as np
from matplotlib.collections import LineCollection

from lncg_fermion.formats.poses.records import pose_graph_of
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.fermion_model import FermionModel, problem_of
from lncg_fermion.plots.saving import axes_or_new, literal
from lncg_fermion.problems.graphs import block_matrix
from lncg_fermion.problems.groups import project
from lncg_fermion.problems.problem import Problem, RotationsLike, rotation_stack
from lncg_fermion.problems.unitary import embed
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.support.arrays import Array, square_matrices
from lncg_fermion.support.choices import Rounding
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import Axes, deferred

if TYPE_CHECKING:
    from lncg_fermion.simulation.exact.evolution import Trace
else:
    Trace = deferred("lncg_fermion.simulation.exact.evolution:Trace")


MOST_LABELS, _MOST_SPRINGS, _MOST_FRAMES = 40, 400, 36
_AXIS_COLOURS = ("tab:red", "tab:green", "tab:blue")
# Where the three axes of space fall on the page.
_VIEW = np.array([[0.9, -0.3], [0.5, 0.45], [0.0, 0.95]])


def plot_residuals(problem: Problem, rotations: RotationsLike, *, ax: Axes | None = None) -> Axes:
    """Draw the graph, with each edge coloured by how far it falls below its own best.

    For a pose graph, that is the angle between the measured rotation and the answer's.

    Args:
        problem: The problem whose edges are drawn.
        rotations: The answer: an array with shape (m, n, n), a `Result`, a dict by label, or a
            SciPy ``Rotation``.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    (residuals, quantity), places = edge_residuals(problem, rotations), graph_layout(problem)
    ax = axes_or_new(ax)
    order, is_small = np.argsort(residuals), problem.m <= MOST_LABELS
    lines = LineCollection(places[problem.edges[order]], cmap="viridis", lw=3 if is_small else 0.8)
    lines.set(
        array=residuals[order],
        clim=(0, max(residuals.max(), 1e-9 * (1 if pose_graph_of(problem) else problem.scale))),
    )
    ax.add_collection(lines)
    for label, place in zip(problem.vertices if is_small else (), places, strict=False):
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.5"}
        ax.text(*place, literal(str(label)[:12]), ha="center", va="center", bbox=box, size=9)
    ax.figure.colorbar(lines, ax=ax, label=quantity, shrink=0.8)
    ax.margins(0.08)
    ax.autoscale_view()
    ax.set_title("Residual of each edge")
    if pose_graph_of(problem):
        ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def plot_gram(marginals: Marginals, *, ax: Axes | None = None) -> Axes:
    """Draw the Gram matrix's blocks T_uv. The diagonal and unmeasured pairs are grey.

    Args:
        marginals: The Marginals that hold the blocks.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    ax, (m, n, _) = axes_or_new(ax), marginals.vertex_blocks.shape
    matrix, known = (
        block_matrix(m, marginals.pairs, blocks).toarray()
        for blocks in (marginals.edge_blocks, np.ones_like(marginals.edge_blocks))
    )
    limit, extent = np.abs(matrix).max() or 1.0, (-0.5, m - 0.5, m - 0.5, -0.5)
    image = ax.imshow(
        np.where(known, matrix, np.nan), "RdBu_r", vmin=-limit, vmax=limit, extent=extent
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="entry of $T_{uv}$ (no unit)")
    grey = "the diagonal" if 2 * len(marginals.pairs) == m * (m - 1) else "not measured"
    ax.set(title=f"Gram blocks, {n} by {n} (grey: {grey})", facecolor="0.85")
    ax.set(xlabel="vertex v, counted from 0", ylabel="vertex u, counted from 0")
    ax.locator_params(integer=True)
    return ax


def plot_frames(
    rotations: RotationsLike, labels: Sequence[object] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the first three rows of up to 36 rotations as red, green and blue axes.

    Args:
        rotations: The answer: an array with shape (m, n, n), a `Result`, a dict by label, or a
            SciPy ``Rotation``.
        labels: A name for each rotation. By default they are a dict's keys, or numbers.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    given: Any = rotations
    if hasattr(given, "vertices"):
        given = dict(zip(given.vertices, given.rotations, strict=True))
    if isinstance(given, Mapping):
        labels, given = list(given) if labels is None else labels, list(given.values())
    if getattr(given, "single", False):
        given = [given]
    stack = square_matrices("rotations", given, allow_complex=True)
    if stack.ndim != 3:
        raise InputError(f"rotations must have shape (m, n, n), not {stack.shape}")
    if labels is not None and len(labels) < min(len(stack), _MOST_FRAMES):
        raise InputError(f"there are {len(stack)} rotations, but {len(labels)} labels")
    ax, shown = axes_or_new(ax), stack[:_MOST_FRAMES]
    shown = (embed(shown) if np.iscomplexobj(shown) else shown)[:, :3, :3]
    tips = 0.42 * shown @ (_VIEW if shown.shape[1] == 3 else np.eye(shown.shape[1], 2))
    columns = math.ceil(math.sqrt(len(shown)))
    for place, arrows in enumerate(tips):
        origin = np.array([place % columns, -(place // columns)]) * 1.1
        for tip, colour in zip(arrows, _AXIS_COLOURS, strict=False):
            ax.arrow(
                *origin, *tip, color=colour, width=0.012, head_width=0.06, length_includes_head=True
            )
        label = place if labels is None else labels[place]
        ax.text(*(origin - (0.45, -0.4)), literal(str(label)[:12]), size=8, color="0.3")
    first = f", the first {len(shown)}" if len(shown) < len(stack) else ""
    ax.set(title=f"Rotations as frames{first}", aspect="equal", xlim=(-0.55, 1.1 * columns - 0.55))
    ax.set_ylim(0.55 - 1.1 * math.ceil(len(shown) / columns), 0.55)
    ax.set_axis_off()
    return ax


def plot_trace(
    problem: Problem | FermionModel,
    trace: Trace,
    *,
    rounding: Rounding = "spectral",
    ax: Axes | None = None,
) -> Axes:
    """Draw the energy and the rounded objective of a `Trace` against time.

    Args:
        problem: The problem that was evolved.
        trace: The `Trace` that `evolve` returned.
        rounding: How each time's Marginals are rounded. The default is ``"spectral"``.
        ax: The matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes that were drawn on.
    """
    problem = problem_of(problem)
    ax = axes_or_new(ax)
    rounded = (round_marginals(problem, marginals, rounding) for marginals in trace.marginals)
    objectives = list(map(problem.objective, rounded))
    ax.plot(trace.times, trace.energies, "o-", label="relaxed energy of the state")
    ax.plot(trace.times, objectives, "s-", label=f"objective after {rounding} rounding")
    ax.set_xlabel("time t of the anneal (1 / unit of the driver)")
    ax.set_ylabel("energy or objective (unit of the costs)")
    ax.legend()
    return ax


def edge_residuals(problem: Problem, rotations: Any) -> tuple[Array, str]:
    """Return each edge's residual, and its name and unit: for a pose graph, degrees."""
    if pose_graph_of(problem) is None or problem.group != "SO":
        return problem.residuals(rotations), "residual (unit of the costs)"
    stack, (u, v) = rotation_stack("rotations", rotations, problem), problem.edges.T
    chords = np.linalg.norm(project(problem.costs, "SO") - stack[u] @ stack[v].mT, axis=(1, 2))
    return np.degrees(2 * np.arcsin(np.minimum(chords / np.sqrt(8), 1))), "residual (degrees)"


def graph_layout(problem: Problem) -> Array:
    """Return a point for each vertex: a pose graph's own, from springs, or around a circle."""
    poses = pose_graph_of(problem)
    if poses is not None and problem.m > MOST_LABELS:
        labels = (poses.labels[code] for code in poses.vertices.ids[:, 0])
        stated = dict(zip(labels, poses.vertices.translations[:, :2], strict=True))
        if stated.keys() >= set(problem.vertices) and poses.vertices.translations.any():
            return np.array([stated[label] for label in problem.vertices])
    graph = networkx.empty_graph(problem.m)
    graph.add_edges_from(problem.edges.tolist())
    is_small = problem.m <= _MOST_SPRINGS
    points = networkx.spring_layout(graph, seed=0) if is_small else networkx.circular_layout(graph)
    return np.array([points[place] for place in range(problem.m)])
