"""An experiment on a virtual device that is too wide to sample: its outcome, predicted."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lncg_fermion.experiments.analysis import outcome_of
from lncg_fermion.experiments.design import ExperimentDesign
from lncg_fermion.experiments.flips import pattern_count
from lncg_fermion.experiments.observing import observed_details
from lncg_fermion.experiments.planning import task_processor
from lncg_fermion.experiments.rescaling import overlap_problem, rescaled
from lncg_fermion.experiments.series import REFERENCE, SETTING, SharedPrefixCircuits
from lncg_fermion.experiments.witness_energy import predicted_witness_energy
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.prediction import Chances, predict_chances
from lncg_fermion.measurement.expected import expected_marginals
from lncg_fermion.measurement.expected_observables import expected_observables
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.observables import Estimates
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.measurement.shots import checks_parity
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.support.arrays import Array


def predict_noisy(
    task: Task, design: ExperimentDesign, series: Sequence[SharedPrefixCircuits]
) -> Outcome:
    """Return what the compiled circuits would give on average under the device's noise.

    The average is also over a run's random flips, which give each qubit the mean of its two
    readout errors.
    """
    processor, plan, problem = task_processor(task).with_even_readout(), design.plan, task.problem
    assert design.readout_errors is not None
    evened = (design.readout_errors + design.readout_errors[..., ::-1]) / 2
    errors = evened if task.options.mitigate else None
    found: dict[str, list[Chances]] = {}
    for each in series:
        found.setdefault(each.subject, []).append(_chances(processor, design, each))
    details, notices = dict(design.details), list[str]()
    cuts = [chances.threshold for twirls in found.values() for chances in twirls]
    if len(plan.pairs) and "noiseless_energy" not in details:
        ideal = _chances(replace(processor, properties=None), design, series[0])
        details["noiseless_energy"] = _marginals(problem, design, [ideal], None).energy(problem)
        cuts.append(ideal.threshold)
    details["light_cones"] = f"cut at an influence of {max(cuts)}" if max(cuts) else "exact"
    if max(cuts):
        notices.append(
            "some light cones were too wide and were cut, so the prediction is approximate; its "
            "stated error is only that of the shots"
        )
    if task.options.mitigate and checks_parity(problem, plan):
        notices.append("the prediction keeps all shots, where a run would drop those of odd parity")
    if plan.observables is not None:
        details |= observed_details(task, _observables(design, found[SETTING], errors))
    raw, is_cut = _raw_marginals(task, design, found[SETTING]), max(cuts) > 0
    outcome = outcome_of(
        task,
        replace(design, details=details),
        _marginals(problem, design, found[SETTING], errors),
        witness_energy=predicted_witness_energy(task, design, raw, is_cut)
        if len(plan.pairs)
        else None,
        notices=notices,
        shots=design.shots,
        energy_kind="prediction",
    )
    if REFERENCE not in found or design.start is None:
        return outcome
    overlap = overlap_problem(problem, design.start)
    return rescaled(outcome, overlap, _marginals(overlap, design, found[REFERENCE], errors))


def _sites(plan: Plan) -> list[tuple[int, ...]]:
    """Return each vertex, the plan's pairs, and then the further pairs of its observables."""
    observed = [] if plan.observables is None else plan.observables.terms.pairs.tolist()
    pairs = dict.fromkeys(map(tuple, [*plan.pairs.tolist(), *observed]))
    return [*((vertex,) for vertex in range(plan.choices.shape[1])), *pairs]


def _averaged(twirls: Sequence[Chances]) -> list[Array]:
    return [np.mean(each, axis=0) for each in zip(*(x.groups for x in twirls), strict=True)]


def _chances(
    processor: Processor, design: ExperimentDesign, series: SharedPrefixCircuits
) -> Chances:
    """Return the chances of the bits of each of the plan's `_sites`."""
    bits = np.arange(design.plan.qubits).reshape(design.plan.choices.shape[1], -1).tolist()
    groups = [[bit for vertex in site for bit in bits[vertex]] for site in _sites(design.plan)]
    return predict_chances(processor, series.shared, list(series.endings.values()), groups)


def _marginals(
    problem: Problem, design: ExperimentDesign, twirls: Sequence[Chances], errors: Array | None
) -> Marginals:
    """Return the mean over the twirls, with their scatter in the energy's error."""
    found, _ = _expected(problem, design, twirls, errors)
    if len(twirls) == 1 or found.energy_error is None:
        return found
    energies = [_expected(problem, design, [twirl], errors)[1].sum() for twirl in twirls]
    return replace(found, energy_error=_with_scatter(found.energy_error, energies))


def _raw_marginals(task: Task, design: ExperimentDesign, twirls: Sequence[Chances]) -> Marginals:
    """Return those of the witness, whose error has the scatter between each setting's circuits."""
    found, _ = _expected(task.problem, design, twirls, None)
    parts = np.array([_expected(task.problem, design, [twirl], None)[1] for twirl in twirls])
    circuits = pattern_count(design.plan.qubits, task.options.twirls)
    scatter = math.sqrt(parts.var(axis=0).sum() / (circuits - 1))
    return replace(found, energy_error=math.hypot(found.energy_error or 0.0, scatter))


def _observables(
    design: ExperimentDesign, twirls: Sequence[Chances], errors: Array | None
) -> Estimates:
    """Return the means over the twirls, with their scatter in the errors."""

    def expected(own: Sequence[Chances]) -> Estimates:
        chances = dict(zip(_sites(design.plan), _averaged(own), strict=True))
        return expected_observables(design.plan, chances, design.shots, errors)

    found = expected(twirls)
    if len(twirls) > 1:
        singles = [expected([twirl]) for twirl in twirls]
        for name, estimate in found.items():
            estimate["error"] = _with_scatter(estimate["error"], [x[name]["mean"] for x in singles])
    return found


def _with_scatter(shot_error: float, by_twirl: Sequence[float]) -> float:
    return math.sqrt(shot_error**2 + np.var(by_twirl, ddof=1) / len(by_twirl))


def _expected(
    problem: Problem, design: ExperimentDesign, twirls: Sequence[Chances], errors: Array | None
) -> tuple[Marginals, Array]:
    groups = _averaged(twirls)[: problem.m + len(design.plan.pairs)]
    settings, d = groups[0].shape
    vertices = np.array(groups[: problem.m]).swapaxes(0, 1)
    pairs = np.array(groups[problem.m :]).reshape(-1, settings, d, d).swapaxes(0, 1)
    return expected_marginals(problem, design.plan, vertices, pairs, design.shots, errors)
