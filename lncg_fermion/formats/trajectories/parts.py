"""The places that a trajectory's frames come from: a binary file, a GRO file, or a Universe."""

import gzip
import io
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np

from lncg_fermion.formats.fields import to_float
from lncg_fermion.formats.source import marked_encoding
from lncg_fermion.formats.trajectories.lengths import Length, measure
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.extras import import_extra

_FIRST_BYTES = {
    "dcd": rb"(?s).{4}CORD",
    "xtc": rb"\0\0\x07\xcb",
    "trr": rb"\0\0\x07\xc9",
    "nc": rb"CDF[\x01\x02]",
}
_WALKED = ("dcd", "xtc", "trr")  # NetCDF's reader checks the file's length itself.
_CHARMM_TIME = 0.04888821  # In picoseconds. It is DCD's usual unit.
# A LAMMPS time step below this is in picoseconds (units metal), and else in femtoseconds (real).
_LONGEST_METAL_STEP = 0.05
_TIME = re.compile(r"\bt\s*=\s*(\S+)")
_STEP = re.compile(r"\bstep\s*=\s*(\d{1,9})\b")


class Snapshot(NamedTuple):
    """One frame in angstroms and picoseconds. Its arrays hold only until the next is read."""

    points: Array | None  # A TRR frame may have only velocities or forces.
    sides: Array | None  # The box's three lengths and three angles.
    time: float
    velocities: Array | None
    forces: Array | None
    data: dict[str, Any]  # The step, TRR's lambda, and GRO's title and decimals.


def mdanalysis() -> Any:
    """Return the module, or say which extra installs it."""
    with warnings.catch_warnings():  # Importing it changes the filters.
        return import_extra("MDAnalysis", "molecules")


@contextmanager
def reported(where: str, advice: str = "") -> Iterator[None]:
    """Turn whatever MDAnalysis raises on a bad file into an InputError, and mute its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (InputError, MemoryError, ImportError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split()) or "it is damaged or cut short"
            _release(error)
            raise InputError(f"{where} ({cause:.200}){advice}") from None


def _release(error: BaseException | None) -> None:
    """Delete the readers and writers that an error holds, which fail again as they close."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        while error is not None:
            traceback.clear_frames(error.__traceback__)
            error = error.__context__
    finally:
        sys.unraisablehook = hook


def marked_kind(head: bytes) -> str | None:
    """Return the binary format that a file's first eight bytes show."""
    return next((kind for kind, mark in _FIRST_BYTES.items() if re.match(mark, head)), None)


@dataclass(frozen=True)
class BinaryFile:
    """A DCD, XTC, TRR or NetCDF file."""

    name: str
    path: str
    kind: str

    @cached_property
    def length(self) -> Length:
        """The number of whole frames, and whether the file is cut short after them."""
        if self.kind not in _WALKED:
            with self._reader() as reader:
                return Length(len(reader), is_cut=False)
        with reported(f"{self.name}: can't be read"):
            return measure(self.path, self.kind)

    @cached_property
    def lammps_unit(self) -> str | None:
        """The unit of time, "fs" or "ps", if LAMMPS wrote this DCD file, which states none."""
        if self.kind != "dcd":
            return None
        with self._reader(), mdanalysis().lib.formats.libdcd.DCDFile(self.path) as file:
            if "written by lammps" not in file.header["remarks"].lower():
                return None
            return "ps" if file.header["delta"] < _LONGEST_METAL_STEP else "fs"

    @property
    def time_scale(self) -> float:
        """The factor from the times that MDAnalysis reads to picoseconds."""
        unit = self.lammps_unit
        return 1.0 if unit is None else {"fs": 1e-3, "ps": 1.0}[unit] / _CHARMM_TIME

    def count(self) -> int:
        """Return the number of frames, with any that is cut short."""
        if not self.length.frames:
            raise InputError(f"{self._unreadable} (its first frame isn't whole)")
        return self.length.frames + self.length.is_cut

    def snapshots(self, numbers: Sequence[int]) -> Iterator[Snapshot]:
        """Yield the frames with these numbers, which rise."""
        if numbers[-1] >= self.length.frames:
            raise InputError("".join(_damage(self.name, self.length.frames)))
        scale = self.time_scale
        with self._reader() as reader:
            for snapshot in _snapshots(self.name, reader, numbers):
                yield snapshot._replace(time=scale * snapshot.time)

    @property
    def _unreadable(self) -> str:
        return f"{self.name}: this can't be read as {self.kind.upper()}, and may be cut short"

    def _reader(self) -> Any:
        reader = mdanalysis().coordinates.core.get_reader_for(self.path, format=self.kind.upper())
        # XTC's and TRR's readers would save the frames' offsets, and a lock, beside the user's
        # file. A reader that couldn't open its file would print a traceback when it is deleted.
        skipped = dict.fromkeys(
            ("_load_offsets", "_read_offsets", "__del__"), lambda *_, **__: None
        )
        reader = type(reader.__name__, (reader,), skipped)
        with reported(self._unreadable):
            return reader(self.path)


