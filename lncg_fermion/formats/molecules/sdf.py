"""SDF and MOL files, V2000 or V3000, with a record for each conformer."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from lncg_fermion.formats.fields import parse_numbers, to_float
from lncg_fermion.formats.molecules.directions import turned_text, with_numbers
from lncg_fermion.formats.molecules.frames import Atoms, Frame, Motion
from lncg_fermion.formats.molecules.records import bond_table, split_records
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import Source, is_comment
from lncg_fermion.support.errors import InputError

_END = re.compile(r"^\$\$\$\$.*\n?", re.MULTILINE)
_COUNTS = re.compile(r"(?i)\s*\d[\d\s]*V[23]000\s*")
_DATA = re.compile(r"(?m)^(>.*?<(.*?)>.*\n)((?:.+\n)+)")


class _Record(NamedTuple):
    text: str
    counts: int  # The place of the counts among the lines.
    rows: Sequence[int]  # The places of the atoms.
    first: int  # The field of x, or -1 in fixed columns.


def read_sdf(source: Source, options: ReadOptions) -> list[Frame]:
    """Read the records, which are numbered from 0."""
    frames: list[Frame] = []
    known: dict[object, Atoms] = {}
    for start, text in split_records(source, (mark.end() for mark in _END.finditer(source.text))):
        lines = text.split("\n")
        if all(map(is_comment, lines)):
            continue
        counts = next((k for k, line in enumerate(lines) if _COUNTS.fullmatch(line)), 3)
        is_new = counts < len(lines) and "V3000" in lines[counts].upper()
        rows, cells, bonds = (_v3000 if is_new else _v2000)(source, start, lines, counts)
        if not rows:
            raise source.error(start + counts, "the record has no atoms")
        if not _END.search(text) and not re.search(r"(?im)^M\s+END", text):
            raise source.error(start + text.rstrip().count("\n"), "the record is cut short")
        *columns, symbols, ids = zip(*cells, strict=True)
        numbers = [start + row for row in rows]
        points = parse_numbers(source, numbers, columns, commas=True)
        if (key := (symbols, ids, tuple(bond[1:] for bond in bonds))) not in known:
            elements = [symbol.upper() for symbol in symbols]
            known[key] = Atoms(elements, bonds=bond_table(source, start, ids, bonds))
        first = 4 if is_new else -1 if all(_is_fixed(lines[row]) for row in rows) else 0
        record = _Record(text, counts, rows, first)
        frames.append(
            Frame(len(frames), points, known[key], "sdf", record, source.name, numbers[0])
        )
    if not frames:
        raise source.error(None, "there are no molecules")
    if flat := sum(_is_drawing(frame) for frame in frames):
        source.notices.append(f"{flat:,} records are 2D drawings, and not conformers")
    return frames


def write_sdf(frames: Sequence[Frame], motions: Sequence[Motion], notices: list[str]) -> str:
    """Return the records' own text, with the atoms and any data that has a direction moved."""
    parts = []
    for frame, motion in zip(frames, motions, strict=True):
        text = frame.record.text if motion.is_still else _moved(frame, motion, notices)
        parts.append(text.removesuffix("\n") + ("\n" if _END.search(text) else "\n$$$$\n"))
    return "".join(parts)


def sdf_contents(text: str) -> list[str]:
    """Return what the records hold beside elements and positions."""
    charges = ["charges"] * bool(re.search(r"M  CHG| CHG=", text))
    return ["titles", "bonds", *charges, *dict.fromkeys(field[2] for field in _DATA.finditer(text))]


def _is_fixed(line: str) -> bool:
    return line[5:26:10] == "..." and line[30:31] == " "


def _is_drawing(frame: Frame) -> bool:
    text, counts, *_ = frame.record
    return not frame.points[:, 2].any() and text.split("\n")[counts - 2][20:22] == "2D"


