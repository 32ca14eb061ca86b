"""From samples to Marginals, with the corrections that the options ask for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lncg_fermion.experiments.design import Design
from lncg_fermion.measurement.estimators import estimate_marginals
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.runs.task import Task


def mitigated_marginals(task: Task, layout: Design, samples: Sequence[Any]) -> Marginals:
    """Estimate, after post-selection on parity and with readout errors undone."""
    mitigate = task.options.mitigate
    errors = layout.readout_errors if mitigate else None
    marginals = estimate_marginals(
        task.problem, layout.plan, samples, post_select=mitigate, readout_errors=errors
    )
    keeps_all = marginals.kept_fraction is None and task.options.device is not None
    return replace(marginals, kept_fraction=1.0) if keeps_all else marginals
