"""Jobs: export circuits to a folder, collect counts there, and analyze them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any, TypeAlias, Unpack

import cirq
from numpy.typing import ArrayLike

from lncg_fermion.experiments.analysis import conclude
from lncg_fermion.experiments.jobs.bit_order import REVERSED_BITS, seems_reversed
from lncg_fermion.experiments.jobs.counts import Counts, sort_counts
from lncg_fermion.experiments.jobs.document import JOB_FILE, Job, read_job
from lncg_fermion.experiments.jobs.folder import check_empty, sample_job, saved_counts, write_job
from lncg_fermion.experiments.jobs.functions import restore_functions
from lncg_fermion.experiments.readout import given_errors, is_calibrated
from lncg_fermion.experiments.rounds import Round
from lncg_fermion.experiments.series import REFERENCE
from lncg_fermion.experiments.witness import witnessed
from lncg_fermion.formats.source import PathLike
from lncg_fermion.operators.fermion_model import FermionModel
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.result import Result
from lncg_fermion.runs.finishing import make_result
from lncg_fermion.runs.options import check_sampler
from lncg_fermion.runs.task import Outcome
from lncg_fermion.solvers.choosing import circuit_request, settled
from lncg_fermion.solvers.keywords import AnsatzFunction, OptimizerFunction, SolveOptions
from lncg_fermion.solvers.protocols import CircuitMethod
from lncg_fermion.solvers.registry import method_named
from lncg_fermion.support.choices import Auto, CircuitMethodName, Rounding
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import showing_progress, track

# A result, a file or folder of results, or Qiskit's counts by circuit.
CountsLike: TypeAlias = cirq.Result | str | Path | Mapping[str, Mapping[str, int]]


def export_job(
    problem: Problem | FermionModel,
    folder: PathLike,
    method: CircuitMethodName | Auto = "auto",
    *,
    progress: bool = False,
    **options: Unpack[SolveOptions],
) -> list[Path]:
    """Write the circuits that `solve` would run with the same options to a folder.

    The folder gets the plan in job.json, and each circuit in circuits/, as Cirq JSON and, unless it
    has channels, as OpenQASM. The circuits' counts belong in results/.

    The returned files are enough for an energy and rotations. Two more kinds of circuit stand
    beside them, and `run_job` runs those too. Each twin-* repeats a setting with other flips,
    and a witness of entanglement needs them all. For a device, readout-* measure the readout
    errors, which their correction needs.

    Args:
        problem: The problem to solve, or a `FermionModel` of it.
        folder: A new or empty folder.
        method: ``"anneal"``, ``"variational"`` or ``"circuit"``. The default, ``"auto"``, is the
            one that the options imply, and otherwise the anneal.
        progress: Whether long work shows a progress bar; False by default.
        **options: Any other keywords of `solve` that the method uses.

    Returns:
        The Cirq JSON file of each setting in each twirl, and then those of any reference circuits.
    """
    with showing_progress(progress):
        (request, chosen), root = circuit_request(problem, method, options), Path(folder)
        if request.options.shots == 0:
            raise InputError("a job is sampled, so shots can't be 0")
        task = request.whole_task()
        chosen.check(task, runs=False)
        check_empty(root)
        return write_job(root, request, Round(task), chosen.prepare(task))


def run_job(
    folder: PathLike,
    sampler: cirq.Sampler | None = None,
    *,
    ansatz: AnsatzFunction | None = None,
    optimizer: OptimizerFunction | None = None,
    progress: bool = False,
) -> int:
    """Sample a job's circuits that have no counts yet, and save each one's counts as they come.

    A job of several rounds goes on through all of them, as by `advance_job`.

    Args:
        folder: The folder that `export_job` wrote.
        sampler: Any ``cirq.Sampler``, such as a Quantum Engine processor's, which gets the circuits
            in a shuffled order. The default is qsim, with the noise of the job's device if it has
            one.
        ansatz: The function that the job was exported with, if it has later rounds. A job stores
            no code, so any process but the one that exported it must pass the function again.
        optimizer: Likewise, your own optimizer.
        progress: Whether long work shows a progress bar; False by default.

    Returns:
        The number of settings whose setting-* circuits were run by this call.

    Raises:
        InputError: If the sampler failed on some circuits, which the message names. All other
            counts are saved, so a second call sends only those.
    """
    if sampler is not None:
        check_sampler("sampler", sampler)
    with showing_progress(progress):
        jobs = _with_functions(_saved_rounds(Path(folder)), ansatz, optimizer)
        count = sum(sample_job(job, sampler) for job in jobs)
        if jobs[0].round.number == 1:  # A later round's own folder is run alone.
            count += sum(sample_job(job, sampler) for job, _ in _export_later(jobs, sampler))
    return count


def advance_job(
    folder: PathLike,
    *,
    ansatz: AnsatzFunction | None = None,
    optimizer: OptimizerFunction | None = None,
    progress: bool = False,
) -> list[Path]:
    """Export a job's next round, which starts from the answer that the last round's counts give.

    Round k is a job of its own, in the subfolder round-k.

    Args:
        folder: The folder that `export_job` wrote, with ``rounds`` above 1 or ``"auto"``.
        ansatz: The function that the job was exported with, if it has later rounds. A job stores
            no code, so any process but the one that exported it must pass the function again.
        optimizer: Likewise, your own optimizer.
        progress: Whether long work shows a progress bar; False by default.

    Returns:
        The new round's files, as from `export_job`. After the last round, which for ``"auto"`` is
        the one at which the answer has settled, the list is empty.
    """
    jobs = _with_functions(_saved_rounds(Path(folder)), ansatz, optimizer)
    if jobs[0].round.number > 1:
        raise InputError(f"{folder}: this is one round of a job; pass the job's own folder")
    with showing_progress(progress):
        return next((paths for _, paths in _export_later(jobs, None)), [])


def analyze_job(
    folder: PathLike,
    results: CountsLike | Iterable[CountsLike] | None = None,
    *,
    rounding: Rounding | None = None,
    mitigate: bool | None = None,
    polish: bool | None = None,
    readout_errors: ArrayLike | Mapping[Any, ArrayLike] | None = None,
) -> Result:
    """Turn a job's counts into rotations and an energy.

    Args:
        folder: The folder that `export_job` wrote.
        results: The counts, as ``cirq.Result`` objects or as files or folders of them, in any
            order. The default is the job's results/. Each result names its job and circuit in its
            measurement key. Several for one circuit are pooled, and copies count once. Qiskit's
            ``get_counts()`` are read too: from a JSON file that is named after its circuit, or from
            a mapping or a file in which they stand under their circuits' names or registers.
        rounding: ``"spectral"``, ``"gram"`` or ``"vertex"``; by default the job's own. ``"gram"``
            needs a job that was exported with it.
        mitigate: Whether to drop shots of odd parity and to correct readout errors; by default as
            the job was exported.
        polish: Whether to refine the rounded answer; by default as the job was exported.
        readout_errors: The chances that a 0 and that a 1 is misread, in a mapping by qubit, or with
            shape (qubits, 2) in the order of the measured bits. The default is what the job's
            readout circuits measured.

    Returns:
        The result. If the job has several rounds, it is that of the last round that has its counts.
    """
    began, jobs = perf_counter(), _saved_rounds(Path(folder))
    if isinstance(results, str | Path | cirq.Result | Mapping):
        results = [results]
    counts = saved_counts(jobs[-1]) if results is None else sort_counts(jobs[-1], results)
    if results is None and counts.missing() and len(jobs) > 1:
        counts = saved_counts(jobs[-2])
    job, changes = counts.job, {"rounding": rounding, "mitigate": mitigate, "polish": polish}
    given: dict[str, Any] = {name: value for name, value in changes.items() if value is not None}
    options = job.task.options = replace(job.request.options, **given)
    if options.cover == "pairs" and len(job.design.plan.pairs) < math.comb(job.task.problem.m, 2):
        raise InputError("gram rounding needs all pairs; export the job with that rounding")
    outcome = _outcome(counts, readout_errors)
    if options.rounds != 1:
        outcome = _with_rounds(job, outcome)
    options = replace(options, seed=jobs[0].request.options.seed)
    request, _ = settled(replace(job.request, options=options), options.method)
    return make_result(request, witnessed(outcome), perf_counter() - began)


def _outcome(counts: Counts, readout_errors: Any = None) -> Outcome:
    """Estimate and round one round, with notices of what was missing or left out."""
    job, options, design = counts.job, counts.job.task.options, counts.job.design
    if missing := counts.missing():
        raise InputError(
            f"{job.folder}: {len(missing)} of {design.plan.settings} settings have no counts, the "
            f"first being setting {missing[0]}; run them, with lncg run or your own sampler"
        )
    if readout_errors is not None:
        design = replace(design, readout_errors=given_errors(design, readout_errors))
    samples, notices = counts.samples(), list[str]()
    if seems_reversed(job, samples):
        job.task.warn(f"{job.folder}: {REVERSED_BITS}")
    if counts.copies:
        notices.append(
            f"{len(counts.copies)} of the results repeat others shot for shot, and count only "
            f"once; the first is {counts.copies[0]}"
        )
    is_uncorrected = design.readout_errors is None and not is_calibrated(samples)
    if options.mitigate and design.measured is not None and is_uncorrected:
        notices.append(
            "readout errors aren't corrected, since the files circuits/readout-* lack counts; run "
            "them on the same sampler, or pass your own readout errors"
        )
    if counts.missing(REFERENCE):
        notices.append("the energy isn't rescaled, since some reference circuits have no counts")
    details = (
        design.details | {"exported": job.exported["time"]} if job.exported else design.details
    )
    return conclude(job.task, replace(design, details=details), samples, notices)


def _with_rounds(job: Job, outcome: Outcome) -> Outcome:
    """Add the history of the rounds, and a notice if more are to come."""
    current, rounds = job.round, job.task.options.rounds
    outcome = current.with_history(outcome)
    if current.is_last_allowed or outcome.details.get("rounds_settled"):
        return outcome
    rest = ", and the answer hasn't settled" if rounds == "auto" else f" of {rounds}"
    notice = f"this is round {current.number}{rest}; lncg advance exports the next"
    return replace(outcome, notices=(*outcome.notices, notice))


def _saved_rounds(root: Path) -> list[Job]:
    """Return a folder's job, and the later rounds that were exported into it."""
    jobs = [read_job(root)]
    while ((folder := _round_folder(root, len(jobs) + 1)) / JOB_FILE).exists():
        jobs.append(read_job(folder))
    return jobs


