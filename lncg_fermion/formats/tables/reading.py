"""Tables of relative rotations, weighted edges or point sets, told apart by their header."""

import re
from itertools import islice
from math import isqrt, prod

import numpy as np

from lncg_fermion.formats.content import Content
from lncg_fermion.formats.ensembles import Ensemble
from lncg_fermion.formats.fields import angle_matrices, coded_problem, quaternion_matrices, to_float
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import MOST_FRAMES, Source, is_comment
from lncg_fermion.formats.tables.cuts import is_edge_list, note_repeats, read_edge_list
from lncg_fermion.formats.tables.headers import (
    ROTATION_COLUMNS,
    Layout,
    column_name,
    find_layout,
    is_header,
)
from lncg_fermion.formats.tables.rows import DELIMITERS, Rows, Shape, read_rows, split_cells
from lncg_fermion.problems.problem import Label, Problem, default_order, with_source
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.machine import require_memory

_MOST_TITLE_LINES = 1000
# Columns that only keep the books, so that numbers in them say nothing about the problem.
_BOOKKEEPING = re.compile(r"(edge)?(id|key|index|label|name)|unnamed\d*|time(stamp|set)?|date|year")
_SAMPLED_ROWS = 200


class EdgeTable(Content):
    """Marks a problem whose edges were a table's rows, where their direction is easily mistaken."""

    reversal = "swap the names of the two ends in the header, as in v u"


def read_table(source: Source, options: ReadOptions) -> Problem | Ensemble:
    """Read a table whose header says what it holds, or else a list of a Max-Cut's edges."""
    if not (header := find_header(source)):
        return read_edge_list(source, options)
    header_line, delimiter, spelled = header
    names = list(map(column_name, spelled))
    try:
        layout = find_layout(spelled, options)
    except InputError as error:
        raise source.error(header_line, str(error)) from None
    numeric = layout.values + ([] if layout.weight is None else [layout.weight])
    used = {*numeric, *layout.labels}
    shape = Shape(header_line, delimiter, names, layout.labels, numeric, layout.kind == "points")
    if ignored := [place for place, name in enumerate(names) if name and place not in used]:
        listed = ", ".join(spelled[place] for place in ignored)
        if layout.kind == "cut" and options.format != "edges":
            _check_ignored(source, shape, ignored, spelled)
        as_cut = ", and read the table as Max-Cut" * (layout.kind == "cut")
        source.notices.append(f"ignored the columns {listed:.200}{as_cut}")

    rows = read_rows(source, shape)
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
    problem = coded_problem(source, rows.lines, rows.labels, rows.codes, costs, group)
    return with_source(problem, EdgeTable())


def read_edges(source: Source, options: ReadOptions) -> Problem | Ensemble:
    """Read a Max-Cut's edges: a list, or the ends and weights of a table with further columns."""
    header = find_header(source)
    is_table = header is not None and not is_edge_list(source)
    return read_table(source, options) if is_table else read_edge_list(source, options)


def find_header(source: Source) -> tuple[int, str, list[str]] | None:
    """Return the header's line, its delimiter, and its names as they are spelled.

    It is the last line above the data that reads as one, since a title may mention "from" and
    "to" as well. It may be a comment, as NumPy writes it.
    """
    plain = commented = None
    for number, line in islice(source.lines(), _MOST_TITLE_LINES):
        text = re.sub(r"\s(?=[(\[])", "", line.lstrip("#%/ "))
        found = None
        # A header has two cells at least.
        for delimiter in (x for x in DELIMITERS if x in text or x == " "):
            names = split_cells(source, number, text, delimiter)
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


def _check_ignored(source: Source, shape: Shape, ignored: list[int], spelled: list[str]) -> None:
    """Refuse Max-Cut where unknown columns hold fractions, or several numbers."""
    lines = islice(source.data_lines(shape.header_line), _SAMPLED_ROWS)
    sample = [split_cells(source, number, line, shape.delimiter) for number, line in lines]
    numeric, has_fractions = [], False
    for place in ignored:
        texts = [cell for row in sample for cell in row[place : place + 1] if cell]
        values = [x for x in map(to_float, texts) if x is not None]
        if 2 * len(values) > len(texts) and not _BOOKKEEPING.fullmatch(shape.names[place]):
            numeric.append(spelled[place])
            has_fractions |= any(x % 1 > 0 for x in values)
    if has_fractions or len(numeric) > 1:
        raise source.error(
            shape.header_line,
            f"the columns {', '.join(numeric):.120} hold numbers, but aren't known; a rotation is "
            f"{ROTATION_COLUMNS}. For Max-Cut on the weights alone, pass --format edges",
        )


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
    places = {rows.labels[code]: members[code] for code in np.flatnonzero(sizes)}
    labels = default_order(places)
    is_named = len(np.unique(sets.astype(np.int64) * len(rows.labels) + names)) == len(sets)
    if rows.codes.shape[1] > 1 and is_named and np.bincount(names).max() > 1:
        return _named_points(source, rows, labels, places)
    reference = members[0]
    for label, points in places.items():
        if not np.array_equal(names[points], names[reference]):
            extra = points[~np.isin(names[points], names[reference])]
            cause = (
                f"set {label!r:.40} doesn't have the same points as set {rows.labels[0]!r:.40} "
                f"({len(points)} against {len(reference)}); where some are missing, name each "
                "point once in a column 'point'"
            )
            raise source.error(rows.lines[extra.min() if len(extra) else points.max()], cause)
    order = np.array([places[label] for label in labels])[:, np.argsort(reference)]
    return Ensemble(labels=labels, points=rows.numbers[order])


def _named_points(
    source: Source, rows: Rows, labels: list[Label], places: dict[Label, Array]
) -> Ensemble:
    """Return every named point in the order of first mention, with NaN where a set lacks it."""
    codes, first, columns = np.unique(rows.codes[:, 1], return_index=True, return_inverse=True)
    shape = (len(labels), len(codes), rows.numbers.shape[1])
    require_memory(32 * prod(shape), f"{source.name}: reading it", "name the points alike")
    points = np.full(shape, np.nan)
    for own, label in zip(points, labels, strict=True):
        own[columns[places[label]]] = rows.numbers[places[label]]
    order = np.argsort(first)
    names = [rows.labels[code] for code in codes[order]]
    return Ensemble(labels=labels, points=points[:, order], names=names)
