"""Reading pose graphs."""

from collections import Counter

import numpy as np

from lncg_fermion.formats.columns import Columns, Labels
from lncg_fermion.formats.fields import (
    angle_matrices,
    coded_problem,
    parse_label,
    quaternion_matrices,
    to_float,
)
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.poses.information import (
    anisotropic_costs,
    information_weights,
    plane_information,
)
from lncg_fermion.formats.poses.records import (
    LOOSE_TAGS,
    TAGS,
    PoseGraph,
    Records,
    identity_information,
    line_fields,
)
from lncg_fermion.formats.source import MOST_POSE_LINES, Source, is_comment
from lncg_fermion.problems.problem import Label, Problem, with_source
from lncg_fermion.support.arrays import Array

_WITHOUT_ROTATION = frozenset(
    """FIX EQUIV LANDMARK LANDMARK2 LANDMARK3 POINT2 POINT3 BR ROBOTLASER1 EDGE_XY EDGE_POINTXY
    EDGE_SE2_XY EDGE_SE2_XY_CALIB EDGE_SE2_POINTXY EDGE_SE2_POINTXY_OFFSET EDGE_SE2_TWOPOINTSXY
    EDGE_SE2_LOTSOFXY EDGE_SE2_XY_BEARING EDGE_BEARING_SE2_XY EDGE_SE2_PRIOR EDGE_SE2_XYPRIOR
    EDGE_SE2_XY_PRIOR EDGE_POINTXYZ EDGE_XYZ EDGE_XYZ_PRIOR EDGE_SE3_XYZ EDGE_SE3_TRACKXYZ
    EDGE_SE3_PRIOR EDGE_SE3_XYZ_PRIOR EDGE_SE3_XYZPRIOR EDGE_SE3_LOTSOF_XYZ EDGE_SE3_PLANE
    EDGE_SE3_LINE3D EDGE_RANGE EDGE_SWITCH_PRIOR EDGE_POINTXYZ_PRIOR EDGE_SE3_GRAVITY FLASER
    RAWLASER1 EDGE_SE2_SEGMENT2D EDGE_SE2_LINE2D""".split()  # noqa: SIM905
)
_WITHOUT_ROTATION_PREFIXES = ("VERTEX_", "PARAMS_", "EDGE_PRIOR", "EDGE_PROJECT", "EDGE_SE3_PRIOR")


def read_pose_graph(source: Source, options: ReadOptions) -> Problem:
    """Read a pose graph as a problem over SO(2) or SO(3)."""
    source.limit("the number of a pose graph's lines", source.line_count, MOST_POSE_LINES)
    source.require_memory(600)
    sorter = _Sorter(source)
    for number, line in source.lines():
        sorter.add(number, line)
    if skipped := sorter.skipped:
        kinds = ", ".join(f"{count} {tag}" for tag, count in skipped.most_common(8))
        source.notices.append(f"skipped {skipped.total()} lines with no relative rotation: {kinds}")
    edges, vertices = sorter.records(2), sorter.records(1)
    if not len(edges.lines):
        raise source.error(None, "there are no edges between poses, so there is nothing to solve")
    graph = PoseGraph(source.text, list(sorter.labels.codes), vertices, edges, sorter.fixed)
    if options.weights != "unit" and sorter.first_bare:
        raise source.error(sorter.first_bare, "the edge has no information matrix to weigh by")
    costs = _costs(source, edges, options.weights)
    return with_source(
        coded_problem(source, edges.lines, graph.labels, edges.ids, costs, "SO"), graph
    )


def is_skipped(tag: str) -> bool:
    """Return whether a tag is known, and holds no relative rotation."""
    return tag in _WITHOUT_ROTATION or tag.startswith(_WITHOUT_ROTATION_PREFIXES)


def _costs(source: Source, edges: Records, weights: str) -> Array:
    if weights == "anisotropic" and edges.rotations.shape[-1] == 3:
        return anisotropic_costs(source, edges) * edges.strengths[:, None, None]
    sizes = 1.0 if weights == "unit" else information_weights(source, edges)
    return edges.rotations * (sizes * edges.strengths)[:, None, None]


def _parse_id(source: Source, line: int, text: str) -> Label:
    is_plain = text.isascii() and text.isdigit() and len(text) < 40
    return int(text) if is_plain else parse_label(source, line, text)


