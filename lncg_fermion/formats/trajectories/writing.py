"""Writing an aligned trajectory, with every atom, and each frame's time and box."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from lncg_fermion.formats.atomic import replacing
from lncg_fermion.formats.molecules.frames import SYMBOLS, UNKNOWN, Motion
from lncg_fermion.formats.molecules.xyz import plain_xyz
from lncg_fermion.formats.source import PathLike
from lncg_fermion.formats.trajectories.elements import topology_atoms
from lncg_fermion.formats.trajectories.parts import (
    BinaryFile,
    Snapshot,
    gro_stream,
    mdanalysis,
    reported,
    stamp,
)
from lncg_fermion.formats.trajectories.reading import TRAJECTORY_SUFFIXES, Trajectory, cell_of
from lncg_fermion.problems.problem import Label
from lncg_fermion.support.errors import InputError

# What each format holds beside positions.
_HOLDS = {
    "gro": ("times", "boxes", "velocities"),
    "dcd": ("times", "boxes"),
    "xtc": ("times", "boxes"),
    "trr": ("times", "boxes", "velocities", "forces"),
    "nc": ("times", "boxes", "velocities", "forces"),
    "pdb": (),
    "xyz": (),
}
_USUAL_DECIMALS = 3  # Of a nanometre, in GRO and XTC.
_XYZ_DECIMALS = 5  # Of an angstrom, which is all that single precision holds.
# DCD counts its first time in steps. This many to a frame place it well enough.
_STEPS_A_FRAME = 1000


def check_trajectory(trajectory: Trajectory, kind: str) -> None:
    """Refuse a format that a trajectory isn't written in, or input files that have changed."""
    if kind not in _HOLDS:
        known = ", ".join([*TRAJECTORY_SUFFIXES, ".pdb", ".xyz"])
        raise InputError(f"an aligned trajectory is written as one of {known}")
    for path, before in trajectory.stamps.items():
        if stamp(path) != before:
            raise InputError(f"{path} has changed since it was read; load it again")


def write_trajectory(
    path: PathLike,
    kind: str,
    trajectory: Trajectory,
    labels: Sequence[Label],
    motions: Sequence[Motion],
    notices: list[str],
) -> None:
    """Read each frame again, make it whole, move it and write it. The frames keep their order."""
    frames = (
        _moved(snapshot, motions[place], trajectory)
        for place, snapshot in trajectory.snapshots(labels, "writing")
    )
    with replacing(path) as scratch:
        try:
            with reported(f"{path}: can't be written"):
                times, found = _write_frames(str(scratch), kind, trajectory, frames)
            if not _is_whole(scratch, kind, len(labels)):
                raise InputError(f"{path}: can't be written: some frames didn't reach the disk")
        except InputError:
            # MDAnalysis's compiled writers drop the system's error. A write of our own gets it.
            with open(scratch, "ab") as stream:
                stream.write(bytes(2**16))
            raise
    units = {x.lammps_unit for x in trajectory.parts if isinstance(x, BinaryFile)}
    for unit in sorted(filter(None, units)) if "times" in _HOLDS[kind] else ():
        notices.append(f"LAMMPS's DCD states no unit of time, and its step was read in {unit}")
    if lost := sorted((found | {"times"}) - set(_HOLDS[kind])):
        notices.append(f"the change of format leaves out: {', '.join(lost)}")
    if "boxes" in found and "boxes" in _HOLDS[kind]:
        notices.append("the boxes are kept but can't turn, so don't use them for periodic images")
    if kind == "dcd" and not np.allclose(np.diff(times), times[1] - times[0], rtol=0.01):
        notices.append("DCD holds only evenly spaced times, so it goes on from the first two")


def _write_frames(
    path: str, kind: str, trajectory: Trajectory, frames: Iterator[Snapshot]
) -> tuple[list[float], set[str]]:
    """Write the frames. Return their times, and which of boxes, velocities and forces they had."""
    head, times, found = list(islice(frames, 2)), [], set()
    with _writer(path, kind, trajectory, head) as write:
        for snapshot in chain(head, frames):
            write(snapshot)
            times.append(snapshot.time)
            parts = zip(("boxes", "velocities", "forces"), _extras(snapshot), strict=True)
            found |= {name for name, value in parts if value is not None}
    return times, found


def _is_whole(path: Path, kind: str, count: int) -> bool:
    """Return whether a file that MDAnalysis wrote has all its frames."""
    if kind in ("gro", "xyz"):  # These go through our own stream, which raises.
        return True
    if kind == "pdb":
        with open(path, "rb") as stream:
            ends = Counter(line.strip() for line in stream if line.startswith(b"END"))
        return ends == {b"ENDMDL": count, b"END": 1}
    try:
        length = BinaryFile(path.name, str(path), kind).length
    except InputError:
        return False
    return length.frames == count and not length.is_cut


def _extras(snapshot: Snapshot) -> tuple[Any, Any, Any]:
    return snapshot.sides, snapshot.velocities, snapshot.forces


