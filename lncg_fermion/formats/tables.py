"""Tables of relative rotations, weighted edges or point sets, and tables of answers."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from math import isqrt

import numpy as np

from lncg_fermion.formats.cut_graphs import note_repeats, read_edge_list
from lncg_fermion.formats.ensembles import Ensemble
from lncg_fermion.formats.fields import angle_matrices, coded_problem, quaternion_matrices, to_float
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import MOST_FRAMES, Source, is_comment
from lncg_fermion.formats.table_headers import Layout, column_name, find_layout, is_header
from lncg_fermion.formats.table_rows import FORMULA, Rows, Shape, read_rows, split_cells
from lncg_fermion.problems.problem import Label, Problem, default_order
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_DELIMITERS = (";", "\t", ",", "|", " ")
_MOST_TITLE_LINES = 1000


def read_table(source: Source, options: ReadOptions) -> Problem | Ensemble:
    """Read a table whose header says what it holds, or else a list of a Max-Cut's edges."""
    if not (header := find_header(source)):
        return read_edge_list(source, options)
    header_line, _, names = header
    try:
        layout = find_layout(names, options)
    except InputError as error:
        raise source.error(header_line, str(error)) from None
    numeric = layout.values + ([] if layout.weight is None else [layout.weight])
    used = {*numeric, *layout.labels}
    if ignored := [name for place, name in enumerate(names) if name and place not in used]:
        source.notices.append(f"ignored the columns {', '.join(ignored):.200}")

    rows = read_rows(source, Shape(*header, layout.labels, numeric))
    if not len(rows.lines):
        raise source.error(header_line, "the table has no rows under its header")
    if layout.kind == "points":
        return _point_sets(source, rows)
    if layout.kind == "cut":
        note_repeats(source, rows)
    costs = _costs(source, rows.lines, layout, rows.numbers[:, : len(layout.values)])
    if layout.weight is not None:
        costs *= rows.numbers[:, -1, None, None]
    group = "O" if costs.shape[1] == 1 else "SO"
    return coded_problem(source, rows.lines, rows.labels, rows.codes, costs, group)


def write_rotations(vertices: Sequence[Label], rotations: Array, delimiter: str = ",") -> str:
    """Return a table with a row for each vertex: its label, then R_v row by row."""
    return _matrix_table(["vertex"], [[label] for label in vertices], "r", rotations, delimiter)


def write_costs(problem: Problem, delimiter: str = ",") -> str:
    """Return a table with a row for each edge: its ends, then C_uv row by row."""
    if np.iscomplexobj(problem.costs):
        raise InputError("a table holds real costs only; use .json or .npz")
    names, labels = ["u", "v"], problem.vertices
    if any(isinstance(label, tuple) for label in labels):
        names, labels = ["u_json", "v_json"], tuple(map(json.dumps, labels))
    ends = [[labels[u], labels[v]] for u, v in problem.edges.tolist()]
    return _matrix_table(names, ends, "c", problem.costs, delimiter)


def write_rows(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """Return CSV in which text that a spreadsheet would take for a formula stays text."""
    buffer = io.StringIO()
    plain = csv.writer(buffer, delimiter=delimiter)
    quoted = csv.writer(buffer, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = [f"'{c}" if isinstance(c, str) and FORMULA.match(c) else c for c in row]
        (quoted if is_comment(str(cells[0])) else plain).writerow(cells)
    return buffer.getvalue()


def _matrix_table(
    names: list[str], labels: list[list[Label]], letter: str, matrices: Array, delimiter: str
) -> str:
    n = matrices.shape[-1]
    entries = [f"{letter}{i + 1}{'_' * (n > 9)}{j + 1}" for i, j in np.ndindex(n, n)]
    flat = matrices.reshape(len(matrices), -1)
    if np.iscomplexobj(flat):
        entries += [f"{entry}_imag" for entry in entries]
        flat = np.hstack([flat.real, flat.imag])
    rows = ([*row, *values] for row, values in zip(labels, flat.tolist(), strict=True))
    return write_rows([names + entries, *rows], delimiter)


def find_header(source: Source) -> tuple[int, str, list[str]] | None:
    """Return the header's line, delimiter and names.

    It is the last line above the data that reads as one, since a title may mention "from" and
    "to" as well. It may be a comment, as NumPy writes it.
    """
    plain = commented = None
    for number, line in islice(source.lines(), _MOST_TITLE_LINES):
        text = re.sub(r"\s(?=[(\[])", "", line.lstrip("#%/ "))
        found = None
        for delimiter in _DELIMITERS:
            names = [column_name(cell) for cell in split_cells(source, number, text, delimiter)]
            if is_header(names):
                found = (number, delimiter, names)
                break
        if is_comment(line):
            commented = found or commented
            continue
        if found:
            plain = found
        elif header := plain or commented:
            cells = split_cells(source, number, line, header[1])
            numbers = sum(to_float(cell) is not None for cell in cells)
            if len(cells) == len(header[2]) and (numbers or len(cells) == 2):
                return header
    # No row fits it. It is still the header, with a fault below, unless it reads like a sentence.
    header = plain or commented
    return header if header and (header[1] != " " or is_header(header[2][:3])) else None


def _costs(source: Source, lines: Array, layout: Layout, values: Array) -> Array:
    if layout.kind == "quaternion":
        return quaternion_matrices(source, lines, values)
    if layout.kind == "angle":
        to_radians = [np.pi / 180 if unit == "degrees" else 1.0 for unit in layout.units]
        return angle_matrices(values * to_radians)
    if layout.kind == "matrix":
        n = isqrt(values.shape[1])
        return values.reshape(-1, n, n)
    return -np.ones((len(values), 1, 1))


def _point_sets(source: Source, rows: Rows) -> Ensemble:
    """Group rows by set. Points match by name, or in order where names repeat or are absent."""
    sets, names = rows.codes[:, 0], rows.codes[:, 1:].sum(axis=1)
    sizes = np.bincount(sets)
    source.limit("the number of point sets", int(np.count_nonzero(sizes)), MOST_FRAMES)
    members = np.split(np.lexsort((names, sets)), np.cumsum(sizes)[:-1])
    reference = members[0]
    places = {rows.labels[code]: members[code] for code in np.flatnonzero(sizes)}
    for label, points in places.items():
        if not np.array_equal(names[points], names[reference]):
            extra = points[~np.isin(names[points], names[reference])]
            cause = (
                f"set {label!r:.40} doesn't have the same points as set {rows.labels[0]!r:.40} "
                f"({len(points)} against {len(reference)})"
            )
            raise source.error(rows.lines[extra.min() if len(extra) else points.max()], cause)
    labels = default_order(places)
    order = np.array([places[label] for label in labels])[:, np.argsort(reference)]
    return Ensemble(labels=labels, points=rows.numbers[order])
