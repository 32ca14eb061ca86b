"""Iteratively reweighted least squares (IRLS), after Chatterjee and Govindu (2013)."""

from collections.abc import Callable

import numpy as np

from lncg_fermion.algebra.polish import climb
from lncg_fermion.classical.low_rank import local_optimum
from lncg_fermion.classical.robust import cycles, model
from lncg_fermion.classical.robust.hypotheses import Hypothesis, Measurements
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track


def robust_start(graph: Measurements) -> tuple[Array, bool]:
    """Fit least squares, L1 and Geman-McClure's loss in turn. Also say if the tail is heavy."""
    equal, d = 1 / graph.precisions, graph.axes
    rotations = local_optimum(graph.laplacian(equal), graph.group, graph.tolerance)
    rotations = _irls(graph, rotations, lambda x: equal / np.sqrt(1 + x / model.LEAST_NOISE**2))
    # A sharper loss than L1 would give even Gaussian noise a heavy tail, on a sparse graph.
    variances = _heavy_variances(graph, squares := graph.squares(rotations))
    is_true = model.log_odds(squares, variances, d, model.HEAVY_TAIL) < 0
    is_heavy = not _are_few(is_true & model.is_gross(squares, variances, d))
    rotations = _irls(graph, rotations, lambda x: equal / (1 + x / model.GROSS_ANGLE**2) ** 2)
    return rotations, is_heavy


def near_edges(graph: Measurements, rotations: Array) -> Array:
    """Return the edges without gross errors, and those that then join the graph."""
    squares = graph.squares(rotations)
    near = ~model.is_gross(squares, _heavy_variances(graph, squares), graph.axes)
    return near | cycles.spanning_tree(graph.m, graph.pairs, squares)


def weigh_heavy_tail(graph: Measurements, start: Array) -> tuple[Array, Array]:
    """Return Cauchy's weights, with 0 for the false edges, and the rotations."""
    rotations = _irls(graph, start, lambda x: model.cauchy_weights(x, _heavy_variances(graph, x)))
    variances = _heavy_variances(graph, squares := graph.squares(rotations))
    kept = model.log_odds(squares, variances, graph.axes, model.HEAVY_TAIL) < 0
    kept |= cycles.spanning_tree(graph.m, graph.pairs, squares)
    return kept * model.cauchy_weights(squares, variances), rotations


def weigh_light_tail(graph: Measurements, found: Hypothesis) -> tuple[Array, Array]:
    """Return weights that are 0 if false, Cauchy's for gross errors, or 1; and the rotations."""
    d, variances = graph.axes, found.sigma**2 / graph.precisions
    # A few gross errors are true if the heavy tail allows them. That isn't risked for a long loop,
    # which bends the graph at any weight, nor in the plane, where false edges often come as near.
    is_safe = (graph.kinds <= 1) & (found.variances < 3 * variances) & (d > 1)
    is_true = model.log_odds(found.misses**2, variances, d, model.HEAVY_TAIL) < 0
    kept = found.kept | (is_safe & is_true & _are_few(~found.kept))

    def weights(squares: Array) -> Array:
        # Doubled, so that no edge of even a large graph with Gaussian noise stands out.
        gross = model.is_gross(squares, 2 * variances, d) | ~found.kept
        return kept * np.where(gross, model.cauchy_weights(squares, variances), 1)

    is_plain = (weights(graph.squares(found.rotations)) == found.kept).all()
    rotations = found.rotations if is_plain else _irls(graph, found.rotations, weights)
    return weights(graph.squares(rotations)), rotations


def _are_few(chosen: Array) -> bool:
    return chosen.sum() <= 1 + model.GROSS_SHARE * len(chosen)


def _heavy_variances(graph: Measurements, squares: Array) -> Array:
    fitted = round(graph.vertex_axes * (graph.m - 1) / graph.axes.mean())
    return model.heavy_sigma(squares * graph.precisions, graph.axes, fitted) ** 2 / graph.precisions


def _irls(graph: Measurements, rotations: Array, weights: Callable[[Array], Array]) -> Array:
    """Fit under the ``weights`` of the last fit's squared residuals, until those stop changing."""
    squares = graph.squares(rotations)
    for _ in track(range(graph.most_fits), "reweighting the edges"):
        laplacian = graph.laplacian(weights(squares))
        rotations = climb(laplacian, rotations, graph.group, graph.tolerance)
        before, squares = squares, graph.squares(rotations)
        if np.abs(np.sqrt(squares) - np.sqrt(before)).max() < model.LEAST_NOISE / 2:
            break
    return rotations
