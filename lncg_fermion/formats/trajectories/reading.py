"""Reading the fitted atoms of a trajectory. The other atoms are read again when it is written."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from lncg_fermion.formats.molecules.cells import cell_of_sides
from lncg_fermion.formats.molecules.choosing import choose_atoms, heavy_notices
from lncg_fermion.formats.molecules.frames import Atoms, Frame
from lncg_fermion.formats.molecules.periodic import Mender, find_mender, split_notices
from lncg_fermion.formats.molecules.residues import WATER, residue_kind
from lncg_fermion.formats.source import MOST_FRAMES, PathLike, Source, suffix
from lncg_fermion.formats.trajectories.elements import topology_atoms
from lncg_fermion.formats.trajectories.parts import (
    BinaryFile,
    GroFile,
    LiveUniverse,
    Part,
    Snapshot,
    marked_kind,
    mdanalysis,
    reported,
    stamp,
)
from lncg_fermion.problems.problem import Label
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.machine import require_memory
from lncg_fermion.support.progress import track

TRAJECTORY_SUFFIXES = {f".{x}": x for x in ("gro", "dcd", "xtc", "trr", "nc")} | {".ncdf": "nc"}
# Aligning holds about five copies of each fitted atom's three doubles.
_BYTES_AN_ATOM = 5 * 24


@dataclass(frozen=True, eq=False)
class Trajectory:
    """What it takes to read the frames again, with all their atoms."""

    parts: Sequence[Part]
    places: dict[Label, tuple[int, int]]  # Each frame's part, and its number there.
    topology: Any  # A Universe, or the path of a file that names the atoms.
    stamps: dict[str, tuple[int, ...]]  # Of the files, when they were read.
    mender: Mender | None = None

    def snapshots(self, labels: Sequence[Label], doing: str) -> Iterator[tuple[int, Snapshot]]:
        """Yield frames in the order in which they are stored, each with its place in ``labels``."""
        order = sorted(range(len(labels)), key=lambda k: self.places[labels[k]])

        def each() -> Iterator[tuple[int, Snapshot]]:
            for part, run in groupby(order, lambda k: self.places[labels[k]][0]):
                wanted = list(run)
                numbers = [self.places[labels[k]][1] for k in wanted]
                yield from zip(wanted, self.parts[part].snapshots(numbers), strict=True)

        return iter(track(each(), doing, len(labels)))

    def universe(self) -> Any:
        """Return a Universe that names the atoms."""
        if isinstance(self.topology, GroFile):
            return self.topology.universe()
        if not isinstance(self.topology, str):
            return self.topology
        module = mdanalysis()
        with reported(f"{self.topology}: this can't be read as a topology"):
            return module.Universe(self.topology, to_guess=())


def is_universe(value: Any) -> bool:
    """Return whether this is MDAnalysis's Universe, or a group of its atoms."""
    return hasattr(type(value), "universe") and hasattr(value, "atoms")


def trajectory_part(item: Any, place: int, format: str | None) -> Part | None:
    """Return the part that a Universe or a path is, or None if it is no trajectory."""
    if is_universe(item):
        return LiveUniverse(f"universe {place}" if place else "the universe", item.universe)
    if not isinstance(item, str | os.PathLike) or not os.path.isfile(item):
        return None
    name, path = os.fspath(item), os.path.abspath(item)
    with reported(f"{name}: can't be read"), open(path, "rb") as stream:
        head = stream.read(8)
    kind = format or marked_kind(head) or TRAJECTORY_SUFFIXES.get(suffix(name))
    if not head or kind is None or kind not in TRAJECTORY_SUFFIXES.values():
        return None
    if kind == "gro":
        return GroFile(name, path)
    if head.startswith(b"\x1f\x8b"):
        raise InputError(f"{name}: a binary trajectory is read in place, so unpack it first")
    return BinaryFile(name, path, kind)