def _moved(snapshot: Snapshot, motion: Motion, trajectory: Trajectory) -> Snapshot:
    points, mender = snapshot.points, trajectory.mender
    assert points is not None
    whole = None if mender is None else mender.whole(points, cell_of(snapshot))
    velocities, forces = (None if x is None else x @ motion.turn for x in _extras(snapshot)[1:])
    moved = motion.points(points if whole is None else whole)
    return snapshot._replace(points=moved, velocities=velocities, forces=forces)


@contextmanager
def _writer(
    path: str, kind: str, trajectory: Trajectory, head: list[Snapshot]
) -> Iterator[Callable[[Snapshot], None]]:
    """Yield the function that writes a frame, given the first two frames."""
    module = mdanalysis()
    count = len(head[0].points)  # type: ignore[arg-type]
    if kind == "xyz":
        elements = _symbols(trajectory.universe())
        with open(path, "x", encoding="utf-8", newline="\n") as stream:
            yield lambda snapshot: stream.writelines([_xyz_text(elements, snapshot)])
        return
    # MDAnalysis writes a Universe's current frame, so each frame passes through a spare one.
    spare = module.Universe.empty(count, trajectory=True)
    if kind in ("gro", "pdb"):
        named = trajectory.universe()
        if not hasattr(named, "trajectory"):
            named.trajectory = spare.trajectory
        spare, elements = module.Merge(named.atoms), _symbols(named)
        spare.add_TopologyAttr("elements", elements)
        if not hasattr(spare.atoms, "names"):
            spare.add_TopologyAttr("names", elements)
    step = spare.trajectory.ts = module.coordinates.timestep.Timestep(count)

    def staged(snapshot: Snapshot) -> Any:
        step.frame += 1
        step.positions, step.dimensions, step.time = snapshot.points, snapshot.sides, snapshot.time
        step.data.update(snapshot.data)
        for name, values in (("velocities", snapshot.velocities), ("forces", snapshot.forces)):
            setattr(step, f"has_{name}", values is not None)
            if values is not None:
                setattr(step, name, values)
        return spare

    if kind == "gro":
        with open(path, "x", encoding="utf-8", newline="\n") as stream:
            yield lambda snapshot: stream.writelines(_gro_lines(staged(snapshot), snapshot))
        return
    settings = _settings(kind, trajectory, head)
    with module.Writer(path, count, format=kind.upper(), multiframe=True, **settings) as writer:
        yield lambda snapshot: writer.write(staged(snapshot))


def _settings(kind: str, trajectory: Trajectory, head: list[Snapshot]) -> dict[str, Any]:
    """Return the writer's arguments that keep the input's times and precision."""
    first, source = head[0], trajectory.parts[0]
    formats = mdanalysis().lib.formats
    own = source.path if isinstance(source, BinaryFile) and source.kind == kind else None
    if kind == "dcd":
        steps, spacing, kept = _STEPS_A_FRAME, head[1].time - first.time, {}
        spacing = spacing if spacing > 0 else 1.0
        if own:
            with formats.libdcd.DCDFile(own) as file:
                steps = file.header["nsavc"]
        if isinstance(source, BinaryFile) and source.lammps_unit:  # It stays a file of LAMMPS's.
            kept = {"dt": spacing / source.time_scale, "remarks": "Written by LAMMPS, and aligned"}
        steps = max(1, min(steps, int(2**30 * spacing / max(abs(first.time), spacing))))
        return {"dt": spacing, "nsavc": steps, "istart": round(steps * first.time / spacing)} | kept
    if kind == "xtc" and own:
        with formats.libmdaxdr.XTCFile(own) as file:
            precision = file.read().prec  # Frames of under ten atoms have none.
        return {"precision": round(math.log10(precision))} if 1e3 < precision < 1e9 else {}
    if kind == "nc":
        return {"velocities": first.velocities is not None, "forces": first.forces is not None}
    return {}


def _symbols(universe: Any) -> list[str]:
    """Return each atom's element, or X for a bead or a virtual site."""
    elements = topology_atoms(universe.atoms).elements
    symbols = {x: x if x in (*SYMBOLS, "D") else UNKNOWN for x in set(elements)}
    return [symbols[element].capitalize() for element in elements]


def _xyz_text(elements: list[str], snapshot: Snapshot) -> str:
    assert snapshot.points is not None
    return plain_xyz(elements, snapshot.points.round(_XYZ_DECIMALS), "aligned")


def _gro_lines(universe: Any, snapshot: Snapshot) -> list[str]:
    """Return a frame with its own title and decimals, neither of which MDAnalysis keeps."""
    stream = gro_stream()
    writer = mdanalysis().coordinates.GRO.GROWriter(stream, reindex=False)
    decimals = max(snapshot.data.get("decimals", 0), _USUAL_DECIMALS)
    position, velocity = (f"{decimals + 5}.{decimals + more}f" for more in (0, 1))
    writer.fmt = {
        name: form.replace("8.4f", velocity).replace("8.3f", position)
        for name, form in writer.fmt.items()
    }
    writer.write(universe)
    title = snapshot.data.get("title", f"aligned t= {snapshot.time:.5f}")
    return [title, "\n", stream.getvalue().partition("\n")[2]]
