"""TPS files of landmarks, in two or three dimensions, as tpsDig and geomorph write them.

A specimen starts with ``LM=k`` or ``LM3=k`` and k rows of coordinates. Any curves or outlines
follow, each as ``POINTS=k`` and its rows, and then lines such as ``ID=`` and ``SCALE=``.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lncg_fermion.formats.ensembles import Ensemble
from lncg_fermion.formats.fields import listing, parse_label, parse_points, to_float
from lncg_fermion.formats.molecules.directions import respelled
from lncg_fermion.formats.molecules.frames import Motion
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import MOST_FRAMES, Source, is_comment
from lncg_fermion.problems.problem import Label
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_KEYED = re.compile(r'[\s"]*([A-Za-z]\w*)\s*=\s*(.*?)[\s;,"]*')
# Digitizers mark a missing landmark by giving all its coordinates one of these values. tpsDig's
# mark is -1, which tells only in a file of pixels, where nothing else is negative.
_MISSING_MARKS = (-999, 9999, -9999)
_UNTURNED = ("CHAIN", "RADII", "RADIIXY")
_ONE_LINE = ("ID", "IMAGE", "SCALE", "CURVES", "OUTLINES")  # No rows belong to these keys.
_DECIMALS = 8


@dataclass
class _Specimen:
    start: int  # The line of its LM.
    lines: list[str]
    count: int = 0  # Of landmarks. The points of its curves follow them.
    places: list[int] = field(default_factory=list)  # Of the coordinates, among ``lines``.
    numbers: list[int] = field(default_factory=list)  # Their lines in the file.
    values: dict[str, tuple[int, str]] = field(default_factory=dict)  # By key, with the line.
    points: Array = field(default_factory=lambda: np.zeros(0))  # In the file's units.
    scale: float = 1.0


def read_tps(source: Source, options: ReadOptions) -> Ensemble:
    """Read the specimens, each multiplied by its SCALE, with NaN for a missing landmark."""
    source.require_memory(500)
    if not (specimens := list(_specimens(source))):
        raise source.error(1, "a TPS file starts with LM= and the number of landmarks")
    labels = _labels(source, specimens)
    _read_points(source, specimens)
    _read_scales(source, specimens, labels)
    # A file may have only curves, and then their points are fitted.
    has_landmarks = any(x.count for x in specimens)
    counts = [x.count if has_landmarks else len(x.points) for x in specimens]
    for specimen, label, count in zip(specimens, labels, counts, strict=True):
        if count != counts[0]:
            raise source.error(
                specimen.start,
                f"specimen {label!r:.40} has {count} points, and the first has {counts[0]}; "
                "points correspond by their order, so give a missing one a row of NA",
            )
    if any(len(x.points) > counts[0] for x in specimens):
        source.notices.append("curves and outlines aren't fitted, and only move with the landmarks")
    points = np.array([x.points[: counts[0]] * x.scale for x in specimens])
    return Ensemble(labels=labels, points=points, records=specimens)


def write_tps(ensemble: Ensemble, rotations: Array, notices: list[str]) -> str:
    """Return the aligned specimens. A TPS input keeps its other lines, and its units and SCALE."""
    if ensemble.records is None:
        return _new_text(ensemble.labels, ensemble.aligned(rotations, all_points=True))
    pairs = list(zip(ensemble.records, ensemble.motions(rotations), strict=True))
    moved = [_moved(specimen, motion) for specimen, motion in pairs]
    has_negatives = any((points.round(_DECIMALS) < 0).any() for points in moved)
    parts = []
    for specimen, points in zip(ensemble.records, moved, strict=True):
        lines = list(specimen.lines)
        for place, old, new in zip(specimen.places, specimen.points, points.tolist(), strict=True):
            fields = _fields(lines[place])
            if np.isnan(old[0]):
                if has_negatives and fields and to_float(fields[0]) == -1:
                    lines[place] = " ".join(["NA"] * len(new))
                    notices.append("missing landmarks are marked NA, since others are now negative")
            elif np.abs(old - new).max() > 10.0**-_DECIMALS * np.abs(old).max():
                numbers = zip(fields, new, strict=True)
                lines[place] = " ".join(respelled(text, x, _DECIMALS) for text, x in numbers)
        if kept := [key for key in _UNTURNED if key in specimen.values]:
            notices.append(f"these outlines can't turn, and keep the old axes: {listing(kept)}")
        parts += lines
    return "\n".join(parts) + "\n"


def _moved(specimen: _Specimen, motion: Motion) -> Array:
    return motion.points(specimen.points * specimen.scale) / specimen.scale


def _new_text(labels: list[Label], points: Array) -> str:
    lines = []
    for label, rows in zip(labels, points.tolist(), strict=True):
        lines.append(f"{'LM3' if points.shape[2] == 3 else 'LM'}={len(rows)}")
        lines += [" ".join(map(repr, row)).replace("nan", "NA") for row in rows]
        lines.append("ID=" + " ".join(str(label).split()))
    return "\n".join(lines) + "\n"


def _fields(line: str) -> list[str]:
    """Return a row's fields. A comma separates them where nothing else does."""
    fields = re.sub(r'[;"]|,(?=[\s,]|$)', " ", line).split()
    return fields[0].split(",") if len(fields) == 1 else fields


