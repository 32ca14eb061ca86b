"""job.json: all that is needed to turn a job's counts into a Result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from lncg_fermion import __version__
from lncg_fermion.classical.baseline import Baseline, baseline_method
from lncg_fermion.experiments.design import ExperimentDesign
from lncg_fermion.experiments.jobs.functions import read_functions, stored_functions
from lncg_fermion.experiments.jobs.operators import (
    model_document,
    read_model,
    read_terms,
    terms_document,
)
from lncg_fermion.experiments.observing import task_observables
from lncg_fermion.experiments.outer_loop import Iterates
from lncg_fermion.experiments.rounds import History, Round
from lncg_fermion.experiments.series import READOUT, SETTING, Slot
from lncg_fermion.formats.documents import digest, read_document
from lncg_fermion.formats.problem_json import problem_document, problem_from_document
from lncg_fermion.formats.source import open_source
from lncg_fermion.hardware.devices import Processor
from lncg_fermion.hardware.loading import load_processor, processor_json
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.operators.schedule import checked_schedule, default_steps
from lncg_fermion.runs.options import DECLARATIONS, Options
from lncg_fermion.runs.request import Request
from lncg_fermion.runs.reweighting import Reweighting
from lncg_fermion.runs.task import Task
from lncg_fermion.support.arrays import Array

FORMAT, VERSION = "lncg-job", 4
JOB_FILE, DEVICE_FILE = "job.json", "device.json"
# Two exports of one experiment share their identity, and so their counts, whenever they were made.
_NOT_DIGESTED = ("format", "version", "identity", "exported")
_SCHEDULE_POINTS = 1001


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """A saved experiment. Its ``identity`` is a digest of its file.

    ``history`` holds the rounds before this one, and ``exported`` when and by what it was written.
    """

    folder: Path
    request: Request
    task: Task
    design: ExperimentDesign
    slots: list[Slot]
    history: History
    identity: str
    device_digest: str | None
    exported: dict[str, str]

    @property
    def round(self) -> Round:
        """The round that this job's circuits belong to."""
        return Round(self.task, self.history)

    def key(self, slot: Slot) -> str:
        """Return a circuit's measurement key, by which its counts are recognized."""
        return slot.key(self.identity)

    @cached_property
    def processor(self) -> Processor | None:
        """The device as it was at the export. Version 1 has only its name."""
        if self.device_digest is None:
            return self.request.options.device and load_processor(self.request.options.device)
        source = open_source(self.folder / DEVICE_FILE)
        if digest(source.text.strip()) != self.device_digest:
            raise source.error(None, "this isn't the device that the job was exported with")
        return load_processor(self.folder / DEVICE_FILE)


def job_document(
    request: Request, current: Round, design: ExperimentDesign, slots: Sequence[Slot]
) -> dict[str, Any]:
    """Return a job as plain JSON data."""
    task, history = current.task, current.history
    plan, baseline, device = design.plan, task.baseline, task.options.device
    processor = None if device is None else load_processor(device)
    observables = task.options.observables or {}
    content = {
        "options": _plain_options(task.options) | stored_functions(task),
        "problem": problem_document(request.problem),
        "model": request.model and model_document(request.model, _steps_in_s(task)),
        "observables": {name: terms_document(terms) for name, terms in observables.items()},
        "start": _listed(design.start),
        "classical": baseline.rotations.tolist(),
        "upper_bound": baseline.upper_bound,
        "bound_is_proved": baseline.proved,
        "encoding": plan.encoding,
        "pairs": plan.pairs.tolist(),
        "readouts": [[[int(a), int(b), float(x)] for a, b, x in turns] for turns in plan.readouts],
        "choices": plan.choices.tolist(),
        "shots": design.shots,
        "circuits": list(map(list, slots)),
        "measured": design.measured,
        "calibration": processor
        and {
            "device": processor.name,
            "taken": processor.calibrated,
            "digest": digest(processor_json(processor).strip()),
        },
        "history": _history_document(history),
        "details": design.details,
        "notices": list(dict.fromkeys((*request.problem.notices, *task.warnings))),
    }
    if done := request.reweighting:
        measured = problem_document(done.measured)
        content["reweighting"] = {"measured": measured, "dropped": done.dropped.tolist()}
    now = datetime.now(UTC).isoformat(timespec="seconds")
    exported = {"time": now, "lncg_fermion": __version__, "cirq": cirq.__version__}
    head = {"format": FORMAT, "version": VERSION, "identity": digest(content)}
    return {**head, "exported": exported, **content}


