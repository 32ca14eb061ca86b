"""The approximation ratios of the basic SDP with randomized rounding."""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import quad
from scipy.special import gammaln

from lncg_fermion.problems.groups import REAL_GROUPS
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import RealGroup
from lncg_fermion.support.errors import check_choice, check_integer
from lncg_fermion.support.machine import require_memory

_NODES = 16


def approximation_ratio(n: int, group: RealGroup = "SO") -> float:
    r"""Return the share of the optimum that one rounding of the SDP reaches on average.

    For the singular values of an n by n matrix of N(0, 1/n) entries, that is

    .. math:: \alpha^2 = \Big( \frac{1}{n} \sum_i \mathbb{E} \, \sigma_i \Big)^2 ,

    where for SO(n) the smallest is left out of the sum. The guarantee needs the whole matrix C to
    be positive semidefinite, diagonal blocks included, and it is about the objective with those
    blocks' constant added.

    Args:
        n: The size of the matrices, at least 1.
        group: ``"SO"`` (the default) or ``"O"``.

    Returns:
        The ratio :math:`\alpha^2`, between 0 and 1.

    References:
        Bandeira, Kennedy and Singer, arXiv:1308.5207.
        Zhao and Rubin, arXiv:2301.01778, appendix F.
    """
    n = check_integer("n", n, 1)
    total = _mean_singular_value_sum(n)
    if check_choice("group", group, REAL_GROUPS) == "SO":
        total -= _mean_smallest_singular_value(n) if n > 1 else total
    return total**2 / n**3


def _mean_singular_value_sum(n: int) -> float:
    """Return E sum_k s_k for unit-variance entries.

    The joint density of the s_k is proportional to det[phi_j(s_k)] on ordered values, with
    phi_j(s) = L_j(s^2) exp(-s^2 / 2). By de Bruijn's formula it integrates to the Pfaffian of
    A_jk = integral of sign(t - s) phi_j(s) phi_k(t), bordered when n is odd. Tilting each phi by
    exp(x s) and differentiating at x = 0 gives the mean as tr(A^-1 A') / 2.
    """
    panels = n + 16
    require_memory(48 * _NODES * panels * n, f"the quadrature for n = {n}", "use a smaller n")
    half_width = (math.sqrt(n) + 4) / panels
    nodes, weights = legendre.leggauss(_NODES)
    points = half_width * (2 * np.arange(panels)[:, None] + 1 + nodes)
    # Integrates a panel's interpolating polynomial from its left end to each node.
    primitives = legendre.legval(nodes, legendre.legint(np.eye(_NODES), lbnd=-1)).T
    partial = primitives @ np.linalg.inv(legendre.legvander(nodes, _NODES - 1))

    values = half_width * _laguerre_functions(n, points)
    by_panel = values @ weights
    totals = by_panel.sum(axis=1)
    below = (by_panel.cumsum(axis=1) - by_panel)[..., None] + values @ partial.T
    signed = (2 * below - totals[:, None, None]).reshape(n, -1)
    weighted = (values * weights).reshape(n, -1)
    tilted = weighted * points.ravel()

    def antisymmetric(matrix: Array, border: Array) -> Array:
        padded = np.zeros((n + n % 2,) * 2)
        padded[:n, :n], padded[:n, n:] = matrix, border[:, None]
        return padded - padded.T

    plain = antisymmetric(signed @ weighted.T / 2, totals)
    derivative = antisymmetric(signed @ tilted.T, tilted.sum(axis=1))
    return float(np.trace(np.linalg.solve(plain, derivative))) / 2


def _laguerre_functions(count: int, points: Array) -> Array:
    """Return L_j(s^2) exp(-s^2 / 2) for j < count, rescaling so that neither factor overflows."""
    x = points**2
    functions = np.empty((count, *x.shape))
    previous, current, logarithm = np.zeros_like(x), np.ones_like(x), -x / 2
    for j in range(count):
        functions[j] = current * np.exp(logarithm)
        previous, current = current, ((2 * j + 1 - x) * current - j * previous) / (j + 1)
        size = np.maximum(np.abs(current), 1)
        previous, current, logarithm = previous / size, current / size, logarithm + np.log(size)
    return functions


def _mean_smallest_singular_value(n: int) -> float:
    """Integrate Edelman's density (1988), with Tricomi's function written as its own integral."""
    a = (n - 1) / 2
    constant = math.log(2 * n) - (n - 0.5) * math.log(2) + gammaln(n) - gammaln(n / 2) - gammaln(a)

    def integrand(log_t: float) -> float:
        t = n * math.exp(log_t)
        return math.exp(constant - a * math.log1p(1 / t) - 1.5 * math.log1p(t)) / (n + t)

    return quad(integrand, -60, 30, points=[-5, 0, 5], limit=200)[0]
