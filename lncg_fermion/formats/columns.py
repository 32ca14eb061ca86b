"""Rows of labels and numbers, turned into arrays a block at a time so that memory stays small."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lncg_fermion.formats.fields import parse_label, parse_numbers, parse_points
from lncg_fermion.formats.source import MOST_VERTICES, Source
from lncg_fermion.problems.labels import Label, composed
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_BATCH = 20_000


@dataclass
class Labels:
    """Numbers the labels of a file in the order in which they appear."""

    source: Source
    parse: Callable[[Source, int, str], Label] = parse_label
    codes: dict[Label, int] = field(default_factory=dict)
    _by_text: dict[str, int] = field(default_factory=dict)
    _spellings: dict[Label, Label] = field(default_factory=dict)  # Of labels beyond ASCII.

    def encode(self, lines: Sequence[int], columns: Sequence[Sequence[str]]) -> Array:
        """Return the number of each label, with shape (rows, columns)."""
        texts = [""] * (len(lines) * len(columns))
        for place, column in enumerate(columns):
            texts[place :: len(columns)] = column
        for text in dict.fromkeys(texts):
            if text not in self._by_text:
                try:
                    label = self.parse(self.source, 0, text.strip())
                except InputError:  # The line is looked for only now, since that is slow.
                    line = lines[texts.index(text) // len(columns)]
                    label = self.parse(self.source, line, text.strip())
                if not str(label).isascii():
                    label = self._spellings.setdefault(composed(label), label)
                self._by_text[text] = self.codes.setdefault(label, len(self.codes))
        self.source.limit("the number of vertices so far", len(self.codes), MOST_VERTICES)
        codes = np.fromiter(map(self._by_text.__getitem__, texts), np.int32, len(texts))
        return codes.reshape(len(lines), len(columns))


class Columns:
    """Collects some columns of a file's rows as labels, and others as numbers."""

    def __init__(
        self,
        labels: Labels,
        named: Sequence[int],
        numeric: Sequence[int],
        *,
        commas: bool = False,
        are_points: bool = False,
    ) -> None:
        """``commas`` is as in `parse_numbers`. ``are_points`` allows what `parse_points` does."""
        self._parse = parse_points if are_points else parse_numbers
        self._labels, self._named, self._numeric, self._commas = labels, named, numeric, commas
        self._lines: list[int] = []
        self._rows: list[Sequence[str]] = []
        self._parts = [
            (
                np.zeros(0, np.int32),
                np.zeros((0, len(named)), np.int32),
                np.zeros((0, len(numeric))),
            )
        ]

    def add_row(self, line: int, cells: Sequence[str]) -> None:
        """Add one row."""
        self._lines.append(line)
        self._rows.append(tuple(cells))  # The garbage collector soon stops walking a tuple.
        if len(self._rows) >= _BATCH:
            self._flush()

    def add_block(self, first: int, columns: Sequence[Sequence[str]]) -> None:
        """Add the rows of consecutive lines, as `split_block` gives them."""
        self._flush()
        self._convert(range(first, first + len(columns[0])), columns)

    def arrays(self) -> tuple[Array, Array, Array]:
        """Return each row's line, the codes of its labels, and its numbers."""
        self._flush()
        lines, codes, numbers = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        self._parts = [(lines, codes, numbers)]
        return lines, codes, numbers

    def _flush(self) -> None:
        if self._rows:
            self._convert(self._lines, list(zip(*self._rows, strict=False)))
            self._lines, self._rows = [], []

    def _convert(self, lines: Sequence[int], columns: Sequence[Sequence[str]]) -> None:
        codes = self._labels.encode(lines, [columns[place] for place in self._named])
        numeric = [columns[place] for place in self._numeric]
        numbers = self._parse(self._labels.source, lines, numeric, commas=self._commas)
        self._parts.append((np.fromiter(lines, np.int32, len(lines)), codes, numbers))


def split_block(text: str, delimiter: str, width: int) -> list[list[str]] | None:
    """Return the columns of lines that all have ``width`` plain cells, and otherwise None.

    A space as the delimiter stands for any white space.
    """
    if any(mark in text for mark in ('"', "#", "%", "//")):
        return None
    marked, count = text.replace("\n", f"{delimiter}\0{delimiter}"), text.count("\n")
    cells = marked.split() if delimiter == " " else marked.split(delimiter)
    if len(cells) != (count + 1) * (width + 1) - 1 or cells[width :: width + 1] != ["\0"] * count:
        return None
    return [cells[place :: width + 1] for place in range(width)]