def read_job(folder: Path) -> Job:
    """Read a folder's job.json. Its digest stands in for checks of each field."""
    source = open_source(folder / JOB_FILE)
    document = read_document(source, FORMAT, VERSION)
    content = {key: value for key, value in document.items() if key not in _NOT_DIGESTED}
    if document.get("identity") != digest(content):
        raise source.error(None, "the job was changed or damaged after its export; export it again")
    if "circuits" not in document:
        document = _from_version_1(document)
    if len(document["circuits"][0]) <= Slot._fields.index("flips"):
        document = _from_version_2(document)
    if "model" not in document:
        document = _from_version_3(document)
    problem = problem_from_document(source, document["problem"], None)
    # The stored problem is the reweighted one already.
    options = Options(**read_functions(document["options"]))
    request = Request.checked(problem, replace(options, robust=False))
    observables = {k: read_terms(x, request.real.n) for k, x in document["observables"].items()}
    model = document["model"] and read_model(document["model"], request.real)
    options = replace(options, observables=observables or None)
    request = replace(request, options=options, model=model)
    if done := document.get("reweighting"):
        measured = problem_from_document(source, done["measured"], None)
        dropped = np.array(done["dropped"], dtype=int).reshape(-1, 2)
        request = replace(request, reweighting=Reweighting(measured, dropped))
    task = replace(request.whole_task(), warnings=document["notices"])
    bound = (document["upper_bound"], document["bound_is_proved"])
    task.baseline = Baseline(np.array(document["classical"]), *bound, baseline_method(request.real))
    plan = Plan(
        n=request.real.n,
        encoding=document["encoding"],
        pairs=np.array(document["pairs"], dtype=int).reshape(-1, 2),
        readouts=[[(a, b, angle) for a, b, angle in turns] for turns in document["readouts"]],
        choices=np.array(document["choices"]),
        observables=task_observables(task),
    )
    design = ExperimentDesign(
        plan=plan,
        shots=document["shots"],
        start=_array(document["start"]),
        measured=document["measured"],
        readout_errors=_array(document.get("readout_errors")),
        details=document["details"],
    )
    return Job(
        folder=folder,
        request=request,
        task=task,
        design=design,
        slots=[Slot(*row) for row in document["circuits"]],
        history=_read_history(document["history"]),
        identity=document["identity"],
        device_digest=(document["calibration"] or {}).get("digest"),
        exported=document.get("exported") or {},
    )


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """Version 1 has a circuit for each setting, and keeps the readout errors that it stored."""
    facts = (0, document["shots"], document["shared_moments"])
    circuits = [(SETTING, number, *facts) for number in range(len(document["choices"]))]
    absent = {"measured": None, "calibration": None, "history": {"start": None}}
    return document | absent | {"circuits": circuits}


def _from_version_2(document: dict[str, Any]) -> dict[str, Any]:
    """Version 2 flips no setting. Its two readout circuits prepare all zeros, and all ones."""
    qubits = len(set().union(*document["measured"] or ()))
    circuits = [
        (kind, number, *facts, str(number) * qubits if kind == READOUT else "")
        for kind, number, *facts in document["circuits"]
    ]
    return document | {"circuits": circuits}


def _from_version_3(document: dict[str, Any]) -> dict[str, Any]:
    """Version 3 has only the paper's operators, and no observables."""
    return document | {"model": None, "observables": {}}


def _steps_in_s(task: Task) -> list[float]:
    """Return s at the steps of an anneal, by its own schedule and by that of later rounds."""
    if (options := task.options).method != "anneal" or not task.model.controls:
        return []
    steps = options.steps or default_steps(task.model, options.time)
    schedules = map(checked_schedule, (options.schedule, _plain_options(options).get("schedule")))
    return [float(at((step + 0.5) / steps)) for at in schedules for step in range(steps)]


def _plain_options(options: Options) -> dict[str, Any]:
    """Return the stored options, and what later rounds need of the others."""
    plain = {name: getattr(options, name) for name, d in DECLARATIONS.items() if d.stored}
    plain["device"] = getattr(options.device, "name", options.device)
    if options.rounds != 1 and options.angles is not None and not options.has_own_ansatz:
        plain["angles"] = np.asarray(options.angles, dtype=float).tolist()
    if options.rounds != 1 and (schedule := options.schedule) is not None:
        points = np.linspace(0, 1, _SCHEDULE_POINTS if callable(schedule) else len(schedule))
        plain["schedule"] = list(map(checked_schedule(schedule), points))
    return plain


def _history_document(history: History) -> dict[str, Any]:
    document = vars(history) | {"start": _listed(history.start)}
    if iterates := document.pop("iterates"):
        document["iterates"] = {key: np.asarray(x).tolist() for key, x in vars(iterates).items()}
    return document


def _read_history(document: dict[str, Any]) -> History:
    stored = document.get("iterates")
    iterates = stored and Iterates(list(np.array(stored["starts"])), np.array(stored["blocks"]))
    objectives, energies = document.get("objectives", ()), document.get("energies", ())
    return History(_array(document["start"]), objectives, energies, iterates)


def _listed(array: Array | None) -> Any:
    return None if array is None else array.tolist()


def _array(value: Any) -> Array | None:
    return None if value is None else np.array(value)
