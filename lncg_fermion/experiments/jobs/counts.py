"""Telling which of a job's circuits each result belongs to: a cirq.Result, or Qiskit's counts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from lncg_fermion.experiments.jobs.document import Job
from lncg_fermion.experiments.jobs.qiskit_counts import counted_shots
from lncg_fermion.experiments.readout import read_qubits
from lncg_fermion.experiments.series import READOUT, REFERENCE, SETTING, Samples, Slot
from lncg_fermion.formats.source import suffix
from lncg_fermion.hardware.circuit_files import read_results
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# Fewer bits than this may well be the same by chance.
_FEWEST_COPIED_BITS = 64


@dataclass(eq=False)
class Counts:
    """The bits of each circuit that has any, and the origins of copies that were left out."""

    job: Job
    bits: dict[Slot, list[Array]] = field(default_factory=dict)
    copies: list[str] = field(default_factory=list)

    def missing(self, subject: str = SETTING) -> list[int]:
        """Return the settings of one subject that have no counts, in any twirl or flips."""
        done = {slot.number for slot in self.bits if slot.subject == subject}
        return sorted({slot.number for slot in self.job.slots if slot.subject == subject} - done)

    def samples(self) -> Samples:
        """Pool each circuit's counts. The reference circuits count only if none is missing."""
        left_out = REFERENCE if self.missing(REFERENCE) else None
        return {
            slot: np.concatenate(self.bits[slot])
            for slot in self.job.slots
            if slot in self.bits and slot.kind != left_out
        }


def sort_counts(job: Job, items: Iterable[Any]) -> Counts:
    """Sort results by circuit, and refuse any that this job's circuits didn't produce."""
    counts, seen = Counts(job), set[Path]()
    # OpenQASM's register is the measurement key with a prefix.
    by_key = {prefix + job.key(slot): slot for slot in job.slots for prefix in ("", "m_")}
    by_name, readout_width = {slot.name: slot for slot in job.slots}, len(read_qubits(job.design))

    def width(slot: Slot) -> int:
        return readout_width if slot.kind == READOUT else job.design.plan.qubits

    def foreign(keys: Iterable[Any], origin: str) -> InputError:
        found = ", ".join(map(str, keys)) or "none"
        return InputError(
            f"{origin}: these counts come from another plan: their key is {found:.60}, and "
            f"this job's keys are like {job.key(job.slots[0])}"
        )

    def add_shots(slot: Slot, bits: Array, origin: str) -> None:
        pool = counts.bits.setdefault(slot, [])
        if bits.size >= _FEWEST_COPIED_BITS and any(np.array_equal(bits, x) for x in pool):
            counts.copies.append(origin)
        else:
            pool.append(bits)

    def add_result(result: cirq.Result, origin: str) -> None:
        if not (keys := result.records.keys() & by_key.keys()):
            raise foreign(result.records, origin)
        for key in keys:
            bits, slot = result.records[key], by_key[key]
            if bits.shape[1:] != (1, width(slot)) or not len(bits):
                raise InputError(f"{origin}: expected shots of {width(slot)} bits each")
            add_shots(slot, bits[:, 0], origin)

    def add_counts(found: Mapping[Any, Any], origin: str) -> None:
        """Take counts by their registers or circuits' names, or else by their file's name."""
        if found and all(isinstance(value, Mapping) for value in found.values()):
            if unknown := [key for key in found if key not in by_key and key not in by_name]:
                raise foreign(unknown, origin)
            owned = [(by_key.get(key) or by_name[key], own) for key, own in found.items()]
        elif slot := by_name.get(Path(origin).name.split(".")[0].lower()):
            owned = [(slot, found)]
        else:
            raise InputError(
                f"{origin}: this is no cirq.Result, and plain counts don't say which circuit they "
                f"come from; name their file after it, as in {job.slots[0].name}.json, or key them "
                "by its name or its register"
            )
        for slot, own in owned:
            add_shots(slot, counted_shots(own, width(slot), origin), origin)

    def add(item: Any, origin: str) -> None:
        if isinstance(item, cirq.Result):
            add_result(item, origin)
        elif isinstance(item, Mapping):
            add_counts(item, origin)
        elif isinstance(item, list | tuple):
            for part in item:
                add(part, origin)
        elif not isinstance(item, str | Path):
            raise InputError(f"expected a cirq.Result, counts or their path, not {item!r:.60}")
        elif (path := Path(item)).is_dir():
            add(sorted(entry for entry in path.iterdir() if suffix(entry) == ".json"), origin)
        elif path.resolve() not in seen:
            seen.add(path.resolve())
            add(_results(path), str(path))

    add(list(items), "a result")
    return counts


def _results(path: Path) -> list[Any]:
    try:
        return read_results(path)
    except InputError as error:
        if type(error) is not InputError or not path.exists():
            raise
        raise InputError(
            f"{error}. If the file was cut short, copy it again; or delete it or move it away, and "
            "run the job again to sample only what is then missing"
        ) from None
