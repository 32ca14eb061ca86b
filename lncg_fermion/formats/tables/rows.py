"""The rows of a delimited table, with its quoting and its comments."""

import csv
import re
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from statistics import mode
from typing import NamedTuple

import numpy as np

from lncg_fermion.formats.columns import Columns, Labels, split_block
from lncg_fermion.formats.fields import listing, parse_label, to_float
from lncg_fermion.formats.problem_json import json_label
from lncg_fermion.formats.source import COMMENT_MARKS, Source, is_comment
from lncg_fermion.formats.tables.headers import JSON_ENDS, column_name
from lncg_fermion.problems.problem import Label
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# Text that a spreadsheet would take for a formula.
FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
DELIMITERS = (";", "\t", ",", "|", " ")
_MOST_BROKEN = 10_000
_SAMPLED_ROWS = 50
_WIDEST_EDGE = 3  # The cells of a weighted edge.
_REMARK = re.compile(r"[#%/]+(\s|$)")


@dataclass(frozen=True)
class Shape:
    """A table's columns, of which ``named`` hold labels and ``numeric`` numbers."""

    header_line: int
    delimiter: str
    names: list[str]
    named: Sequence[int]
    numeric: Sequence[int]
    are_points: bool = False  # Whether a row's numbers are a point, which may be missing.
    is_full: bool = False  # Whether a row must also have the cells that aren't read.

    @property
    def needed(self) -> int:
        """How many cells a row must have."""
        if self.is_full or self.delimiter == " ":
            return len(self.names)
        return max(*self.named, *self.numeric) + 1


@dataclass(frozen=True)
class Rows:
    """Each row's line, its labels as places in ``labels``, and its numbers."""

    lines: Array
    labels: list[Label]
    codes: Array
    numbers: Array


class PlainRows(NamedTuple):
    """How a file with no header lays out its rows, and the cells of the first few."""

    skipped: int  # The line of a title, or 0.
    delimiter: str
    width: int
    cells: list[list[str]]


def plain_rows(source: Source, widths: Sequence[int]) -> PlainRows | None:
    """Return the layout in which the first rows all have one of these widths, if there is one."""
    head = list(islice(source.data_lines(), _SAMPLED_ROWS))
    for delimiter in DELIMITERS:
        split = ((n, split_cells(source, n, x.partition(" #")[0], delimiter)) for n, x in head)
        if not (rows := [(number, cells) for number, cells in split if any(cells)]):
            continue
        found = [len(cells) - next(k for k, x in enumerate(cells[::-1]) if x) for _, cells in rows]
        # The first line may be a title or a damaged row, and the last may be cut short.
        first, usual = rows[0][1], mode(found[1:] if len(rows) > 2 else found)
        is_words = found[0] > _WIDEST_EDGE and all(to_float(cell) is None for cell in first)
        if usual > _WIDEST_EDGE:  # Most rows tell the format, and the reader names any others.
            start = int(len(rows) > 2 and (is_words or found[0] != usual))
            width, is_even = usual, 2 * found[start:].count(usual) >= len(found) - start
        else:
            is_text = to_float(first[0]) is None
            start = int(len(rows) > 2 and is_text and (is_words or found[0] not in widths))
            width, is_even = found[start], len(set(found[start:-1])) <= 1
        if width in widths and is_even:
            sizes = zip(rows[start:], found[start:], strict=True)
            whole = [x for (_, x), size in sizes if size <= width <= len(x)]
            is_title = start and not _may_be_row(first[: found[0]], whole[0][:width])
            return PlainRows(rows[0][0] if is_title else 0, delimiter, width, whole)
    return None


def _may_be_row(first: list[str], second: list[str]) -> bool:
    """Return whether a first line could be a row like the second, with a cell too many or few."""
    own, usual = ([to_float(cell) is not None for cell in cells] for cells in (first, second))
    if own[0]:
        return True
    if len(second) > _WIDEST_EDGE:
        fractions = sum(is_number and "." in x for is_number, x in zip(own, first, strict=True))
        return fractions > 1 or 2 * sum(own) >= sum(usual[2:]) > 0
    return own[-1] and usual[-1] and not usual[0]


def split_cells(
    source: Source, number: int, line: str, delimiter: str, more: Iterator[str] | None = None
) -> list[str]:
    """Return a row's cells. One that is quoted goes on through the lines of ``more``."""
    if '"' not in line:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    else:
        texts: Iterator[str] = chain([line], more or ())
        if delimiter == " ":
            texts = (text.strip().replace("\t", " ") for text in texts)
        try:
            reader = csv.reader(
                (f"{x}\n" for x in texts), delimiter=delimiter, skipinitialspace=True
            )
            cells = next(reader)
        except csv.Error as error:
            raise source.error(number, f"the quoting is broken ({error})") from None
    return [cell.strip() for cell in cells]


