"""What a pose-graph file holds: its tags, and its vertices and edges as arrays.

Edge (i, j) measures W_i^T W_j, where W maps body to world. So it is C_ij, with R_v = W_v^T.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.support.arrays import Array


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


@dataclass(frozen=True)
class PoseGraph:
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


def pose_graph_of(problem: Problem) -> PoseGraph | None:
    """Return the pose graph that a problem was read from, if it was."""
    content = getattr(problem._source, "content", None)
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
