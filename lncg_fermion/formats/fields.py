"""Numbers, labels and rotations from the fields of a text file."""

import math
import re
from collections.abc import Collection, Sequence
from itertools import islice
from typing import TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from lncg_fermion.formats.source import LARGEST_N, MOST_VERTICES, Source
from lncg_fermion.problems.labels import distinct_labels, respelled_labels
from lncg_fermion.problems.problem import Label, Problem, assemble, default_order, number_vertices
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

Lines: TypeAlias = Sequence[int] | Array

# What we read, but other programs don't: semicolons, decimal commas, Fortran's exponents.
FOREIGN = re.compile(r"[;,]|[\d.][dD][-+\d]|\d[-+]\d|[^\x00-\x7f]")
_MOST_LISTED = 8
_SPELLINGS = str.maketrans(
    {"D": "e", "d": "e", "\u2212": "-", ",": ".", "\uff0d": "-", "\uff0e": "."}
)
_BARE_EXPONENT = re.compile(r"(\.\d+)([+-]\d{3})$")  # Fortran drops the E from 1.0E-100.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_INTEGER = re.compile(r"([+-]?(?:0|[1-9][0-9]{0,39}))(?:[.,]0+)?")
_ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+(1[1-9]|2\d)")
_WHOLE_NUMBER = re.compile(r"\d\.\d{15,}e\+0\d")  # How numpy.savetxt writes an integer.
_MISSING = ("", "NA", "NAN", "N/A", "#N/A", "?")
_UNIT_TOLERANCE = 0.1
_LARGEST_NUMBER = 1e100


