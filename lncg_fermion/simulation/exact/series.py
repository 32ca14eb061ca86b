"""One step of the annealing Schrodinger equation, as a Taylor series in time.

Let x run from 0 to 1 over a step of duration h. The weights s(x) = sum_j s_j x^j and
f_a(x) = sum_j f_aj x^j of the `equation` are polynomials, and

    i dpsi / dx = h [(1 - s) (D - d) + s (H - e) + sum_a f_a X_a] psi.

The constant shifts d and e change only the phase of psi, which is put back at the end. With
psi(x) = sum_k c_k x^k, the coefficients of s psi and f_a psi are

    u_k = sum_j s_j c_(k-j),    w_ak = sum_j f_aj c_(k-j),

and comparing powers of x gives

    c_(k+1) = -i h / (k + 1) [(D - d) (c_k - u_k) + (H - e) u_k + sum_a X_a w_ak].

So each term takes one product by each operator, and a step can span many periods.
"""

import math
from functools import partial, reduce
from itertools import count
from typing import Any, NamedTuple

import numba
import numpy as np

from lncg_fermion.simulation.exact.dense_kernel import ROW, Row
from lncg_fermion.simulation.exact.equation import Equation
from lncg_fermion.simulation.exact.vectors import dot
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.compiling import kernel
from lncg_fermion.support.progress import track
from lncg_fermion.support.simd import aligned, load, splat, store, times_i
from lncg_fermion.support.threads import STREAM_WORK, in_threads, thread_count

# Past the first count, a longer step saves no more products. Past the second it is given up.
_BEST_TERMS, _MOST_TERMS = 45, 150
# A step's terms grow more slowly than its length, so the length follows this power of their count.
_LENGTH_POWER = 1.5
# Terms grow before they shrink, and each adds a rounding error of this share of its norm.
_ROUNDING = 2e-16
# The largest term stays this factor below the norm at which its rounding would be the tolerance.
_ROUNDING_MARGIN = 10
# The next step aims at this share of the length at which a term would be too large.
_SAFETY = 0.8
# d and e are this share of <D> and <H>, which centres the part of the spectrum that psi holds.
_SHIFT = 0.4


class _Vectors(NamedTuple):
    """What the kernel reads and writes. Each vector holds complex numbers as pairs of doubles."""

    terms: Array  # Shape (degree + 1, size): the latest c_k, each in row k % (degree + 1).
    sums: Array  # Shape (stops, size): the series so far, at each x that is wanted.
    u: Array
    w: Array  # A row for each X_a.
    image: Array  # H u_k + sum_a X_a w_ak.
    diagonal: Array  # Of D.


class _Numbers(NamedTuple):
    """The constants of a step."""

    h: float
    s: Array
    f: Array
    d: float
    e: float


