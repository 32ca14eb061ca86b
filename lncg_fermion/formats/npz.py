"""Problems in NumPy's .npz archives. Nothing is ever unpickled."""

import io
import json
import math
import zipfile
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from lncg_fermion.formats.documents import check_format
from lncg_fermion.formats.ensembles import Ensemble, check_axes, point_array
from lncg_fermion.formats.fields import edge_problem
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.problem_json import (
    FORMAT,
    VERSION,
    file_group,
    json_label,
    lowest_version,
)
from lncg_fermion.formats.source import LARGEST_N, MOST_BYTES, MOST_VERTICES, Source
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.support.arrays import Array, square_matrices
from lncg_fermion.support.errors import InputError


def read_npz(source: Source, options: ReadOptions) -> Problem | Ensemble:
    """Read ``edges`` with ``costs``, or ``matrix`` with ``n``, or ``points``."""
    arrays = _arrays(source)
    if "format" in arrays or "version" in arrays:
        stated = _scalar(arrays, "format") if "format" in arrays else FORMAT
        check_format(source, stated, _scalar(arrays, "version"), FORMAT, VERSION)
    try:
        group = file_group(_scalar(arrays, "group"), options.group)
        vertices = _labels(arrays, "vertices") if "vertices" in arrays else None
        if "points" in arrays:
            ensemble = _ensemble(point_array("points", arrays["points"]), vertices, group)
            shape = ensemble.points.shape
            if "format" not in arrays and not np.array_equal(_scalar(arrays, "n"), shape[2]):
                source.notices += check_axes(shape)
            return ensemble
        if "matrix" in arrays:
            problem = Problem.from_matrix(
                arrays["matrix"], _scalar(arrays, "n"), group, vertices=vertices
            )
            if problem.n > LARGEST_N:
                raise InputError(f"n is {problem.n}, and the limit is {LARGEST_N}")
            return problem
        if not {"edges", "costs"} <= arrays.keys():
            raise InputError(
                "expected the arrays edges and costs, or matrix and n, or points; found: "
                f"{', '.join(arrays) or 'none':.200}"
            )
        costs = square_matrices("costs", arrays["costs"], allow_complex=group in COMPLEX_GROUPS)
        if costs.ndim != 3 or arrays["edges"].shape != (len(costs), 2):
            raise InputError("edges must have shape (E, 2), and costs (E, n, n)")
        ends = _labels(arrays, "edges")
    except InputError as error:
        raise source.error(None, str(error), type(error)) from None
    return edge_problem(source, None, ends, costs, group, vertices, arrays.get("truth"))


def write_npz(problem: Problem) -> bytes:
    """Return the bytes of an archive."""
    version = lowest_version(problem)
    arrays: dict[str, Any] = {"format": FORMAT, "version": version, "group": problem.group}
    arrays |= _label_arrays(problem.vertices)
    for name in ("vertices", "vertices_are_integers"):
        if name in arrays:
            arrays[name.replace("vertices", "edges")] = arrays[name][problem.edges]
    arrays["costs"] = problem.costs
    if problem.truth is not None:
        arrays["truth"] = problem.truth
    return _archive(arrays)


def write_point_npz(labels: list[Label], points: Array, group: str) -> bytes:
    """Return the bytes of an archive of point sets, with NaN for a missing point."""
    version = 2 if any(isinstance(label, tuple) for label in labels) else 1
    arrays = {"format": FORMAT, "version": version, "group": group, "points": points}
    return _archive(arrays | _label_arrays(labels))


def _label_arrays(labels: Sequence[Label]) -> dict[str, Any]:
    """Return ``vertices``, and whatever else it takes to read the labels back."""
    if any(isinstance(label, tuple) for label in labels):
        return {"vertices": np.array(list(map(json.dumps, labels))), "labels_are_json": True}
    is_integer = np.array([isinstance(label, int) for label in labels])
    if is_integer.all() and (names := np.array(labels)).dtype.kind in "iu":
        return {"vertices": names}
    return {"vertices": np.array(list(map(str, labels))), "vertices_are_integers": is_integer}


def _archive(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _arrays(source: Source) -> dict[str, Array]:
    arrays, total = {}, 0
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            for member in archive.infolist():
                name = member.filename.lower().removesuffix(".npy")
                with archive.open(member) as stream:
                    # The header is checked first, since NumPy allocates whatever it claims.
                    is_first = np.lib.format.read_magic(stream) == (1, 0)
                    shape, _, dtype = (
                        np.lib.format.read_array_header_1_0(stream)
                        if is_first
                        else np.lib.format.read_array_header_2_0(stream)
                    )
                    if dtype.hasobject:
                        raise source.error(None, f"{name} holds pickled objects, which aren't read")
                    total += math.prod(shape) * max(dtype.itemsize, 8)
                    source.limit("the arrays' size in bytes", total, MOST_BYTES)
                    stream.seek(0)
                    arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail in zipfile, zlib, ast or NumPy.
        raise source.error(None, f"this isn't a readable .npz archive ({error})") from None
    return arrays


def _scalar(arrays: dict[str, Array], name: str) -> Any:
    value = arrays[name].item() if name in arrays and arrays[name].size == 1 else arrays.get(name)
    return value.decode("latin-1") if isinstance(value, bytes) else value


def _labels(arrays: dict[str, Array], name: str) -> list[Label]:
    values = arrays[name].ravel()
    if values.dtype.kind == "f" and (np.abs(values) < 2**53).all() and not (values % 1).any():
        values = values.astype(np.int64)
    if values.dtype.kind not in "iuU":
        raise InputError(f"{name} must hold integers or strings, not {values.dtype}")
    if name == "vertices" and len(values) > MOST_VERTICES:
        raise InputError(f"there are more vertices than the limit of {MOST_VERTICES:,}")
    if "labels_are_json" in arrays:
        return list(map(cache(json_label), map(str, values.tolist())))
    flags = arrays.get(f"{name}_are_integers", np.zeros(len(values), dtype=bool)).ravel()
    try:
        return [int(v) if flag else v for v, flag in zip(values.tolist(), flags, strict=True)]
    except ValueError:
        raise InputError(f"{name}_are_integers doesn't match {name}") from None


def _ensemble(points: Array, vertices: list[Label] | None, group: str) -> Ensemble:
    if points.ndim != 3:
        raise InputError(f"points must have shape (m, points, n), not {points.shape}")
    labels: list[Label] = list(range(len(points))) if vertices is None else vertices
    if len(labels) != len(points):
        raise InputError(f"there are {len(points)} point sets, but {len(labels)} vertices")
    return Ensemble(labels=labels, points=points, group=group)
