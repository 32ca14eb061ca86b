"""What a pose-graph file holds: its tags, and its vertices and edges as arrays.

Edge (i, j) measures W_i^T W_j, where W maps body to world. So it is C_ij, with R_v = W_v^T.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lncg_fermion.formats.content import POLISH_ADVICE, Content, content_of
from lncg_fermion.formats.fields import listing
from lncg_fermion.problems.graphs import component_labels
from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.support.arrays import Array

_STILL = 1e-7


class Tag(NamedTuple):
    """The layout of a line: ids, any extra field, a position, a rotation, and any information."""

    ids: int
    n: int
    turn: int  # How many numbers give the rotation.
    extra: int = 0  # A switch's id, or a mixture's weight.

    @property
    def bare(self) -> int:
        """The number of fields before the information, with the tag itself."""
        return 1 + self.ids + self.extra + self.n + self.turn


TAGS = {
    **dict.fromkeys(("EDGE_SE2", "EDGE2", "EDGE", "ODOMETRY"), Tag(2, 2, 1)),
    **dict.fromkeys(("EDGE_SE2_SWITCHABLE", "EDGE_SE2_MAXMIX"), Tag(2, 2, 1, 1)),
    **dict.fromkeys(("EDGE3", "EDGE_SE3"), Tag(2, 3, 3)),
    "EDGE_SE3:QUAT": Tag(2, 3, 4),
    "EDGE_SE3_SWITCHABLE": Tag(2, 3, 4, 1),
    **dict.fromkeys(("VERTEX_SE2", "VERTEX2", "VERTEX"), Tag(1, 2, 1)),
    **dict.fromkeys(("VERTEX3", "VERTEX_SE3"), Tag(1, 3, 3)),
    "VERTEX_SE3:QUAT": Tag(1, 3, 4),
}
# These leave the order of their six numbers open.
LOOSE_TAGS = ("EDGE2", "EDGE", "ODOMETRY")


@dataclass(frozen=True)
class Records:
    """The vertex lines or the edge lines of a file, in its order."""

    lines: Array
    ids: Array  # Shape (count, 1 or 2): places in the graph's labels.
    translations: Array
    rotations: Array
    # Upper triangles, row by row, with the position first; the identity's if the file has none.
    information: Array
    strengths: Array  # What a switch multiplies the information by; otherwise 1.

    def information_block(self, *, rotational: bool) -> Array:
        """Return each edge's information about its rotation (1 by 1 in 2D) or its translation."""
        n = self.rotations.shape[-1]
        block = slice(n, None) if rotational else slice(n)
        return self.information[:, triangle_places(n)[block, block]]


class Turned(NamedTuple):
    """The file's positions and an answer's orientations, and each vertex's part in placing them."""

    positions: Array
    orientations: Array
    is_stated: Array
    is_fixed: Array
    is_anchor: Array
    is_still: Array
    notices: list[str]


@dataclass(frozen=True)
class PoseGraph(Content):
    """A pose-graph file, with its text for writing it back."""

    text: str
    labels: list[Label]
    vertices: Records
    edges: Records
    fixed: list[Label]

    def places(self, problem: Problem) -> Array:
        """Return where each label is among a problem's vertices, or -1."""
        places = {label: place for place, label in enumerate(problem.vertices)}
        return np.array([places.get(label, -1) for label in self.labels], dtype=int)

    def turned(self, problem: Problem, rotations: Array) -> Turned:
        """Return an answer in the file's frame, with one anchor of each component left as it was.

        The anchor is a fixed vertex, or else the first that has a pose.
        """
        m, n = problem.m, problem.n
        positions, stated = np.zeros((m, n)), np.tile(np.eye(n), (m, 1, 1))
        at = self.places(problem)[self.vertices.ids[:, 0]]
        positions[at[at >= 0]] = self.vertices.translations[at >= 0]
        stated[at[at >= 0]] = self.vertices.rotations[at >= 0]
        is_stated, fixed = np.isin(np.arange(m), at), set(self.fixed)
        is_fixed = np.array([label in fixed for label in problem.vertices])

        labels = component_labels(problem)
        order = np.lexsort((~is_fixed, ~is_stated, labels))
        anchors = order[np.unique(labels[order], return_index=True)[1]][labels]
        orientations = stated[anchors] @ rotations[anchors] @ rotations.swapaxes(1, 2)
        is_anchor = anchors == np.arange(m)
        changes = np.abs(orientations - stated).max(axis=(1, 2))
        is_still, notices = is_anchor | (changes < np.where(is_fixed, _STILL, 1e-14)), []
        if len(moved := np.flatnonzero(is_fixed & is_stated & ~is_still)):
            names = listing([problem.vertices[place] for place in moved])
            notices = [f"only one fixed vertex of a component can stay, so these turn: {names}"]
        return Turned(positions, orientations, is_stated, is_fixed, is_anchor, is_still, notices)

    def remarks(self, problem: Problem, rotations: Array, better: Array | None) -> list[str]:
        if problem.group != "SO":
            return []
        moved = self.turned(problem, rotations).notices if self.fixed[1:] else []
        behind = [] if better is None else [f"the classical answer is better; {POLISH_ADVICE}"]
        return moved + behind


def pose_graph_of(problem: Problem) -> PoseGraph | None:
    """Return the pose graph that a problem was read from, if it was."""
    content = content_of(problem)
    return content if isinstance(content, PoseGraph) else None


def triangle_places(n: int) -> Array:
    """Return where each entry of a pose's information matrix is in its upper triangle."""
    size = n * (n + 1) // 2
    places = np.zeros((size, size), dtype=int)
    places[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
    return np.maximum(places, places.T)


def identity_information(n: int) -> Array:
    """Return the upper triangle of the identity information matrix of a pose."""
    size = n * (n + 1) // 2
    return np.eye(size)[np.triu_indices(size)]


def line_fields(line: str) -> list[str]:
    """Return the fields of a line, without its comment."""
    return line.partition("#")[0].replace(";", " ").split()
