"""A schedule as polynomial pieces, each as long as a tolerance allows.

On a piece, the weights s of H and f_a of the `equation`'s further terms are fitted by least
squares. A fit's misfit r(x) moves the state by about |H| times the largest value of its integral,
the *first error*. That integral is zero at the piece's end, where only the integral of the integral
acts, the *second error*, times the rate at which the state turns.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from lncg_fermion.operators.model import Control, Model
from lncg_fermion.operators.schedule import Schedule, checked_schedule
from lncg_fermion.support.arrays import Array

# Each degree costs the integrator one more vector.
_HIGHEST_DEGREE = 8
# The ends of the panels of Simpson's rule on a piece. They give over ten points for each degree.
_PANELS = np.linspace(0, 1, 49)
# The lengths to try where a function isn't smooth, as shares of the longest. They shrink by 1% at a
# time, down to the spacing of doubles.
_SHARES = 2.0 ** (-np.arange(1, 3600) / 64)
# A piece across fewer knots than this wiggles, and costs more terms than a piece for each.
_FEWEST_KNOTS = 24
# An error below this share of the weights is rounding, which no shorter piece would mend.
_ROUNDING = 2e-15


class _Fits(NamedTuple):
    """The least-squares fits on one piece, of every degree at once."""

    triangle: Array  # R of the QR decomposition of the powers of x.
    projections: Array  # Q^T times the values of s and of each f_a, in a column for each.
    first_errors: Array  # For each degree.
    second_errors: Array

    def coefficients(self, degree: int) -> Array:
        """Return those of s and of each f_a, in a row for each."""
        size = degree + 1
        return np.linalg.solve(self.triangle[:size, :size], self.projections[:size]).T.copy()


class Pieces:
    """The weights s and f_a, as functions of the share of the anneal's duration that has passed.

    A schedule is a function, or a list of values at evenly spaced *knots* that lines join.
    """

    def __init__(self, model: Model, further: list[Control], schedule: Schedule) -> None:
        self.further, self._function = further, checked_schedule(schedule)
        self._values, self._knots, self.degree = None, np.zeros(0), _HIGHEST_DEGREE
        if not callable(schedule) and not model.controls:  # A control's weight may be any function.
            self._values = np.asarray((0, 1) if schedule is None else schedule, dtype=float)
            self._knots = np.linspace(0, 1, len(self._values))
        if len(self._knots) == 2:  # Then s is a line, and the flips' weight a parabola.
            self.degree = 2 if model.problem.group == "O" else 1
        # A weight's misfit counts for more where its operator is larger than H and the driver.
        usual = model.vertex_norm + model.driver_norm or 1.0
        sizes = [control.terms.vertex_norm(model.encoding) / usual for control in further]
        self._sizes = np.maximum([1.0, *sizes], 1.0)

    def longest(
        self, begin: float, end: float, stop: float, rate: float, tolerance: float
    ) -> tuple[float, Array]:
        """Find the longest piece that a polynomial fits, and the lowest degree that does.

        Args:
            begin: Where the piece begins.
            end: Where it ends at the latest.
            stop: The first time at which the state is wanted.
            rate: The phase that the terms at one vertex add over the whole anneal.
            tolerance: For the integral of the piece's misfit.

        Returns:
            Where the piece ends, and the coefficients of s and of each f_a in a row for each. They
            are for the powers of the share of the piece that has passed.
        """
        coefficients: dict[float, Array] = {}

        def is_fitted(last: float) -> bool:
            fits = self._fits(begin, last)
            errors = fits.second_errors * rate * (1 + rate * (last - begin)) / 4
            # The first error cancels only at the end, and only if the quadrature is exact, which
            # it isn't for a function that may jump.
            if self._values is None or stop < last:
                errors = np.maximum(errors, fits.first_errors)
            good_degrees = np.flatnonzero(errors <= tolerance).tolist()
            coefficients[last] = (
                fits.coefficients(min(good_degrees, default=self.degree)) / self._sizes[:, None]
            )
            return len(good_degrees) > 0

        if not is_fitted(end):
            ends = self._earlier_ends(begin, end)
            end = ends[min(bisect_left(ends, True, key=is_fitted), len(ends) - 1)]
        return end, coefficients[end]

    def _earlier_ends(self, begin: float, end: float) -> list[float]:
        """Return the ends to try for a piece that is too long, in falling order."""
        ends = begin + (end - begin) * _SHARES if self._values is None else self._knots[::-1]
        inside = ends[(begin < ends) & (ends < end)].tolist() or [end]
        if self._values is not None:
            del inside[-_FEWEST_KNOTS:-1]
        return inside

    def _fits(self, begin: float, end: float) -> _Fits:
        length, knots = end - begin, self._knots[(begin < self._knots) & (self._knots < end)]
        x, weights = _simpson_rule(np.union1d(_PANELS, (knots - begin) / length))
        roots = np.sqrt(weights)[:, None]
        wanted = roots * self._sizes * self._s_and_f(np.minimum(begin + length * x, end))
        basis, triangle = np.linalg.qr(roots * np.vander(x, self.degree + 1, increasing=True))
        projections = basis.T @ wanted

        # These three have the shape (points, degrees, weights).
        misfits = wanted[:, None] - np.cumsum(basis[:, :, None] * projections, axis=1)
        integrals = np.cumsum(roots[:, None] * misfits, axis=0)
        second_integrals = np.cumsum(np.diff(x)[:, None, None] * integrals[:-1], axis=0)
        rounding = _ROUNDING * np.abs(projections).max()
        first, second = (
            np.maximum(np.abs(values).max(axis=(0, 2)) - rounding, 0)
            for values in (integrals, second_integrals)
        )
        return _Fits(triangle, projections, first * length, second * length**2)

    def _s_and_f(self, times: Array) -> Array:
        if self._values is None:
            s = np.array([self._function(time) for time in times.tolist()])
        else:
            s = np.interp(times, self._knots, self._values)
        return np.column_stack([s, *(list(map(x.weight, s.tolist())) for x in self.further)])


def _simpson_rule(ends: Array) -> tuple[Array, Array]:
    """Return the points and weights for panels with these ends. Each has its middle as well."""
    points, widths = np.repeat(ends, 2)[:-1], np.zeros(2 * len(ends) - 1)
    points[1::2] += np.diff(ends) / 2
    widths[1::2] = np.diff(ends)
    return points, np.convolve(widths, [1 / 6, 4 / 6, 1 / 6], "same")