def _specimens(source: Source) -> Iterator[_Specimen]:
    """Yield each specimen's lines, and where its coordinates are among them."""
    specimen, key, owed, count = None, "", 0, 0
    above: list[str] = []  # Any title, which goes with the first specimen.
    for number, line in source.lines():
        keyed, is_blank = _KEYED.fullmatch(line), is_comment(line) or not line.strip(" \t;,")
        if keyed and owed:
            raise source.error(number, f"{key}= is cut short: {owed} more rows were expected")
        if keyed and (key := keyed[1].upper()) in ("LM", "LM3"):
            if specimen:
                yield specimen
            specimen, above, count = _Specimen(number, above), [], count + 1
            source.limit("the number of specimens so far", count, MOST_FRAMES)
        if specimen is None:
            if keyed and key == "SCALE":
                raise source.error(number, "SCALE= must follow its specimen's landmarks")
            above.append(line)
            continue
        if keyed:
            first, value = specimen.values.setdefault(key, (number, keyed[2]))
            if key == "SCALE" and to_float(value) != to_float(keyed[2]) and first != number:
                raise source.error(number, f"this specimen has another SCALE on line {first}")
            if key in ("LM", "LM3", "POINTS"):
                if not re.fullmatch("[0-9]{1,9}", keyed[2]):
                    raise source.error(number, f"{key}= needs a count, not {keyed[2]!r:.40}")
                owed = int(keyed[2])
                specimen.count = specimen.count if key == "POINTS" else owed
        elif not is_blank and owed:
            specimen.places.append(len(specimen.lines))
            specimen.numbers.append(number)
            owed -= 1
        elif not is_blank and key in ("LM", "LM3", "POINTS"):
            raise source.error(number, f"there are more rows than {key}= declares")
        elif line.strip().upper() in ("L", "LM", "LM3"):
            raise source.error(number, "the line is cut short: LM= needs a count")
        elif not is_blank and key in _ONE_LINE and None not in map(to_float, _fields(line)):
            raise source.error(number, f"these numbers follow {key}=; is a line LM= missing?")
        specimen.lines.append(line)
    if owed:
        raise source.error(number, f"the file is cut short: {owed} more rows were expected")
    if specimen:
        yield specimen


def _labels(source: Source, specimens: list[_Specimen]) -> list[Label]:
    """Return the IDs or else the images' names, if they tell all specimens apart, or 0, 1, ..."""
    for key in ("ID", "IMAGE"):
        try:
            labels = [parse_label(source, *x.values.get(key, (0, ""))) for x in specimens]
        except InputError:
            continue
        if len(set(labels)) == len(labels):
            return labels
    return list(range(len(specimens)))


def _read_points(source: Source, specimens: list[_Specimen]) -> None:
    rows = [_fields(x.lines[place]) for x in specimens for place in x.places]
    numbers = [number for x in specimens for number in x.numbers]
    if not rows:
        raise source.error(specimens[0].start, "there are no landmarks")
    n = 3 if "LM3" in specimens[0].values or len(rows[0]) == 3 else 2
    for number, row in zip(numbers, rows, strict=True):
        if len(row) != n:
            hint = "; the line is cut short" if len(row) < n else ""
            raise source.error(number, f"expected {n} coordinates, not {len(row)}{hint}")
    points = parse_points(source, numbers, list(zip(*rows, strict=True)), commas=True)
    is_level = (points == points[:, :1]).all(axis=1)
    points[is_level & np.isin(points[:, 0], _MISSING_MARKS)] = np.nan
    if (is_marked := is_level & (points[:, 0] == -1)).any():
        if (points[~is_marked] < 0).any():
            source.notices.append(
                "rows of -1 were read as positions, since other coordinates are negative too; "
                f"write NA for a missing landmark: lines {listing(np.array(numbers)[is_marked])}"
            )
        else:
            points[is_marked] = np.nan
    ends = np.cumsum([len(x.places) for x in specimens])
    for specimen, own in zip(specimens, np.split(points, ends[:-1]), strict=True):
        specimen.points = own


def _read_scales(source: Source, specimens: list[_Specimen], labels: list[Label]) -> None:
    """Scale each specimen that has a SCALE, as geomorph does from version 4.0.8."""
    lacking = [v for v, x in zip(labels, specimens, strict=True) if "SCALE" not in x.values]
    if 0 < len(lacking) < len(labels):
        source.notices.append(
            f"these have no SCALE, and are taken to be in the others' unit: {listing(lacking)}"
        )
    for specimen in (x for x in specimens if "SCALE" in x.values):
        line, text = specimen.values["SCALE"]
        specimen.scale = to_float(text) or 0.0
        if not 1e-50 < specimen.scale < 1e50:
            raise source.error(line, f"SCALE must be a positive number, not {text!r:.40}")
