"""What a network's error bar rests on, and what a check of that finds."""

from dataclasses import dataclass
from enum import Enum, auto


class Premise(Enum):
    """A condition without which the error terms mean nothing. The most telling come first."""

    # For any state.
    POSSIBLE_ENERGY = auto()  # It is at most n times the classical bound.
    SMALL_TRUNCATION = auto()
    CONVERGED_MESSAGES = auto()
    # After a circuit, for the expansion in cycles.
    WEAK_CYCLES = auto()  # The cycles' terms are small beside the correlation energy.
    SINGLE_PATHS = auto()  # An edge without a gate is read along the only path between its ends.
    # For a top state, for the expansion in spin waves about the rotations that it rounds to.
    KNOWN_HAMILTONIAN = auto()  # It is H + t N.
    STABLE_SPIN_WAVES = auto()
    MODERATE_TIGHTNESS = auto()
    SETTLED = auto()  # Imaginary time no longer changes the state.
    ABOVE_PRODUCT_STATES = auto()  # No known product of rotations' states has a higher energy.
    MATCHING_PARITIES = auto()  # Over O(n), the state's parities are the rotations' determinants.
    WEAK_FRUSTRATION = auto()  # The rotations gain most of what each vertex's edges offer.
    CONSISTENT_EDGES = auto()  # The edge blocks point along the rotations' R_u R_v^T.
    SMALL_BOND_GAIN = auto()  # Larger bonds would gain little, so that second order holds.


@dataclass(frozen=True)
class Failure:
    """A premise that doesn't hold, with the value that was found and its limit, if it has them."""

    premise: Premise
    value: float | None = None
    limit: float | None = None


@dataclass(frozen=True)
class Accuracy:
    """How far the <H> of a network may be from that of the exact state.

    Attributes:
        error: An estimate of the distance in the problem's units, or None if a premise fails.
        failures: The premises that fail, in the order of `Premise`.
        truncation: The share of the weight that the worst edge loses.
    """

    error: float | None
    failures: tuple[Failure, ...]
    truncation: float

    def failure(self, premise: Premise) -> Failure | None:
        """Return how a premise fails, or None if it holds."""
        return next((each for each in self.failures if each.premise is premise), None)


def at_most(premise: Premise, value: float, limit: float) -> list[Failure]:
    """Return the premise's failure, unless ``value`` is at most ``limit``."""
    return [] if value <= limit else [Failure(premise, float(value), float(limit))]


def at_least(premise: Premise, value: float, limit: float) -> list[Failure]:
    """Return the premise's failure, unless ``value`` is at least ``limit``."""
    return [] if value >= limit else [Failure(premise, float(value), float(limit))]
