"""Sending circuits to a sampler: within the engine's limits, and in shuffled batches."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cirq
import numpy as np

from lncg_fermion.support.errors import InputError, TooLargeError
from lncg_fermion.support.progress import track

# Those of cirq_google.engine.engine_validator, for one call.
MOST_REPETITIONS, MOST_MOMENTS = 5_000_000, 10_000
# A batch's counts are lost if it is interrupted.
_MOST_CIRCUITS = 32
_SENDING = ("run_batch", "run_batch_async")


def check_engine_limits(shots: int, moments: int = 0) -> None:
    """Refuse a circuit that Quantum Engine would."""
    if shots > MOST_REPETITIONS:
        raise TooLargeError(
            f"the engine takes at most {MOST_REPETITIONS:,} repetitions of a circuit, not "
            f"{shots:,}; take fewer shots, or spread them over twirls"
        )
    if moments > MOST_MOMENTS:
        raise TooLargeError(
            f"the engine takes at most {MOST_MOMENTS:,} moments, and the circuit has {moments:,}; "
            "use the method variational, or fewer layers or steps"
        )


def run_shuffled(
    sampler: Any,
    circuit: Callable[[int], cirq.Circuit],
    shots: Sequence[int],
    rng: np.random.Generator,
) -> Iterator[tuple[int, cirq.Result]]:
    """Yield each circuit's number and result, in a random order, so that drift favours none.

    A sampler that would only loop over a batch gets one circuit at a time, so that each result
    can be saved at once.
    """
    loops = all(
        getattr(getattr(sampler, name, None), "__func__", None) is getattr(cirq.Sampler, name)
        for name in _SENDING
    )
    size = 1 if loops else min(max(MOST_REPETITIONS // max(shots), 1), _MOST_CIRCUITS)
    order = rng.permutation(len(shots)).tolist()
    for first in track(range(0, len(order), size), "sampling"):
        numbers = order[first : first + size]
        circuits, counts = [circuit(k) for k in numbers], [shots[k] for k in numbers]
        with refusals_explained():
            if loops:
                results = [[sampler.run(circuits[0], repetitions=counts[0])]]
            else:
                repetitions = counts if len(set(counts)) > 1 else counts[0]
                results = sampler.run_batch(circuits, repetitions=repetitions)
        yield from ((number, result) for number, (result,) in zip(numbers, results, strict=True))


@contextmanager
def refusals_explained() -> Iterator[None]:
    """Turn the ValueError by which a device's sampler refuses a circuit into an InputError."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"the sampler refuses the circuits ({error!s:.200}); if it belongs to a processor, "
            "they must be compiled for that one, with device="
        ) from error
