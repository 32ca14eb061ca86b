"""A job's folder: job.json, device.json, circuits/ and results/."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import cirq

from lncg_fermion.circuits.gates import elementary
from lncg_fermion.experiments.design import Preparation, design_experiment
from lncg_fermion.experiments.flips import pattern_count, with_flips
from lncg_fermion.experiments.jobs.counts import Counts, sort_counts
from lncg_fermion.experiments.jobs.document import (
    DEVICE_FILE,
    JOB_FILE,
    Job,
    job_document,
)
from lncg_fermion.experiments.jobs.functions import remember_functions
from lncg_fermion.experiments.planning import check_sampled_size
from lncg_fermion.experiments.readout import readout_series
from lncg_fermion.experiments.rounds import Round
from lncg_fermion.experiments.sampling import sending_order, shot_source
from lncg_fermion.experiments.series import (
    KEY_LETTERS,
    REFERENCE,
    SETTING,
    SharedPrefixCircuits,
    Slot,
)
from lncg_fermion.formats.atomic import make_folder, sole_writer, write_atomically
from lncg_fermion.formats.documents import format_document
from lncg_fermion.hardware.circuit_files import read_circuit, write_circuits
from lncg_fermion.hardware.loading import load_processor, processor_json
from lncg_fermion.hardware.submission import check_engine_limits, failure_error, send
from lncg_fermion.measurement.plans import MEASUREMENT_KEY, Plan
from lncg_fermion.runs.request import Request
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.shot_sources import require_shots
from lncg_fermion.support.errors import InputError, TooLargeError
from lncg_fermion.support.progress import track

# Each file holds a whole circuit, and this many operations in all take about 200 MB.
_MOST_OPERATIONS = 1_000_000


def check_empty(root: Path) -> None:
    """Refuse a folder that holds anything worth keeping."""
    names = {entry.name for entry in make_folder(root).iterdir()}
    # An export that was interrupted leaves circuits/, perhaps with these, and no job.json.
    leftovers = {"circuits", "results", *([DEVICE_FILE] if "circuits" in names else [])}
    if names - leftovers or any(root.glob("results/*")):
        raise InputError(f"{root}: the folder isn't empty; export to a new one")


def write_job(root: Path, request: Request, current: Round, made: Preparation) -> list[Path]:
    """Write the circuits and job.json. Return the JSON files of the settings and references."""
    with sole_writer(root):
        check_empty(root)  # Another export may have filled it while this one was prepared.
        return _write_job(root, request, current, made)


def _write_job(root: Path, request: Request, current: Round, made: Preparation) -> list[Path]:
    task, device = current.task, current.task.options.device
    design, series = design_experiment(task, made)
    if device is None:
        series = list(map(_in_cirqs_gates, series))
    else:
        check_engine_limits(0, design.details["depth"])
        series.append(readout_series(design, task.rng("readout")))
    series = with_flips(
        task, series, design.plan.qubits, _is_too_long(task, series[0], design.plan)
    )
    slots = [slot._replace(shared=len(each.shared)) for each in series for slot in each.endings]
    document, circuits = job_document(request, current, design, slots), root / "circuits"
    for kind in KEY_LETTERS:  # Those of an export that was interrupted.
        for stale in make_folder(circuits).glob(f"{kind}-*[0-9][0-9][0-9]*"):
            stale.unlink()
    for each in series:
        keyed = [_keyed(end, slot.key(document["identity"])) for slot, end in each.endings.items()]
        write_circuits([_path(circuits, slot) for slot in each.endings], each.shared, keyed)
    make_folder(root / "results")
    if device is not None:
        write_atomically(root / DEVICE_FILE, processor_json(load_processor(device)))
    write_atomically(root / JOB_FILE, format_document(document))
    remember_functions(root, document["identity"], task.options)
    return [_path(circuits, slot) for slot in slots if slot.kind in (SETTING, REFERENCE)]


def _is_too_long(task: Task, series: SharedPrefixCircuits, plan: Plan) -> bool:
    """Return whether the circuits are too long to be saved with every pattern of flips."""
    length = sum(map(len, series.shared))
    circuits = plan.settings * pattern_count(plan.qubits, task.options.twirls)
    if is_too_long := circuits * length > _MOST_OPERATIONS:
        task.warn(
            f"a witness of entanglement would need {circuits:,} circuits of {length:,} operations, "
            f"and a job holds that many of up to {_MOST_OPERATIONS // circuits:,}; so each setting "
            "gets only two patterns of flips, and the job can witness nothing"
        )
    return is_too_long


def sample_job(job: Job, sampler: Any) -> int:
    """Sample the circuits that have no counts yet, save them, and return how many settings ran."""
    done = saved_counts(job).bits
    if not (missing := [slot for slot in job.slots if slot not in done]):
        return 0

    def save(slot: Slot, result: cirq.Result) -> None:
        target = _path(make_folder(job.folder / "results"), slot)
        while target.exists():  # It holds another circuit's counts, under this one's name.
            target = target.with_stem(f"{target.stem}-more")
        write_atomically(target, cirq.to_json(result))

    if sampler is None:
        for slot, result in _simulated(job, missing):
            save(slot, result)
    else:
        shots = sending_order(missing, job.task.rng("order"))
        if failures := send(sampler, shots, _circuit_reader(job), save):
            advice = f"all other counts are saved in {job.folder}; run it again to send only these"
            named = {slot.name: error for slot, error in failures.items()}
            raise failure_error(named, len(job.slots), advice)
    return len({slot.number for slot in missing if slot.kind == SETTING})


def saved_counts(job: Job) -> Counts:
    """Return the counts in a job's own folder."""
    return sort_counts(job, [path for path in [job.folder / "results"] if path.is_dir()])


