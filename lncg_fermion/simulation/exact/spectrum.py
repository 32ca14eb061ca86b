"""The highest levels of H(s), each as often as it is degenerate.

A Lanczos run from one vector sees a degenerate level once. So each level's state is moved below the
rest of the spectrum, and the next run starts from a new random vector.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from itertools import count, islice
from operator import add

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.local_terms import LocalTerms, of_flips
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import flip_strength, model_start
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.simulation.exact.gauge import complex_space
from lncg_fermion.simulation.exact.lanczos import WORKING_VECTORS, random_state, top_eigenpair
from lncg_fermion.simulation.exact.products import Product, local_product, space_for
from lncg_fermion.simulation.exact.vectors import add_multiple, dot
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import InputError, TooLargeError, check_integer
from lncg_fermion.support.machine import available_memory, require_memory
from lncg_fermion.support.progress import track

# Levels that Lanczos can't tell apart are this close, relative to the size of H(s).
_TOLERANCE = 2e-10
# Multiply-adds: some hours. A level takes about so many steps, and a pair so many for each entry.
_MOST_WORK, _TYPICAL_STEPS, _PAIR_WORK = 3e14, 150, 32


def anneal_spectrum(
    problem: Problem | FermionModel,
    s: ArrayLike,
    *,
    levels: int = 4,
    start: RotationsLike | None = None,
    normalize: bool = True,
    tightness: float = 0.0,
) -> Array:
    r"""Compute the highest levels of the Hamiltonian that `evolve` anneals under:

    .. math:: H(s) = (1 - s) \sum_v F(R_v) + s H .

    For O(n) it includes the term that changes parities. For SO(n), only states of even vertices
    count. A model has its own H(s), with its controls.

    Args:
        problem: A problem over O(n) or SO(n), or a `FermionModel` of it.
        s: The values of s, such as ``numpy.linspace(0, 1, 21)``.
        levels: How many levels to give at each; 4 by default.
        start: The driver's rotations R_v, with shape (m, n, n). The default is identities.
        normalize: Whether H is divided by ``problem.scale``, as it is by default.
        tightness: The weight t in H + t N, from 0 (the default, the paper's H) to 1.

    Returns:
        The levels, with shape (len(s), levels). They fall, and a degenerate level is repeated.

    Raises:
        TooLargeError: If the states don't fit in memory, or the work would take many hours.
    """
    model, points = as_model(problem, tightness, normalize), np.atleast_1d(finite_array("s", s))
    if points.ndim != 1:
        raise InputError(f"s must be a list of numbers, but has shape {points.shape}")
    _check_size(model, len(points), check_integer("levels", levels, 1))
    rotations, found = model_start(model, start), np.empty((len(points), levels))
    for row, point in zip(found, track(points.tolist(), "levels"), strict=True):
        row[:] = list(islice(_levels(model, _terms_at(model, rotations, point)), levels))
    return -np.sort(-found)


def _terms_at(model: Model, start: Array, s: float) -> LocalTerms:
    problem = model.problem
    parts = [model.driver(start).times(1 - s), model.hamiltonian.times(s / model.unit)]
    parts += [control.terms.times(control.weight(s)) for control in model.controls]
    return reduce(add, parts, of_flips(problem.m, problem.n).times(flip_strength(problem, s)))


def _levels(model: Model, terms: LocalTerms) -> Iterator[float]:
    """Yield the eigenvalues from the top down."""
    traceless = terms.picked(slice(None))
    space = space_for(traceless, model.problem.m, model.encoding)
    operator, floor = _Deflated(local_product(traceless, space)), -traceless.norm(model.encoding)
    for seed in count():
        pair = top_eigenpair(operator, random_state(space.bits, 1, seed), _TOLERANCE)
        yield pair.value + terms.constant
        operator.shifts.append((pair.vector, floor - pair.value))
        if space.is_complex:  # As doubles, i psi is another vector with the same eigenvalue.
            operator.shifts.append(
                ((1j * pair.vector.view(complex)).view(float), floor - pair.value)
            )


class _Deflated:
    """A `Product` plus shift |psi><psi|, for each of its ``shifts``."""

    def __init__(self, operator: Product) -> None:
        self._operator, self.size = operator, operator.size
        self.shifts: list[tuple[Array, float]] = []

    def apply(
        self,
        source: Array,
        out: Array,
        scale: float = 1.0,
        addend: Array | None = None,
        factor: float = 1.0,
    ) -> Array:
        self._operator.apply(source, out, scale, addend, factor)
        for vector, shift in self.shifts:
            add_multiple(out, vector, scale * shift * dot(vector, source))
        return out


def _check_size(model: Model, points: int, levels: int) -> None:
    qubits = complex_space(model).bits - 1
    if levels > 1 << qubits:
        raise InputError(
            f"levels must be at most {1 << qubits}, the number of states; not {levels}"
        )
    entry_bytes = 16 * (WORKING_VECTORS + 2 * levels)
    most = (available_memory() // entry_bytes).bit_length() - 1
    what = f"{levels:,} levels on {qubits:,} qubits"
    require_memory(entry_bytes << qubits, what, f"at most {most} qubits fit")
    # Each level's steps also pass over the states of the levels above it.
    work = _TYPICAL_STEPS * levels * (_PAIR_WORK * model.pair_count + 16 * levels) * 2.0**qubits
    if points * work > _MOST_WORK:
        raise TooLargeError(
            f"{what} would take many hours at {points:,} values of s; "
            f"{int(_MOST_WORK / work):,} values fit, or ask for fewer levels"
        )