class TaylorSeries:
    """The ``state`` of an anneal, and the vectors with which a step's series is summed.

    Args:
        equation: The operators and the first state.
        size: The doubles of a state, without the padding that only products need.
        degree: The highest degree of s and f.
        stops: The most values of x at which one step is summed.

    Attributes:
        sums: The states at the last step's values of x.
    """

    def __init__(self, equation: Equation, size: int, degree: int, stops: int) -> None:
        self._equation, padded = equation, len(equation.first_state)
        self._diagonal = _driver_diagonal(equation.drivers, size)
        self.state = equation.first_state[:size]
        self.sums = aligned(stops * size).reshape(stops, size)
        self._terms = aligned((degree + 1) * size).reshape(-1, size)
        inputs = aligned((len(equation.further) + 2) * padded).reshape(-1, padded)
        inputs[:] = 0
        self._image, self._u, self._w = inputs[0], inputs[1], inputs[2:]

    def step(self, h: float, s: Array, f: Array, x: Array, tolerance: float) -> float | None:
        """Set ``sums`` to psi at the rising values ``x``, and move ``state`` to the last of them.

        Returns:
            The factor by which the next step should be longer. None means that this step was too
            long to meet the tolerance, and that ``state`` hasn't moved.
        """
        terms, sums = self._terms[: len(s)], self.sums[: len(x)]
        vectors = _Vectors(terms, sums, self._u, self._w, self._image, self._diagonal)
        numbers = _Numbers(h, s, f, *self._begin(vectors, s[0], f[:, 0]))
        largest_allowed = max(tolerance / _ROUNDING / _ROUNDING_MARGIN, _ROUNDING_MARGIN)
        norms = self._sum_terms(vectors, numbers, x, tolerance, largest_allowed)
        if norms is None:
            return None

        powers = np.arange(1, len(s) + 1)
        integral_of_s = x[:, None] ** powers @ (s / powers)
        phases = np.exp(-1j * h * (numbers.d * (x - integral_of_s) + numbers.e * integral_of_s))
        for psi, phase in zip(sums, phases, strict=True):
            psi.view(complex)[:] *= phase / math.sqrt(dot(psi, psi))
        self.state[:] = sums[-1]

        by_count = (_BEST_TERMS / (len(norms) - 1)) ** _LENGTH_POWER
        # The logarithm of the largest term grows with the length. The 1.1 keeps it above zero.
        by_rounding = _SAFETY * math.log(largest_allowed) / math.log(max(*norms, 1.1))
        return min(by_count, by_rounding)

    def _begin(self, vectors: _Vectors, s_0: float, f_0: Array) -> tuple[float, float]:
        """Set c_0, u_0, w_0 and the image H u_0, and return the shifts d and e."""
        psi = self.state
        u, image = vectors.u[: len(psi)], vectors.image[: len(psi)]
        vectors.terms[0] = vectors.sums[:] = u[:] = psi
        d = _SHIFT * dot(psi, np.multiply(vectors.diagonal, psi, out=image))
        self._equation.hamiltonian.apply(vectors.u, vectors.image)
        e = _SHIFT * dot(psi, image)
        u *= s_0
        image *= s_0
        np.multiply(f_0[:, None], psi, out=vectors.w[:, : len(psi)])
        return d, e

    def _sum_terms(
        self, vectors: _Vectors, numbers: _Numbers, x: Array, tolerance: float, largest: float
    ) -> list[float] | None:
        """Add terms until the rest is negligible, and return each |c_k|, or None on failure."""
        degree = len(numbers.s) - 1
        # The next term gets up to reach[j] |c_(k-1-j)| / (k + 1) through the powers above j.
        equation = self._equation
        by_power = equation.norm * np.abs(numbers.s) + equation.further_norms @ np.abs(numbers.f)
        reach = numbers.h * np.cumsum(by_power[:0:-1])[::-1]
        streams = len(vectors.terms) + len(x) + len(vectors.w) + 2
        threads = thread_count(STREAM_WORK * len(self.state) * streams)
        norms, squares = [1.0], np.empty((threads, ROW))
        for k in track(count(1), "terms of a step", math.inf):
            for product, w, f in zip(equation.further_products, vectors.w, numbers.f, strict=True):
                if f.any():
                    product.apply(w, vectors.image, addend=vectors.image)
            in_threads(partial(_next_term, vectors, numbers, k, x**k, squares), threads)
            norms.append(math.sqrt(squares.sum()))
            if not norms[k] <= largest or k > _MOST_TERMS:
                return None
            earlier = norms[k - 1 :: -1][:degree]
            if norms[k] + reach[: len(earlier)] @ earlier / (k + 1) <= tolerance:
                break
            self._equation.hamiltonian.apply(vectors.u, vectors.image)
        return norms


def _driver_diagonal(drivers: Array, size: int) -> Array:
    """Return D's entry for each double of a state."""
    diagonal = reduce(lambda a, b: np.add.outer(a, b).ravel(), [*drivers, np.zeros(2)])
    return np.pad(diagonal, (0, size - len(diagonal)))


@numba.njit(inline="always")
def _convolved(weights: Array, terms: Array, k: int, newest: int, i: int) -> Any:
    """Return a row of sum_j weights[j] c_(k-j), where c_k is in the ``newest`` row of terms."""
    (kept, size), total = terms.shape, splat(Row, 0)
    for j in range(min(kept, k + 1)):
        slot = newest - j if j <= newest else newest - j + kept
        total += weights[j] * load(Row, terms, slot * size + i)
    return total


@kernel
def _next_term(
    vectors: _Vectors, numbers: _Numbers, k: int, powers: Array, squares: Array, thread: int
) -> None:
    """Compute one thread's part of c_k, add it to the sums, and move u and w on to u_k and w_k.

    ``powers`` holds x^k. The thread's row of ``squares`` adds up to its part of |c_k|^2.
    """
    terms, sums, u, w, image, diagonal = vectors
    h, s, f, d, e = numbers
    (kept, size), threads = terms.shape, len(squares)
    newest, rows, squared = k % kept, size // ROW, splat(Row, 0)
    last = newest - 1 if newest else kept - 1
    for i in range(ROW * (rows * thread // threads), ROW * (rows * (thread + 1) // threads), ROW):
        u_last = load(Row, u, i)
        c_minus_u = load(Row, terms, last * size + i) - u_last
        bracket = load(Row, image, i) - e * u_last - d * c_minus_u
        c_k = -h / k * times_i(bracket + load(Row, diagonal, i) * c_minus_u, 1)
        store(terms, newest * size + i, c_k)
        squared += c_k * c_k

        for stop in range(len(powers)):
            place = stop * size + i
            store(sums, place, load(Row, sums, place) + powers[stop] * c_k)

        store(u, i, _convolved(s, terms, k, newest, i))
        for a in range(len(w)):
            store(w, a * w.shape[1] + i, _convolved(f[a], terms, k, newest, i))
    store(squares, ROW * thread, squared)
