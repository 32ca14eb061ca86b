"""From samples, or their prediction, to an outcome."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lncg_fermion.experiments.design import ExperimentDesign
from lncg_fermion.experiments.mitigation import mitigated_marginals, mitigated_observables
from lncg_fermion.experiments.observing import observed_details
from lncg_fermion.experiments.rescaling import overlap_problem, rescaled
from lncg_fermion.experiments.series import REFERENCE, Samples, about, fewest_shots
from lncg_fermion.experiments.witness_energy import sampled_witness_energy
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.runs.task import Outcome, Task


def conclude(
    task: Task, design: ExperimentDesign, samples: Samples, notices: Sequence[str] = ()
) -> Outcome:
    """Estimate the Marginals from the samples, and round them."""
    problem, options = task.problem, task.options
    if design.plan.observables is not None:
        observed = mitigated_observables(problem, options, design, samples)
        design = replace(design, details=design.details | observed_details(task, observed))
    raw = sampled_witness_energy(task, design, samples) if len(design.plan.pairs) else None
    marginals = mitigated_marginals(problem, options, design, samples)
    shots = fewest_shots(samples)
    outcome = outcome_of(task, design, marginals, witness_energy=raw, notices=notices, shots=shots)
    if not about(REFERENCE, samples) or design.start is None:
        return outcome
    overlap = overlap_problem(problem, design.start)
    reference = mitigated_marginals(overlap, options, design, samples, REFERENCE)
    return rescaled(outcome, overlap, reference)


def outcome_of(task: Task, design: ExperimentDesign, marginals: Marginals, **facts: Any) -> Outcome:
    """Round an experiment's Marginals. ``facts`` are the outcome's fields that its design lacks."""
    return task.rounded(
        marginals,
        start=design.start,
        encoding=design.plan.encoding,
        qubits=design.plan.qubits,
        settings=design.plan.settings,
        details=design.details,
        **facts,
    )
