"""From samples to Marginals and observables, with the corrections that the options ask for."""

import math
from dataclasses import replace

import numpy as np

from lncg_fermion.experiments.design import ExperimentDesign
from lncg_fermion.experiments.flips import FEWEST_PATTERNS
from lncg_fermion.experiments.readout import (
    correction_variance,
    is_calibrated,
    measured_errors,
    scale_variances,
)
from lncg_fermion.experiments.series import SETTING, Samples, about
from lncg_fermion.measurement.estimators import marginals_from_bits
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.observables import Estimates
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.sampled_observables import sampled_observables
from lncg_fermion.measurement.scatter import Replicates
from lncg_fermion.measurement.shots import checked_bits, checked_readout_errors, checks_parity
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.options import Options
from lncg_fermion.support.arrays import Array


def mitigated_marginals(
    problem: Problem,
    options: Options,
    design: ExperimentDesign,
    samples: Samples,
    subject: str = SETTING,
) -> Marginals:
    """Estimate, after post-selection on parity and with readout errors undone."""
    errors, variances = _errors_to_undo(options, design, samples)
    own = about(subject, samples)
    replicates = replicates_of(own)
    marginals = sampled_marginals(problem, design.plan, own, options.mitigate, errors, replicates)
    if errors is not None and variances is not None and marginals.energy_error is not None:
        added = math.sqrt(correction_variance(problem, marginals, errors, variances))
        marginals = replace(marginals, energy_error=math.hypot(marginals.energy_error, added))
    keeps_all = marginals.kept_fraction is None and options.device is not None
    return replace(marginals, kept_fraction=1.0) if keeps_all else marginals


def mitigated_observables(
    problem: Problem, options: Options, design: ExperimentDesign, samples: Samples
) -> Estimates:
    """Estimate the plan's observables, with the corrections of `mitigated_marginals`."""
    errors, variances = _errors_to_undo(options, design, samples)
    scales = None
    if errors is not None and variances is not None:
        scales = scale_variances(problem.m, errors, variances)
    post_select = options.mitigate and checks_parity(problem, design.plan)
    own = about(SETTING, samples)
    plan, bits, errors = unflipped(design.plan, own, errors)
    return sampled_observables(plan, bits, errors, post_select, scales, replicates_of(own))


def replicates_of(samples: Samples) -> Replicates:
    """Return which of one subject's circuits can be compared."""
    settings, twirls = np.array([(slot.number, slot.twirl) for slot in samples]).T
    has_patterns = np.bincount(settings).min() >= FEWEST_PATTERNS
    return Replicates(settings if has_patterns else None, twirls)


def _errors_to_undo(
    options: Options, design: ExperimentDesign, samples: Samples
) -> tuple[Array | None, Array | None]:
    """Return the readout errors to correct for, and their variances if they were measured."""
    if options.mitigate and design.readout_errors is None and is_calibrated(samples):
        return measured_errors(design, samples)
    return design.readout_errors if options.mitigate else None, None


def sampled_marginals(
    problem: Problem,
    plan: Plan,
    samples: Samples,
    post_select: bool,
    errors: Array | None,
    replicates: Replicates,
) -> Marginals:
    """Estimate, with ``errors`` as the readout errors to correct for, by setting and bit."""
    plan, bits, errors = unflipped(plan, samples, errors)
    return marginals_from_bits(problem, plan, bits, errors, post_select, replicates)


def unflipped(
    plan: Plan, samples: Samples, errors: Array | None
) -> tuple[Plan, list[Array], Array]:
    """Return a plan with each circuit as a setting, its bits without the flips, and its errors.

    A flipped qubit's two errors trade places.
    """
    errors = checked_readout_errors(plan, errors)
    own_errors = [
        np.where(slot.is_flipped[:, None], errors[slot.number, :, ::-1], errors[slot.number])
        for slot in samples
    ]
    each = replace(plan, choices=plan.choices[[slot.number for slot in samples]])
    undone = [bits ^ slot.is_flipped for slot, bits in samples.items()]
    return each, checked_bits(each, undone), np.array(own_errors)