def to_float(text: str) -> float | None:
    """Return the number that a field spells, or None."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return float(_BARE_EXPONENT.sub(r"\1e\2", text.strip().translate(_SPELLINGS)))
    except ValueError:
        return None


def plain_number(text: str) -> str:
    """Return a field with any number in it spelled as other programs read it."""
    value = to_float(text) if FOREIGN.search(text) else None
    return text if value is None else repr(value)


def parse_numbers(
    source: Source, lines: Lines, columns: Sequence[Sequence[str]], *, commas: bool = False
) -> Array:
    """Return columns of fields as finite floats, with shape (rows, columns).

    Decimal commas are read unless they could be thousands separators; ``commas`` says that the
    file's delimiter settles that.
    """
    try:
        numbers = np.array(columns, dtype=float)
    except ValueError:
        _check_decimal_marks(source, lines, list(zip(*columns, strict=True)), commas)
        numbers = np.array([list(map(to_float, column)) for column in columns], dtype=float)
    numbers = numbers.reshape(len(columns), len(lines)).T
    if not (is_good := np.abs(numbers) < _LARGEST_NUMBER).all():
        row, column = np.argwhere(~is_good)[0]
        text = columns[column][row].strip()
        value = to_float(text)
        kind = "a number" if value is None else "a finite number"
        cause = f"{text!r:.40} is not {kind}" if text else "a number is missing"
        if value is not None and math.isfinite(value):
            cause = f"{text!r:.40} is above the limit of {_LARGEST_NUMBER:.0e}"
        raise source.error(lines[row], cause)
    return numbers


def parse_points(
    source: Source, lines: Lines, columns: Sequence[Sequence[str]], *, commas: bool = False
) -> Array:
    """Return what `parse_numbers` does, with NaN for a point whose coordinates are all missing."""
    try:
        return parse_numbers(source, lines, columns, commas=commas)
    except InputError:  # Only now are the gaps looked for.
        rows = list(zip(*columns, strict=True))
    kept = [k for k, row in enumerate(rows) if any(x.strip().upper() not in _MISSING for x in row)]
    points = np.full((len(rows), len(columns)), np.nan)
    present = [[column[k] for k in kept] for column in columns]
    points[kept] = parse_numbers(source, [lines[k] for k in kept], present, commas=commas)
    return points


def _check_decimal_marks(
    source: Source, lines: Lines, rows: Sequence[Sequence[str]], commas: bool
) -> None:
    fields = [(line, text.strip()) for line, row in zip(lines, rows, strict=True) for text in row]
    with_comma = [item for item in fields if "," in item[1] and to_float(item[1]) is not None]
    if not with_comma:
        return
    line, text = with_comma[0]
    if pointed := next((item for item in fields if "." in item[1]), None):
        cause = f"{text!r:.40} has a comma, but {pointed[1]!r:.40} on line {pointed[0]} has a point"
        raise source.error(line, f"{cause}; use one decimal mark and no thousands separators")
    if not commas and all(_GROUPED.fullmatch(text) for _, text in with_comma):
        raise source.error(line, f"the comma in {text!r} could mark decimals or thousands")


def parse_label(source: Source, line: int, text: str) -> Label:
    """Return a vertex id: an int where the text is plainly one, and otherwise the text."""
    if match := _INTEGER.fullmatch(text):
        return int(match[1])
    if _WHOLE_NUMBER.fullmatch(text) and float(text).is_integer():
        return int(float(text))
    if not text or text.lower() in ("nan", "#n/a"):
        raise source.error(line, "a vertex id is missing")
    if _ROUNDED_ID.fullmatch(text):
        raise source.error(line, f"the id {text!r:.40} has lost digits; save the ids as text")
    return text


def quaternion_matrices(source: Source, lines: Lines, quaternions: Array) -> Array:
    """Return the rotations of x, y, z, w quaternions that are nearly of unit length."""
    lengths = np.linalg.norm(quaternions, axis=1)
    if len(bad := np.flatnonzero(np.abs(lengths - 1) > _UNIT_TOLERANCE)):
        length = lengths[bad[0]]
        cause = f"has length {length:.3g} instead of 1" if length else "is zero"
        raise source.error(lines[bad[0]], f"the quaternion {cause}")
    return Rotation.from_quat(quaternions).as_matrix()


def angle_matrices(angles: Array) -> Array:
    """Return the rotations of radians: (k, 1) in the plane, or (k, 3) as roll, pitch and yaw."""
    if angles.shape[1] == 3:
        return Rotation.from_euler("xyz", angles).as_matrix()
    cosine, sine = np.cos(angles[:, 0]), np.sin(angles[:, 0])
    return np.stack([cosine, -sine, sine, cosine], axis=1).reshape(-1, 2, 2)


def edge_problem(
    source: Source,
    lines: Sequence[int] | None,
    ends: Sequence[Label],
    costs: Array,
    group: str,
    vertices: Sequence[Label] | None = None,
    truth: Array | None = None,
) -> Problem:
    """Return the problem of a file's edges, whose labels are ``ends`` = u0, v0, u1, v1, ..."""
    if not len(ends):
        raise source.error(None, "there are no edges")
    source.limit("n", costs.shape[-1], LARGEST_N)
    ends = respelled_labels(ends, distinct_labels(ends) if vertices is None else vertices)
    known = None if vertices is None else set(vertices)
    source.limit("the number of vertices", len(known or set(ends)), MOST_VERTICES)
    for edge, (u, v) in enumerate(zip(ends[::2], ends[1::2], strict=True)):
        if u == v or not (known is None or (u in known and v in known)):
            cause = "joins a vertex to itself" if u == v else "names a vertex that isn't listed"
            raise source.error(lines[edge] if lines else None, f"edge ({u!r}, {v!r}) {cause}")
    try:
        labels, pairs = number_vertices(ends, vertices)
        return assemble(labels, pairs, costs, group, truth=truth)
    except InputError as error:
        raise source.error(None, str(error)) from None


def coded_problem(
    source: Source, lines: Lines, labels: Sequence[Label], pairs: Array, costs: Array, group: str
) -> Problem:
    """Return the problem of edges whose ends ``pairs`` (E, 2) are places in ``labels``."""
    source.limit("n", costs.shape[-1], LARGEST_N)
    if len(loops := np.flatnonzero(pairs[:, 0] == pairs[:, 1])):
        label = labels[pairs[loops[0], 0]]
        raise source.error(lines[loops[0]], f"edge ({label!r}, {label!r}) joins a vertex to itself")
    ordered = default_order(labels)
    places = {label: place for place, label in enumerate(ordered)}
    renumbered = np.array([places[label] for label in labels], dtype=np.int32)
    try:
        return assemble(ordered, renumbered[pairs], costs, group)
    except InputError as error:
        raise source.error(None, str(error)) from None


def listing(items: Collection[object]) -> str:
    """Return the first few items for a notice, and how many more there are."""
    more = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(f"{item!s:.60}" for item in islice(items, _MOST_LISTED)) + more