def open_trajectory(
    parts: Sequence[Part], stems: Sequence[Label], topology: PathLike | None
) -> Trajectory:
    """Count the frames. Those of several parts are labelled by the parts' ``stems``."""
    mdanalysis()
    places: dict[Label, tuple[int, int]] = {}
    for place, (part, stem) in enumerate(zip(parts, stems, strict=True)):
        count = part.count()
        Source(part.name, b"").limit("the number of frames", len(places) + count, MOST_FRAMES)
        for number in range(count):
            label = number if len(parts) == 1 else f"{stem}:{number}" if count > 1 else stem
            places[label] = (place, number)
    paths = [path for part in parts if (path := getattr(part, "path", None))]
    names: Any = parts[0].universe if isinstance(parts[0], LiveUniverse) else parts[0]
    if topology is not None:
        if not isinstance(topology, str | os.PathLike):
            raise InputError(f"topology must be the path of a file, not {topology!r:.60}")
        paths.append(path := os.path.abspath(topology))
        names = GroFile(os.fspath(topology), path) if suffix(path) == ".gro" else path
    if isinstance(names, BinaryFile):
        raise InputError(
            f"{names.name}: a {names.kind.upper()} trajectory doesn't name its atoms; give a file "
            "that does, such as a PDB, GRO, PSF, TPR or PRMTOP, with --topology (topology=)"
        )
    paths += [x for part in parts if isinstance(part, LiveUniverse) for x in part.files()]
    return Trajectory(parts, places, names, {os.path.abspath(x): stamp(x) for x in paths})


def read_fitted(
    trajectory: Trajectory, labels: Sequence[Label], choice: str, group: Any, notices: list[str]
) -> tuple[list[Label], Array, Mender | None]:
    """Return the frames that have positions, their fitted atoms made whole, and what did that.

    The fitted atoms are those that ``choice`` names, within any AtomGroup ``group``.
    """
    universe = trajectory.universe()
    atoms, name = topology_atoms(universe.atoms), trajectory.parts[0].name
    has_points, split = np.zeros(len(labels), dtype=bool), 0
    fitted = points = mender = None
    for place, snapshot in trajectory.snapshots(labels, "reading"):
        if (own := snapshot.points) is None:
            continue
        if len(own) != len(atoms.elements):
            part = trajectory.parts[trajectory.places[labels[place]][0]]
            raise InputError(
                f"{part.name}: the frames have {len(own):,} atoms, and the topology has "
                f"{len(atoms.elements):,}; give --topology a file of just the atoms that were saved"
            )
        if not np.isfinite(own).all():
            raise InputError(f"{name}: frame {labels[place]!r} has a position that isn't finite")
        if fitted is None or points is None:
            fitted = _fitted(Frame(labels[place], own, atoms, "", None, name), choice, group)
            notices += _water_notices(atoms, fitted) + heavy_notices(choice, atoms)
            require_memory(
                _BYTES_AN_ATOM * len(labels) * int(fitted.sum()),
                f"{name}: fitting {fitted.sum():,} atoms in {len(labels):,} frames",
                "choose fewer with --atoms backbone, or fewer frames with --vertices",
            )
            points = np.empty((len(labels), fitted.sum(), 3))
        cell = cell_of(snapshot)
        if cell is not None and mender is None:
            bonds = universe.bonds.indices if hasattr(universe, "bonds") else None
            mender = find_mender(atoms, own.astype(float), cell, fitted, bonds)
        whole = None if mender is None else mender.whole(own, cell, only_body=True)
        points[place], has_points[place] = (own if whole is None else whole)[fitted], True
        split += whole is not None
    if points is None:
        raise InputError(f"{name}: no frame has positions")
    if not has_points.all():
        notices.append(f"{(~has_points).sum():,} frames have no positions, and are left out")
        points = points[has_points]
    notices += split_notices(split, len(points))
    return [x for x, y in zip(labels, has_points, strict=True) if y], points, mender


def cell_of(snapshot: Snapshot) -> Array | None:
    """Return a frame's periodic cell, if it has one."""
    return None if snapshot.sides is None else cell_of_sides(*snapshot.sides.tolist())


def _fitted(frame: Frame, choice: str, group: Any) -> Array:
    try:
        mask = choose_atoms(choice, frame)
    except InputError as error:
        raise InputError(f"{frame.file}: {error}") from None
    if group is not None:
        mask &= np.isin(np.arange(len(mask)), group.atoms.indices)
    if not mask.any():
        raise InputError(f"{frame.file}: the group has no atoms to fit")
    return mask


def _water_notices(atoms: Atoms, fitted: Array) -> list[str]:
    residues = [site.residue for site, x in zip(atoms.sites or (), fitted, strict=False) if x]
    waters = {name for name in set(residues) if residue_kind(name) == WATER}
    if not 0 < (count := sum(name in waters for name in residues)) < len(residues):
        return []
    return [f"{count:,} of the fitted atoms are water's; --atoms backbone or names leave them out"]
