"""The steps of an exact anneal. Times here are shares of its duration, from 0 to 1.

Each step does the following:

    1. Divide the way to the last of the next few stops into equal steps of about ``length``.
    2. Shorten the first of them until a polynomial fits the schedule on it (`pieces`).
    3. Sum the state's Taylor series at the stops on the way and at the step's end (`series`).
    4. Take the next ``length`` from how hard that series was. If it failed, retry at half of it.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from lncg_fermion.simulation.exact.equation import Equation
from lncg_fermion.simulation.exact.pauli_operator import row_length
from lncg_fermion.simulation.exact.pieces import Pieces
from lncg_fermion.simulation.exact.series import TaylorSeries
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import ConvergenceError
from lncg_fermion.support.progress import track

# A step sums its series at no more than this many stops, since each takes a vector.
_MOST_STOPS = 8
# Beside the stops and the earlier terms: the state, a term, u, the image, and the driver.
_OTHER_VECTORS = 5
# The first step turns no eigenstate's phase by more than this many radians.
_FIRST_PHASE = 32
# Double precision can't meet a finer tolerance.
_FINEST_TOLERANCE = 1e-14
# The steps to a stop may together overrun by this share of one, if that saves a step.
_OVERRUN = 0.1
# A step is at most this many times as long as the last, and so much shorter after a failure.
_MOST_GROWTH = 2
# A step has stalled if it failed, or if the schedule cut it to this share of its length.
_STALLED_SHARE = 1e-6
# So many stalled steps in a row mean that the schedule is noise.
_MOST_STALLED_STEPS = 200


def vector_count(pieces: Pieces, stops: int) -> int:
    """Return the complex vectors that `integrate` holds."""
    return pieces.degree + min(stops, _MOST_STOPS) + len(pieces.further) + _OTHER_VECTORS


def integrate(
    equation: Equation, pieces: Pieces, duration: float, stops: list[float], tolerance: float
) -> Iterator[Array]:
    """Yield the state at each of the rising ``stops``, as doubles. The next may overwrite it."""
    m, d = equation.drivers.shape
    size = row_length((2 * d**m).bit_length() - 1)
    series = TaylorSeries(equation, size, pieces.degree, min(len(stops), _MOST_STOPS))
    tolerance, duration = max(tolerance, _FINEST_TOLERANCE), duration or 1.0
    # Bounds on the phase that the whole anneal adds: in all, and by the terms at one vertex.
    total_phase = equation.total_norm * duration
    vertex_phase = 2 * total_phase / m
    waiting = np.array(stops) / duration
    now, length, stalled_steps = 0.0, _FIRST_PHASE / total_phase, 0
    for _ in track(count(), "integrating", math.inf):
        while len(waiting) and waiting[0] <= now:
            yield series.state
            waiting = waiting[1:]
        if not len(waiting):
            return

        coming = waiting[:_MOST_STOPS]
        end = _first_end(now, float(coming[-1]), length)
        end, fits = pieces.longest(now, end, coming[0], vertex_phase, tolerance / total_phase)
        passed, taken = coming[coming <= end], end - now
        x = ((passed if end in passed else np.append(passed, end)) - now) / taken
        growth = series.step(duration * taken, fits[0], fits[1:], x, tolerance)

        has_stalled = growth is None or taken < _STALLED_SHARE * min(length, 1)
        stalled_steps = stalled_steps + 1 if has_stalled else 0
        if stalled_steps > _MOST_STALLED_STEPS:
            raise ConvergenceError(
                f"the integrator stopped: the schedule or a control is too rough at {now:.3g}"
            )
        length = _next_length(length, taken, growth)
        if growth is not None:
            yield from series.sums[: len(passed)]
            now, waiting = end, waiting[len(passed) :]


def _first_end(now: float, goal: float, length: float) -> float:
    """Return where the first of some equal steps to ``goal`` ends."""
    steps = math.ceil((goal - now) / length - _OVERRUN)
    return goal if steps <= 1 else now + (goal - now) / steps


def _next_length(length: float, taken: float, growth: float | None) -> float:
    """Return the next step's length, after a step that was planned as ``length`` was ``taken``."""
    if growth is None:
        return taken / _MOST_GROWTH
    if growth < _MOST_GROWTH:
        return growth * taken
    # An easy step may have been cut short by a stop or a kink, which says nothing against the plan.
    return max(length, _MOST_GROWTH * taken)
