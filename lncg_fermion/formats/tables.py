"""Tables of relative rotations, weighted edges or point sets, and tables of answers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from math import isqrt

import numpy as np

from lncg_fermion.formats.ensembles import Ensemble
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
from lncg_fermion.formats.table_headers import Layout, column_name, find_layout, is_header
from lncg_fermion.problems.problem import Label, Problem, default_order
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_DELIMITERS = (";", "\t", ",", "|", " ")
_MOST_TITLE_LINES = 1000
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def read_table(source: Source, options: ReadOptions) -> Problem | Ensemble:
    """Read a table whose header says what it holds."""
    header_line, delimiter, names = _find_header(source)
    try:
        layout = find_layout(names, options)
    except InputError as error:
        raise source.error(header_line, str(error)) from None
    numeric = layout.values + ([] if layout.weight is None else [layout.weight])
    used = {*numeric, *layout.labels}
    if ignored := [name for place, name in enumerate(names) if name and place not in used]:
        source.notices.append(f"ignored the columns {', '.join(ignored):.200}")

    numbers, labels, rows = [], [], []
    for number, cells in _rows(source, header_line, delimiter, names, max(used) + 1):
        numbers.append(number)
        labels.append([_read_label(source, number, cells[place]) for place in layout.labels])
        rows.append([cells[place] for place in numeric])
    if not rows:
        raise source.error(header_line, "the table has no rows under its header")
    values = parse_numbers(source, numbers, rows, commas=delimiter == ";")
    if layout.kind == "points":
        return _point_sets(source, numbers, labels, values)
    costs = _costs(source, numbers, layout, values[:, : len(layout.values)])
    if layout.weight is not None:
        costs = costs * values[:, -1, None, None]
    ends = [end for pair in labels for end in pair]
    return edge_problem(source, numbers, ends, costs, "O" if costs.shape[1] == 1 else "SO")


def write_rotations(vertices: Sequence[Label], rotations: Array, delimiter: str = ",") -> str:
    """Return a table with a row for each vertex: its label, then R_v row by row."""
    return _matrix_table(["vertex"], [[label] for label in vertices], "r", rotations, delimiter)


def write_costs(problem: Problem, delimiter: str = ",") -> str:
    """Return a table with a row for each edge: its ends, then C_uv row by row."""
    if np.iscomplexobj(problem.costs):
        raise InputError("a table holds real costs only; use .json or .npz")
    ends = [[problem.vertices[u], problem.vertices[v]] for u, v in problem.edges.tolist()]
    return _matrix_table(["u", "v"], ends, "c", problem.costs, delimiter)


def write_rows(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """Return CSV in which text that a spreadsheet would take for a formula stays text."""
    buffer = io.StringIO()
    plain = csv.writer(buffer, delimiter=delimiter)
    quoted = csv.writer(buffer, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = [f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row]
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


def _cells(source: Source, number: int, line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    else:
        text = line.strip().replace("\t", " ") if delimiter == " " else line
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise source.error(number, f"the quoting is broken ({error})") from None
    return [cell.strip() for cell in cells]


def _find_header(source: Source) -> tuple[int, str, list[str]]:
    """Return the header's line, delimiter and names.

    It is the last line above the data that reads as one, since a title may mention "from" and
    "to" as well. It may be a comment, as NumPy writes it.
    """
    plain = commented = first = None
    for number, line in islice(source.lines(), _MOST_TITLE_LINES):
        text = re.sub(r"\s(?=[(\[])", "", line.lstrip("#%/ "))
        found = None
        for delimiter in _DELIMITERS:
            names = [column_name(cell) for cell in _cells(source, number, text, delimiter)]
            if is_header(names):
                found = (number, delimiter, names)
                break
        if is_comment(line):
            commented = found or commented
            continue
        first = first or number
        if found:
            plain = found
        elif header := plain or commented:
            cells = _cells(source, number, line, header[1])
            numbers = sum(to_float(cell) is not None for cell in cells)
            if len(cells) == len(header[2]) and (numbers or len(cells) == 2):
                return header
    if header := plain or commented:
        return header
    raise source.error(
        first,
        "found no header that names an edge's ends (u, v) or a point's set and place (set, x, y); "
        "the header tells rotations, weights and points apart",
    )


def _rows(
    source: Source, header_line: int, delimiter: str, names: list[str], needed: int
) -> Iterator[tuple[int, list[str]]]:
    for number, line in islice(source.lines(), header_line, None):
        if is_comment(line):
            continue
        cells = _cells(source, number, line if '"' in line else line.partition(" #")[0], delimiter)
        if not any(cells) or (
            len(cells) > 1 and is_comment(cells[0] or "-") and not any(cells[1:])
        ):
            continue
        if cells[0][-1:].isalpha() and [column_name(cell) for cell in cells] == names:
            continue  # Files that were joined repeat the header.
        if len(cells) < (len(names) if delimiter == " " else needed) or any(cells[len(names) :]):
            hint = "the line is cut short" if len(cells) < len(names) else "quote any text"
            if len(cells) > len(names) and delimiter == ",":
                hint = "with decimal commas, separate the columns by semicolons"
            cause = f"there are {len(cells)} values, but the header has {len(names)}; {hint}"
            raise source.error(number, cause)
        yield number, cells


def _read_label(source: Source, line: int, text: str) -> Label:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else parse_label(source, line, text)


def _costs(source: Source, lines: list[int], layout: Layout, values: Array) -> Array:
    if layout.kind == "quaternion":
        return quaternion_matrices(source, lines, values)
    if layout.kind == "angle":
        to_radians = [np.pi / 180 if unit == "degrees" else 1.0 for unit in layout.units]
        return angle_matrices(values * to_radians)
    if layout.kind == "matrix":
        n = isqrt(values.shape[1])
        return values.reshape(-1, n, n)
    return -np.ones((len(values), 1, 1))


def _point_sets(
    source: Source, lines: list[int], labels: list[list[Label]], values: Array
) -> Ensemble:
    """Group rows by set. Points match by name, or in order where names repeat or are absent."""
    sets: dict[Label, dict[tuple[object, ...], int]] = {}
    seen: Counter[tuple[Label, ...]] = Counter()
    for row, label in enumerate(map(tuple, labels)):
        seen[label] += 1
        sets.setdefault(label[0], {})[*label[1:], seen[label]] = row
    order = default_order(sets)
    reference = sets[labels[0][0]]
    for name, points in sets.items():
        if points.keys() != reference.keys():
            extra = [row for key, row in points.items() if key not in reference]
            cause = (
                f"set {name!r:.40} doesn't have the same points as set {labels[0][0]!r:.40} "
                f"({len(points)} against {len(reference)})"
            )
            raise source.error(lines[extra[0] if extra else max(points.values())], cause)
    rows = [[sets[name][key] for key in reference] for name in order]
    return Ensemble(labels=order, coordinates=values[rows])
