"""The top of a `Product`'s spectrum, by the three-term Lanczos recurrence.

From a start v_0, with beta_k = |v_k| and q_k = v_k / beta_k:

    w = H q_k - beta_k q_(k-1),    alpha_k = q_k . w,    v_(k+1) = w - alpha_k q_k.

In the basis of the q_k, H is the tridiagonal matrix T of the alphas and betas. T's eigenvalues are
called Ritz values, and the highest of them approaches H's top eigenvalue from below. The q_k stay
orthogonal until it has converged, so they are never orthogonalized again.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import scipy.linalg

from lncg_fermion.simulation.exact.pauli_operator import row_length
from lncg_fermion.simulation.exact.products import Product
from lncg_fermion.simulation.exact.vectors import add_multiple, dot
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import ConvergenceError
from lncg_fermion.support.machine import available_memory
from lncg_fermion.support.progress import track
from lncg_fermion.support.simd import aligned

# The start, two for the recurrence, the eigenvector, another sector's, and one as a margin.
WORKING_VECTORS = 6
MOST_STEPS = 3000
_MOST_CYCLES = 3
# Kept vectors may fill a third of the free memory, up to this much.
_MOST_STORED_BYTES = 8 * 10**9
# Reading the free memory takes as long as several steps, so short vectors assume this much.
_SHORT_SIZE, _SHORT_STORED_BYTES = 2**16, 2**28
# Up to this size a test of convergence costs a good part of a step, so not every step has one.
_QUICK_SIZE, _STEPS_BETWEEN_TESTS = 2**19, 4
# A new vector this short, beside the product that it is left from, is only rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Eigenpair:
    """A value, its normalized vector, and |H psi - value psi| relative to the size of H."""

    value: float
    vector: Array
    residual: float


def random_state(bits: int, rows: int, seed: int = 0) -> Array:
    """Return a Lanczos start. Its seed is fixed, so that degenerate answers repeat."""
    state = aligned(rows * row_length(bits))
    np.random.default_rng(seed).random(out=state)
    state -= 0.5
    state.reshape(rows, -1)[:, 1 << bits :] = 0
    return state


def top_eigenpair(operator: Product, start: Array, tolerance: float) -> Eigenpair:
    """Return the top eigenpair. ``start`` may be overwritten.

    Raises:
        ConvergenceError: If the true residual stays above ``tolerance``.
    """
    for _ in range(_MOST_CYCLES):
        pair = _cycle(operator, start, tolerance)
        # A cycle stops by an estimate of the residual, which rounding makes a little too low.
        if pair.residual <= 2 * tolerance:
            return pair
        start = pair.vector
    raise ConvergenceError(
        f"the eigensolver didn't converge: its residual is {pair.residual:.1e}, not {tolerance:.1e}"
    )


def is_all_below(operator: Product, start: Array, level: float, doubt: float) -> bool:
    """Return whether a random ``start`` proves that all eigenvalues are below ``level``.

    Each q_k is p_k(H) q_0, for the polynomials with p_0 = 1 and

        beta_(k+1) p_(k+1)(x) = (x - alpha_k) p_k(x) - beta_k p_(k-1)(x).

    They are all positive at the level exactly when all Ritz values lie below it, and then they only
    grow beyond it. Since |q_k| = 1, the start's component along any eigenvector from the level up
    is at most 1 / p_k(level). A random start has a component below doubt / sqrt(size) with a chance
    of about ``doubt``. No eigenvalue has to converge, so a degenerate top level does no harm.
    """
    enough = math.sqrt(operator.size) / doubt
    lanczos = _Recurrence(operator, start, capacity=1)
    p_before, p = 0.0, 1.0
    for _ in track(islice(lanczos.further_vectors(), MOST_STEPS), "Lanczos steps", math.inf):
        alpha, (beta, next_beta) = lanczos.alphas[-1], lanczos.betas[-2:]
        right_side = (level - alpha) * p - beta * p_before
        if right_side <= 0 or right_side >= enough * next_beta:
            return right_side > 0
        p_before, p = p, right_side / next_beta
    return False


def quadratures(
    operator: Product, start: Array, step_counts: Iterable[int]
) -> Iterator[tuple[Array, Array]]:
    """Yield the Ritz values and the start's weights on them, after each rising count of steps.

    They are a Gauss quadrature of the start's distribution of energies.
    """
    lanczos = _Recurrence(operator, start, capacity=1)
    alphas, betas, steps = lanczos.alphas, lanczos.betas, lanczos.further_vectors()
    is_invariant = False
    for count in step_counts:
        while len(alphas) < count and not is_invariant:
            beta = betas[-1] if alphas else 0.0
            next(steps)
            is_invariant = betas[-1] <= _ROUNDING * (abs(alphas[-1]) + beta)
        # This divides and conquers. Before SciPy 1.16, `eigh_tridiagonal` takes a method that can
        # fail on the copies of a Ritz value that a long run makes.
        values, vectors = scipy.linalg.eig_banded(np.array([alphas, betas[1:]]), lower=True)
        yield values, vectors[0] ** 2


class _Recurrence:
    """The alphas and betas so far, and the first vectors v_k, of which ``capacity`` are kept."""

    def __init__(self, operator: Product, start: Array, capacity: int) -> None:
        self._operator, self._capacity = operator, capacity
        self.kept = [start]
        self.alphas: list[float] = []
        self.betas = [math.sqrt(dot(start, start))]

    def further_vectors(self) -> Iterator[Array]:
        """Yield the v_k after the last one kept. A second call yields those not kept again."""
        k, alphas, betas = len(self.kept) - 1, self.alphas, self.betas
        del alphas[k:], betas[k + 1 :]
        before, current = self.kept[k - 1] if k else None, self.kept[k]
        while True:
            is_needed = k - 1 < len(self.kept)
            w = aligned(self._operator.size) if before is None or is_needed else before
            self._operator.apply(current, w, 1 / betas[k], before, -betas[k] / betas[k - 1])
            alphas.append(dot(current, w) / betas[k])
            betas.append(math.sqrt(add_multiple(w, current, -alphas[k] / betas[k])))
            if len(self.kept) < self._capacity:
                self.kept.append(w)
            yield w
            before, current, k = current, w, k + 1


def _cycle(operator: Product, start: Array, tolerance: float) -> Eigenpair:
    """Step until T's top eigenvector y has converged, and return psi = sum_k y_k q_k.

    The residual of psi is |y_last| beta_next. ``norm`` is an estimate of the norm of H.
    """
    lanczos, norm = _Recurrence(operator, start, _capacity(operator.size)), 0.0
    alphas, betas = lanczos.alphas, lanczos.betas
    stride = _STEPS_BETWEEN_TESTS if operator.size <= _QUICK_SIZE else 1
    for _ in track(islice(lanczos.further_vectors(), MOST_STEPS), "Lanczos steps", math.inf):
        norm = max(norm, abs(alphas[-1]) + betas[-1])
        if betas[-1] <= tolerance * norm / 2:  # The vectors so far span an invariant space.
            break
        if len(alphas) % stride == 0:
            value, y = _top_ritz_pair(alphas, betas[1:-1])
            if abs(y[-1]) * betas[-1] <= tolerance * max(abs(value), norm):
                break

    weights = _top_ritz_pair(alphas, betas[1:-1])[1] / betas[:-1]
    psi, vectors = aligned(operator.size), chain(lanczos.kept, lanczos.further_vectors())
    psi[:] = 0
    for weight in track(weights, "eigenvector"):
        squared_norm = add_multiple(psi, next(vectors), weight)
    psi /= math.sqrt(squared_norm)
    image = operator.apply(psi, lanczos.kept[-1])
    value = dot(psi, image)
    residual = math.sqrt(add_multiple(image, psi, -value))
    return Eigenpair(value, psi, residual / (max(abs(value), norm) or 1.0))


def _capacity(size: int) -> int:
    """Return how many vectors to keep. The others are generated again for the eigenvector."""
    budget = _SHORT_STORED_BYTES
    if size > _SHORT_SIZE:
        budget = min(available_memory() // 3, _MOST_STORED_BYTES)
    return max(budget // (8 * size) - WORKING_VECTORS, 1)


def _top_ritz_pair(alphas: list[float], betas: list[float]) -> tuple[float, Array]:
    """Return the top eigenvalue of T and its eigenvector."""
    unit, last = max(map(abs, alphas + betas)) or 1.0, len(alphas) - 1
    diagonals = (np.array(alphas) / unit, np.array(betas) / unit)
    values, vectors = scipy.linalg.eigh_tridiagonal(
        *diagonals, select="i", select_range=(last, last), check_finite=False
    )
    return float(values[0]) * unit, vectors[:, 0]
