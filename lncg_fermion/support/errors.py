"""The package's own exceptions, the spelling of its notices, and checks of scalar arguments."""

import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeVar, cast

_Word = TypeVar("_Word", bound=str)


class InputError(ValueError):
    """The input or the options can't be used. The message names the cause."""


class TooLargeError(InputError):
    """The work is too large for this machine. The message says what would fit."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency isn't installed. The message names the extra that brings it."""


class ConvergenceError(RuntimeError):
    """A numerical solver stopped without an answer that can be trusted."""


def note_lines(notices: Iterable[str]) -> list[str]:
    """Return notices as the sentences that stand above a table."""
    return [f"Note: {notice}." for notice in notices]


def check_integer(name: str, value: Any, minimum: int, maximum: int | None = None) -> int:
    """Return ``value`` as an int, or raise InputError if it isn't one in range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    if maximum is not None and int(value) > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, not {value}")
    return int(value)


def check_number(name: str, value: Any, *, positive: bool = False) -> float:
    """Return ``value`` as a finite float that isn't negative (nor zero, if ``positive``)."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not math.isfinite(value) or value < 0 or (positive and value == 0):
        kind = "above 0" if positive else "of at least 0"
        raise InputError(f"{name} must be a finite number {kind}, not {value!r}")
    return float(value)


def check_fraction(name: str, value: Any) -> float:
    """Return ``value`` as a float from 0 to 1, or raise InputError."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r:.60}")
    return float(value)


def check_choice(name: str, value: Any, choices: Iterable[_Word]) -> _Word:
    """Return ``value``, or raise InputError if it isn't one of ``choices``."""
    if not isinstance(value, str) or value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r}")
    return cast(_Word, value)
