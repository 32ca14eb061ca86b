"""What a measured energy above the classical bound shows."""

from dataclasses import replace

from lncg_fermion.runs.task import Outcome

_ENOUGH_ERRORS = 3


def witnessed(outcome: Outcome) -> Outcome:
    """Say by how many standard errors an energy exceeds a proved bound, if it does.

    Each vertex block of a state lies in the group's convex hull, so no product of vertex states,
    nor any mixture of such products, has an energy above the optimum of f.
    """
    energy, bound = outcome.relaxed_energy, outcome.upper_bound
    error = outcome.marginals and outcome.marginals.energy_error
    if not error or energy is None or bound is None or not outcome.bound_is_proved:
        return outcome
    if (excess := (energy - bound) / error) <= 0:
        return outcome
    verb = "would witness" if outcome.energy_kind else "witnesses"
    meaning = f"this {verb} entanglement between vertices, not a better answer"
    found = {
        "standard_errors_above_bound": round(excess, 1),
        "meaning": meaning if excess >= _ENOUGH_ERRORS else "too few to witness entanglement",
    }
    return replace(outcome, details=outcome.details | found)
