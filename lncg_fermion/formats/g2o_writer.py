"""Writing g2o pose graphs."""

import json
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from lncg_fermion.formats.pose_graphs import PoseGraph, Records, identity_information
from lncg_fermion.problems.graphs import component_labels
from lncg_fermion.problems.groups import project
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError


def check_g2o(problem: Problem) -> None:
    """Refuse a problem whose answers a pose graph can't hold."""
    if problem.group != "SO" or problem.n not in (2, 3):
        raise InputError(f"g2o holds SO(2) and SO(3), not {problem.group}({problem.n})")


def write_g2o(problem: Problem, rotations: Array) -> str:
    """Return a pose graph whose vertices have the orientations W_v = R_v^T.

    If the problem came from a pose graph, positions and edges are kept, and each component is
    turned so that its first vertex keeps its orientation.
    """
    graph = getattr(problem._source, "content", None)
    if not isinstance(graph, PoseGraph):
        graph = PoseGraph(_no_records(problem.n), _edges_of(problem), [])
    m, n = problem.m, problem.n
    places = {label: place for place, label in enumerate(problem.vertices)}
    positions, stated = np.zeros((m, n)), np.tile(np.eye(n), (m, 1, 1))
    for (label,), position, rotation in zip(
        graph.vertices.ids, graph.vertices.translations, graph.vertices.rotations, strict=True
    ):
        if label in places:
            positions[places[label]], stated[places[label]] = position, rotation
    labels = component_labels(problem)
    first = np.unique(labels, return_index=True)[1][labels]
    orientations = stated[first] @ rotations[first] @ rotations.swapaxes(1, 2)

    keeps_ids = all(isinstance(label, int) and 0 <= label < 2**64 for label in places)
    ids = {label: label if keeps_ids else place for label, place in places.items()}
    kind = "SE2" if n == 2 else "SE3:QUAT"
    lines = [] if keeps_ids else [f"# id {i} is {json.dumps(v)}" for v, i in ids.items()]
    for label, pose in zip(places, _spell(positions, orientations), strict=True):
        lines.append(f"VERTEX_{kind} {ids[label]} {pose}")
    edges = graph.edges
    poses = _spell(edges.translations, edges.rotations, edges.information)
    for (u, v), pose in zip(edges.ids, poses, strict=True):
        if u in ids and v in ids:
            lines.append(f"EDGE_{kind} {ids[u]} {ids[v]} {pose}")
    is_whole = keeps_ids and all(x in ids for row in edges.ids + graph.vertices.ids for x in row)
    return "\n".join(lines + (graph.other_lines if is_whole else [])) + "\n"


def _spell(translations: Array, rotations: Array, *rest: Array) -> Iterator[str]:
    if rotations.shape[-1] == 2:
        turns = np.arctan2(rotations[:, 1, :1], rotations[:, 0, :1])
    else:
        turns = Rotation.from_matrix(rotations).as_quat(canonical=True)
    for row in np.hstack([translations, turns, *rest]).tolist():
        yield " ".join(map(repr, row))


def _no_records(n: int) -> Records:
    return Records([], [], np.zeros((0, n)), np.zeros((0, n, n)), np.zeros((0, 0)))


def _edges_of(problem: Problem) -> Records:
    """Return each edge's nearest rotation, with the size of its cost as the information."""
    rotations = project(problem.costs, "SO")
    sizes = np.einsum("eij,eij->e", rotations, problem.costs) / problem.n
    ids = [tuple(problem.vertices[end] for end in edge) for edge in problem.edges.tolist()]
    information = np.outer(sizes, identity_information(problem.n))
    return Records([], ids, np.zeros((len(ids), problem.n)), rotations, information)
