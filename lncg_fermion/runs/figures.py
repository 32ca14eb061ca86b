"""An answer in the terms of the field that its problem came from."""

import math
from typing import Any

import numpy as np

from lncg_fermion.classical.certificates import is_certified
from lncg_fermion.formats.content import content_of
from lncg_fermion.formats.fields import listing
from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.runs.direction import direction_notices
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.task import Outcome
from lncg_fermion.support.arrays import Array

_Figures = tuple[dict[str, Any], list[str]]


def field_figures(
    problem: Problem, options: Options, outcome: Outcome, rotations: Array
) -> _Figures:
    """Return further details and notices for a result with these final rotations."""
    if np.iscomplexobj(rotations):
        return {}, []
    content = content_of(problem)
    figures = content.figures(problem, rotations)
    if not figures and (problem.group, problem.n) == ("O", 1):
        return _cut(problem, outcome, rotations)
    better = None if options.polish else outcome.classical
    if better is not None:
        is_level = is_certified(problem, problem.objective(rotations), problem.objective(better))
        better = None if is_level else better
    return figures, content.remarks(problem, rotations, better) + direction_notices(problem)


def _cut(problem: Problem, outcome: Outcome, rotations: Array) -> _Figures:
    """With the weights w = -C, a cut weighs (sum of w + f) / 2."""
    weights, (u, v) = -problem.costs[:, 0, 0], problem.edges.T

    def weight(signs: Array) -> float:
        return float(weights[signs[u, 0, 0] * signs[v, 0, 0] < 0].sum())

    cut, notices = weight(rotations), []
    figures: dict[str, Any] = {"cut": cut}
    if outcome.classical is not None:
        figures["classical_cut"] = weight(outcome.classical)
    if outcome.upper_bound is not None:
        bound = figures["cut_bound"] = max(float(weights.sum() + outcome.upper_bound) / 2, cut)
        slack = 1e-6 * max(abs(bound), 1)
        is_last = bound - cut > slack and math.floor(bound + slack) <= cut
        if is_last and outcome.bound_is_proved and not (weights % 1).any():
            notices.append("the weights are whole numbers, so the bound leaves no larger cut")
    is_first = (rotations[:, 0, 0] > 0).tolist()
    sides = [
        [x for x, y in zip(problem.vertices, is_first, strict=True) if y == z]
        for z in (True, False)
    ]
    for name, side in zip(("first_side", "second_side"), sides, strict=True):
        figures[name] = f"{len(side):,} of {problem.m:,}: {listing(side)}".removesuffix(": ")
    return figures | {"sides": [list(map(_plain, side)) for side in sides]}, notices


def _plain(label: Label) -> Any:
    """Return a label as JSON gives it back."""
    return list(map(_plain, label)) if isinstance(label, tuple) else label
