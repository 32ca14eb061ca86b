"""The problem JSON."""

import json
from typing import Any

import numpy as np

from lncg_fermion.formats.documents import (
    format_document,
    join_complex,
    key_line,
    key_lines,
    read_document,
    split_complex,
)
from lncg_fermion.formats.fields import edge_problem
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import Source
from lncg_fermion.problems.groups import COMPLEX_GROUPS, GROUPS
from lncg_fermion.problems.problem import Label, Problem, check_label
from lncg_fermion.support.arrays import Array, square_matrix
from lncg_fermion.support.choices import Group
from lncg_fermion.support.errors import InputError, check_choice

FORMAT, VERSION = "lncg-problem", 2
_KEYS = {"format", "version", "group", "vertices", "edges", "truth", "truth_imag"}
_EDGE_KEYS = {"u", "v", "cost", "cost_imag"}


def read_json(source: Source, options: ReadOptions) -> Problem:
    """Read a problem file."""
    return problem_from_document(source, read_document(source, FORMAT, VERSION), options.group)


def problem_from_document(source: Source, document: dict[str, Any], asked: str | None) -> Problem:
    """Return the problem of a parsed file. ``asked`` may lift a real group to a unitary one."""
    key = "group"
    try:
        group = file_group(document.get(key), asked)
        vertices = document.get(key := "vertices")
        vertices = None if vertices is None else [_label(v) for v in _list(document, key)]
        truth = None if document.get(key := "truth") is None else join_complex(document, key)
        edges = _list(document, key := "edges")
    except (InputError, RecursionError) as error:
        raise source.error(key_line(source, key), str(error)) from None
    lines = key_lines(source, "cost")
    if len(lines) != len(edges):
        lines = key_lines(source, "u")
    ends: list[Label] = []
    costs: list[Array] = []
    for number, edge in enumerate(edges):
        try:
            if not isinstance(edge, dict) or not {"u", "v"} <= edge.keys():
                raise InputError('it must be an object with "u", "v" and "cost"')
            ends += [_label(edge["u"]), _label(edge["v"])]
            cost = join_complex(edge, "cost")
            cost = cost.reshape(1, 1) if cost.ndim == 0 else cost
            costs.append(square_matrix('"cost"', cost, allow_complex=group in COMPLEX_GROUPS))
            if cost.shape != costs[0].shape:
                raise InputError(f'"cost" has shape {cost.shape}, but the first {costs[0].shape}')
        except (InputError, RecursionError) as error:
            line = lines[number] if len(lines) == len(edges) else key_line(source, "edges")
            raise source.error(line, f"edge {number + 1}: {error}") from None
    unknown = (document.keys() - _KEYS) | {name for edge in edges for name in edge} - _EDGE_KEYS
    if unknown:
        source.notices.append(f"ignored the keys {', '.join(sorted(unknown)):.200}")
    known_lines = lines if len(lines) == len(edges) else None
    return edge_problem(source, known_lines, ends, np.array(costs), group, vertices, truth)


def file_group(stated: Any, asked: str | None) -> Group:
    """Return the group in which to read a file's costs."""
    if isinstance(stated, str):
        stated = stated.strip().upper()
    group = check_choice("the group", "SO" if stated is None else stated, GROUPS)
    return "U" if asked in COMPLEX_GROUPS and group not in COMPLEX_GROUPS else group


def lowest_version(problem: Problem) -> int:
    """Return the first version that holds a problem. The second added tuples as labels."""
    return 2 if any(isinstance(label, tuple) for label in problem.vertices) else 1


def json_label(text: str) -> Label:
    """Return the label that JSON text spells."""
    try:
        return _label(json.loads(text))
    except (RecursionError, ValueError):
        raise InputError(f"{text!r:.40} isn't a label in JSON") from None


def problem_document(problem: Problem) -> dict[str, Any]:
    """Return a problem as plain JSON data."""
    names = problem.vertices
    return {
        "format": FORMAT,
        "version": lowest_version(problem),
        "group": problem.group,
        "vertices": list(names),
        "edges": [
            {"u": names[u], "v": names[v], **split_complex("cost", cost)}
            for (u, v), cost in zip(problem.edges.tolist(), problem.costs, strict=True)
        ],
        **({} if problem.truth is None else split_complex("truth", problem.truth)),
    }


def write_json(problem: Problem) -> str:
    """Return the text of a problem file."""
    return format_document(problem_document(problem))


def _label(value: Any) -> Label:
    """Return a vertex label. Some programs write every number as a float."""
    if isinstance(value, list):
        return tuple(map(_label, value))
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return check_label(int(value) if is_whole else value)


def _list(document: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(found := document.get(key), list):
        raise InputError(f'"{key}" must be a list')
    return found
