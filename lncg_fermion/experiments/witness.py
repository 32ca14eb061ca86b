"""Whether an energy above the classical bound witnesses entanglement."""

import math
from dataclasses import replace
from typing import Any

from scipy.special import ndtr, stdtrit

from lncg_fermion.runs.task import Outcome, WitnessEnergy

# A state that lies exactly on the bound passes three known standard errors in one run of 740.
_ENOUGH_ERRORS = 3.0
FALSE_WITNESS_CHANCE = float(ndtr(-_ENOUGH_ERRORS))
_NO_PROOF = "no proof of entanglement"


def witnessed(outcome: Outcome) -> Outcome:
    """Add the raw energy of a sampled or predicted run, and whether it witnesses entanglement.

    No mixture of products of vertex states has an energy above the optimum of f. The claim rests
    on the outcome's `WitnessEnergy`, for which that holds in spite of the errors of measuring it.
    """
    raw, energy, bound = outcome.witness_energy, outcome.relaxed_energy, outcome.upper_bound
    if raw is None or energy is None:
        return outcome
    found: dict[str, Any] = {
        "raw_energy": raw.energy,
        "raw_energy_error": raw.error,
        "witnessed": False,
    }
    if bound is not None and max(energy, raw.energy) > bound:
        if not outcome.bound_is_proved:
            raw = replace(raw, obstacle="the bound is only estimated")
        found |= _verdict(raw, bound, bool(outcome.energy_kind))
    return replace(outcome, details=outcome.details | found)


def _verdict(raw: WitnessEnergy, bound: float, is_predicted: bool) -> dict[str, Any]:
    if raw.obstacle:
        return {"meaning": f"{_NO_PROOF}: {raw.obstacle}"}
    if raw.energy <= bound:
        return {"meaning": f"{_NO_PROOF}: the raw energy isn't above the bound"}
    if (excess := raw.energy - raw.allowance - bound) <= 0 or not raw.error:
        return {"meaning": f"{_NO_PROOF}: the bound lies within the energy's error"}
    errors, needed = math.floor(10 * excess / raw.error) / 10, _needed(raw)
    found: dict[str, Any] = {
        "standard_errors_above_bound": errors,
        "standard_errors_needed": needed,
    }
    if errors < needed:
        return found | {"meaning": "too few to witness entanglement"}
    verb = "would witness" if is_predicted else "witnesses"
    found["witnessed"] = True
    found["meaning"] = f"this {verb} entanglement between vertices, not a better answer"
    return found | ({"assumes": raw.assumes} if raw.assumes else {})


def _needed(raw: WitnessEnergy) -> float:
    """Return Student's threshold, rounded up to a tenth."""
    if math.isinf(raw.degrees_of_freedom):
        return _ENOUGH_ERRORS
    return math.ceil(-10 * stdtrit(raw.degrees_of_freedom, FALSE_WITNESS_CHANCE)) / 10
