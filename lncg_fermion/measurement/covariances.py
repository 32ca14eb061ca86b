"""Marginals from the Majorana covariance of a Gaussian state."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.measurement.misreadings import (
    MOST_ODD,
    warn_of_better_reading,
    warn_of_odd_parity,
)
from lncg_fermion.operators.encodings import check_real
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.choices import Cover
from lncg_fermion.support.errors import InputError

# The error allowed in the symmetry, and in the norm, which may come from samples.
_ASYMMETRY, _EXCESS_NORM = 1e-5, 0.1


def covariance_marginals(
    problem: Problem, covariance: ArrayLike, cover: Cover = "pairs"
) -> Marginals:
    r"""Return the Marginals of a Gaussian state on all mn modes, by Wick's theorem:

    .. math:: \langle i\gamma_a \gamma_b \, i\gamma_c \gamma_d \rangle
        = \Gamma_{ab} \Gamma_{cd} - \Gamma_{ac} \Gamma_{bd} + \Gamma_{ad} \Gamma_{bc} .

    For SO(n), a covariance whose vertices are even only in another order, sign or normalization
    is refused, with the conversion. A warning is logged if they aren't even in any, or if the
    energy is low and would be high in another convention.

    Args:
        problem: The problem, over O(n) or SO(n).
        covariance: :math:`\Gamma_{ab} = \frac{i}{2} \langle [\gamma_a, \gamma_b] \rangle`, shape
            (2mn, 2mn). The order is that of ``openfermion.MajoranaOperator``: mode p has
            :math:`\gamma_{2p}` and :math:`\gamma_{2p+1}`, and vertex v has the modes from vn on.
        cover: The pairs of vertices whose blocks are wanted: all ``"pairs"`` (the default), the
            ``"edges"``, or none, which is ``"vertices"``.

    Returns:
        The state's Marginals.
    """
    check_real(problem)
    size, pairs = 2 * problem.m * problem.n, covered_pairs(problem, cover)
    given = finite_array("the covariance", covariance, allow_complex=True)
    if given.shape != (size, size):
        raise InputError(f"the covariance must have shape {(size, size)}, not {given.shape}")
    if max(np.abs(given.imag).max(), np.abs(given + given.T).max()) > _ASYMMETRY:
        raise InputError(
            "the covariance must be real and antisymmetric: (i/2) <[g_a, g_b]>; if it is "
            "<g_a g_b>, pass -covariance.imag"
        )
    gamma = given.real
    if (norm := float(np.linalg.norm(gamma, 2))) > 1 + _EXCESS_NORM:
        raise InputError(
            f"no state has this covariance: its norm is {norm:.3g}, which is above 1; if it is "
            "i <[g_a, g_b]>, halve it"
        )
    conversions = _conversions(gamma, norm)
    if problem.group == "SO":
        _check_parities(problem, gamma, conversions)

    def reading(convert: Callable[[], Array]) -> Callable[[], Marginals]:
        return lambda: _by_wick(problem, convert(), problem.edges)

    marginals = _by_wick(problem, gamma, pairs)
    warn_of_better_reading(problem, marginals, {k: reading(v) for k, v in conversions.items()})
    return marginals


def _by_wick(problem: Problem, gamma: Array, pairs: Array) -> Marginals:
    m, n = problem.m, problem.n
    # Axes: the two vertices, which Majorana of each mode (1 is gamma~), and the two modes.
    parts = gamma.reshape(m, n, 2, m, n, 2).transpose(0, 3, 2, 5, 1, 4)
    (u, v), own = pairs.T, parts[np.arange(m), np.arange(m), 1, 0]
    across = parts[u, v]
    sums = (
        own[u] @ own[v].swapaxes(1, 2)
        - across[:, 1, 1] * np.trace(across[:, 0, 0], axis1=1, axis2=2)[:, None, None]
        + across[:, 1, 0] @ across[:, 0, 1]
    )
    return Marginals(pairs=pairs, edge_blocks=sums / n, vertex_blocks=own)


def _conversions(gamma: Array, norm: float) -> dict[str, Callable[[], Array]]:
    """Return the advice for each other convention, with the covariance that it would give."""
    order = np.arange(len(gamma)).reshape(2, -1).T.ravel()
    conversions = {
        "if its sign is the opposite one, pass -covariance": lambda: -gamma,
        "if all the gamma come before all the gamma~, pass covariance[order][:, order] with "
        f"order = numpy.arange({len(gamma)}).reshape(2, -1).T.ravel()": (
            lambda: gamma[order][:, order]
        ),
    }
    if 2 * norm <= 1 + _EXCESS_NORM:
        conversions["if its Majoranas square to 1/2, pass 2 * covariance"] = lambda: 2 * gamma
    return conversions


def _check_parities(
    problem: Problem, gamma: Array, conversions: dict[str, Callable[[], Array]]
) -> None:
    """Refuse a state that only a conversion makes even, and warn of any other that isn't."""
    parities, even = _parities(problem, gamma), 1 - 2 * MOST_ODD
    if parities.min() >= even:
        return
    for advice, convert in conversions.items():
        if _parities(problem, convert()).min() >= even:
            raise InputError(
                f"the vertices of this covariance aren't even, as SO({problem.n}) needs; {advice}"
            )
    warn_of_odd_parity(problem, parities)


def _parities(problem: Problem, gamma: Array) -> Array:
    """Return each vertex's mean parity, which is the Pfaffian of minus its block."""
    width, parities = 2 * problem.n, []
    for block in np.einsum("vavb->vab", gamma.reshape(problem.m, width, problem.m, width)):
        tridiagonal, turn = scipy.linalg.hessenberg(-block, calc_q=True)
        parities.append(np.linalg.det(turn) * tridiagonal.diagonal(1)[::2].prod())
    return np.array(parities)
