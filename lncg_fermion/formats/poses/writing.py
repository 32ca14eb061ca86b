"""Writing pose graphs. A line of the input changes only if the answer or the format needs it."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from lncg_fermion.formats.fields import FOREIGN, plain_number
from lncg_fermion.formats.poses.placing import place_poses
from lncg_fermion.formats.poses.reading import is_skipped
from lncg_fermion.formats.poses.records import (
    LOOSE_TAGS,
    TAGS,
    PoseGraph,
    Records,
    identity_information,
    line_fields,
    pose_graph_of,
)
from lncg_fermion.formats.source import is_comment
from lncg_fermion.problems.groups import project
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_G2O = {2: ("VERTEX_SE2", "EDGE_SE2"), 3: ("VERTEX_SE3:QUAT", "EDGE_SE3:QUAT")}
_TORO_VERTEX = {2: "VERTEX2", 3: "VERTEX3"}
_IDENTITY = "edges that had no information matrix get the identity, since g2o needs one"


def check_pose_graph(problem: Problem, *, as_g2o: bool) -> None:
    """Refuse a problem whose answers a pose graph can't hold."""
    if problem.group != "SO" or problem.n not in (2, 3):
        raise InputError(f"g2o holds SO(2) and SO(3), not {problem.group}({problem.n})")
    if not as_g2o and pose_graph_of(problem) is None:
        raise InputError("this suffix writes a pose graph back with its own tags; use .g2o")


def write_pose_graph(
    problem: Problem, rotations: Array, notices: list[str], *, as_g2o: bool
) -> str:
    """Return a pose graph whose vertices have the orientations W_v = R_v^T.

    With ``as_g2o``, TORO's tags become g2o's. EDGE3 stays: its information is about Euler angles,
    which g2o converts as it reads and GTSAM takes in another order, so no quaternion's line would
    mean the same to both.
    """
    writer = _Writer(pose_graph_of(problem) or _graph_of(problem), problem, rotations, as_g2o)
    text = "\n".join(writer.lines()) + "\n"
    notices += writer.notices
    for counts, verb in ((writer.retagged, "rewritten with g2o's tags"), (writer.lost, "left out")):
        if counts:
            kinds = ", ".join(f"{count:,} {tag}" for tag, count in counts.most_common(8))
            notices.append(f"these lines are {verb}: {kinds}")
    return text


