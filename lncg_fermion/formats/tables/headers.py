"""Telling from a table's header what its columns hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from math import isqrt

from lncg_fermion.formats.fields import to_float
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.support.errors import InputError

# Under these names, labels are spelled in JSON, which can hold a tuple.
JSON_ENDS = ("ujson", "vjson")
_ENDS = [
    ("u", "v"), ("i", "j"), ("source", "target"), ("from", "to"), ("src", "dst"), JSON_ENDS,
    *((f"{word}{a}", f"{word}{b}") for word in ("id", "node", "vertex") for a, b in ("12", "ab")),
]  # fmt: skip
ROTATION_COLUMNS = "qx qy qz qw, r11 to rnn, angle_deg, or roll_deg pitch_deg yaw_deg"
_SETS = ("set", "frame", "model", "conformer", "shape", "vertex", "specimen")
_POINTS = ("point", "atom", "landmark")
_UNITS = {"deg": "degrees", "degrees": "degrees", "rad": "radians", "radians": "radians"}
_ANGLE = re.compile(r"(angle|theta|roll|pitch|yaw)(?:in)?(deg|degrees|rad|radians)?")
_ENTRY = re.compile(r"[rcm](\d)(\d)|[rcm](\d{1,4})x(\d{1,4})")


@dataclass(frozen=True)
class Layout:
    """Where a table keeps things. ``kind`` is quaternion, angle, matrix, cut or points."""

    kind: str
    labels: list[int]
    values: list[int]
    weight: int | None = None
    units: tuple[str, ...] = ()


def column_name(cell: str) -> str:
    """Return a header cell without case, spaces or punctuation."""
    text = re.sub(r"(?<=\d)[_,](?=\d)", "x", cell.lower().replace("\u00b0", "deg"))
    return re.sub(r"[^a-z0-9]", "", text.replace("\u03b8", "theta"))


def is_header(cells: Sequence[str]) -> bool:
    """Return whether these cells name an edge's two ends, or a point and its set."""
    known = set(map(column_name, cells))
    # With y1 beside it, x1 is a first point's coordinate, and not a first axis.
    has_axes = {"x", "y"} <= known or ("x1" in known and "y1" not in known)
    has_points = has_axes and not known.isdisjoint(_SETS)
    return has_points or any({u, v} <= known for u, v in _ENDS)


def unknown_header(cells: Sequence[str]) -> str:
    """Return the message for a file that starts with these cells, and has no known header."""
    needed = (
        f"an edge needs the columns u v, and for a rotation {ROTATION_COLUMNS}; a point needs the "
        "columns set x y"
    )
    if len(cells) < 2 or any(to_float(cell) is not None for cell in cells):
        return (
            f"found no header; {needed}. Without one, only a Max-Cut's list of 'u v' or 'u v "
            "weight' is read, or a view graph (--format relpose or 1dsfm)"
        )
    cause = f"the columns {', '.join(cells):.120} name no edge's ends and no point's set; {needed}"
    if {"robotsrc", "posesrc"} <= set(map(column_name, cells)):
        cause += ". In dpgo's measurements, join each end's robot and pose into u or v, as in 0_17"
    return cause


def find_layout(cells: Sequence[str], options: ReadOptions) -> Layout:
    """Return the layout of a header that `is_header` accepts, or raise InputError."""
    names = list(map(column_name, cells))
    columns = {name: place for place, name in enumerate(names) if name}
    if len(columns) < sum(map(bool, names)):
        twice = next(name for place, name in enumerate(names) if columns.get(name, place) != place)
        raise InputError(f"the header has the column {twice!r:.40} twice")

    def find(*choices: Sequence[str]) -> list[int]:
        found = (choice for choice in choices if all(name in columns for name in choice))
        return [columns[name] for name in next(found, ())]

    if not (ends := find(*_ENDS)):
        labels = find(*zip(_SETS)) + find(*zip(_POINTS))
        axes = list(
            takewhile(columns.__contains__, (f"x{k}" for k in count(int("x0" not in columns))))
        )
        return Layout("points", labels, find("xyz", "xy", axes))
    weight = next(iter(find(["weight"], ["weights"])), None)
    if options.format == "edges":
        return Layout("cut", ends, [], columns.get("w") if weight is None else weight)
    named = [[f"{q}{axis}" for axis in "xyzw"] for q in ("q", "quat", "quaternion", "")]
    numbered = find(*([f"q{k + first}" for k in range(4)] for first in (0, 1)))
    if quaternion := find(*named) or _ordered_quaternion(numbered, options):
        return Layout("quaternion", ends, quaternion, weight)
    if matrix := _matrix_columns(columns):
        return Layout("matrix", ends, matrix, weight)
    if angles := _angle_columns(columns, options):
        return Layout("angle", ends, list(angles), weight, tuple(angles.values()))
    weight = columns.get("w") if weight is None else weight
    others = [name for name, place in columns.items() if place not in (*ends, weight)]
    if any(weight is None or re.fullmatch(r"[qr]([xyzw]|\d+)", name) for name in others):
        listed = ", ".join(cells[columns[name]] for name in others)
        raise InputError(
            f"the columns {listed:.120} are no rotation or weight; a rotation is "
            f"{ROTATION_COLUMNS}. For Max-Cut without them, pass --format edges"
        )
    return Layout("cut", ends, [], weight)


def _ordered_quaternion(places: list[int], options: ReadOptions) -> list[int]:
    if places and options.quaternion_order is None:
        raise InputError(
            "the header doesn't say whether the quaternion's scalar comes first or last; "
            "pass --quaternion-order wxyz or xyzw"
        )
    return places[1:] + places[:1] if options.quaternion_order == "wxyz" else places


def _matrix_columns(columns: dict[str, int]) -> list[int]:
    matches = ((_ENTRY.fullmatch(name), place) for name, place in columns.items())
    entries = sorted((*(int(x) for x in m.groups() if x), place) for m, place in matches if m)
    if not entries:
        return []
    n, first = isqrt(len(entries)), min(entries[0][0], 1)
    if [e[:2] for e in entries] != [(first + i, first + j) for i in range(n) for j in range(n)]:
        raise InputError("the matrix columns don't form one whole square matrix")
    return [place for _, _, place in entries]


def _angle_columns(columns: dict[str, int], options: ReadOptions) -> dict[int, str]:
    matches = [(m, place) for name, place in columns.items() if (m := _ANGLE.fullmatch(name))]
    if len(matches) == 3 and {m[1] for m, _ in matches} == {"roll", "pitch", "yaw"}:
        matches.sort(key=lambda item: ("roll", "pitch", "yaw").index(item[0][1]))
    elif len(matches) > 1 or any(m[1] in ("roll", "pitch") for m, _ in matches):
        raise InputError("angles must be one column in the plane, or roll, pitch and yaw")
    elif matches and any(re.fullmatch(r"(axis|a|n|k|e|r|q|)z", name) for name in columns):
        raise InputError("an angle with an axis isn't read; give a quaternion or a matrix")
    units = {}
    for match, place in matches:
        unit = _UNITS.get(match[2], options.angle_unit)
        if unit is None:
            raise InputError(
                f"the header doesn't give the unit of {match[1]}; pass --angle-unit degrees or "
                f"radians, or name the column {match[1]}_deg or {match[1]}_rad"
            )
        if options.angle_unit not in (None, unit):
            raise InputError(f"the header gives {match[1]} in {unit}, against --angle-unit")
        units[place] = unit
    return units
