"""How much of a product state lies near the top of the spectrum of H + t N."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

from lncg_fermion.operators.encodings import product_state, smallest_encoding
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.exact.linear_operator import hamiltonian_operator
from lncg_fermion.support.arrays import Array

# The Lanczos steps double from the first number up to the second.
_FIRST_STEPS, _MOST_STEPS = 32, 1024
# Two estimates agree if they differ by less than this share.
_AGREEMENT = 0.01
# A weight, or a relative distance between levels, below this is lost in rounding.
_NEGLIGIBLE = 1e-12


def weight_near_top(
    problem: Problem, start: Array, tightness: float, window: float
) -> float | None:
    """Return the start's squared overlap with the levels within ``window`` of the top one.

    Lanczos steps from the start give a Gauss quadrature of its energy distribution, which settles
    first at the spectrum's ends. The top comes from a random vector, since the start may have no
    part in its sector. The steps double until the top and the weight both stay as they were.

    Args:
        problem: The problem, over O(n) or SO(n), small enough for a state vector.
        start: The rotations of the product state, with shape (m, n, n).
        tightness: The weight t of N.
        window: The distance below the top, in the problem's units.

    Returns:
        The weight, from 0 to 1, or None if it didn't settle.
    """
    operator = hamiltonian_operator(problem, tightness=tightness)
    random = np.random.default_rng(0).standard_normal(operator.shape[0])
    state = product_state(start, smallest_encoding(problem))
    last_top, last_weight = -np.inf, 0.0
    for (levels, _), (energies, weights) in zip(
        _quadratures(operator, random), _quadratures(operator, state), strict=True
    ):
        top = levels[-1]
        reach = max(window, _NEGLIGIBLE / _AGREEMENT * np.abs(levels).max())
        weight = float(weights[energies >= top - reach].sum())
        has_top = top - last_top <= _AGREEMENT * reach
        if has_top and abs(weight - last_weight) <= _AGREEMENT * weight + _NEGLIGIBLE:
            return min(weight, 1.0) if weight > _NEGLIGIBLE else 0.0
        last_top, last_weight = top, weight
    return None


def _quadratures(operator: LinearOperator, vector: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the Ritz values and the vector's weights on them, each time after twice the steps."""
    recurrence, steps = _lanczos(operator, vector), _FIRST_STEPS
    entries: list[tuple[float, float]] = []
    while steps <= _MOST_STEPS:
        entries += islice(recurrence, steps - len(entries))
        alphas, betas = np.array(entries).T
        values, vectors = scipy.linalg.eigh_tridiagonal(alphas, betas[:-1])
        yield values, vectors[0] ** 2
        steps *= 2


def _lanczos(operator: LinearOperator, vector: Array) -> Iterator[tuple[float, float]]:
    """Yield each diagonal entry of the tridiagonal matrix with the entry below it."""
    before, current, beta = np.zeros_like(vector), vector / np.linalg.norm(vector), 0.0
    while True:
        image = operator @ current - beta * before
        alpha = float(current @ image)
        image -= alpha * current
        size, beta = abs(alpha) + beta, float(np.linalg.norm(image))
        yield alpha, beta
        if beta <= _NEGLIGIBLE * size:
            return
        before, current = current, image / beta
