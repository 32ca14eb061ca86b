"""Writing problems and answers, in the format that a path's suffix names."""

import logging
from typing import Any

from lncg_fermion.formats.atomic import Protected, check_writable, write_atomically
from lncg_fermion.formats.detection import MOLECULE_SUFFIXES
from lncg_fermion.formats.documents import format_document
from lncg_fermion.formats.ensembles import ensemble_of, pairwise_rmsd
from lncg_fermion.formats.landmarks import write_tps
from lncg_fermion.formats.molecules.writing import check_molecules, write_molecules
from lncg_fermion.formats.npz import write_npz, write_point_npz
from lncg_fermion.formats.poses.writing import check_pose_graph, write_pose_graph
from lncg_fermion.formats.problem_json import write_json
from lncg_fermion.formats.source import PathLike, check_suffix, suffix
from lncg_fermion.formats.tables.view_graphs import (
    check_view_graph,
    view_graph_of,
    write_view_graph,
)
from lncg_fermion.formats.tables.writing import write_costs, write_points, write_rotations
from lncg_fermion.formats.trajectories.reading import TRAJECTORY_SUFFIXES
from lncg_fermion.formats.trajectories.writing import check_trajectory, write_trajectory
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_POSES = (".g2o", ".graph", ".toro")
# Two suffixes are read as XYZ and PDB, but written in their own way.
_ATOMS = MOLECULE_SUFFIXES | TRAJECTORY_SUFFIXES | {".allxyz": "allxyz", ".pdbqt": "pdbqt"}
_POINTS = (".txt", ".npz", ".tps")
_ANSWERS = (".json", *_DELIMITERS, *_POSES, *_POINTS, *_ATOMS)
_log = logging.getLogger(__name__)


def save_problem(problem: Problem, path: PathLike) -> None:
    """Write a problem to a file, which `load` reads back. A failure leaves any old file as it was.

    Args:
        problem: The problem to write.
        path: The file's path, whose suffix names the format. .json and .npz keep the whole problem.
            .csv and .tsv keep only the edges and their real costs. A further .gz compresses.
    """
    kind = check_suffix(path, (".json", ".npz", *_DELIMITERS))
    check_writable(path, input_identity(problem))
    if kind in _DELIMITERS:
        write_atomically(path, write_costs(problem, _DELIMITERS[kind]))
    else:
        write_atomically(path, write_json(problem) if kind == ".json" else write_npz(problem))


def check_answer_path(path: PathLike, problem: Problem | None) -> None:
    """Refuse, before any work, a path to which this problem's answer can't be written."""
    kind = check_suffix(path, _ANSWERS)
    check_writable(path, input_identity(problem))
    if kind == ".json" or kind in _DELIMITERS:
        return
    try:
        if problem is None:
            raise InputError("this format needs the problem too: pass it as problem=")
        if kind in _POSES:
            check_pose_graph(problem, as_g2o=kind == ".g2o")
        elif kind == ".txt" and view_graph_of(problem):
            check_view_graph(problem)
        else:
            _check_aligned(problem, kind)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def save_answer(
    path: PathLike, document: dict[str, Any], rotations: Array, problem: Problem | None
) -> None:
    """Write a result's ``document`` as JSON, or its rotations in another format."""
    check_answer_path(path, problem)
    kind, ensemble = suffix(path), None if problem is None else ensemble_of(problem)
    notices: list[str] = []
    if kind == ".json":
        write_atomically(path, format_document(document))
    elif kind in _DELIMITERS:
        write_atomically(path, write_rotations(document["vertices"], rotations, _DELIMITERS[kind]))
    elif kind in _ATOMS and ensemble and ensemble.trajectory:
        motions = ensemble.motions(rotations)
        write_trajectory(path, _ATOMS[kind], ensemble.trajectory, ensemble.labels, motions, notices)
    else:
        assert problem is not None
        write_atomically(path, _content(problem, rotations, kind, notices))
    for notice in dict.fromkeys(notices):
        if notice not in document["notices"]:
            _log.warning("in %s, %s", path, notice)


def input_identity(problem: Problem | None) -> Protected:
    """Return the identities of the files that a problem was read from."""
    return None if problem is None else getattr(problem._source, "identities", None)


def _check_aligned(problem: Problem, kind: str) -> None:
    if not (ensemble := ensemble_of(problem)) or problem.group not in ("SO", "O"):
        needs = "points in 3D" if kind in _ATOMS else "point sets"
        also = ", and cameras' rotations a view graph" * (kind == ".txt")
        raise InputError(f"aligned coordinates need an input of {needs}{also}; use .csv or .json")
    if kind == ".tps" and problem.n not in (2, 3):
        raise InputError("a TPS file holds points in 2D or 3D; use .txt or .npz")
    if kind in _POINTS:
        return
    if problem.n != 3 or ensemble.with_gaps is not None:
        raise InputError(f"this format needs points in 3D, none missing; use {', '.join(_POINTS)}")
    if ensemble.trajectory:
        check_trajectory(ensemble.trajectory, _ATOMS[kind])
    elif kind in TRAJECTORY_SUFFIXES:
        raise InputError("this format needs a trajectory as input; use .pdb or .xyz")
    else:
        check_molecules(ensemble.frames(), _ATOMS[kind])


def _content(problem: Problem, rotations: Array, kind: str, notices: list[str]) -> str | bytes:
    """Return a file of poses, of cameras or of aligned coordinates."""
    if kind in _POSES:
        return write_pose_graph(problem, rotations, notices, as_g2o=kind == ".g2o")
    if graph := view_graph_of(problem):
        return write_view_graph(graph, problem, rotations)
    ensemble = ensemble_of(problem)
    assert ensemble is not None
    if kind in _ATOMS:
        before, after = pairwise_rmsd(ensemble.points), pairwise_rmsd(ensemble.aligned(rotations))
        note = f"pairwise RMSD {before:.4f} before alignment, {after:.4f} after"
        motions = ensemble.motions(rotations)
        return write_molecules(ensemble.frames(), motions, _ATOMS[kind], note, notices)
    if ensemble.is_molecular:
        notices.append("there are only the coordinates of the fitted atoms")
    if kind == ".tps":
        return write_tps(ensemble, rotations, notices)
    points = ensemble.aligned(rotations, all_points=True)
    if kind == ".npz":
        return write_point_npz(ensemble.labels, points, problem.group)
    return write_points(ensemble.labels, ensemble.point_names(), points)
