"""job.json: all that is needed to turn a job's counts into a Result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lncg_fermion.classical.baseline import Baseline
from lncg_fermion.experiments.design import Design
from lncg_fermion.formats.documents import digest, read_document
from lncg_fermion.formats.problem_json import problem_document, problem_from_document
from lncg_fermion.formats.source import open_source
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.runs.options import DECLARATIONS, Options
from lncg_fermion.runs.request import Request
from lncg_fermion.runs.task import Task

FORMAT, VERSION = "lncg-job", 1


@dataclass(frozen=True, eq=False)
class Job:
    """A saved experiment. Its ``identity`` is a digest of all else in its file."""

    request: Request
    task: Task
    design: Design
    shared_moments: int
    identity: str

    def key(self, setting: int) -> str:
        """Return a setting's measurement key, by which its counts are recognized."""
        return measurement_key(self.identity, setting)


def measurement_key(identity: str, setting: int) -> str:
    """Return the key of one setting of the job with this identity."""
    return f"s{setting}_{identity}"


def job_document(request: Request, task: Task, design: Design, shared: int) -> dict[str, Any]:
    """Return a job as plain JSON data. ``shared`` counts the moments common to all circuits."""
    plan, baseline, errors = design.plan, task.baseline, design.readout_errors
    stored = (name for name, declared in DECLARATIONS.items() if declared.stored)
    content = {
        "options": {name: getattr(request.options, name) for name in stored},
        "problem": problem_document(request.problem),
        "start": None if design.start is None else design.start.tolist(),
        "classical": baseline.rotations.tolist(),
        "upper_bound": baseline.upper_bound,
        "bound_is_proved": baseline.proved,
        "encoding": plan.encoding,
        "pairs": plan.pairs.tolist(),
        "readouts": [[[int(a), int(b), float(x)] for a, b, x in turns] for turns in plan.readouts],
        "choices": plan.choices.tolist(),
        "shots": design.shots,
        "readout_errors": None if errors is None else errors.tolist(),
        "shared_moments": shared,
        "details": design.details,
        "notices": [*request.problem.notices, *design.notices],
    }
    return {"format": FORMAT, "version": VERSION, "identity": digest(content), **content}


def read_job(folder: Path) -> Job:
    """Read a folder's job.json. Its digest stands in for checks of each field."""
    source = open_source(folder / "job.json")
    document = read_document(source, FORMAT, VERSION)
    content = {k: v for k, v in document.items() if k not in ("format", "version", "identity")}
    if document.get("identity") != digest(content):
        raise source.error(None, "the job was changed or damaged after its export; export it again")
    problem = problem_from_document(source, document["problem"], None)
    request = Request.checked(problem, Options(**document["options"]))
    task = Task(request.real, request.options)
    task.baseline = Baseline(
        np.array(document["classical"]), document["upper_bound"], document["bound_is_proved"]
    )
    plan = Plan(
        n=request.real.n,
        encoding=document["encoding"],
        pairs=np.array(document["pairs"], dtype=int).reshape(-1, 2),
        readouts=[[(a, b, angle) for a, b, angle in turns] for turns in document["readouts"]],
        choices=np.array(document["choices"]),
    )
    errors = document["readout_errors"]
    design = Design(
        plan=plan,
        shots=document["shots"],
        start=None if document["start"] is None else np.array(document["start"]),
        readout_errors=None if errors is None else np.array(errors),
        details=document["details"],
        notices=tuple(document["notices"]),
    )
    return Job(request, task, design, document["shared_moments"], document["identity"])
