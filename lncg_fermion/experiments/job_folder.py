"""A job's folder: job.json, circuits/ and results/."""

from pathlib import Path
from typing import Any

import cirq

from lncg_fermion.circuits.gates import elementary
from lncg_fermion.experiments.counts import sort_counts
from lncg_fermion.experiments.design import Design
from lncg_fermion.experiments.job_json import Job, job_document, measurement_key
from lncg_fermion.experiments.sampling import shot_source
from lncg_fermion.formats.atomic import make_folder, write_atomically
from lncg_fermion.formats.documents import format_document
from lncg_fermion.hardware.circuit_files import read_circuit, write_circuits
from lncg_fermion.hardware.noise import check_noisy_size
from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.runs.request import Request
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.shot_sources import require_shots
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import track


def check_empty(root: Path) -> None:
    """Refuse a folder that holds anything worth keeping."""
    # An export that was interrupted leaves only these two folders, and no job.json.
    if any(entry.name not in ("circuits", "results") for entry in make_folder(root).iterdir()) or (
        any(root.glob("results/*"))
    ):
        raise InputError(f"{root}: the folder isn't empty; export to a new one")


def write_job(
    root: Path,
    request: Request,
    task: Task,
    layout: Design,
    shared: cirq.Circuit,
    settings: list[cirq.Circuit],
) -> list[Path]:
    """Write the circuits and then job.json, and return the circuits' Cirq JSON files."""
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


def sample_job(root: Path, job: Job, sampler: Any) -> int:
    """Sample the settings that have no counts yet, saving each at once, and return how many."""
    done, (plan, shots) = sort_counts(job, saved_counts(root)), (job.design.plan, job.design.shots)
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


def saved_counts(root: Path) -> list[Path]:
    """Return where a job's own counts lie, if it has any."""
    return [root / "results"] if (root / "results").is_dir() else []


def _path(folder: Path, setting: int) -> Path:
    return folder / f"setting-{setting:03d}.json"
