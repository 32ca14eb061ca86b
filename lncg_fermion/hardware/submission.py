"""Sending circuits to a sampler, within the engine's limits, so that a failure loses no others."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import cirq
import duet

from lncg_fermion.formats.fields import listing
from lncg_fermion.support.errors import InputError, TooLargeError
from lncg_fermion.support.progress import track

_Label = TypeVar("_Label")
# Those of cirq_google.engine.engine_validator, for one call.
MOST_REPETITIONS, MOST_MOMENTS = 5_000_000, 10_000
# A sampler's own batch returns all of its counts or none, so this many can be lost at once.
_MOST_CIRCUITS = 32
_SENDING = ("run_batch", "run_batch_async")


class SamplerError(InputError, RuntimeError):
    """A sampler didn't run some circuits. The message names them."""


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


def send(
    sampler: Any,
    shots: Mapping[_Label, int],
    circuit: Callable[[_Label], cirq.Circuit],
    save: Callable[[_Label, cirq.Result], None],
) -> dict[_Label, Exception]:
    """Run circuits in the given order, save each result as it comes, and return the failures.

    A processor's sampler gets each circuit as an engine job of its own, with many under way at
    once. Another sampler gets batches if it has a ``run_batch`` of its own, and otherwise one
    circuit at a time. Once a job is cancelled no more are sent, and those left count as failed.

    Args:
        sampler: Any ``cirq.Sampler``.
        shots: The repetitions of each circuit, by a label of the caller's.
        circuit: Returns a label's circuit.
        save: Is called with a label and its result.
    """
    is_engine, loops = hasattr(sampler, "max_concurrent_jobs"), _only_loops(sampler)
    size = getattr(sampler, "_jobs_per_batch", 1) if is_engine or loops else _MOST_CIRCUITS
    size = max(min(size, MOST_REPETITIONS // max(shots.values())), 1)
    labels, failures, cancellations = list(shots), {}, list[Exception]()
    batches = [labels[first : first + size] for first in range(0, len(labels), size)]
    ticks = iter(track(range(len(batches) + 1), "sampling", len(batches)))
    next(ticks)

    async def run(batch: Sequence[_Label]) -> None:
        if cancellations:
            failures.update(dict.fromkeys(batch, cancellations[0]))
            return
        counts = [shots[label] for label in batch]
        repetitions = counts if len(set(counts)) > 1 else counts[0]
        try:
            circuits = list(map(circuit, batch))
            if is_engine:
                results = await sampler.run_batch_async(circuits, repetitions=repetitions)
            elif loops:
                results = [[sampler.run(circuits[0], repetitions=repetitions)]]
            else:
                results = sampler.run_batch(circuits, repetitions=repetitions)
        except Exception as error:
            failures.update(dict.fromkeys(batch, error))
            if is_cancellation(error):
                cancellations.append(error)
        else:
            for label, (result,) in zip(batch, results, strict=True):
                save(label, result)
        next(ticks)

    duet.run(duet.pmap_async, run, batches, sampler.max_concurrent_jobs if is_engine else 1)
    return failures


def is_cancellation(error: Exception) -> bool:
    """Return whether somebody cancelled a job. The engine says so only in its error's words."""
    return isinstance(error, CancelledError) or "in state CANCELLED" in str(error)


def failure_error(failures: Mapping[str, Exception], total: int, advice: str) -> SamplerError:
    """Return the error that names the failed circuits, with a cancellation or the first cause."""
    cause = max(failures.values(), key=is_cancellation)
    text = (
        f"{len(failures):,} of {total:,} circuits failed: {listing(sorted(failures))} "
        f"({type(cause).__name__}: {cause!s:.300}); {advice}"
    )
    if isinstance(cause, ValueError) and not isinstance(cause, InputError):
        text += ". A processor refuses circuits that weren't compiled for it, with device="
    error = SamplerError(text)
    error.__cause__ = cause
    return error


def _only_loops(sampler: Any) -> bool:
    """Return whether a sampler's batch is Cirq's plain loop over the circuits."""
    return all(
        getattr(getattr(sampler, name, None), "__func__", None) is getattr(cirq.Sampler, name)
        for name in _SENDING
    )
