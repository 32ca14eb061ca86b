"""An answer in the terms of the field that its problem came from."""

from typing import Any

import numpy as np

from lncg_fermion.formats.ensembles import ensemble_of
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.task import Outcome
from lncg_fermion.support.arrays import Array


def field_figures(
    problem: Problem, options: Options, outcome: Outcome, rotations: Array
) -> tuple[dict[str, Any], list[str]]:
    """Return further details and notices for a result with these final rotations."""
    if np.iscomplexobj(rotations) or (frames := ensemble_of(problem)) is None:
        return {}, []
    return {"rmsd_before": frames.rmsd(), "rmsd_after": frames.aligned(rotations).rmsd()}, []
