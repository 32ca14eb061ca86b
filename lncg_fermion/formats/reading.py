"""load(): from a file in any format to a Problem."""

import re
from collections.abc import Callable, Iterable, Sequence

from lncg_fermion.formats.cut_graphs import (
    is_gset,
    read_dimacs,
    read_edge_list,
    read_gset,
    read_matrix_market,
)
from lncg_fermion.formats.ensembles import Ensemble
from lncg_fermion.formats.npz import read_npz
from lncg_fermion.formats.options import FORMATS, ReadOptions
from lncg_fermion.formats.poses.reading import read_pose_graph
from lncg_fermion.formats.poses.records import TAGS
from lncg_fermion.formats.problem_json import read_json
from lncg_fermion.formats.source import (
    LARGEST_N,
    MOST_POINT_SETS,
    Origin,
    PathLike,
    Source,
    open_source,
    suffix,
)
from lncg_fermion.formats.structures import read_cif, read_pdb
from lncg_fermion.formats.tables import find_header, read_table
from lncg_fermion.formats.unsupported import refuse_binary, refuse_by_suffix, refuse_text
from lncg_fermion.formats.xyz import read_xyz
from lncg_fermion.problems.generators import procrustes
from lncg_fermion.problems.groups import GROUPS
from lncg_fermion.problems.problem import Label, Problem, with_source
from lncg_fermion.support.errors import InputError, TooLargeError, check_choice

_READERS: dict[str, Callable[[Source, ReadOptions], Problem | Ensemble]] = {
    "json": read_json,
    "npz": read_npz,
    "g2o": read_pose_graph,
    "table": read_table,
    "xyz": read_xyz,
    "pdb": read_pdb,
    "cif": read_cif,
    "gset": read_gset,
    "dimacs": read_dimacs,
    "mtx": read_matrix_market,
    "edges": read_edge_list,
}
_SUFFIXES = {
    **{f".{name}": name for name in ("json", "npz", "g2o", "xyz", "pdb", "cif")},
    **{".graph": "g2o", ".toro": "g2o", ".csv": "table", ".tsv": "table", ".extxyz": "xyz"},
    **{".ent": "pdb", ".mmcif": "cif"},
    **{".mtx": "mtx", ".col": "dimacs", ".clq": "dimacs", ".dimacs": "dimacs"},
}
_SIGNATURES = {
    "json": r"\A\s*[{\[]",
    "mtx": r"^%+MatrixMarket",
    "dimacs": r"^[ \t]*p[ \t;,]+[a-z]+[ \t;,]+\d+[ \t;,]+\d+[ \t;,]*$",
    "g2o": rf"^[ \t]*({'|'.join(TAGS)})[ \t;]+\S+[ \t;]+\S+[ \t;]+[-+.\d]",
    "cif": r"^data_\S*\s+(#|_|loop_)",
    "pdb": r"^(ATOM  |HETATM)[ \d]{5}|^(HEADER    |REMARK [ \d]{3}|CRYST1 )",
    "xyz": r"^[ \t]*\d+[ \t]*\n.*\n[ \t]*\w+([ \t]+[-+.\d]\S*){3}",
}


def load(
    path: PathLike,
    group: str | None = None,
    *,
    format: str | None = None,
    vertices: str | Iterable[Label] | None = None,
    weights: str = "unit",
    quaternion_order: str | None = None,
    angle_unit: str | None = None,
    atoms: str = "all",
) -> Problem:
    """Read a problem from a file, which may be gzipped, or from standard input for ``"-"``.

    Args:
        path: A problem JSON, .npz, g2o, TORO, table, XYZ, PDB or mmCIF file.
        group: Replaces the file's group, which is ``"SO"`` where it has none.
        format: ``"json"``, ``"npz"``, ``"g2o"``, ``"table"``, ``"xyz"``, ``"pdb"`` or ``"cif"``.
            By default the suffix tells, or else the content.
        vertices: The labels of a subproblem, as a list or as text such as ``"0-5,9"``.
        weights: For pose graphs: ``"unit"``, ``"information"`` to weigh each edge by one
            number, or ``"anisotropic"`` to use its whole rotational information matrix.
        quaternion_order: ``"xyzw"`` or ``"wxyz"``, for a table that doesn't say.
        angle_unit: ``"radians"`` or ``"degrees"``, for a table that doesn't say.
        atoms: ``"all"``, ``"heavy"``, ``"backbone"``, or names such as ``"N,CA,C"``.

    Raises:
        InputError: With the file, the line and the cause.
    """
    options = ReadOptions(
        group=None if group is None else check_choice("group", group, GROUPS),
        weights=weights,
        quaternion_order=quaternion_order,
        angle_unit=angle_unit,
        atoms=atoms,
    )
    source = open_source(path)
    kind = _detect(source) if format is None else check_choice("format", format, FORMATS)
    if weights != "unit" and kind != "g2o":
        raise source.error(None, "only pose graphs have information for --weights")
    if atoms != "all" and kind not in ("xyz", "pdb", "cif"):
        raise source.error(None, "only molecules have atoms for --atoms to choose")
    found = _READERS[kind](source, options)
    try:
        if isinstance(found, Ensemble):
            problem = _align(found, vertices)
        else:
            problem = (
                found if vertices is None else found.subproblem(_pick(found.vertices, vertices))
            )
        problem = problem.with_group(group or problem.group)
    except InputError as error:
        raise source.error(None, str(error), type(error)) from None
    return with_source(
        problem, Origin(frozenset(filter(None, [source.identity])), problem._source), source.notices
    )


def _detect(source: Source) -> str:
    refuse_binary(source)
    if source.data.startswith(b"PK\x03\x04"):
        return "npz"
    if kind := _SUFFIXES.get(suffix(source.name)):
        return kind
    head, flags = source.text[:200_000], re.IGNORECASE | re.MULTILINE
    for kind, sign in _SIGNATURES.items():
        if re.search(sign, head, flags):
            return kind
    if find_header(source):
        return "table"
    refuse_by_suffix(source)
    refuse_text(source)
    return "gset" if is_gset(source) else "edges"


def _align(ensemble: Ensemble, vertices: str | Iterable[Label] | None) -> Problem:
    if vertices is not None:
        ensemble = ensemble.frames(_pick(ensemble.labels, vertices))
    count, _, n = ensemble.coordinates.shape
    if count < 2:
        raise InputError(f"aligning needs at least two frames, and there is {count}")
    if count > MOST_POINT_SETS or n > LARGEST_N:
        raise TooLargeError(
            f"there are {count:,} frames in {n} dimensions, and the limits are "
            f"{MOST_POINT_SETS:,} and {LARGEST_N}; --vertices picks some of the frames"
        )
    problem = procrustes(ensemble.fitted, ensemble.group, vertices=ensemble.labels)
    return with_source(problem, ensemble)


def _pick(labels: Sequence[Label], wanted: str | Iterable[Label]) -> list[Label]:
    """Return the labels that a list or text names. A range takes those that exist in it."""
    known = set(labels)
    picked: list[Label] = []
    for item in map(str.strip, wanted.split(",")) if isinstance(wanted, str) else wanted:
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
            raise InputError(f"there is no vertex {item!r}; the first labels are {first}")
        picked += found
    return list(dict.fromkeys(picked))
