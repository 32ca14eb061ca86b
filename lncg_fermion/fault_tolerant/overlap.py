"""How much of a product state lies near the top of the spectrum of H + t N."""

import numpy as np

from lncg_fermion.operators.encodings import product_state, smallest_encoding
from lncg_fermion.operators.fermion_model import as_model
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.exact.lanczos import quadratures
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator
from lncg_fermion.simulation.exact.spaces import QubitSpace
from lncg_fermion.support.arrays import Array

_LANCZOS_STEPS = (32, 64, 128, 256, 512, 1024)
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
    space = QubitSpace(problem.m, problem.n, smallest_encoding(problem))
    terms = as_model(problem, tightness).edge_terms
    operator = PauliOperator(space.bits, space.hamiltonian(problem.edges, terms))
    state = product_state(start, space.encoding)
    random = np.random.default_rng(0).standard_normal(len(state))
    of_random, of_state = (
        quadratures(operator, np.pad(vector, (0, operator.size - len(vector))), _LANCZOS_STEPS)
        for vector in (random, state)
    )
    last_top, last_weight = -np.inf, 0.0
    for (levels, _), (energies, weights) in zip(of_random, of_state, strict=True):
        top = levels[-1]
        reach = max(window, _NEGLIGIBLE / _AGREEMENT * np.abs(levels).max())
        weight = float(weights[energies >= top - reach].sum())
        has_top = top - last_top <= _AGREEMENT * reach
        if has_top and abs(weight - last_weight) <= _AGREEMENT * weight + _NEGLIGIBLE:
            return min(weight, 1.0) if weight > _NEGLIGIBLE else 0.0
        last_top, last_weight = top, weight
    return None
