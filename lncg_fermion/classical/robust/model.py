"""The noise model, and its parameters. Angles are in radians.

A measurement is either true or false, as in Olson and Agarwal's max-mixtures (2013). A true one has
Student's t noise on its d axes, of the scale sigma / sqrt(its precision). Each graph has its own
sigma, and a tail that is light or heavy. A false one is a rotation at random.
"""

import numpy as np
from scipy.special import fdtri

from lncg_fermion.support.arrays import Array

# Student's degrees of freedom. Least squares suits the light tail, and the heavy one is Cauchy's.
LIGHT_TAIL, HEAVY_TAIL = 5, 1
# A gross error is above this angle, and so many sigmas above most errors.
GROSS_ANGLE, GROSS_SIGMAS = np.radians(5), 3
# The tail is heavy if this share of the edges are true, but have gross errors.
GROSS_SHARE = 0.05
# A sigma that counts as much as one cycle's data, and the least that is fitted.
USUAL_NOISE, LEAST_NOISE = np.radians(1), np.radians(0.1)
# A rotation at random is about as likely as the centre of a noise of this size.
FALSE_NOISE = 2.0
# The prior rates of false edges among the steps of odometry, and among all other edges.
FALSE_STEPS, FALSE_LOOPS = 1e-5, 0.5
# A bias of the odometry can bend each edge by this angle, or by so many sigmas if that is more.
BIAS_ANGLE, BIAS_SIGMAS = np.radians(0.5), 1.5


def log_odds(squares: Array | int, variances: Array, d: Array, tail: Array | int) -> Array:
    """Return the logarithm of how much likelier a squared miss is for a false edge than a true."""
    misfit = (tail + d) * np.log1p(squares / (tail * variances))
    return (misfit + d * np.log(variances / FALSE_NOISE**2)) / 2


def is_gross(squares: Array, variances: Array, d: Array) -> Array:
    """Return which squared residuals stand out from the noise."""
    return squares > np.maximum(GROSS_ANGLE**2, variances * (np.sqrt(d) + GROSS_SIGMAS) ** 2)


def cauchy_weights(squares: Array, variances: Array) -> Array:
    """Return the weights of the heavy tail, scaled and cut so that the best edges all get 1."""
    return np.minimum(3 / (HEAVY_TAIL + squares / variances), 1)


def light_sigma(squares: Array, d: Array, freedom: int) -> float:
    """Return the likeliest sigma, by EM, for residuals that have so many degrees of freedom."""
    squares, d = np.append(squares, USUAL_NOISE**2), np.append(d, 1)
    variance = squares.sum() / (freedom + 1)
    for _ in range(10):
        pulls = (LIGHT_TAIL + d) * squares / (LIGHT_TAIL + squares / variance)
        variance = max(pulls.sum() / (freedom + 1), LEAST_NOISE**2)
    return float(np.sqrt(variance))


def heavy_sigma(squares: Array, d: Array, fitted: int, quantile: float = 0.15) -> float:
    """Return sigma from a low quantile. The ``fitted`` least squares could all be 0 by the fit."""
    axes = np.arange(1, d.max() + 1)
    variances = np.sort(squares / (axes * fdtri(axes, HEAVY_TAIL, quantile))[d - 1])
    return max(np.quantile(variances[min(fitted, len(d) - 1) :], quantile) ** 0.5, LEAST_NOISE)
