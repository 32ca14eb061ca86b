"""A schedule as polynomial pieces, each as long as a tolerance allows."""

from bisect import bisect_left

import numpy as np

from lncg_fermion.operators.schedule import Schedule, checked_schedule, flip_strength
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array

_HIGHEST_DEGREE = 8
_PANELS = np.linspace(0, 1, 49)
# The lengths to try where a function isn't smooth, as shares of the longest.
_SHARES = 2.0 ** (-np.arange(1, 3600) / 64)
# A piece across fewer knots than this wiggles, and costs more terms than a piece for each.
_FEWEST_KNOTS = 24
_ROUNDING = 2e-15


class Pieces:
    """The weights of H and of the parity-changing term, as functions of x = t / T."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self._problem, self._function = problem, checked_schedule(schedule)
        self._values, self._knots, self.degree = None, np.zeros(0), _HIGHEST_DEGREE
        if not callable(schedule):
            self._values = np.asarray((0, 1) if schedule is None else schedule, dtype=float)
            self._knots = np.linspace(0, 1, len(self._values))
        if len(self._knots) == 2:
            self.degree = 2 if problem.group == "O" else 1

    def longest(
        self, begin: float, end: float, stop: float, rate: float, tolerance: float
    ) -> tuple[float, Array]:
        """Return where a piece from ``begin`` ends, at most at ``end``, and its coefficients.

        They have shape (2, degree + 1), for the powers of the share of the piece that has passed.

        Args:
            stop: The first x at which the state is wanted.
            rate: How fast, in x, the terms at one vertex turn the state.
            tolerance: For the integral of the piece's error.
        """
        fits: dict[float, Array] = {}

        def is_fitted(last: float) -> bool:
            system, once, twice = self._fit(begin, last)
            # A fit's error integrates to zero, so at the piece's end only its second integral
            # acts. That takes an exact quadrature, which a function with jumps doesn't allow.
            errors = twice * rate * (1 + rate * (last - begin)) / 4
            if self._values is None or stop < last:
                errors = np.maximum(errors, once)
            degree = int(np.append(errors[:-1] <= tolerance, True).argmax())
            triangle, parts = system[: degree + 1, : degree + 1], system[: degree + 1, -2:]
            fits[last] = np.linalg.solve(triangle, parts).T.copy()
            return bool(errors[degree] <= tolerance)

        if not is_fitted(end):
            ends = begin + (end - begin) * _SHARES if self._values is None else self._knots[::-1]
            shorter = ends[(begin < ends) & (ends < end)].tolist() or [end]
            if self._values is not None:
                del shorter[-_FEWEST_KNOTS:-1]
            end = shorter[min(bisect_left(shorter, True, key=is_fitted), len(shorter) - 1)]
        return end, fits[end]

    def _fit(self, begin: float, end: float) -> tuple[Array, Array, Array]:
        """Fit by least squares, to every degree at once.

        Returns:
            The triangular system of the coefficients, with its two right sides as last columns,
            and for each degree the largest first and second integral of the error.
        """
        inner = self._knots[(begin < self._knots) & (self._knots < end)]
        edges = np.union1d(_PANELS, (inner - begin) / (end - begin))
        # Simpson's rule sees both ends of a panel, and no panel has a knot inside.
        shares, weights = np.repeat(edges, 2)[:-1], np.zeros(2 * len(edges) - 1)
        shares[1::2] += np.diff(edges) / 2
        weights[1::2] = np.diff(edges)
        weights = np.convolve(weights, [1 / 6, 4 / 6, 1 / 6], "same")
        points = np.minimum(begin + (end - begin) * shares, end)
        if self._values is None:
            progress = np.array([self._function(x) for x in points.tolist()])
        else:
            progress = np.interp(points, self._knots, self._values)
        roots = np.sqrt(weights)[:, None]
        flips = [flip_strength(self._problem, s) for s in progress.tolist()]
        wanted = roots * np.column_stack([progress, flips])
        basis, triangle = np.linalg.qr(roots * np.vander(shares, self.degree + 1, increasing=True))
        parts = basis.T @ wanted
        misses = wanted[:, None] - np.cumsum(basis[:, :, None] * parts, axis=1)
        once = np.cumsum(roots[:, None] * misses, axis=0)
        twice = np.cumsum(np.diff(shares)[:, None, None] * once[:-1], axis=0)
        first, second = (
            np.maximum(np.abs(sums).max(axis=(0, 2)) - _ROUNDING * np.abs(parts).max(), 0)
            for sums in (once, twice)
        )
        return np.hstack([triangle, parts]), first * (end - begin), second * (end - begin) ** 2
