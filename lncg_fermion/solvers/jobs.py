"""Jobs: export circuits to a folder, collect counts there, and analyze them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import cirq
import numpy as np

from lncg_fermion.circuits.gates import elementary
from lncg_fermion.formats.atomic import make_folder, write_atomically
from lncg_fermion.formats.documents import format_document
from lncg_fermion.formats.source import PathLike, suffix
from lncg_fermion.hardware.circuit_files import read_circuit, read_results, write_circuits
from lncg_fermion.hardware.noise import check_noisy_size
from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.result import Result
from lncg_fermion.simulation.qsim_runner import require_shots
from lncg_fermion.solvers.experiment import conclude, design, shot_source
from lncg_fermion.solvers.job_json import Job, job_document, measurement_key, read_job
from lncg_fermion.solvers.run import circuit_request, method_module
from lncg_fermion.solvers.task import Task
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import showing_progress, track


def export_job(
    problem: Problem,
    folder: PathLike,
    method: str = "auto",
    *,
    progress: bool = False,
    **options: Any,
) -> list[Path]:
    """Write the circuits of `solve` with the same options, and return their Cirq JSON files.

    The folder gets job.json with the plan, and each setting in circuits/ as Cirq JSON and as
    OpenQASM. It must be new or empty. Counts belong in results/.
    """
    request, root = circuit_request(problem, method, options), Path(folder)
    if request.options.shots == 0:
        raise InputError("a job is sampled, so shots can't be 0")
    task, module = Task(request.real, request.options), method_module(request.options.method)
    module.check(task, runs=False)
    # An export that was interrupted leaves only these two folders, and no job.json.
    if any(entry.name not in ("circuits", "results") for entry in make_folder(root).iterdir()) or (
        any(root.glob("results/*"))
    ):
        raise InputError(f"{root}: the folder isn't empty; export to a new one")
    with showing_progress(progress):
        layout, shared, settings = design(task, module.prepare(task))
        if request.options.device is None:
            shared = cirq.Circuit(elementary(shared.all_operations()))
            settings = [cirq.Circuit(elementary(s[:-1].all_operations())) + s[-1] for s in settings]
        document = job_document(request, task, layout, len(shared))
        keys = [measurement_key(document["identity"], k) for k in range(len(settings))]
        keyed = [
            cirq.with_measurement_key_mapping(setting, {MEASUREMENT_KEY: key})
            for setting, key in zip(settings, keys, strict=True)
        ]
        paths = [_path(make_folder(root / "circuits"), k) for k in range(len(settings))]
        write_circuits(paths, shared, keyed)
    make_folder(root / "results")
    write_atomically(root / "job.json", format_document(document))
    return paths


def run_job(folder: PathLike, sampler: Any = None, *, progress: bool = False) -> int:
    """Sample the settings that have no counts yet, saving each at once, and return how many ran.

    Args:
        folder: From `export_job`.
        sampler: Any ``cirq.Sampler``, such as a Quantum Engine processor's. By default qsim, with
            the noise of the job's device if it has one.
        progress: Whether long work shows a progress bar.
    """
    root = Path(folder)
    job = read_job(root)
    replace(job.request.options, sampler=sampler)  # Checks it.
    done, (plan, shots) = _counts(job, _saved(root)), (job.design.plan, job.design.shots)
    missing = [setting for setting in range(plan.settings) if setting not in done]
    if not missing:
        return 0
    device, streams = job.request.options.device, job.task.rng("shots").spawn(plan.settings)
    if sampler is None:
        require_shots(shots, 1, plan.qubits)
        if device is not None:
            gates = job.design.details["two_qubit_gates"]
            check_noisy_size(plan.qubits, gates, shots * plan.settings)
    whole = read_circuit(_path(root / "circuits", 0))
    shared, qubits = whole[: job.shared_moments], sorted(whole.all_qubits())
    with showing_progress(progress):
        if sampler is None:
            source = shot_source(device, shared, qubits, shots * plan.settings)
        for number in track(missing, "sampling"):
            path = _path(root / "circuits", number)
            setting = read_circuit(path, job.shared_moments)
            if cirq.measurement_key_names(setting) != {job.key(number)}:
                raise InputError(f"{path}: this circuit belongs to another job or setting")
            if sampler is None:
                bits = source(setting, shots, streams[number])
                result = cirq.ResultDict(measurements={job.key(number): bits})
            else:
                result = sampler.run(shared + setting, repetitions=shots)
            target = _path(make_folder(root / "results"), number)
            while target.exists():  # It holds another setting's counts, under this one's name.
                target = target.with_stem(f"{target.stem}-more")
            write_atomically(target, cirq.to_json(result))
    return len(missing)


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
    counts = _counts(job, _saved(Path(folder)) if results is None else results)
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
    return replace(job.request, options=options).result(outcome, perf_counter() - began)


def _path(folder: Path, setting: int) -> Path:
    return folder / f"setting-{setting:03d}.json"


def _saved(root: Path) -> list[Path]:
    return [root / "results"] if (root / "results").is_dir() else []


def _counts(job: Job, items: Iterable[Any]) -> dict[int, list[Array]]:
    """Sort results by setting, and refuse any that this job's circuits didn't produce."""
    plan = job.design.plan
    counts: dict[int, list[Array]] = {}
    seen: set[Path] = set()
    numbers = {job.key(setting): setting for setting in range(plan.settings)}

    def add(item: Any, origin: str) -> None:
        if isinstance(item, cirq.Result):
            if not (keys := item.records.keys() & numbers.keys()):
                found = ", ".join(item.records) or "none"
                raise InputError(
                    f"{origin}: these counts come from another plan: their key is {found:.60}, and "
                    f"this job's keys are like {job.key(0)}"
                )
            for key in keys:
                bits = item.records[key]
                if bits.shape[1:] != (1, plan.qubits) or not len(bits):
                    raise InputError(f"{origin}: expected shots of {plan.qubits} bits each")
                counts.setdefault(numbers[key], []).append(bits[:, 0])
        elif isinstance(item, list | tuple):
            for part in item:
                add(part, origin)
        elif not isinstance(item, str | Path):
            raise InputError(f"expected a cirq.Result or the path of one, not {item!r:.60}")
        elif (path := Path(item)).is_dir():
            add(sorted(entry for entry in path.iterdir() if suffix(entry) == ".json"), origin)
        elif path.resolve() not in seen:
            seen.add(path.resolve())
            add(read_results(path), str(path))

    add(list(items), "a result")
    return counts