class _Writer:
    def __init__(self, graph: PoseGraph, problem: Problem, rotations: Array, as_g2o: bool) -> None:
        self.graph, self.problem, self.as_g2o = graph, problem, as_g2o
        self.notices: list[str] = []
        self.retagged: Counter[str] = Counter()
        self.lost: Counter[str] = Counter()
        self.poses = place_poses(graph, problem, rotations, self.notices)
        self.places = graph.places(problem)
        self.keeps_ids = all(isinstance(v, int) and 0 <= v < 2**64 for v in problem.vertices)
        self.ids = list(map(str, problem.vertices if self.keeps_ids else range(problem.m)))
        self.is_whole = self.keeps_ids and bool((self.places >= 0).all())
        self.turns = {problem.n * (problem.n - 1) // 2: _turns(self.poses.orientations, False)}
        self.turns[4] = _turns(self.poses.orientations, True)

    def lines(self) -> Iterator[str]:
        """Yield the input's lines, with any missing vertices above the first that needs them."""
        graph, missing = self.graph, self._missing_vertices()
        vertices, edges = (
            {line: k for k, line in enumerate(records.lines.tolist())}
            for records in (graph.vertices, graph.edges)
        )
        if not self.keeps_ids:
            self.notices.append("the vertices are numbered from 0, and comments give their labels")
            yield from (f"# id {i} is {json.dumps(v)}" for i, v in enumerate(self.problem.vertices))
        if not graph.text:
            yield from missing
            yield from map(self._plain_edge, range(len(graph.edges.ids)))
            return
        for number, line in enumerate(graph.text.removesuffix("\n").split("\n"), 1):
            if is_comment(line) or not (fields := line_fields(line)):
                yield line
                continue
            tag = fields[0].upper()
            if number in vertices:
                written = self._vertex(vertices[number], tag, fields)
            elif number in edges or is_skipped(tag):
                yield from missing
                is_edge = number in edges
                written = (
                    self._edge(edges[number], tag, fields) if is_edge else self._other(tag, fields)
                )
            else:
                yield f"# {line}"  # A title.
                continue
            body, mark, comment = line.partition("#")
            if written is None:
                self.lost[tag] += 1
            elif written == fields and not FOREIGN.search(body):
                yield line
            else:
                yield " ".join([*map(plain_number, written), mark + comment]).rstrip()

    def _missing_vertices(self) -> Iterator[str]:
        n, stated = self.problem.n, self.places[self.graph.vertices.ids[:, 0]]
        is_toro = not self.as_g2o and not re.search(r"(?i)EDGE_SE(2|3:|3_)", self.graph.text)
        tag = _TORO_VERTEX[n] if is_toro else _G2O[n][0]
        for place in np.setdiff1d(np.arange(self.problem.m), stated).tolist():
            pose = _spell(self.poses.positions[place], self.turns[TAGS[tag].turn][place])
            yield " ".join([tag, self.ids[place], *pose])

    def _vertex(self, index: int, tag: str, fields: list[str]) -> list[str] | None:
        n, poses = self.problem.n, self.poses
        if (place := self.places[self.graph.vertices.ids[index, 0]]) < 0:
            return None
        written = _G2O[n][0] if self.as_g2o else tag
        self.retagged.update([tag] if written != tag else [])
        position, turn = fields[2 : 2 + n], fields[2 + n :]
        if not poses.keeps_position[place]:
            position = _spell(poses.positions[place])
        if not poses.keeps_orientation[place] or len(turn) != TAGS[written].turn:
            turn = _spell(self.turns[TAGS[written].turn][place])
        return [written, self.ids[place], *position, *turn]

    def _edge(self, index: int, tag: str, fields: list[str]) -> list[str] | None:
        edges, layout = self.graph.edges, TAGS[tag]
        if min(ends := self.places[edges.ids[index]].tolist()) < 0:
            return None
        if layout.extra and not self.is_whole:  # Its switch is left out.
            self.retagged[tag] += 1
            return self._plain_edge(index).split()
        written, values = tag, fields[3:]
        if self.as_g2o:
            written = "EDGE_SE2" if tag in LOOSE_TAGS else "EDGE3" if tag == "EDGE_SE3" else tag
            self.retagged.update([tag] if written != tag else [])
            if len(fields) == layout.bare or tag in LOOSE_TAGS:
                values = fields[3 : layout.bare] + _spell(edges.information[index])
            if len(fields) == layout.bare and _IDENTITY not in self.notices:
                self.notices.append(_IDENTITY)
        return [written, *(self.ids[end] for end in ends), *values]

    def _plain_edge(self, index: int) -> str:
        edges = self.graph.edges
        ids = (self.ids[end] for end in self.places[edges.ids[index]])
        information = edges.information[index] * edges.strengths[index]
        values = _spell(edges.translations[index], self._edge_turns[index], information)
        return " ".join([_G2O[self.problem.n][1], *ids, *values])

    @cached_property
    def _edge_turns(self) -> Array:
        return _turns(self.graph.edges.rotations, True)

    def _other(self, tag: str, fields: list[str]) -> list[str] | None:
        """Which fields of another record are ids isn't known, so it needs all the vertices."""
        if self.is_whole or tag.startswith("PARAMS_"):
            return [tag, *fields[1:]]
        kept = [self._ids_by_text[text] for text in fields[1:] if text in self._ids_by_text]
        return [tag, *kept] if tag == "FIX" and kept else None

    @cached_property
    def _ids_by_text(self) -> dict[str, str]:
        return dict(zip(map(str, self.problem.vertices), self.ids, strict=True))


def _turns(rotations: Array, as_quaternions: bool) -> Array:
    if rotations.shape[-1] == 2:
        return np.arctan2(rotations[:, 1, :1], rotations[:, 0, :1])
    if as_quaternions:
        return Rotation.from_matrix(rotations).as_quat(canonical=True)
    with warnings.catch_warnings(action="ignore"):  # At gimbal lock, any choice of angles serves.
        return Rotation.from_matrix(rotations).as_euler("xyz")


def _spell(*rows: Array) -> list[str]:
    return [repr(value) for row in rows for value in row.tolist()]


def _graph_of(problem: Problem) -> PoseGraph:
    """Return each edge's nearest rotation, with the size of its cost as the information."""
    rotations, (count, n, _) = project(problem.costs, "SO"), problem.costs.shape
    sizes = np.einsum("eij,eij->e", rotations, problem.costs) / n
    information = np.outer(sizes, identity_information(n))
    edges = Records(
        np.arange(count),
        problem.edges,
        np.zeros((count, n)),
        rotations,
        information,
        np.ones(count),
    )
    vertices = Records(*(array[:0] for array in vars(edges).values()))
    return PoseGraph("", list(problem.vertices), vertices, edges, [])
