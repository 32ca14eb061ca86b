"""The energy on which a claim of entanglement may rest: from shots, or from their prediction.

A state without entanglement between vertices is a mixture of products. A product's energy is f of
its vertex blocks Q_v, so it can't exceed the optimum of f as long as each Q_v lies in the group's
convex hull. Four things could move Q_v out of the hull, and each has its remedy:

- A readout correction stretches Q_v, by too much if the errors have drifted. So none is applied.
- Readout errors that depend on the state shift Q_v. Patterns of flips make them independent of it
  (see `flips`). Such an error changes the signs of columns of Q_v, which keeps it in the hull of
  O(n).
- For SO(n), a vertex of odd parity lies outside the hull. The even encoding has none. In the
  Jordan-Wigner encoding only the shots count in which every vertex is even.
- If the state drifts, the settings read the entries of different Q_v. In a random order of the
  circuits that adds only scatter between them, which the error includes.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from lncg_fermion.experiments.design import ExperimentDesign
from lncg_fermion.experiments.flips import FEWEST_PATTERNS, are_balanced, pattern_count
from lncg_fermion.experiments.mitigation import replicates_of, unflipped
from lncg_fermion.experiments.planning import task_plan
from lncg_fermion.experiments.series import SETTING, Samples, about, by_setting
from lncg_fermion.measurement.budget import mixed_energy_variance
from lncg_fermion.measurement.estimators import raw_energy
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.plans import Plan, reads_fixed_columns
from lncg_fermion.measurement.shots import checks_parity, even_shots
from lncg_fermion.measurement.witness import Assumption, Obstacle, Reason, WitnessEnergy
from lncg_fermion.runs.task import Outcome, Task

# N shots of a value +-1 may all agree although its mean is 2 z^2 / N nearer to zero, at z standard
# errors (Wilson's interval). For z = 3 that is a standard error of 6 / N, which no scatter shows.
_UNSEEN_SCATTER = 6
# The mean of fewer shots is too far from normal.
_FEWEST_KEPT_SHOTS = 50
# Post-selection divides the effect of a faulty change of basis by the share that it keeps.
_LEAST_KEPT_SHARE = 0.1


def sampled_witness_energy(task: Task, design: ExperimentDesign, samples: Samples) -> WitnessEnergy:
    """Return what shots show, with no readout correction and without those of odd parity."""
    problem, plan, samples = task.problem, design.plan, about(SETTING, samples)
    is_balanced = are_balanced(samples)
    if is_balanced:
        samples = _evened(samples, task.rng("evening"))
    # A twirl's state is one more state without entanglement, so twirls needn't agree.
    replicates = replace(replicates_of(samples), twirls=None)
    each, bits, _ = unflipped(plan, samples, None)
    checks = checks_parity(problem, plan)
    counts = {
        slot: (even_shots(plan, own).sum() if checks else len(own), len(own))
        for slot, own in zip(samples, bits, strict=True)
    }
    # For each setting, the shots that its circuits keep and those that they drew.
    shots = [np.array([counts[slot] for slot in slots]).T for slots in by_setting(samples)]
    fewest = min(kept.sum() for kept, _ in shots)
    raw = raw_energy(problem, each, bits, checks and fewest > 0, replicates)
    found = _widened(task, plan, raw, fewest)
    if any(kept.sum() < _LEAST_KEPT_SHARE * drawn.sum() for kept, drawn in shots):
        return _barred(found, Reason.FEW_EVEN_SHOTS, _LEAST_KEPT_SHARE)
    if design.reads_perfectly:
        return found
    if not is_balanced:
        return _barred(found, Reason.UNBALANCED_FLIPS, FEWEST_PATTERNS)
    # Kish's count of circuits, which is lower if a few of them hold most of the kept shots.
    circuits = min(round(kept.sum() ** 2 / (kept**2).sum()) for kept, _ in shots)
    return replace(found, degrees_of_freedom=max(circuits - 1, 1), assumes=(_assumption(plan),))


def predicted_witness_energy(
    task: Task, design: ExperimentDesign, raw: Marginals, is_cut: bool
) -> WitnessEnergy:
    """Return what a device's shots would show, from their Marginals without readout correction."""
    found = _predicted(task, design.plan, raw, design.shots, "noise model")
    if is_cut:
        return _barred(found, Reason.CUT_LIGHT_CONES)
    return _barred(found, Reason.ODD_SHOTS) if checks_parity(task.problem, design.plan) else found


def with_network_witness_energy(task: Task, outcome: Outcome) -> Outcome:
    """Return the outcome of a circuit on the tensor network, with what its shots would show."""
    if outcome.marginals is None or outcome.relaxed_energy is None:
        return outcome
    plan, allowance = task_plan(task), outcome.details.get("network_error")
    found = _predicted(task, plan, outcome.marginals, outcome.shots or 0, "network")
    # The package's own circuits keep every vertex even. A caller's need not.
    if task.options.brings_circuit and checks_parity(task.problem, plan):
        found = _barred(found, Reason.ODD_SHOTS)
    elif allowance is None:
        found = _barred(found, Reason.UNKNOWN_NETWORK_ERROR)
    return replace(outcome, witness_energy=replace(found, allowance=allowance or 0.0))


def _predicted(
    task: Task, plan: Plan, raw: Marginals, shots: int, predictor: Literal["noise model", "network"]
) -> WitnessEnergy:
    """Return the energy of a prediction, which has the threshold of a run on a processor."""
    patterns = pattern_count(plan.qubits, task.options.twirls)
    assumes = (_assumption(plan)._replace(predictor=predictor),)
    found = _widened(task, plan, (raw.energy(task.problem), raw.energy_error or 0.0), shots)
    return replace(found, degrees_of_freedom=patterns - 1, assumes=assumes)


def _widened(task: Task, plan: Plan, raw: tuple[float, float], shots: int) -> WitnessEnergy:
    """Return an energy and its error, widened by the scatter that few shots can miss."""
    spread = math.sqrt(mixed_energy_variance(task.problem, plan))
    unseen = _UNSEEN_SCATTER * spread / shots if shots else 0.0
    energy, error = raw
    found = WitnessEnergy(energy=energy, error=math.hypot(error, unseen))
    if task.problem.n == 1:
        return _barred(found, Reason.COMMUTING_TERMS)
    if shots < _FEWEST_KEPT_SHOTS:
        return _barred(found, Reason.FEW_SHOTS, _FEWEST_KEPT_SHOTS)
    return found


def _barred(found: WitnessEnergy, reason: Reason, limit: float | None = None) -> WitnessEnergy:
    return replace(found, obstacle=Obstacle(reason, limit))


def _assumption(plan: Plan) -> Assumption:
    # Otherwise an error on one qubit changes single entries of Q_v, and not whole columns.
    return Assumption(qubits_read_alike=not reads_fixed_columns(plan))


def _evened(samples: Samples, rng: np.random.Generator) -> Samples:
    """Leave out random shots of any circuit that ran more often than its setting's others."""
    evened = dict(samples)
    for slots in by_setting(samples):
        most = min(len(samples[slot]) for slot in slots) + 1
        for slot in slots:
            if len(samples[slot]) > most:
                evened[slot] = rng.choice(samples[slot], most, replace=False)
    return evened
