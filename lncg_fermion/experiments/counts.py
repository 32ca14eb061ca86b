"""Telling which of a job's settings each cirq.Result belongs to."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cirq

from lncg_fermion.experiments.job_json import Job
from lncg_fermion.formats.source import suffix
from lncg_fermion.hardware.circuit_files import read_results
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError


def sort_counts(job: Job, items: Iterable[Any]) -> dict[int, list[Array]]:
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
