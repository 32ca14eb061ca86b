"""Short cycles along the odometry, spanning trees, and bridges."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from lncg_fermion.algebra.laplacian import incidence
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.factoring import factor

# A short cycle counts as closed within so many radians.
CLOSED = 0.5


def closure_errors(m: int, pairs: Array, relative: Array, steps: Array) -> Array:
    """Return about the least angle by which an edge's short cycles fail to close, or infinity.

    Two edges whose ends are at most a step apart make a triangle or a square with the odometry.
    It closes if both miss the odometry by the same rotation.
    """
    tree = spanning_tree(m, pairs, ~steps)
    left, right = tree_rotations(pairs[tree], relative[tree])[pairs.T]
    misses, keys = adjoint(left) @ relative @ right, pairs @ [2 * m, 1]
    order, errors = np.argsort(keys), np.full(len(pairs), np.inf)
    for shift in np.array([(0, 1), (1, -1), (1, 0), (1, 1)]) @ [2 * m, 1]:
        others = order[np.searchsorted(keys, keys + shift, sorter=order) % len(keys)]
        at = np.flatnonzero(keys[others] == keys + shift)
        gaps = angles(misses[at] - misses[others[at]])
        np.minimum.at(errors, np.concatenate([at, others[at]]), np.tile(gaps, 2))
    return errors


def angles(differences: Array) -> Array:
    """Return the angles between rotations from their differences, if those are small."""
    return np.linalg.norm(differences, axis=(1, 2)) / np.sqrt(2)


def continued_loops(m: int, pairs: Array, chosen: Array) -> Array:
    """Return which chosen edges (u, v) continue another, (u - 1, v - 1) or (u - 1, v + 1)."""
    keys, found = pairs[chosen] @ [m, 1], np.zeros(len(pairs), dtype=bool)
    found[chosen] = np.isin(keys - m - 1, keys) | np.isin(keys - m + 1, keys)
    return found


def spanning_tree(m: int, pairs: Array, doubts: Array) -> Array:
    """Return which of a connected graph's edges form the spanning tree of least doubt."""
    order = np.argsort(doubts, kind="stable")
    ranks = np.unique(pairs[order, 0] * m + pairs[order, 1], return_index=True)[1]
    ends = pairs[order[ranks]].T.astype(np.int32)  # Older SciPy takes no wider indices here.
    graph = scipy.sparse.csr_array((ranks + 1.0, tuple(ends)), (m, m))
    chosen = np.zeros(len(pairs), dtype=bool)
    chosen[order[minimum_spanning_tree(graph).data.astype(int) - 1]] = True
    return chosen


def new_bridges(m: int, pairs: Array, kept: Array) -> Array:
    """Return which kept edges lie on a cycle, but on none of kept edges, which join the graph.

    Whole-numbered random flows on the other edges return through a tree, except over its bridges.
    """
    if kept.all():
        return ~kept
    tree, ends = spanning_tree(m, pairs, ~kept), incidence(m, pairs)[:, 1:]
    flows = np.random.default_rng(0).integers(1, 2**30, len(pairs)) * ~tree
    # In the order of their lower ends, the tree's edges give a matrix with a full diagonal.
    branches = np.flatnonzero(tree)[np.argsort(_rooted(pairs[tree])[1])]
    returning = factor(ends[branches].T).solve(ends.T @ np.column_stack([flows, flows * kept]))
    found = np.zeros(len(pairs), dtype=bool)
    found[branches] = (np.abs(returning[:, 0]) > 0.5) & (np.abs(returning[:, 1]) < 0.5)
    return found


def tree_rotations(pairs: Array, relative: Array) -> Array:
    """Return the rotations that fit a spanning tree's edges exactly."""
    parents, children = _rooted(pairs)
    rotations = np.tile(np.eye(relative.shape[1], dtype=relative.dtype), (len(parents), 1, 1))
    is_upward = children == pairs[:, 0]
    rotations[children] = np.where(is_upward[:, None, None], relative, adjoint(relative))
    while parents.any():  # Each round doubles the reach towards the root.
        rotations, parents = rotations @ rotations[parents], parents[parents]
    return rotations


def _rooted(pairs: Array) -> tuple[Array, Array]:
    """Hang a tree from vertex 0, and return each vertex's parent and each edge's lower end."""
    m, (u, v) = len(pairs) + 1, pairs.T
    graph = scipy.sparse.csr_array((np.ones(m - 1), (u, v)), (m, m))
    parents = np.maximum(breadth_first_order(graph, 0, directed=False)[1], 0)
    return parents, np.where(parents[u] == v, u, v)
