"""The information matrices of a pose graph's edges: their order, and the weights they give."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from lncg_fermion.formats.poses.records import Records, triangle_places
from lncg_fermion.formats.source import Source
from lncg_fermion.problems.anisotropic import likelihood_costs
from lncg_fermion.support.arrays import Array

# TORO lists a 2D matrix as xx, xy, yy, tt, xt, yt; g2o goes row by row.
_TORO_TO_ROWS = [0, 1, 4, 2, 5, 3]
_SINGULAR = 1e-12


def plane_information(source: Source, tag: str, numbers: Array) -> Array:
    """Return, row by row, the information that the six numbers of EDGE2 or ODOMETRY lines give.

    A line is read in the order that makes it positive definite. For a diagonal matrix that is
    GTSAM's test of the zeros. A line that passes in both orders, or neither, follows the others.
    """

    def plausibility(triangles: Array) -> Array:
        xx, xy, _, yy, _, _ = triangles.T
        positions = (xx > 0) & (xx * yy > xy**2)
        return positions * (1 + (np.linalg.det(triangles[:, triangle_places(2)]) > 0))

    reordered = numbers[:, _TORO_TO_ROWS]
    votes = np.sign(plausibility(numbers) - plausibility(reordered))
    by_rows = np.where(votes, votes, votes.sum() if votes.any() else tag == "ODOMETRY") > 0
    triangles = np.where(by_rows[:, None], numbers, reordered)
    if tag != "ODOMETRY":
        return triangles
    source.notices.append("ODOMETRY lines were read as holding covariances, as GTSAM's load2D does")
    inverses = np.linalg.pinv(triangles[:, triangle_places(2)], hermitian=True)
    return inverses[:, *np.triu_indices(3)]


def information_weights(source: Source, edges: Records) -> Array:
    """Return the harmonic mean of the eigenvalues of each edge's rotational information."""
    values = _eigenvalues(source, edges)
    singular = values[:, 0] <= _SINGULAR * values[:, -1]
    _check_weightless(source, edges, singular)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 / np.where(singular[:, None], 0.0, values)).mean(axis=1)


def anisotropic_costs(source: Source, edges: Records) -> Array:
    """Return `likelihood_costs` of each 3D edge's rotation and rotational information H.

    g2o's reading of H, about a quaternion's vector part, and GTSAM's, about a rotation vector,
    differ only by a common factor.
    """
    values, information = _eigenvalues(source, edges), edges.information_block(rotational=True)
    _check_weightless(source, edges, values[:, -1] <= 0)
    if (partial := (values[:, 0] <= _SINGULAR * values[:, -1]) & (values[:, -1] > 0)).any():
        source.notices.append(
            f"{partial.sum():,} of {len(values):,} edges have singular rotational information, "
            f"and say nothing about some axis; the first is on line {edges.lines[partial][0]}"
        )
    return likelihood_costs(edges.rotations, information)


def _eigenvalues(source: Source, edges: Records) -> Array:
    values = np.linalg.eigvalsh(edges.information_block(rotational=True))
    if len(bad := np.flatnonzero(values[:, 0] < -1e-9 * np.abs(values[:, -1]))):
        cause = "the rotational information has a negative eigenvalue; use --weights unit"
        raise source.error(edges.lines[bad[0]], cause)
    return values


def _check_weightless(source: Source, edges: Records, weightless: Array) -> None:
    """Name the edges that weigh nothing, and refuse a graph that falls apart without them."""
    if not weightless.any():
        return
    line, count = edges.lines[weightless][0], len(weightless)
    cause = f"{weightless.sum():,} of {count:,} edges have singular rotational information"
    if _components(edges.ids, ~weightless) > _components(edges.ids, np.ones_like(weightless)):
        rest = "so they weigh nothing, and the rest don't join the poses; use --weights unit"
        raise source.error(line, f"{cause}, {rest}")
    source.notices.append(f"{cause}, and weigh nothing; the first is on line {line}")


def _components(pairs: Array, kept: Array) -> int:
    size = pairs.max() + 1
    graph = scipy.sparse.coo_array((np.ones(kept.sum()), tuple(pairs[kept].T)), (size, size))
    return int(connected_components(graph, directed=False)[0])
