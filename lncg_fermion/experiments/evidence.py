"""The energy on which a claim of entanglement may rest: from shots, or from their prediction.

A state without entanglement between vertices is a mixture of products. A product's energy is f of
its vertex blocks Q_v, so it can't exceed the optimum of f as long as each Q_v lies in the group's
convex hull. Three things could move Q_v out of the hull, and each has its remedy:

- A readout correction stretches Q_v, by too much if the errors have drifted. So none is applied.
- Uneven readout errors shift Q_v. Random flips make them symmetric (see `flips`). A symmetric
  error changes the signs of columns of Q_v, which keeps it in the hull of O(n).
- For SO(n), a vertex of odd parity lies outside the hull. The even encoding has none. In the
  Jordan-Wigner encoding only the shots count in which every vertex is even.
"""

import math
from dataclasses import replace

from lncg_fermion.experiments.design import Design
from lncg_fermion.experiments.flips import imbalance, leans
from lncg_fermion.experiments.mitigation import sampled_marginals
from lncg_fermion.experiments.planning import task_plan
from lncg_fermion.experiments.series import SETTING, Samples, about, fewest_shots
from lncg_fermion.measurement.budget import mixed_energy_variance
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.shots import checks_parity
from lncg_fermion.runs.task import Evidence, Outcome, Task
from lncg_fermion.support.errors import InputError

# N shots of a value +-1 may all agree although its mean is 2 z^2 / N nearer to zero, at z standard
# errors (Wilson's interval). For z = 3 that is a standard error of 6 / N, which no scatter shows.
_UNSEEN_SCATTER = 6
# A lean b that is left by this share gains less than the same errors' damping loses, for n < 25.
_MOST_IMBALANCE = 0.2
# Opposite flips leave a term b^2 of random sign, which below this is a sixth of the damping.
_MOST_LEAN = 0.3

_ODD_SHOTS = Evidence(obstacle="the prediction includes shots of odd parity")
_MEASURING_ERRORS = "exact changes of basis, and the same readout errors in every setting"


def sampled_evidence(task: Task, design: Design, samples: Samples) -> Evidence:
    """Return what shots show, with no readout correction and without those of odd parity."""
    if not design.reads_perfectly and imbalance(samples) > _MOST_IMBALANCE:
        return Evidence(obstacle="each setting needs a twin with opposite flips and as many shots")
    if not design.reads_perfectly and leans(samples).max() > _MOST_LEAN:
        return Evidence(obstacle="a qubit reads one value far more often, whatever its flips")
    try:
        raw = sampled_marginals(task.problem, design.plan, about(SETTING, samples), True, None)
    except InputError:
        return Evidence(obstacle="too few shots have even parity on every vertex")
    found = _evidence(task, design.plan, raw, fewest_shots(samples) * (raw.kept_fraction or 1.0))
    return found if design.reads_perfectly else replace(found, assumes=_MEASURING_ERRORS)


def predicted_evidence(task: Task, design: Design, raw: Marginals, is_cut: bool) -> Evidence:
    """Return what a device's shots would show, from their Marginals without readout correction."""
    if is_cut:
        return Evidence(obstacle="light cones were cut, so the prediction's error is unknown")
    if checks_parity(task.problem, design.plan):
        return _ODD_SHOTS
    found = _evidence(task, design.plan, raw, design.shots)
    return replace(found, assumes=f"the noise model; a run assumes {_MEASURING_ERRORS}")


def with_network_evidence(task: Task, outcome: Outcome) -> Outcome:
    """Return the outcome of a circuit on the tensor network, with what its shots would show."""
    if outcome.marginals is None or outcome.marginals.energy_error is None or not outcome.shots:
        return outcome
    plan, allowance = task_plan(task), outcome.details.get("network_error")
    # The package's own circuits keep every vertex even. A caller's need not.
    if task.options.brings_circuit and checks_parity(task.problem, plan):
        found = _ODD_SHOTS
    elif allowance is None:
        found = Evidence(obstacle="the network's error can't be judged")
    else:
        found = _evidence(task, plan, outcome.marginals, outcome.shots)
        found = replace(found, allowance=allowance, assumes="that the network's error holds")
    return replace(outcome, evidence=found)


def _evidence(task: Task, plan: Plan, marginals: Marginals, shots: float) -> Evidence:
    """Return the energy, with a standard error that allows for scatter that few shots can miss."""
    if task.problem.n == 1:
        return Evidence(obstacle="for n = 1 no state's energy exceeds the optimum")
    unseen = _UNSEEN_SCATTER / shots * math.sqrt(mixed_energy_variance(task.problem, plan))
    error = math.hypot(marginals.energy_error or 0.0, unseen)
    return Evidence(energy=marginals.energy(task.problem), error=error)