def _short_numbers(line: str, count: int) -> list[str]:
    """Return the leading fields of three columns each, which touch from 100 on."""
    fixed = [line[k : k + 3] for k in range(0, 3 * count, 3)]
    is_fixed = all(re.fullmatch(r" *[0-9]+", text) and len(text) == 3 for text in fixed)
    return [text.strip() for text in fixed] if is_fixed else line.split()[:count]


def _v2000(
    source: Source, start: int, lines: list[str], counts: int
) -> tuple[Sequence[int], list[list[str]], list[tuple[int, str, str, str]]]:
    sizes = _short_numbers(lines[counts], 2) if counts < len(lines) else []
    if len(sizes) != 2 or not all(re.fullmatch("[0-9]{1,6}", size) for size in sizes):
        number = start + min(counts, len(lines) - 1)
        raise source.error(
            number, "expected the counts of atoms and bonds, on a record's fourth line"
        )
    atoms, total = int(sizes[0]), int(sizes[0]) + int(sizes[1])
    rows = [k for k in range(counts + 1, len(lines)) if lines[k].strip()][:total]
    cells, bonds = [], []
    for place, row in enumerate(rows):
        line = lines[row]
        if place >= atoms:
            fields = _short_numbers(line, 3)
        elif _is_fixed(line):
            fields = [line[:10], line[10:20], line[20:30], *line[30:].split()[:1]]
        else:
            fields = line.split()[:4]
        if len(fields) < 3 + (place < atoms) or (place < atoms and to_float(fields[3]) is not None):
            what = f"atom {place + 1} of {atoms}" if place < atoms else "a bond"
            raise source.error(start + row, f"expected {what}; the line or its record is cut short")
        if place < atoms:
            cells.append([*fields, str(place + 1)])
        else:
            bonds.append((row, fields[0], fields[1], fields[2]))
    if len(rows) < total:
        raise source.error(start + (rows or [counts])[-1], "the record is cut short")
    return rows[:atoms], cells, bonds


def _v3000(
    source: Source, start: int, lines: list[str], counts: int
) -> tuple[Sequence[int], list[list[str]], list[tuple[int, str, str, str]]]:
    rows, cells, bonds, section, goes_on = [], [], [], "", False
    for row in range(counts + 1, len(lines)):
        fields = lines[row].upper().split()
        is_rest, goes_on = goes_on, lines[row].rstrip().endswith("-")
        if is_rest or fields[:2] != ["M", "V30"]:
            continue
        if fields[2:3] in (["BEGIN"], ["END"]):
            if fields[2:4] == ["END", "CTAB"]:
                break
            section = "".join(fields[3:4]) if fields[2] == "BEGIN" else ""
        elif section in ("ATOM", "BOND") and len(fields) < 6 + (section == "ATOM"):
            raise source.error(start + row, f"the {section.lower()}'s line is cut short")
        elif section == "ATOM":
            rows.append(row)
            cells.append([*fields[4:7], fields[3], fields[2]])
        elif section == "BOND":
            bonds.append((row, fields[4], fields[5], fields[3]))
    return rows, cells, bonds


def _moved(frame: Frame, motion: Motion, notices: list[str]) -> str:
    text, counts, rows, first = frame.record
    lines, points = text.split("\n"), motion.points(frame.points)
    if first < 0 and (points.min() < -9999.9999 or points.max() > 99999.9999):
        raise InputError("the moved coordinates don't fit the columns of an SDF file; use .xyz")
    for row, point in zip(rows, points.tolist(), strict=True):
        if first < 0:
            lines[row] = "{:z10.4f}{:z10.4f}{:z10.4f}".format(*point) + lines[row][30:]
        else:
            lines[row] = with_numbers(lines[row], dict(enumerate(point, first)), 4)
    if (header := lines[counts - 2])[20:22] == "2D" and abs(points[:, 2]).max() > 1e-4:
        lines[counts - 2] = f"{header[:20]}3D{header[22:]}"
    text = "\n".join(lines)
    return _DATA.sub(lambda x: x[1] + turned_text(x[2], x[3], motion, notices), text)
