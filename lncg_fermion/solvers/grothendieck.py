"""The general noncommutative Grothendieck problem, through its top eigenstate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.operators.encodings import EVEN, JORDAN_WIGNER
from lncg_fermion.operators.grothendieck import checked_tensor
from lncg_fermion.problems.groups import REAL_GROUPS, project
from lncg_fermion.simulation.exact.lanczos import random_state, top_eigenpair
from lncg_fermion.simulation.exact.pauli_operator import NO_MIXING, PauliOperator
from lncg_fermion.simulation.exact.spaces import QubitSpace, overlaps
from lncg_fermion.support.arrays import Array, Seed, random_generator
from lncg_fermion.support.choices import RealGroup
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import TooLargeError, check_choice

# Past this, N^4 terms on 4^N amplitudes take many hours.
_LARGEST_N = 12
_TRIALS = 200
_POLISH_ROUNDS = 200


@dataclass(frozen=True, eq=False, repr=False)
class GrothendieckSolution(Summarized):
    """A pair of orthogonal matrices, and how good it is.

    Attributes:
        left: The matrix U, with shape (N, N).
        right: The matrix V, with shape (N, N).
        objective: The value of sum_ijkl T_ijkl U_ij V_kl.
        top_eigenvalue: The top eigenvalue of `grothendieck_hamiltonian`, a bound on the objective.
        upper_bound: The lower of that eigenvalue and N times the norm of T as an N^2 by N^2 matrix.
    """

    left: Array
    right: Array
    objective: float
    top_eigenvalue: float
    upper_bound: float

    _headline = ("objective", "upper_bound")


def solve_grothendieck(
    tensor: ArrayLike, group: RealGroup = "O", *, polish: bool = False, seed: Seed = None
) -> GrothendieckSolution:
    r"""Maximize :math:`\sum_{ijkl} T_{ijkl} U_{ij} V_{kl}` over U and V in O(N) or SO(N).

    The top eigenstate gives :math:`M = \langle P_{ij} \otimes P_{kl} \rangle`. U is the projection
    of M times a random or a singular vector, and V that of :math:`M^T U`. The best of these pairs
    is returned.

    Args:
        tensor: The tensor T, with shape (N, N, N, N).
        group: ``"O"`` (the default) or ``"SO"``.
        polish: Whether to go on by maximizing over U and V in turn. By default it doesn't.
        seed: The seed of the random vectors.

    Returns:
        The pair of matrices, with its objective and an upper bound.
    """
    values, rng = checked_tensor(tensor), random_generator(seed)
    if (n := len(values)) > _LARGEST_N:
        raise TooLargeError(f"N is {n}, and at most {_LARGEST_N} can be solved exactly")
    encoding = EVEN if check_choice("group", group, REAL_GROUPS) == "SO" else JORDAN_WIGNER
    space, unit = QubitSpace(2, n, encoding), float(np.abs(values).max()) or 1.0
    strings = space.vertex(0)[:, :, None, None] * space.vertex(1)
    operator = PauliOperator(space.bits, [(strings.weighted(values / unit), NO_MIXING)])
    top = top_eigenpair(operator, random_state(space.bits, 1), 1e-9)
    matrix = values.reshape(n * n, -1)
    moments = overlaps(space, [(strings, NO_MIXING)], top.vector, top.vector).reshape(n * n, -1)

    def nearest(rows: Array) -> Array:
        return project(rows.reshape(-1, n, n), group).reshape(len(rows), -1)

    singular = np.linalg.svd(moments)[2]
    lefts = nearest(
        np.vstack([singular, -singular, rng.standard_normal((_TRIALS, n * n))]) @ moments.T
    )
    rights = nearest(lefts @ moments)
    for _ in range(_POLISH_ROUNDS if polish else 0):
        lefts = nearest(rights @ matrix.T)
        rights = nearest(lefts @ matrix)
    scores = np.einsum("ta,ta->t", lefts @ matrix, rights)
    best, eigenvalue = int(scores.argmax()), top.value * unit
    bound = min(eigenvalue * (1 + top.residual), n * float(np.linalg.norm(matrix, 2))) * (1 + 1e-13)
    left, right = lefts[best].reshape(n, n), rights[best].reshape(n, n)
    return GrothendieckSolution(left, right, float(scores[best]), eigenvalue, bound)
