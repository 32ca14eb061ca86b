"""Searching the variational angles: with exact gradients, or from noisy values alone."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

_STRETCHES = (0.25, 0.5, 1.0, 2.0, 4.0)
_GRADIENT_STARTS = 2
_SPSA_STEPS = 60


def climb_gradient(energy: Callable[[Array], tuple[float, Array]], guess: Array) -> Array:
    """Run L-BFGS from the best few multiples of ``guess``, and return the highest end."""
    values = {stretch: energy(stretch * guess)[0] for stretch in _STRETCHES}
    size = max(map(abs, values.values())) or 1.0
    unit = float(np.abs(guess).max())

    def loss(flat: Array) -> tuple[float, Array]:
        value, gradient = energy(unit * flat.reshape(guess.shape))
        return -value / size, -unit * gradient.ravel() / size

    stretches = sorted(values, key=values.__getitem__)[-_GRADIENT_STARTS:]
    settings = {"maxiter": 200, "ftol": 1e-8}
    ends = [
        minimize(
            loss, stretch * guess.ravel() / unit, jac=True, method="L-BFGS-B", options=settings
        )
        for stretch in track(stretches, "optimizing")
    ]
    return unit * min(ends, key=lambda end: end.fun).x.reshape(guess.shape)


def climb_spsa(energy: Callable[[Array], float], guess: Array, rng: np.random.Generator) -> Array:
    """Run Spall's simultaneous perturbation (1992), which needs two values for each step.

    Steps are divided by the running size of the slopes, so no gain needs tuning.
    """
    angles = guess * max(_STRETCHES, key=lambda stretch: energy(stretch * guess))
    unit, squares, path = float(np.abs(angles).max()), 0.0, []
    for step in track(range(1, _SPSA_STEPS + 1), "optimizing"):
        direction = rng.choice([-1.0, 1.0], guess.shape)
        probe = 0.15 * unit * step**-0.101 * direction
        slope = energy(angles + probe) - energy(angles - probe)
        squares += slope**2
        angles = angles + 0.15 * unit * direction * slope / (np.sqrt(squares) or 1.0)
        path.append(angles)
    return np.mean(path[-_SPSA_STEPS // 4 :], axis=0)