def read_rows(source: Source, shape: Shape) -> Rows:
    """Read the rows under a header."""
    source.require_memory(100 + 40 * len(shape.numeric))
    labels = Labels(source, _read_json if JSON_ENDS[0] in shape.names else _read_label)
    columns = Columns(
        labels,
        shape.named,
        shape.numeric,
        commas=shape.delimiter == ";",
        are_points=shape.are_points,
    )
    blocks, marked = source.blocks(shape.header_line), array("i")
    broken: dict[str, int] = {}  # The first cells of comments that could be damaged rows.
    pending: deque[tuple[int, str]] = deque()

    def following(opened: int) -> Iterator[str]:
        while True:
            if not pending:
                if not (block := next(blocks, None)):
                    raise source.error(opened, "a quote opens here, and is never closed")
                pending.extend(enumerate(block[1].split("\n"), block[0]))
            yield pending.popleft()[1]

    for first, text in blocks:
        found = split_block(text, shape.delimiter, len(shape.names))
        if found and not any(_may_be_no_row(shape, cell.strip()) for cell in set(found[0])):
            columns.add_block(first, found)
            continue
        pending.extend(enumerate(text.split("\n"), first))
        while pending:
            number, line = pending.popleft()
            if not line or line.isspace():
                continue
            is_marked = is_comment(line)
            # A comment's quotes needn't close, so only one that opens a cell is followed.
            opens_cell = shape.delimiter != " " and f'{shape.delimiter}"' in line
            goes_on = not is_marked or (opens_cell and not _REMARK.match(line.lstrip()))
            more = following(number) if '"' in line and goes_on else None
            cells = _uncommented(source, shape, number, line, more)
            if _may_be_no_row(shape, cells[0]) and (
                not any(cells) or list(map(column_name, cells)) == shape.names
            ):
                continue  # Files that were joined repeat the header.
            if is_marked:
                if not _is_whole(source, shape, cells):
                    if cells[1:] and not _REMARK.match(cells[0]) and len(broken) < _MOST_BROKEN:
                        broken.setdefault(cells[0], number)
                    continue
                marked.append(number)
            elif is_comment(cells[0] or "-") and len(cells) > 1 and not any(cells[1:]):
                continue
            _check_width(source, shape, number, cells)
            columns.add_row(number, cells)
    lines, codes, numbers = columns.arrays()
    for label, number in broken.items():
        if label in labels.codes:
            cause = (
                f"this row of vertex {label!r:.40} has a value that is missing or no finite number"
            )
            raise source.error(number, f"{cause}; a space after the mark makes a comment")
    rows = Rows(lines, list(labels.codes), codes, numbers)
    return _without_comments(source, shape, rows, np.isin(lines, marked)) if marked else rows


def _may_be_no_row(shape: Shape, first: str) -> bool:
    return not first or (first[-1].isalpha() and column_name(first) == shape.names[0])


def _uncommented(
    source: Source, shape: Shape, number: int, line: str, more: Iterator[str] | None
) -> list[str]:
    """Return the cells before any trailing comment. A # in a needed cell starts a label."""
    for match in re.finditer(" #", line) if " #" in line and '"' not in line else ():
        cells = split_cells(source, number, line[: match.start()], shape.delimiter)
        if len(cells) >= shape.needed and cells[shape.needed - 1]:
            return cells
    return split_cells(source, number, line, shape.delimiter, more)


def _check_width(source: Source, shape: Shape, number: int, cells: list[str]) -> None:
    width = len(shape.names)
    if len(cells) != width and (len(cells) < shape.needed or any(cells[width:])):
        hint = "the line is cut short" if len(cells) < width else "quote any text"
        if len(cells) > width and shape.delimiter == ",":
            hint = "with decimal commas, separate the columns by semicolons"
        cause = f"there are {len(cells)} values, but the table has {width} columns; {hint}"
        raise source.error(number, cause)


def _is_whole(source: Source, shape: Shape, cells: list[str]) -> bool:
    """Return whether a line that starts like a comment would be a valid row."""
    if len(cells) < shape.needed or any(cells[len(shape.names) :]):
        return False
    numbers = (to_float(cells[place]) for place in shape.numeric)
    try:
        for place in shape.named:
            _read_label(source, 0, cells[place])
    except InputError:
        return False
    return all(x is not None and abs(x) < 1e100 for x in numbers)


def _without_comments(source: Source, shape: Shape, rows: Rows, marked: Array) -> Rows:
    """Tell rows whose first label starts with a comment mark from rows that are commented out."""
    plain = {rows.labels[code] for code in np.unique(rows.codes[~marked])}
    is_data = ~marked | (not plain)
    is_remark = np.zeros_like(marked)
    if 0 in shape.named:
        column = list(shape.named).index(0)
        firsts, others = rows.codes[:, column], np.delete(rows.codes, column, axis=1)
        known = plain | {rows.labels[code] for code in np.unique(others)}
        in_use = any(str(label).startswith(COMMENT_MARKS) for label in known)
        spelled = set(map(str, plain))
        are_numbers = bool(plain) and all(isinstance(label, int) for label in plain)

        def each(test: Callable[[Label], object]) -> Array:
            return np.array([bool(test(label)) for label in rows.labels])

        is_new = each(lambda v: not are_numbers and str(v).lstrip("#%/") not in spelled)[firsts]
        if plain and not shape.numeric:  # Any two words would pass for a row.
            is_new &= each(plain.__contains__)[others].all(axis=1)
        is_remark = each(lambda label: _REMARK.match(str(label)))[firsts]
        is_data = ~marked | each(known.__contains__)[firsts] | (~is_remark & (in_use | is_new))
    for chosen, reading, remedy in (
        (marked & is_data, "rows", "a space after the mark makes a comment"),
        (~is_data & ~is_remark, "comments", "quote the first cell to make a row"),
    ):
        if chosen.any():
            source.notices.append(
                f"lines that start with a comment mark and look like rows were read as {reading} "
                f"({remedy}): {listing(rows.lines[chosen])}"
            )
    used, first, codes = np.unique(rows.codes[is_data], return_index=True, return_inverse=True)
    order = np.argsort(first)
    labels = [rows.labels[code] for code in used[order]]
    codes = np.argsort(order)[codes].reshape(-1, len(shape.named))
    return Rows(rows.lines[is_data], labels, codes, rows.numbers[is_data])


def _read_json(source: Source, line: int, text: str) -> Label:
    try:
        return json_label(text.removeprefix("'"))
    except InputError as error:
        raise source.error(line, str(error)) from None


def _read_label(source: Source, line: int, text: str) -> Label:
    return text[1:] if text[:1] == "'" and FORMULA.match(text) else parse_label(source, line, text)
