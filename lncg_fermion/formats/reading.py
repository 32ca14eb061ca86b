"""load(): from files in any format, or from molecules, to a Problem."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, cast

from numpy.typing import ArrayLike

from lncg_fermion.formats.detection import MOLECULE_SUFFIXES, detect_format
from lncg_fermion.formats.ensembles import Ensemble, check_axes, point_array
from lncg_fermion.formats.fields import listing
from lncg_fermion.formats.landmarks import read_tps
from lncg_fermion.formats.molecules.choosing import heavy_notices
from lncg_fermion.formats.molecules.cif import read_cif
from lncg_fermion.formats.molecules.frames import Frame
from lncg_fermion.formats.molecules.matching import shared_points
from lncg_fermion.formats.molecules.mol2 import read_mol2
from lncg_fermion.formats.molecules.objects import Molecules, is_molecule, molecule_frames
from lncg_fermion.formats.molecules.pdb import read_pdb
from lncg_fermion.formats.molecules.periodic import whole_frames
from lncg_fermion.formats.molecules.sdf import read_sdf
from lncg_fermion.formats.molecules.xyz import read_xyz
from lncg_fermion.formats.npz import read_npz
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.poses.reading import read_pose_graph
from lncg_fermion.formats.problem_json import read_json
from lncg_fermion.formats.source import (
    LARGEST_N,
    MOST_FRAMES,
    Origin,
    PathLike,
    Source,
    open_source,
)
from lncg_fermion.formats.tables.cuts import (
    read_dimacs,
    read_gset,
    read_matrix_market,
)
from lncg_fermion.formats.tables.reading import read_edges, read_table
from lncg_fermion.formats.tables.view_graphs import read_view_graph
from lncg_fermion.formats.trajectories.parts import GroFile, Part, length_notices
from lncg_fermion.formats.trajectories.reading import (
    is_universe,
    open_trajectory,
    read_fitted,
    trajectory_part,
)
from lncg_fermion.formats.unsupported import refuse_binary
from lncg_fermion.problems.groups import GROUPS
from lncg_fermion.problems.labels import respelled_labels
from lncg_fermion.problems.point_sets import alignment_problem
from lncg_fermion.problems.problem import Label, Problem, check_label, with_source
from lncg_fermion.support.choices import AngleUnit, FileFormat, Group, QuaternionOrder, Weights
from lncg_fermion.support.errors import InputError, TooLargeError, check_choice

_Content: TypeAlias = Problem | Ensemble | list[Frame] | Part
_READERS: dict[str, Callable[[Source, ReadOptions], _Content]] = {
    "json": read_json,
    "npz": read_npz,
    "g2o": read_pose_graph,
    "table": read_table,
    "xyz": read_xyz,
    "pdb": read_pdb,
    "cif": read_cif,
    "sdf": read_sdf,
    "mol2": read_mol2,
    "gro": lambda source, _: GroFile(source.name, None, source.text),
    "gset": read_gset,
    "dimacs": read_dimacs,
    "mtx": read_matrix_market,
    "edges": read_edges,
    "relpose": partial(read_view_graph, "relpose"),
    "1dsfm": partial(read_view_graph, "1dsfm"),
    "tps": read_tps,
}
# A terminal's colour codes, characters of no width, and a last full stop or comma.
_STRAY = re.compile(r"\x1b\[[\d;]*m|[\xad\u200b-\u200f\u2060]|[.,;:]$")


def load(
    path: PathLike | Molecules | Iterable[PathLike | Molecules],
    group: Group | None = None,
    *,
    format: FileFormat | None = None,
    vertices: str | Iterable[Label] | None = None,
    weights: Weights = "unit",
    quaternion_order: QuaternionOrder | None = None,
    angle_unit: AngleUnit | None = None,
    atoms: str = "all",
    topology: PathLike | None = None,
) -> Problem:
    """Read a problem from a file, from several files of molecules, or from molecules in memory.

    Args:
        path: The path of a file in any of the formats below, which may be gzipped, or ``"-"`` for
            standard input. It may also be an RDKit molecule with conformers, or MDAnalysis's
            Universe, or an AtomGroup, whose atoms are then the fitted ones. A list of molecules'
            files, of trajectories, of RDKit molecules or of ASE atoms is one ensemble.
        group: The group to optimize over: ``"SO"``, ``"O"``, ``"U"`` or ``"SU"``. The default is
            the file's own group, or ``"SO"`` if it names none.
        format: The file's format, which by default its suffix or its content tells. Problems are
            ``"json"`` or ``"npz"``; relative rotations ``"g2o"``, ``"table"``, ``"relpose"`` or
            ``"1dsfm"``; graphs for Max-Cut ``"gset"``, ``"dimacs"``, ``"mtx"`` or ``"edges"``;
            molecules ``"xyz"``, ``"pdb"``, ``"cif"``, ``"sdf"`` or ``"mol2"``; trajectories
            ``"gro"``, ``"dcd"``, ``"xtc"``, ``"trr"`` or ``"nc"``; and landmarks ``"tps"``.
        vertices: The labels of the vertices or frames to keep, as a list or as text such as
            ``"0-5,9"``. By default all are kept.
        weights: How a pose graph's edges are weighed. The default, ``"unit"``, weighs them alike.
            ``"information"`` gives each edge one number from its information matrix, and
            ``"anisotropic"`` uses the matrix's whole rotational block.
        quaternion_order: ``"xyzw"`` or ``"wxyz"``, for a table whose header doesn't say where a
            quaternion's scalar stands. There is no default.
        angle_unit: ``"radians"`` or ``"degrees"``, for a table whose header doesn't give the unit
            of its angles. There is no default.
        atoms: The atoms of a molecule that are fitted: ``"all"`` (the default), ``"heavy"``,
            ``"backbone"``, or names such as ``"N,CA,C"``. The other atoms move with them.
        topology: The path of a file that names the atoms of a binary trajectory, such as a PDB,
            GRO, PSF, TPR or PRMTOP file. Other formats need none.

    Returns:
        The problem. Its ``notices`` say what the reader skipped or assumed, and it remembers the
        input, so that `Result.save` can write the answer in the same format.

    Raises:
        InputError: The input can't be read. The message names the file, the line and the cause.
    """
    options = ReadOptions(
        group=None if group is None else check_choice("group", group, GROUPS),
        format=format,
        weights=weights,
        quaternion_order=quaternion_order,
        angle_unit=angle_unit,
        atoms=atoms,
    )
    items = _items(path)
    sources, contents = zip(*(_read(x, k, options) for k, x in enumerate(items)), strict=True)
    notices = [f"in {s.name}, {x}" if items[1:] else x for s in sources for x in s.notices]
    name = sources[0].name + (f" and {len(items) - 1:,} more" if items[1:] else "")
    whole = Source(name, b"")
    identities = frozenset(source.identity for source in sources if source.identity)
    found = contents[0]
    if all(isinstance(content, Part) for content in contents):
        trajectory = open_trajectory(contents, _stems(sources), topology)
        notices += [notice for part in contents for notice in length_notices(part)]
        identities |= {(device, inode) for device, inode, *_ in trajectory.stamps.values()}
        labels = _pick(whole, list(trajectory.places), vertices)
        chosen = items[0] if is_universe(items[0]) else None
        labels, points, mender = read_fitted(trajectory, labels, atoms, chosen, notices)
        found = Ensemble(
            labels=labels, points=points, trajectory=replace(trajectory, mender=mender)
        )
    elif topology is not None:
        raise whole.error(None, "only a trajectory takes --topology")
    elif items[1:] or isinstance(found, list):
        found = _joined(sources, contents) if items[1:] else found
        if not found:
            raise whole.error(None, "there are no atoms")
        by_label = {frame.label: frame for frame in found}
        labels = _pick(whole, list(by_label), vertices)
        frames = whole_frames([by_label[label] for label in labels], atoms, notices)
        points = shared_points(frames, atoms, notices)
        notices += heavy_notices(atoms, frames[0].atoms)
        if {len(frame.points) for frame in found} - {len(frame.points) for frame in frames}:
            notices.append("some frames that aren't chosen have other atoms, which the fit ignores")
        found = Ensemble(labels=labels, points=points, molecules=frames)
    elif isinstance(found, Ensemble):
        found = found.chosen(_pick(whole, found.labels, vertices))
    elif vertices is not None:
        vertices = _pick(whole, found.vertices, vertices)
    try:
        if isinstance(found, Ensemble):
            problem = _align(found.shared(notices))
        else:
            problem = found if vertices is None else found.subproblem(vertices)
        problem = problem.with_group(group or problem.group)
    except InputError as error:
        raise whole.error(None, str(error), type(error)) from None
    notices += _lookalikes(problem.vertices)
    return with_source(problem, Origin(identities, problem._source), notices)


def procrustes(
    point_sets: ArrayLike | Molecules | Iterable[Molecules],
    group: Group = "SO",
    *,
    centre: bool = True,
    vertices: Iterable[Label] | None = None,
) -> Problem:
    r"""Return the problem of aligning point sets, which has on every pair the cost

    .. math:: C_{uv} = \sum_k x_{uk} x_{vk}^T .

    With a solution R, the aligned point is :math:`R_v^T x`, so ``points[v] @ R[v]`` aligns a set.

    Args:
        point_sets: The coordinates, with shape (m, points, n), where point k corresponds across
            the sets. A point whose coordinates are all NaN is missing, and the fit then uses the
            points that all sets share. Molecules or a Universe work too, as they do for `load`.
        group: ``"SO"`` (the default) for rotations, or ``"O"`` to allow mirror images too.
        centre: Whether each set's centroid is moved to the origin first. The default is True.
        vertices: The m labels of the sets. The default is 0 to m - 1.

    Returns:
        The problem. `Result.save` writes its aligned coordinates as .npz, .txt or .tps.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 3.2.
    """
    parts = point_sets if isinstance(point_sets, list | tuple) else [point_sets]
    identities: frozenset[tuple[int, int]] = frozenset()
    if any(is_molecule(part) or is_universe(part) for part in parts):
        loaded = load(cast(Molecules, point_sets))
        ensemble, identities = loaded._source.content, loaded._source.identities
        notices = list(loaded.notices)
    else:
        points = point_array("point_sets", point_sets)
        if points.ndim != 3:
            raise InputError(f"point_sets must have shape (m >= 2, points, n), not {points.shape}")
        notices = check_axes(points.shape) if centre else []
        ensemble = Ensemble(labels=list(range(len(points))), points=points).shared(notices)
    problem = alignment_problem(ensemble.points, group, centre, vertices)
    ensemble = replace(ensemble.relabelled(list(problem.vertices)), is_centred=bool(centre))
    return with_source(problem, Origin(identities, ensemble), notices)


def _items(path: Any) -> list[Any]:
    is_object = is_universe(path) or is_molecule(path) or hasattr(path, "read")
    if is_object or isinstance(path, str | bytes | os.PathLike):
        return [path]
    try:
        items = list(path)
    except TypeError:
        return [path]
    if not items:
        raise InputError("the list of files or molecules is empty")
    return items


def _read(item: Any, place: int, options: ReadOptions) -> tuple[Source, _Content]:
    """Return what a file or a molecule holds, and its source without the bytes."""
    if part := trajectory_part(item, place, options.format):
        source, kind = Source(part.name, b""), "gro"
    elif is_molecule(item):
        source, kind = Source(f"molecule {place}", b""), "xyz"
    else:
        source = _opened(item)
        kind = options.format or detect_format(source)
        if kind not in _READERS:
            raise source.error(None, "a binary trajectory is read in place, so give its path")
    if options.weights != "unit" and kind != "g2o":
        cause = f"only pose graphs have information for --weights {options.weights}"
        raise source.error(None, cause)
    if options.atoms != "all" and kind not in (*MOLECULE_SUFFIXES.values(), "gro"):
        raise source.error(None, "only molecules have atoms for --atoms to choose")
    if part:
        return source, part
    if is_molecule(item):
        return source, molecule_frames(item, source.name, source.notices)
    found = _READERS[kind](source, options)
    return Source(source.name, b"", source.identity, source.notices), found


def _opened(path: PathLike) -> Source:
    """Open a file. One that is too large may be of a kind whose refusal has a better remedy."""
    try:
        return open_source(path)
    except TooLargeError:
        if os.path.isfile(path):
            with open(path, "rb") as stream:
                refuse_binary(Source(os.fspath(path), stream.read(2**20)))
        raise


def _stems(sources: Sequence[Source]) -> Sequence[Label]:
    """Return what tells several inputs apart: the files' names, their paths, or their places."""
    paths = [source.name for source in sources]
    choices: list[Sequence[Label]] = [list(map(os.path.basename, paths)), paths]
    are_files = all(source.identity or os.path.isfile(source.name) for source in sources)
    return next((x for x in choices if are_files and len(set(x)) == len(x)), range(len(paths)))


