"""Whether a DCD, XTC or TRR file is as long as its headers say.

MDAnalysis takes a cut for the end of such a file, and its writers don't notice a full disk.
"""

import os
import struct
from collections.abc import Callable
from typing import IO, NamedTuple

_XTC_MAGIC, _TRR_MAGIC = 1995, 1993
_XTC_MOST_PLAIN = 9  # A frame of more atoms is compressed.
# NAMD, LAMMPS, OpenMM, VMD and MDAnalysis all write this CHARMM version, and count each frame
# once it is written. CHARMM itself states how many frames it plans to write.
_COUNTING_VERSION = 24


class Length(NamedTuple):
    """How much of a trajectory is there."""

    frames: int  # The whole ones, up to any damage.
    is_cut: bool  # Whether another frame follows them, or should.
    planned: int = 0  # What the header announces, where a whole file may have fewer.


def measure(path: str, kind: str) -> Length:
    """Return the length of a ``"dcd"``, ``"xtc"`` or ``"trr"`` file, from its headers alone."""
    with open(path, "rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        try:
            if kind == "dcd":
                return _dcd_length(stream, size)
        except struct.error:
            return Length(0, is_cut=True)
        return _walk(stream, size, _xtc_bytes if kind == "xtc" else _trr_bytes)


def _dcd_length(stream: IO[bytes], size: int) -> Length:
    """A DCD file is a header and then frames of one size, all in Fortran's records."""
    head = stream.read(100)
    order = "<" if head[:4] == struct.pack("<i", 84) else ">"
    *control, _, _, titles = struct.unpack(f"{order}8x23i", head)
    stated, fixed, version = control[0], control[8], control[19]
    has_cell, has_fourth_axis = (bool(version and flag) for flag in control[10:12])
    stream.seek(max(100 + 80 * titles, 0))
    (atoms,) = struct.unpack(f"{order}8xi4x", stream.read(16))
    if not 0 <= fixed < atoms:
        return Length(0, is_cut=True)

    def frame_bytes(count: int) -> int:
        return 56 * has_cell + (3 + has_fourth_axis) * (8 + 4 * count)

    # Fixed atoms stand only in the first frame, and the header lists the others.
    first_end = stream.tell() + (8 + 4 * (atoms - fixed)) * (fixed > 0) + frame_bytes(atoms)
    if size < first_end:
        return Length(0, is_cut=True)
    later, rest = divmod(size - first_end, frame_bytes(atoms - fixed))
    if version == _COUNTING_VERSION:
        return Length(1 + later, rest > 0 or 1 + later < stated)
    return Length(1 + later, rest > 0, stated)


def _walk(stream: IO[bytes], size: int, frame_bytes: Callable[[bytes], int]) -> Length:
    """Step through frames that each state their own size. ``frame_bytes`` is 0 for a bad header."""
    frames = place = 0
    while place < size:
        stream.seek(place)
        try:
            step = frame_bytes(stream.read(92))
        except struct.error:
            break
        if not 0 < step <= size - place:
            break
        frames, place = frames + 1, place + step
    return Length(frames, place < size)


def _xtc_bytes(head: bytes) -> int:
    magic, atoms = struct.unpack_from(">2i", head)
    if magic != _XTC_MAGIC:
        return 0
    if atoms <= _XTC_MOST_PLAIN:
        return 56 + 12 * atoms
    (packed,) = struct.unpack_from(">I", head, 88)
    return 92 + packed + -packed % 4


def _trr_bytes(head: bytes) -> int:
    magic, *blocks, atoms = struct.unpack_from(">i20x11I", head)
    if magic != _TRR_MAGIC or not atoms:
        return 0
    # The header ends with a time and a lambda, in the precision of the box or of the vectors.
    box, vectors = blocks[2], max(blocks[7:])
    return 76 + 2 * (box // 9 or vectors // (3 * atoms)) + sum(blocks)