class _Sorter:
    """Sorts the lines by tag, checking the shape of each."""

    def __init__(self, source: Source) -> None:
        self.source, self.labels = source, Labels(source, _parse_id)
        self.skipped: Counter[str] = Counter()
        self.fixed: list[Label] = []
        self.first_bare: int | None = None
        self._first: tuple[int, int] | None = None  # The first pose's line and dimension.
        self._columns: dict[str, Columns] = {}
        self._widths: dict[str, int] = {}
        self._switches: dict[Label, float] = {}
        self._switched: dict[int, Label] = {}

    def add(self, number: int, line: str) -> None:
        """Take one line."""
        if not (fields := line_fields(line)):
            return
        tag = fields[0].upper()
        if self._widths.get(tag) != len(fields):
            if is_comment(line):
                return
            is_title = self._first is None and sum(to_float(x) is not None for x in fields) < 3
            if tag not in TAGS or (is_title and tag in ("EDGE", "VERTEX", "ODOMETRY")):
                self._other(number, tag, fields, is_title)
                return
            self._begin(number, tag, len(fields))
        self._columns[tag].add_row(number, fields)
        if tag.endswith("SWITCHABLE"):
            self._switched[number] = _parse_id(self.source, number, fields[3])

    def _begin(self, number: int, tag: str, count: int) -> None:
        layout = TAGS[tag]
        first, n = self._first = self._first or (number, layout.n)
        if layout.n != n:
            raise self.source.error(
                number, f"this {layout.n}D line follows a {n}D one (line {first})"
            )
        # Edges may leave out their information matrices, but only all of a kind together.
        full = layout.bare + (layout.ids - 1) * len(identity_information(n))
        expected = self._widths.get(tag, count if count == layout.bare else full)
        if count != expected:
            hint = "; the line is cut short" if count < expected else ""
            cause = f"{tag} needs {expected - 1} values, but has {count - 1}{hint}"
            raise self.source.error(number, cause)
        if count < full:
            self.first_bare = self.first_bare or number
        named, numeric = range(1, 1 + layout.ids), range(1 + layout.ids + layout.extra, count)
        self._columns[tag] = Columns(self.labels, named, numeric, commas=True)
        self._widths[tag] = count

    def _other(self, number: int, tag: str, fields: list[str], is_title: bool) -> None:
        is_cut = len(fields) == 1 and any(known.startswith(tag) for known in TAGS)
        if is_cut or not is_skipped(tag):
            if is_title and not tag.startswith("EDGE_"):
                return
            kind = "edge" if tag.startswith("EDGE") else "line"
            cause = "the line is cut short" if is_cut else f"unknown {kind} type {fields[0]:.40}"
            raise self.source.error(number, cause)
        self.skipped[tag] += 1
        if tag == "FIX":
            self.fixed += [_parse_id(self.source, number, text) for text in fields[1:]]
        elif tag == "VERTEX_SWITCH":
            value = to_float(fields[2]) if len(fields) == 3 else None
            if value is None or not np.isfinite(value):
                raise self.source.error(number, "VERTEX_SWITCH needs an id and a finite number")
            self._switches[_parse_id(self.source, number, fields[1])] = min(max(value, 0.0), 1.0)

    def records(self, ids: int) -> Records:
        """Return the lines that have this many ids: the vertices, or the edges."""
        n = self._first[1] if self._first else 3
        default = identity_information(n) if ids == 2 else np.zeros(0)
        shapes = ((ids,), (n,), (n, n), default.shape)
        none = (np.zeros((0, *shape), np.int32) for shape in shapes)
        parts = [(np.zeros(0, np.int32), *none)]
        for tag in [tag for tag in self._columns if TAGS[tag].ids == ids]:
            lines, codes, numbers = self._columns.pop(tag).arrays()
            position, turn, rest = np.split(numbers, [n, n + TAGS[tag].turn], axis=1)
            is_quaternion = turn.shape[1] == 4
            rotations = (
                quaternion_matrices(self.source, lines, turn)
                if is_quaternion
                else angle_matrices(turn)
            )
            if not rest.size:
                rest = np.broadcast_to(default, (len(rest), len(default)))
            elif tag in LOOSE_TAGS:
                rest = plane_information(self.source, tag, rest)
            parts.append((lines, codes, position, rotations, rest))
        if len(parts) > 2:
            order = np.argsort(np.concatenate([part[0] for part in parts]))
            parts.append(tuple(np.concatenate(each)[order] for each in zip(*parts, strict=True)))
        lines, codes, position, rotations, rest = parts[-1]
        strengths = self._strengths(lines) if ids == 2 else np.ones(len(lines))
        return Records(lines, codes, position, rotations, rest, strengths)

    def _strengths(self, lines: Array) -> Array:
        """A switch multiplies its edge's error, and so the information by its square."""
        strengths = np.ones(len(lines))
        if self._switched:
            values = np.array([self._switches.get(name, 1.0) for name in self._switched.values()])
            strengths[np.searchsorted(lines, list(self._switched))] = values**2
            self.source.notices.append(
                f"{len(values):,} switchable edges weigh as their switches stand in the file, "
                f"where {(values < 0.5).sum():,} are off; the switches aren't solved for"
            )
        return strengths
