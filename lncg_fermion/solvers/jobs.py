"""Jobs: export circuits to a folder, collect counts there, and analyze them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import cirq
import numpy as np

from lncg_fermion.experiments.analysis import conclude
from lncg_fermion.experiments.counts import sort_counts
from lncg_fermion.experiments.design import design
from lncg_fermion.experiments.job_folder import check_empty, sample_job, saved_counts, write_job
from lncg_fermion.experiments.job_json import read_job
from lncg_fermion.formats.source import PathLike
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.result import Result
from lncg_fermion.runs.task import Task
from lncg_fermion.solvers.choosing import circuit_request, settled
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import showing_progress


def export_job(
    problem: Problem,
    folder: PathLike,
    method: str = "auto",
    *,
    progress: bool = False,
    **options: Any,
) -> list[Path]:
    """Write the circuits of `solve` with the same options, and return their Cirq JSON files.

    The folder gets job.json with the plan, and each setting in circuits/ as Cirq JSON and, unless
    it has channels, as OpenQASM. It must be new or empty. Counts belong in results/.
    """
    (request, chosen), root = circuit_request(problem, method, options), Path(folder)
    if request.options.shots == 0:
        raise InputError("a job is sampled, so shots can't be 0")
    task = Task(request.real, request.options)
    chosen.check(task, runs=False)
    check_empty(root)
    with showing_progress(progress):
        return write_job(root, request, task, *design(task, chosen.prepare(task)))


def run_job(folder: PathLike, sampler: Any = None, *, progress: bool = False) -> int:
    """Sample the settings that have no counts yet, saving each at once, and return how many ran.

    Args:
        folder: From `export_job`.
        sampler: Any ``cirq.Sampler``, such as a Quantum Engine processor's. By default qsim, with
            the noise of the job's device if it has one.
        progress: Whether long work shows a progress bar.
    """
    job = read_job(Path(folder))
    replace(job.request.options, sampler=sampler)  # Checks it.
    with showing_progress(progress):
        return sample_job(Path(folder), job, sampler)


def analyze_job(
    folder: PathLike,
    results: Iterable[Any] | None = None,
    *,
    rounding: str | None = None,
    mitigate: bool | None = None,
    polish: bool | None = None,
) -> Result:
    """Turn a job's counts into a Result.

    Args:
        folder: From `export_job`.
        results: ``cirq.Result`` objects, or files or folders of them, in any order; by default
            the job's results/. Each names its job and setting in its measurement key. Several
            for one setting are pooled.
        rounding: Replaces the job's. ``"gram"`` needs a job that was exported with it.
        mitigate: Replaces the job's.
        polish: Replaces the job's.
    """
    began, job = perf_counter(), read_job(Path(folder))
    if isinstance(results, str | Path | cirq.Result):
        results = [results]
    counts = sort_counts(job, saved_counts(Path(folder)) if results is None else results)
    settings = range(job.design.plan.settings)
    if missing := [setting for setting in settings if setting not in counts]:
        raise InputError(
            f"{folder}: {len(missing)} of {len(settings)} settings have no counts, the first being "
            f"setting {missing[0]}; run them, with lncg run or your own sampler"
        )
    changes = {"rounding": rounding, "mitigate": mitigate, "polish": polish}
    given: dict[str, Any] = {name: value for name, value in changes.items() if value is not None}
    options = job.task.options = replace(job.request.options, **given)
    if options.cover == "pairs" and len(job.design.plan.pairs) < math.comb(job.task.problem.m, 2):
        raise InputError("gram rounding needs all pairs; export the job with that rounding")
    outcome = conclude(job.task, job.design, [np.concatenate(counts[k]) for k in settings])
    request, _ = settled(replace(job.request, options=options), options.method)
    return request.result(outcome, perf_counter() - began)