def _circuit_reader(job: Job) -> Callable[[Slot], cirq.Circuit]:
    """Return a function that reads a circuit, and the part that a series shares only once."""
    shared: dict[tuple[str, int], cirq.Circuit] = {}

    def read(slot: Slot) -> cirq.Circuit:
        if (series := _series_of(slot)) not in shared:
            shared[series] = _read(job, slot, 0)[: slot.shared]
        return shared[series] + _read(job, slot, slot.shared)

    return read


def _simulated(job: Job, slots: Sequence[Slot]) -> Iterator[tuple[Slot, cirq.Result]]:
    design, plan = job.design, job.design.plan
    try:
        require_shots(design.shots, 1, plan.qubits)
        check_sampled_size(job.task, plan, design.details.get("two_qubit_gates", 0))
    except TooLargeError as reason:
        raise TooLargeError(
            f"the job can't be run without a sampler, since its samples would have to be "
            f"simulated: {reason}. Pass a processor's sampler to run_job, or call solve with the "
            "same options for a prediction"
        ) from None
    streams = dict(zip(job.slots, job.task.rng("shots").spawn(len(job.slots)), strict=True))
    for series, missing in groupby(slots, _series_of):
        members = [slot for slot in job.slots if _series_of(slot) == series]
        whole, total = _read(job, members[0], 0), sum(slot.shots for slot in members)
        shared, qubits = whole[: members[0].shared], sorted(whole.all_qubits())
        source = shot_source(job.processor, shared, qubits, total)
        for slot in track(list(missing), "sampling"):
            bits = source(_read(job, slot, slot.shared), slot.shots, streams[slot])
            yield slot, cirq.ResultDict(measurements={job.key(slot): bits})


def _series_of(slot: Slot) -> tuple[str, int]:
    return slot.subject, slot.twirl


def _read(job: Job, slot: Slot, first_moment: int) -> cirq.Circuit:
    circuit = read_circuit(path := _path(job.folder / "circuits", slot), first_moment)
    if cirq.measurement_key_names(circuit[-1:]) != {job.key(slot)}:
        raise InputError(f"{path}: this circuit belongs to another job or setting")
    return circuit


def _keyed(ending: cirq.Circuit, key: str) -> cirq.Circuit:
    reading = cirq.with_measurement_key_mapping(ending[-1], {MEASUREMENT_KEY: key})
    return cirq.Circuit.from_moments(*ending.moments[:-1], reading)


def _in_cirqs_gates(series: SharedPrefixCircuits) -> SharedPrefixCircuits:
    def plain(circuit: cirq.Circuit) -> cirq.Circuit:
        return cirq.Circuit(elementary(circuit.all_operations()))

    endings = {slot: plain(ending[:-1]) + ending[-1:] for slot, ending in series.endings.items()}
    return SharedPrefixCircuits(plain(series.shared), endings)


def _path(folder: Path, slot: Slot) -> Path:
    return folder / f"{slot.name}.json"
