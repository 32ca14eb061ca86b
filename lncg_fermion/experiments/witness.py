"""Whether an energy above the classical bound witnesses entanglement."""

import math
from dataclasses import replace

from scipy.special import ndtr, stdtrit

from lncg_fermion.measurement.witness import Obstacle, Reason, Verdict, WitnessEnergy
from lncg_fermion.results.wording import witness_details
from lncg_fermion.runs.task import Outcome

# A state that lies exactly on the bound passes three known standard errors in one run of 740.
_ENOUGH_ERRORS = 3.0
FALSE_WITNESS_CHANCE = float(ndtr(-_ENOUGH_ERRORS))


def witnessed(outcome: Outcome) -> Outcome:
    """Add the raw energy of a sampled or predicted run, and whether it witnesses entanglement.

    No mixture of products of vertex states has an energy above the optimum of f. The claim rests
    on the outcome's `WitnessEnergy`, for which that holds in spite of the errors of measuring it.
    """
    raw, energy, bound = outcome.witness_energy, outcome.relaxed_energy, outcome.upper_bound
    if raw is None or energy is None:
        return outcome
    verdict = None
    if bound is not None and max(energy, raw.energy) > bound:
        verdict = _verdict(raw, bound, outcome.bound_is_proved)
    found = witness_details(raw, verdict, is_predicted=bool(outcome.energy_kind))
    return replace(outcome, details=outcome.details | found)


def _verdict(raw: WitnessEnergy, bound: float, bound_is_proved: bool) -> Verdict:
    if not bound_is_proved:
        return Verdict(obstacle=Obstacle(Reason.ESTIMATED_BOUND))
    if raw.obstacle:
        return Verdict(obstacle=raw.obstacle)
    if raw.energy <= bound:
        return Verdict(obstacle=Obstacle(Reason.NOT_ABOVE_BOUND))
    if (excess := raw.energy - raw.allowance - bound) <= 0 or not raw.error:
        return Verdict(obstacle=Obstacle(Reason.WITHIN_ERROR))
    return Verdict(errors=math.floor(10 * excess / raw.error) / 10, needed=_needed(raw))


def _needed(raw: WitnessEnergy) -> float:
    """Return Student's threshold, rounded up to a tenth."""
    if math.isinf(raw.degrees_of_freedom):
        return _ENOUGH_ERRORS
    return math.ceil(-10 * stdtrit(raw.degrees_of_freedom, FALSE_WITNESS_CHANCE)) / 10
