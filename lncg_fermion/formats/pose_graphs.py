"""Reading g2o and TORO pose graphs.

Edge (i, j) measures W_i^T W_j, where W maps body to world. So it is C_ij, with R_v = W_v^T.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from lncg_fermion.formats.fields import (
    angle_matrices,
    edge_problem,
    parse_label,
    parse_numbers,
    quaternion_matrices,
    to_float,
)
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import Source, is_comment
from lncg_fermion.problems.problem import Label, Problem, default_order, with_source
from lncg_fermion.support.arrays import Array

# For each tag: how many ids follow, the dimension, and how many numbers give the rotation.
TAGS = {
    **dict.fromkeys(("EDGE_SE2", "EDGE2", "EDGE"), (2, 2, 1)),
    **dict.fromkeys(("EDGE3", "EDGE_SE3"), (2, 3, 3)),
    "EDGE_SE3:QUAT": (2, 3, 4),
    **dict.fromkeys(("VERTEX_SE2", "VERTEX2", "VERTEX"), (1, 2, 1)),
    **dict.fromkeys(("VERTEX3", "VERTEX_SE3"), (1, 3, 3)),
    "VERTEX_SE3:QUAT": (1, 3, 4),
}
_WITHOUT_ROTATION = frozenset(
    """FIX LANDMARK LANDMARK2 LANDMARK3 POINT2 POINT3 BR ROBOTLASER1 EDGE_XY EDGE_POINTXY
    EDGE_SE2_XY EDGE_SE2_XY_CALIB EDGE_SE2_POINTXY EDGE_SE2_POINTXY_OFFSET EDGE_SE2_TWOPOINTSXY
    EDGE_SE2_LOTSOFXY EDGE_SE2_XY_BEARING EDGE_BEARING_SE2_XY EDGE_SE2_PRIOR EDGE_SE2_XYPRIOR
    EDGE_SE2_XY_PRIOR EDGE_POINTXYZ EDGE_XYZ EDGE_XYZ_PRIOR EDGE_SE3_XYZ EDGE_SE3_TRACKXYZ
    EDGE_SE3_PRIOR EDGE_SE3_XYZ_PRIOR EDGE_SE3_XYZPRIOR EDGE_SE3_LOTSOF_XYZ EDGE_SE3_PLANE
    EDGE_SE3_LINE3D EDGE_RANGE""".split()  # noqa: SIM905
)
_WITHOUT_ROTATION_PREFIXES = ("VERTEX_", "PARAMS_", "EDGE_PRIOR", "EDGE_PROJECT", "EDGE_SE3_PRIOR")
# TORO lists a 2D information matrix as xx, xy, yy, tt, xt, yt; g2o goes row by row.
_TORO_TO_G2O = [0, 1, 4, 2, 5, 3]


@dataclass(frozen=True)
class Records:
    """The vertex lines or the edge lines of a file."""

    lines: list[int]
    ids: list[tuple[Label, ...]]
    translations: Array
    rotations: Array
    information: Array  # Upper triangles, row by row; the identity's if the file has none.


@dataclass(frozen=True)
class PoseGraph:
    """All that a pose-graph file said, for writing it back."""

    vertices: Records
    edges: Records
    other_lines: list[str]


@dataclass
class _Rows:
    lines: list[int] = field(default_factory=list)
    ids: list[tuple[Label, ...]] = field(default_factory=list)
    # Tuples, because the garbage collector would walk a million lists again and again.
    numbers: list[tuple[str, ...]] = field(default_factory=list)


def read_pose_graph(source: Source, options: ReadOptions) -> Problem:
    """Read a pose graph as a problem over SO(2) or SO(3)."""
    by_tag, other_lines, n = _split(source)
    vertices, edges = (
        _records(source, {tag: rows for tag, rows in by_tag.items() if TAGS[tag][0] == ids}, n)
        for ids in (1, 2)
    )
    costs = edges.rotations
    if options.weights == "information" and len(costs):
        for tag, rows in by_tag.items():
            if TAGS[tag][0] == 2 and len(rows.numbers[0]) == sum(TAGS[tag][1:]):
                raise source.error(rows.lines[0], "the edge has no information matrix to weigh by")
        costs = costs * _rotational_precision(source, edges, n)[:, None, None]
    ends = [end for ids in edges.ids for end in ids]
    labels = default_order(dict.fromkeys([*ends, *(label for (label,) in vertices.ids)]))
    problem = edge_problem(source, edges.lines, ends, costs, "SO", labels)
    return with_source(problem, PoseGraph(vertices, edges, other_lines))


def identity_information(n: int) -> Array:
    """Return the upper triangle of the identity information matrix of a pose."""
    size = n * (n + 1) // 2
    return np.eye(size)[np.triu_indices(size)]


def _split(source: Source) -> tuple[dict[str, _Rows], list[str], int]:
    """Sort the lines by tag, checking the shape of each."""
    by_tag: dict[str, _Rows] = {}
    skipped: Counter[str] = Counter()
    other_lines, first = [], None
    for number, line in source.lines():
        if is_comment(line) or not (fields := line.partition("#")[0].replace(";", " ").split()):
            continue
        tag = fields[0].upper()
        is_title = first is None and sum(to_float(text) is not None for text in fields) < 3
        if tag not in TAGS or (is_title and tag in ("EDGE", "VERTEX")):
            is_cut = len(fields) == 1 and any(known.startswith(tag) for known in TAGS)
            if not is_cut and (
                tag in _WITHOUT_ROTATION or tag.startswith(_WITHOUT_ROTATION_PREFIXES)
            ):
                skipped[tag] += 1
                other_lines.append(line)
            elif not is_title or tag.startswith("EDGE_"):
                kind = "edge" if tag.startswith("EDGE") else "line"
                cause = (
                    "the line is cut short" if is_cut else f"unknown {kind} type {fields[0]:.40}"
                )
                raise source.error(number, cause)
            continue
        ids, n, rotation = TAGS[tag]
        first = first or (number, n)
        if n != first[1]:
            raise source.error(
                number, f"this {n}D line follows a {first[1]}D one (line {first[0]})"
            )
        rows = by_tag.setdefault(tag, _Rows())
        # Edges may leave out their information matrices, but only all of a kind together.
        count, bare = len(fields) - 1 - ids, n + rotation
        full = bare + (ids - 1) * (6 if n == 2 else 21)
        expected = len(rows.numbers[0]) if rows.numbers else bare if count == bare else full
        if count != expected:
            hint = "; the line is cut short" if count < expected else ""
            cause = f"{tag} needs {ids + expected} values, but has {ids + count}{hint}"
            raise source.error(number, cause)
        rows.lines.append(number)
        rows.ids.append(tuple(_id(source, number, text) for text in fields[1 : 1 + ids]))
        rows.numbers.append(tuple(fields[1 + ids :]))
    if skipped:
        kinds = ", ".join(f"{count} {tag}" for tag, count in skipped.most_common(8))
        source.notices.append(f"skipped {skipped.total()} lines with no relative rotation: {kinds}")
    return by_tag, other_lines, first[1] if first else 3


def _id(source: Source, line: int, text: str) -> Label:
    is_plain = text.isascii() and text.isdigit() and len(text) < 40
    return int(text) if is_plain else parse_label(source, line, text)


def _records(source: Source, by_tag: dict[str, _Rows], n: int) -> Records:
    default = identity_information(n)
    translations, rotations = [np.zeros((0, n))], [np.zeros((0, n, n))]
    information = [np.zeros((0, len(default)))]
    for tag, rows in by_tag.items():
        numbers = parse_numbers(source, rows.lines, rows.numbers, commas=True)
        position, turn, rest = np.split(numbers, [n, n + TAGS[tag][2]], axis=1)
        translations.append(position)
        is_quaternion = turn.shape[1] == 4
        rotations.append(
            quaternion_matrices(source, rows.lines, turn) if is_quaternion else angle_matrices(turn)
        )
        if not rest.size:
            information.append(np.tile(default, (len(rest), 1)))
        else:
            information.append(rest[:, _TORO_TO_G2O] if tag in ("EDGE2", "EDGE") else rest)
    return Records(
        [line for rows in by_tag.values() for line in rows.lines],
        [ids for rows in by_tag.values() for ids in rows.ids],
        *(np.concatenate(parts) for parts in (translations, rotations, information)),
    )


def _rotational_precision(source: Source, edges: Records, n: int) -> Array:
    """Return the harmonic mean of the eigenvalues of each rotational information block."""
    size = n * (n + 1) // 2
    matrices = np.zeros((len(edges.lines), size, size))
    matrices[:, *np.triu_indices(size)] = edges.information
    values = np.linalg.eigvalsh(matrices[:, n:, n:], UPLO="U")
    if len(bad := np.flatnonzero(values[:, 0] < -1e-9 * np.abs(values[:, -1]))):
        cause = "the rotational information has a negative eigenvalue; use --weights unit"
        raise source.error(edges.lines[bad[0]], cause)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 / np.maximum(values, 0.0)).mean(axis=1)
