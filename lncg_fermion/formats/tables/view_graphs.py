"""The view graphs of structure from motion: GLOMAP's relative poses and 1DSfM's EGs.

In both, R_v turns the world's axes into those of camera v. A row of GLOMAP's is
``name1 name2 qw qx qy qz tx ty tz`` and holds R_2 R_1^T. A row of 1DSfM's is ``i j``, then
R_i R_j^T row by row, then a direction. Translations play no part.
"""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.spatial.transform import Rotation

from lncg_fermion.formats.content import Content, content_of
from lncg_fermion.formats.fields import coded_problem, quaternion_matrices, to_float
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import Source
from lncg_fermion.formats.tables.rows import Shape, plain_rows, read_rows
from lncg_fermion.problems.problem import Problem, with_source
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.errors import InputError

_ROTATION_WIDTHS = {"relpose": 4, "1dsfm": 9}
_ROWS = {
    "relpose": "GLOMAP's relative poses: name1 name2 qw qx qy qz tx ty tz",
    "1dsfm": "1DSfM's EGs: i j, R_i R_j^T row by row, tx ty tz",
}
_TOLERANCE = 0.1  # On the entries of R R^T - I, which allows for a matrix with two decimals.
_SCALAR_LAST = re.compile(r"(?i)\bq_?z\W+q_?w\b")


@dataclass(frozen=True)
class ViewGraph(Content):
    """Marks a problem whose answer can be written as the rotations of the tool ``kind``."""

    kind: str
    reversal = "swap the first two columns"


def view_graph_kind(source: Source) -> str | None:
    """Return the format whose rows the first lines have, with a rotation where it belongs."""
    for kind, size in _ROTATION_WIDTHS.items():
        if found := plain_rows(source, (size + 5,)):
            values = np.array([list(map(to_float, x[2 : 2 + size])) for x in found.cells], float)
            with np.errstate(all="ignore"):
                is_unit = np.abs(np.linalg.norm(values, axis=1) - 1) < _TOLERANCE
                fits = is_unit if kind == "relpose" else _are_rotations(values.reshape(-1, 3, 3))
            # A pose file's rows start with a time or a matrix's entry instead of two names.
            are_named = all((to_float(x) or 0) % 1 == 0 for row in found.cells for x in row[:2])
            if are_named and fits.mean() > 0.5:
                return kind
    return None


def read_view_graph(kind: str, source: Source, options: ReadOptions) -> Problem:
    """Read the rows of ``"relpose"`` or ``"1dsfm"``, with or without their translations."""
    size = _ROTATION_WIDTHS[kind]
    if not (found := plain_rows(source, (size + 5, size + 2))):
        first = next((number for number, _ in source.data_lines()), None)
        raise source.error(first, f"expected rows of {size + 5} values, as in {_ROWS[kind]}")
    names = ["u", "v", *[""] * (found.width - 2)]
    shape = Shape(found.skipped, found.delimiter, names, (0, 1), range(2, 2 + size), is_full=True)
    rows = read_rows(source, shape)
    if kind == "relpose":
        heading = "\n".join(line for _, line in islice(source.lines(), rows.lines[0] - 1))
        if options.quaternion_order == "xyzw" or _SCALAR_LAST.search(heading):
            cause = "GLOMAP's quaternions have the scalar first, and these are said to have it last"
            raise source.error(None, f"{cause}; give the file a header such as u v qx qy qz qw")
        costs = adjoint(quaternion_matrices(source, rows.lines, np.roll(rows.numbers, -1, axis=1)))
    else:
        costs = rows.numbers.reshape(-1, 3, 3)
        if not (is_good := _are_rotations(costs)).all():
            raise source.error(rows.lines[is_good.argmin()], "the nine numbers are no rotation")
    if found.skipped:
        source.notices.append(f"line {found.skipped} was skipped as a title")
    if options.format is None:
        source.notices.append(f"the rows were read as {_ROWS[kind]}")
    problem = coded_problem(source, rows.lines, rows.labels, rows.codes, costs, "SO")
    return with_source(problem, ViewGraph(kind))


def view_graph_of(problem: Problem) -> ViewGraph | None:
    """Return the kind of view graph that a problem was read from, if it was."""
    content = content_of(problem)
    return content if isinstance(content, ViewGraph) else None


def check_view_graph(problem: Problem) -> None:
    """Refuse a problem whose answer these rows can't hold."""
    if problem.group != "SO":
        raise InputError("cameras' rotations need the group SO; use .csv")
    if spaced := [label for label in problem.vertices if len(str(label).split()) > 1]:
        raise InputError(f"the name {spaced[0]!r:.40} has a space in it; use .csv")


def write_view_graph(graph: ViewGraph, problem: Problem, rotations: Array) -> str:
    """Return GLOMAP's ``name qw qx qy qz``, or 1DSfM's ``i`` and R_i row by row."""
    values = rotations.reshape(-1, 9)
    if graph.kind == "relpose":
        values = Rotation.from_matrix(rotations).as_quat(canonical=True, scalar_first=True)
    rows = zip(problem.vertices, values.tolist(), strict=True)
    return "".join(f"{label} {' '.join(map(repr, numbers))}\n" for label, numbers in rows)


def _are_rotations(matrices: Array) -> Array:
    matrices = np.clip(np.nan_to_num(matrices), -2, 2)
    errors = np.abs(matrices @ adjoint(matrices) - np.eye(3)).max(axis=(1, 2))
    return (errors < _TOLERANCE) & (np.linalg.det(matrices) > 0)
