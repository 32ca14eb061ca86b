"""What a pose graph's keys and information say about the trust that each measurement deserves."""

import numpy as np

from lncg_fermion.formats.poses.records import pose_graph_of
from lncg_fermion.formats.tables.view_graphs import view_graph_of
from lncg_fermion.problems.problem import Problem, measurements
from lncg_fermion.support.arrays import Array

# The least share of the vertices with a step to the next: in a pose graph, and in any other graph.
_LEAST_POSE_STEPS, _LEAST_STEPS = 0.8, 0.9
# A plain trajectory has an edge on at most this share of all pairs.
_MOST_DENSITY = 1 / 3
# GTSAM's keys hold a robot's letter in their highest byte, and its labelled keys in the next.
_ROBOT_SHIFT = 48


def odometry(problem: Problem) -> Array:
    """Return which measurements are steps from a pose to the same robot's next one.

    A pose graph's consecutive ids say so, and a view graph's never do. Any other graph must be
    plainly a trajectory: so sparse that chance wouldn't join nearly all consecutive vertices.
    """
    m, (u, v) = problem.m, measurements(problem)[0].T
    robots = np.array([x >> _ROBOT_SHIFT if isinstance(x, int) else 0 for x in problem.vertices])
    steps = (v == u + 1) & (robots[u] == robots[v])
    share = len(np.unique(u[steps])) / (m - 1)
    if pose_graph_of(problem) is not None:
        return steps & (share >= _LEAST_POSE_STEPS)
    is_sparse = len(problem.edges) <= _MOST_DENSITY * m * (m - 1) / 2
    return steps & (is_sparse and share >= _LEAST_STEPS and view_graph_of(problem) is None)


def stated_weights(problem: Problem) -> Array:
    """Return each measurement's rotational information, where its file has that and its cost not.

    Otherwise, and if any of the file's information is singular, all are 1.
    """
    (pairs, costs), graph = measurements(problem), pose_graph_of(problem)
    weights = np.ones(len(pairs))
    if graph is not None:
        ends = np.sort(graph.places(problem)[graph.edges.ids])
        lines, order = np.lexsort(ends.T[::-1])[(ends[:, 0] < 0).sum() :], np.lexsort(pairs.T[::-1])
        values = np.linalg.eigvalsh(graph.edges.information_block(rotational=True)[lines])
        sizes = np.linalg.norm(costs[order], axis=(1, 2)) / np.sqrt(problem.n)
        is_whole_file = np.array_equal(ends[lines], pairs[order])
        if is_whole_file and np.allclose(sizes, graph.edges.strengths[lines]) and values.min() > 0:
            weights[order] = 1 / (1 / values).mean(axis=1)
    return weights
