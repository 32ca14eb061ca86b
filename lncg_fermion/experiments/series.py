"""An experiment's circuits: their kinds, their names, and the series that begin alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import cirq
import numpy as np

from lncg_fermion.support.arrays import Array

# The kinds of circuit. A setting measures the state, and its twins do so with other flips.
# A reference serves the rescaling, and a readout circuit measures the readout errors.
SETTING, TWIN, REFERENCE, READOUT = "setting", "twin", "reference", "readout"
KEY_LETTERS = {SETTING: "s", TWIN: "w", REFERENCE: "r", READOUT: "c"}


class Slot(NamedTuple):
    """One circuit of an experiment.

    Attributes:
        kind: One of the four above.
        number: The number of its setting, or of its readout circuit.
        twirl: The number of its random gauge.
        shots: How often it is to be run.
        shared: In a job's file, how many of its first moments it shares with its whole series.
        flips: A "1" for each measured qubit that is flipped just before it is read, and a "0" for
            each other one. It is empty if the circuit has no flips.
        pattern: The number of its flips, among those of its setting in its twirl.
    """

    kind: str
    number: int
    twirl: int
    shots: int
    shared: int = 0
    flips: str = ""
    pattern: int = 0

    @property
    def subject(self) -> str:
        """Its kind, with a setting's twins counted as a setting."""
        return SETTING if self.kind == TWIN else self.kind

    @property
    def name(self) -> str:
        """The stem of its files. In their sorted order the settings take turns."""
        kind = f"{self.kind}-flips-{self.pattern:03d}-setting" if self.pattern > 1 else self.kind
        return f"{kind}-{self.number:03d}" + (f"-twirl-{self.twirl:03d}" if self.twirl else "")

    @property
    def is_flipped(self) -> Array:
        """The flips as booleans, which broadcast over its measured qubits."""
        return np.frombuffer((self.flips or "0").encode(), np.uint8) == ord("1")

    def key(self, identity: str) -> str:
        """Return its measurement key in the job with this identity."""
        twirl = f"t{self.twirl}" if self.twirl else ""
        pattern = f"f{self.pattern}" if self.pattern > 1 else ""
        return f"{KEY_LETTERS[self.kind]}{self.number}{twirl}{pattern}_{identity}"


# The bits of each circuit that has any, as they were read: shape (shots, measured qubits).
Samples: TypeAlias = Mapping[Slot, Array]


@dataclass(frozen=True, eq=False)
class SharedPrefixCircuits:
    """A series of circuits that begin with the same ``shared`` part, and the ending of each."""

    shared: cirq.Circuit
    endings: Mapping[Slot, cirq.Circuit]

    @classmethod
    def of(
        cls, shared: cirq.Circuit, slots: Sequence[Slot], endings: Sequence[cirq.Circuit]
    ) -> "SharedPrefixCircuits":
        """Return the series with one ending for each slot."""
        return cls(shared, dict(zip(slots, endings, strict=True)))

    @property
    def subject(self) -> str:
        """What all its circuits measure."""
        return next(iter(self.endings)).subject

    @property
    def qubits(self) -> list[cirq.Qid]:
        """All that any of the circuits uses, sorted."""
        used = (ending.all_qubits() for ending in self.endings.values())
        return sorted(self.shared.all_qubits().union(*used))


def about(subject: str, samples: Samples) -> dict[Slot, Array]:
    """Return the samples of the circuits that measure one subject."""
    return {slot: bits for slot, bits in samples.items() if slot.subject == subject}


def by_setting(samples: Samples) -> list[list[Slot]]:
    """Return each setting's circuits, in all its twirls and flips."""
    settings: dict[int, list[Slot]] = {}
    for slot in about(SETTING, samples):
        settings.setdefault(slot.number, []).append(slot)
    return list(settings.values())


def fewest_shots(samples: Samples) -> int:
    """Return the shots of the setting that has the fewest."""
    return min(sum(len(samples[slot]) for slot in slots) for slots in by_setting(samples))
