"""The data of a witness of entanglement. ``results/wording.py`` puts them into words."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple


class Reason(Enum):
    """Why an energy proves no entanglement."""

    NOT_ABOVE_BOUND = auto()
    WITHIN_ERROR = auto()
    ESTIMATED_BOUND = auto()
    COMMUTING_TERMS = auto()
    FEW_SHOTS = auto()
    FEW_EVEN_SHOTS = auto()
    ODD_SHOTS = auto()
    UNBALANCED_FLIPS = auto()
    CUT_LIGHT_CONES = auto()
    UNKNOWN_NETWORK_ERROR = auto()


class Obstacle(NamedTuple):
    """What bars a claim, with the least count or share that would do, if there is one."""

    reason: Reason
    limit: float | None = None


class Assumption(NamedTuple):
    """That a processor measures as planned, which no count can check.

    Attributes:
        qubits_read_alike: Whether all qubits of a vertex must have the same readout errors too.
        predictor: For a prediction, what it trusts besides.
    """

    qubits_read_alike: bool
    predictor: Literal["noise model", "network"] | None = None


@dataclass(frozen=True, kw_only=True)
class WitnessEnergy:
    """An energy that no state without entanglement between vertices lifts above the optimum.

    Attributes:
        energy: The mean of H without readout correction, in the problem's units.
        error: Its standard error.
        degrees_of_freedom: Those of the error, if the scatter between circuits bears on it.
        allowance: How far an approximate simulation may have moved it.
        assumes: What a claim from it takes on trust, if anything.
        obstacle: Why the run's energy may exceed the optimum even so, which bars a claim.
    """

    energy: float
    error: float
    degrees_of_freedom: float = math.inf
    allowance: float = 0.0
    assumes: tuple[Assumption, ...] = ()
    obstacle: Obstacle | None = None


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What bars a claim, or else the standard errors above the bound, found and needed."""

    obstacle: Obstacle | None = None
    errors: float = 0.0
    needed: float = math.inf

    @property
    def is_witness(self) -> bool:
        """Whether the energy shows entanglement between vertices."""
        return self.errors >= self.needed