def _with_functions(jobs: list[Job], ansatz: Any, optimizer: Any) -> list[Job]:
    """Return the rounds, with the caller's functions in the task that later ones follow from."""
    first, last, given = jobs[0], jobs[-1], {"ansatz": ansatz, "optimizer": optimizer}
    restore_functions(last.task, last.design.start, (first.folder, first.identity), given)
    return jobs


def _round_folder(root: Path, number: int) -> Path:
    return root / f"round-{number}"


def _export_later(saved: list[Job], sampler: Any) -> Iterator[tuple[Job, list[Path]]]:
    """Export the rounds that follow, and yield each with its files. It needs counts to go on."""
    job, options = saved[-1], saved[-1].request.options
    method = method_named(options.method)
    assert isinstance(method, CircuitMethod)
    for _ in track(range(job.round.number, options.most_rounds), "rounds"):
        if (current := job.round.following(_outcome(saved_counts(job)))) is None:
            return
        task, folder = current.task, _round_folder(saved[0].folder, current.number)
        was_sampled = saved[0].design.details.get("search_energies") == "sampled"
        searches_on = sampler if options.optimizer == "spsa" or was_sampled else None
        if was_sampled and sampler is None:
            task.warn(
                f"round {current.number} has no sampler, so its angles are searched on exact "
                "energies, where the first round's were searched from shots"
            )
        task.options = replace(task.options, device=job.processor, sampler=searches_on)
        check_empty(folder)
        paths = write_job(folder, job.request, current, method.prepare(task))
        job, own = read_job(folder), task.options
        job.task.options = replace(job.task.options, ansatz=own.ansatz, optimizer=own.optimizer)
        yield job, paths