def _joined(sources: Sequence[Source], contents: Sequence[Any]) -> list[Frame]:
    """Label each frame by its input's stem, and by its own label there."""
    frames = []
    for source, stem, found in zip(sources, _stems(sources), contents, strict=True):
        if isinstance(found, Part):
            cause = "a trajectory is joined only with other trajectories"
            raise source.error(None, f"{cause}; give a file that names its atoms with --topology")
        if not isinstance(found, list):
            raise source.error(
                None, "this holds no molecule, and only those are read several at once"
            )
        frames += [replace(x, label=f"{stem}:{x.label}" if found[1:] else stem) for x in found]
    return frames


def _align(ensemble: Ensemble) -> Problem:
    count, _, n = ensemble.points.shape
    if count < 2:
        raise InputError(f"aligning needs at least two frames, and there is {count}")
    if count > MOST_FRAMES or n > LARGEST_N:
        raise TooLargeError(
            f"there are {count:,} frames in {n} dimensions, and the limits are "
            f"{MOST_FRAMES:,} and {LARGEST_N}; --vertices picks some of the frames"
        )
    problem = alignment_problem(ensemble.points, ensemble.group, True, ensemble.labels)
    return with_source(problem, ensemble)


def _pick(
    source: Source, labels: Sequence[Label], wanted: str | Iterable[Label] | None
) -> list[Label]:
    """Return the labels that a list or text names. A range takes those that exist in it."""
    if wanted is None:
        return list(labels)
    known = set(labels)
    picked: list[Label] = []
    items = map(str.strip, wanted.split(",")) if isinstance(wanted, str) else wanted
    for item in respelled_labels(list(map(check_label, items)), labels):
        span = re.fullmatch(r"(-?\d{1,40})(?:(?:-|\.\.)(-?\d{1,40}))?", str(item))
        if item in known:
            found = [item]
        elif span and isinstance(wanted, str):
            low, high = int(span[1]), int(span[2] or span[1])
            inside = known & {low} if low == high else known
            found = [*sorted(v for v in inside if isinstance(v, int) and low <= v <= high)]
        else:
            found = []
        if not found:
            first = ", ".join(map(repr, labels[:5]))
            raise source.error(None, f"there is no vertex {item!r}; the first labels are {first}")
        picked += found
    if not picked:
        raise source.error(None, "no vertices are chosen")
    return list(dict.fromkeys(picked))


def _lookalikes(labels: Iterable[Label]) -> list[str]:
    """Return a notice if some labels differ only in Unicode form, letter case or a stray mark."""
    first: dict[str, str] = {}
    pairs = []
    for label in labels:
        if isinstance(label, str):
            plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", label).casefold())
            if (other := first.setdefault(_STRAY.sub("", plain), label)) != label:
                pairs.append(f"{other!a:.28} and {label!a:.28}")
    cause = (
        "some labels differ only in Unicode form or letter case, or by a stray mark, and are "
        "different vertices"
    )
    return [f"{cause}: {listing(pairs)}"] if pairs else []
