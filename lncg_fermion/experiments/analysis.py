"""From samples, or their prediction, to an outcome."""

from collections.abc import Callable, Collection
from typing import Any

from lncg_fermion.experiments.design import REFERENCE, SETTING, Design
from lncg_fermion.experiments.mitigation import Samples, mitigated_marginals
from lncg_fermion.experiments.rescaling import rescaled
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Outcome, Task


def conclude(task: Task, layout: Design, samples: Samples) -> Outcome:
    """Estimate and round."""
    return outcome_of(
        task,
        layout,
        lambda problem, kind: mitigated_marginals(problem, task.options, layout, samples, kind),
        samples.keys(),
        shots=min(map(len, samples[SETTING])),
    )


def outcome_of(
    task: Task,
    layout: Design,
    estimate: Callable[[Problem, str], Marginals],
    kinds: Collection[str],
    **facts: Any,
) -> Outcome:
    """Round the settings' Marginals, and rescale if a reference is among the ``kinds``."""
    outcome = task.rounded(
        estimate(task.problem, SETTING),
        start=layout.start,
        encoding=layout.plan.encoding,
        qubits=layout.plan.qubits,
        settings=layout.plan.settings,
        details=layout.details,
        notices=layout.notices,
        **facts,
    )
    if REFERENCE not in kinds or layout.start is None:
        return outcome
    return rescaled(outcome, task.problem, layout.start, lambda own: estimate(own, REFERENCE))
