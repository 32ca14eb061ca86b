"""From an answer's rotations to poses in the frame of the file."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import cg

from lncg_fermion.formats.poses.records import PoseGraph
from lncg_fermion.problems.graphs import component_labels
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.factoring import factor


@dataclass(frozen=True)
class Poses:
    """A pose for each of a problem's vertices, and which parts of it are still the file's."""

    positions: Array
    orientations: Array
    keeps_position: Array
    keeps_orientation: Array


def place_poses(graph: PoseGraph, problem: Problem, rotations: Array, notices: list[str]) -> Poses:
    """Turn each component so that one vertex stays, and solve for any missing positions."""
    turned, labels = graph.turned(problem, rotations), component_labels(problem)
    positions, is_stated = turned.positions, turned.is_stated
    notices += turned.notices
    # Programs that have no positions to give write the origin for all.
    has_positions = np.bincount(labels, np.abs(positions).sum(axis=1)) > 0
    held = turned.is_anchor | (is_stated & (has_positions[labels] | turned.is_fixed))
    solved = _least_squares(graph, problem, turned.orientations, positions, held)
    if changed := int((solved != positions).any(axis=1).sum()):
        notices.append(f"{changed:,} positions weren't in the file, and come from least squares")
    keeps_position = is_stated & (solved == positions).all(axis=1)
    return Poses(solved, turned.orientations, keeps_position, is_stated & turned.is_still)


def _least_squares(
    graph: PoseGraph, problem: Problem, orientations: Array, positions: Array, held: Array
) -> Array:
    """Minimize the edges' errors p_v - p_u - W_u t, each under its information, over free p."""
    edges, (m, n) = graph.edges, positions.shape
    pairs = graph.places(problem)[edges.ids]
    # An edge of the file that the problem lacks, such as a dropped one, says nothing.
    inside = np.isin(np.sort(pairs) @ [m, 1], problem.edges @ [m, 1])
    if held.all() or not (edges.translations[inside].any() or positions.any()):
        return positions
    pairs, information = pairs[inside], edges.information_block(rotational=False)[inside]
    values = np.linalg.eigvalsh(information)
    information[values[:, 0] <= 1e-12 * np.abs(values[:, -1])] = np.eye(n)
    information *= np.maximum(edges.strengths[inside], 1e-9)[:, None, None]
    start = orientations[pairs[:, 0]]
    axes, count = start @ edges.rotations[inside], len(pairs)  # An error is in the measured frame.
    steps = (start @ edges.translations[inside, :, None]).ravel()
    rows = np.arange(count + 1)
    weights = scipy.sparse.bsr_array((axes @ information @ axes.swapaxes(1, 2), rows[:-1], rows))
    ends = scipy.sparse.csr_array(
        (np.tile([-1.0, 1.0], count), pairs.ravel(), 2 * rows), (count, m)
    )
    differences = scipy.sparse.kron(ends, scipy.sparse.eye_array(n), format="csc")
    free = differences[:, np.repeat(~held, n)]
    solved = positions * held[:, None]
    normal = (free.T @ weights @ free).tocsc()
    pull = free.T @ (weights @ (steps - differences @ solved.ravel()))
    # Iteration is quick on just those graphs whose factor is dense.
    jacobi = scipy.sparse.diags_array(1 / normal.diagonal())
    found, unfinished = cg(normal, pull, rtol=1e-13, maxiter=400, M=jacobi)
    if unfinished:
        found = factor(normal).solve(pull)
    solved[~held] = found.reshape(-1, n)
    return solved