@dataclass(frozen=True)
class GroFile:
    """A GRO file. MDAnalysis reads only a first frame, so it is given one frame at a time."""

    name: str
    path: str | None
    text: str = field(default="", repr=False)  # Where there is no path to read again.

    def count(self) -> int:
        """Return the number of frames."""
        return sum(1 for _ in self._frames())

    def snapshots(self, numbers: Sequence[int]) -> Iterator[Snapshot]:
        """Yield the frames with these numbers, which rise."""
        wanted, reader = set(numbers), mdanalysis().coordinates.GRO.GROReader
        for number, (start, lines) in enumerate(islice(self._frames(), max(numbers) + 1)):
            if number not in wanted:
                continue
            with reported(f"{self.name}, line {start}: frame {number} can't be read as GRO"):
                snapshot = _snapshot(reader(gro_stream("".join(lines))).ts)
            title, time, step = (
                lines[0].rstrip("\n"),
                _TIME.search(lines[0]),
                _STEP.search(lines[0]),
            )
            data = {"title": title, "step": int(step[1]) if step else number}
            data["decimals"] = lines[2][25:].find(".") - 4  # A field is five columns wider.
            stated = to_float(time[1]) if time else None
            yield snapshot._replace(time=number if stated is None else stated, data=data)

    def universe(self) -> Any:
        """Return a Universe of the first frame, which names the atoms."""
        module, (start, lines) = mdanalysis(), next(self._frames())
        with reported(f"{self.name}, line {start}: frame 0 can't be read as GRO"):
            return module.Universe(gro_stream("".join(lines)), to_guess=())

    def _frames(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each frame's first line number, and its title, count, atoms and box."""
        with reported(f"{self.name}: this can't be read"), self._open() as stream:
            lines, title, names = enumerate(stream, 1), None, None
            for number, line in lines:
                if title is None or not re.fullmatch(r"\s*0*[1-9][0-9]{0,8}\s*", line):
                    if names and title and title.strip() and line.strip():
                        cause = f"expected the number of atoms, not {line.strip()!r:.60}"
                        raise InputError(f"{self.name}, line {number}: {cause}")
                    title = line if line.strip() or title is None else title
                    continue
                rows = list(islice((row for _, row in lines if row.strip()), int(line) + 1))
                if len(rows) <= int(line):
                    raise InputError(f"{self.name}, line {number + len(rows)}: it is cut short")
                own = [row[5:15] for row in rows[:-1]]
                if own != (names := names or own):
                    cause = "this frame doesn't have the first one's atoms, in their order"
                    raise InputError(f"{self.name}, line {number}: {cause}")
                yield number - 1, [title, line, *rows]
                title = None
        if names and title and title.strip(" \t\n\x1a\0"):
            raise InputError(f"{self.name}, line {number}: it is cut short after a frame's title")
        if names is None:
            raise InputError(f"{self.name}: a GRO file has a title, and then the number of atoms")

    def _open(self) -> IO[str]:
        if self.path is None:
            return io.StringIO(self.text)
        with open(self.path, "rb") as stream:
            opener: Any = gzip.open if stream.read(2) == b"\x1f\x8b" else open
        with opener(self.path, "rb") as stream:
            encoding = marked_encoding(stream.read(400)) or "utf-8"
        return opener(self.path, "rt", encoding=encoding, errors="replace")


@dataclass(frozen=True)
class LiveUniverse:
    """A caller's Universe, with any transformations that it has. It ends on the frame it was on."""

    name: str
    universe: Any

    def count(self) -> int:
        """Return the number of frames."""
        if not hasattr(self.universe, "trajectory"):
            raise InputError(f"{self.name} has no coordinates; load a trajectory into it")
        return len(self.universe.trajectory)

    def files(self) -> list[str]:
        """Return the paths of its topology and its trajectories."""
        reader = self.universe.trajectory
        files = [self.universe.filename, *getattr(reader, "filenames", [reader.filename])]
        paths = (os.fspath(x) for x in files if isinstance(x, str | os.PathLike))
        return list(filter(os.path.isfile, dict.fromkeys(paths)))

    def snapshots(self, numbers: Sequence[int]) -> Iterator[Snapshot]:
        """Yield the frames with these numbers, which rise."""
        reader = self.universe.trajectory
        current = reader.ts.frame
        try:
            yield from _snapshots(self.name, reader, numbers)
        finally:
            reader[current]


Part: TypeAlias = BinaryFile | GroFile | LiveUniverse


def length_notices(part: Part) -> Iterator[str]:
    """Name a file that may have lost frames, where reading it wouldn't be refused."""
    if isinstance(part, BinaryFile) and part.length.planned > part.count():
        yield (
            f"{part.name} announces {part.length.planned:,} frames and has {part.length.frames:,}, "
            "so its run ended early or it is cut short"
        )
    for path in part.files() if isinstance(part, LiveUniverse) else ():
        with reported(f"{path}: can't be read"), open(path, "rb") as stream:
            kind = marked_kind(stream.read(8))
        if kind in _WALKED and (length := measure(path, kind)).is_cut:
            yield f"{path} is damaged or cut short after {length.frames:,} frames"


def gro_stream(text: str = "") -> Any:
    """Return text as a stream that MDAnalysis takes for a GRO file."""
    return mdanalysis().lib.util.NamedStream(io.StringIO(text), "frame.gro")


def stamp(path: str) -> tuple[int, ...]:
    """Return a file's device and inode, which identify it, and then its size and time."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}") from None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def _snapshots(name: str, reader: Any, numbers: Sequence[int]) -> Iterator[Snapshot]:
    for number in numbers:
        with reported(*_damage(name, number)):
            snapshot = _snapshot(reader[number])
        yield snapshot


def _damage(name: str, number: int) -> tuple[str, str]:
    """Return the message for a frame that can't be read, and the advice that follows it."""
    advice = f"; --vertices 0-{number - 1} takes the frames before it" * (number > 1)
    return f"{name}: frame {number} is damaged or cut short", advice


def _snapshot(step: Any) -> Snapshot:
    return Snapshot(
        step.positions if step.has_positions else None,
        None if step.dimensions is None else np.array(step.dimensions),
        float(step.time),
        step.velocities if step.has_velocities else None,
        step.forces if step.has_forces else None,
        {key: step.data[key] for key in ("step", "lambda") if key in step.data},
    )
