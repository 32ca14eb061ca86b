"""From samples, or their prediction, to an outcome."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

from lncg_fermion.experiments.design import ExperimentDesign
from lncg_fermion.experiments.evidence import sampled_evidence
from lncg_fermion.experiments.mitigation import mitigated_marginals, mitigated_observables
from lncg_fermion.experiments.observing import observed_details
from lncg_fermion.experiments.rescaling import rescaled
from lncg_fermion.experiments.series import REFERENCE, SETTING, Samples, fewest_shots
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Outcome, Task


def conclude(
    task: Task, design: ExperimentDesign, samples: Samples, notices: Sequence[str] = ()
) -> Outcome:
    """Estimate and round."""

    def estimate(problem: Problem, subject: str) -> Marginals:
        return mitigated_marginals(problem, task.options, design, samples, subject)

    if design.plan.observables is not None:
        observed = mitigated_observables(task.problem, task.options, design, samples)
        design = replace(design, details=design.details | observed_details(task, observed))
    return outcome_of(
        task,
        design,
        estimate,
        {slot.subject for slot in samples},
        evidence=sampled_evidence(task, design, samples) if len(design.plan.pairs) else None,
        notices=notices,
        shots=fewest_shots(samples),
    )


def outcome_of(
    task: Task,
    design: ExperimentDesign,
    estimate: Callable[[Problem, str], Marginals],
    subjects: Collection[str],
    **facts: Any,
) -> Outcome:
    """Round the settings' Marginals, and rescale if a reference is among the ``subjects``."""
    outcome = task.rounded(
        estimate(task.problem, SETTING),
        start=design.start,
        encoding=design.plan.encoding,
        qubits=design.plan.qubits,
        settings=design.plan.settings,
        details=design.details,
        **facts,
    )
    if REFERENCE not in subjects or design.start is None:
        return outcome
    return rescaled(outcome, task.problem, design.start, lambda own: estimate(own, REFERENCE))
