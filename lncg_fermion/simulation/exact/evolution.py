"""The annealing Schrodinger equation, integrated to a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.integrate import DOP853

from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.encodings import check_real, product_state, smallest_encoding
from lncg_fermion.operators.schedule import (
    Schedule,
    checked_schedule,
    energy_unit,
    flip_strength,
    start_rotations,
    vertex_norm,
)
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator, row_length
from lncg_fermion.simulation.exact.spaces import QubitSpace, edge_blocks, hamiltonian_blocks
from lncg_fermion.simulation.exact.strings import Strings
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import ConvergenceError, InputError, TooLargeError, check_number
from lncg_fermion.support.machine import available_memory, require_memory
from lncg_fermion.support.progress import track

# The integrator's stages and temporaries, each a complex vector.
_BYTES_PER_AMPLITUDE = 16 * 26
# Multiply-adds: some hours. Each evaluation costs about 1e6 in Python.
_MOST_WORK, _EVALUATION_OVERHEAD = 3e14, 1e6


@dataclass(frozen=True, eq=False)
class Trace:
    """An anneal at chosen times. Made by `evolve`.

    Attributes:
        times: In rising order.
        energies: <H> at each, in the problem's own units.
        marginals: At each.
        state: At the last, in the even encoding for SO(n), and Jordan-Wigner for O(n).
    """

    times: Array
    energies: Array
    marginals: list[Marginals]
    state: Array


def evolve(
    problem: Problem,
    start: ArrayLike | None = None,
    *,
    time: float = 1.0,
    times: ArrayLike | None = None,
    schedule: Schedule = None,
    normalize: bool = True,
    cover: str = "edges",
    tolerance: float = 1e-8,
) -> Trace:
    """Integrate i dpsi/dt = [(1 - s) sum_v F(R_v) + s H] psi from the start's product state.

    For O(n), the same parity-changing term as in `anneal_circuit` is added.

    Args:
        problem: Over O(n) or SO(n).
        start: Rotations of shape (m, n, n); identities by default.
        time: The duration T.
        times: When to record, between 0 and T; only at T by default.
        schedule: s as a function of t / T, or its values at evenly spaced times from 0 to T,
            which are joined by straight lines. By default s = t / T.
        normalize: Whether to evolve under H divided by ``problem.scale``.
        cover: ``"edges"``, ``"pairs"`` or ``"vertices"``, for the Marginals.
        tolerance: For the error of the state in each step of an eighth-order Runge-Kutta method.
    """
    check_real(problem)
    time, tolerance = (
        check_number("time", time),
        check_number("tolerance", tolerance, positive=True),
    )
    stops, progress_at = checked_times(time, times), checked_schedule(schedule)
    check_evolution_size(problem, time, normalize)
    rotations, pairs = start_rotations(problem, start), covered_pairs(problem, cover)
    # The two rows of a state are its real and imaginary parts.
    space = QubitSpace(problem.m, problem.n, smallest_encoding(problem), _rows([[1, 0], [0, 1]]))
    derivative = _derivative(problem, rotations, normalize, lambda t: progress_at(t / (time or 1)))
    state = np.zeros(2 * row_length(space.bits))
    state[: 1 << space.bits] = product_state(rotations, space.encoding)

    # The energy needs the edges, whatever the cover.
    measured, found, energies = pairs if len(pairs) else problem.edges, [], []
    for now, stop in pairwise([0.0, *stops]):
        if stop > now:
            state = _integrate(derivative, state, now, stop, tolerance)
        blocks, vertices = (
            edge_blocks(space, state, measured, problem.n),
            space.vertex_blocks(state),
        )
        marginals = Marginals(pairs=measured, edge_blocks=blocks, vertex_blocks=vertices)
        energies.append(marginals.energy(problem))
        found.append(replace(marginals, pairs=pairs, edge_blocks=blocks[: len(pairs)]))
    real, imaginary = state.reshape(2, -1)[:, : 1 << space.bits]
    return Trace(np.array(stops), np.array(energies), found, real + 1j * imaginary)


def checked_times(time: float, times: ArrayLike | None) -> list[float]:
    """Return the distinct times to record, in order."""
    stops = np.unique(finite_array("times", time if times is None else times))
    if not len(stops) or stops[0] < 0 or stops[-1] > time:
        raise InputError(f"times must lie between 0 and the duration, {time:g}")
    return stops.tolist()


def check_evolution_size(problem: Problem, time: float, normalize: bool) -> None:
    """Refuse an evolution that doesn't fit in memory, or that would take many hours."""
    bits = QubitSpace(problem.m, problem.n, smallest_encoding(problem)).bits
    most = (available_memory() // _BYTES_PER_AMPLITUDE).bit_length() - 1
    advice = f"at most {most} qubits fit; the methods anneal, mps and low-rank need less"
    require_memory(_BYTES_PER_AMPLITUDE << bits, f"evolving {bits:,} qubits", advice)
    evaluations = 10 * problem.m * (vertex_norm(problem, normalize) + problem.n)
    work = evaluations * (2**bits * len(problem.edges) * problem.n**3 + _EVALUATION_OVERHEAD)
    if time * work > _MOST_WORK:
        hint = "" if normalize else ", or a longer one with normalized costs"
        raise TooLargeError(
            f"this evolution would take many hours; a time of {_MOST_WORK / work:.2g} fits{hint}"
        )


def _integrate(
    derivative: Callable[[float, Array], Array],
    state: Array,
    now: float,
    stop: float,
    tolerance: float,
) -> Array:
    atol, rtol = tolerance / math.sqrt(len(state)), max(tolerance, 1e-13)
    integrator = DOP853(derivative, now, state, stop, rtol=rtol, atol=atol)
    for _ in track(count(), "integrating"):
        if (failure := integrator.step()) is not None:
            raise ConvergenceError(f"the integrator stopped: {failure}")
        if integrator.status != "running":
            break
    return integrator.y / np.linalg.norm(integrator.y)


def _rows(matrix: list[list[int]]) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(np.array(matrix, dtype=float))


def _derivative(
    problem: Problem, start: Array, normalize: bool, progress_at: Callable[[float], float]
) -> Callable[[float, Array], Array]:
    minus_i = _rows([[0, 1], [-1, 0]])
    space = QubitSpace(problem.m, problem.n, smallest_encoding(problem), minus_i)
    costs = problem.costs / energy_unit(problem, normalize)
    target = PauliOperator(space.bits, hamiltonian_blocks(space, problem.edges, costs))
    driver = PauliOperator(space.bits, space.fields(start))
    if problem.group == "O":
        firsts = 1 << problem.n * np.arange(1, problem.m + 1) - 1
        flips = PauliOperator(
            space.bits, [(Strings(firsts, 0 * firsts, np.ones(problem.m)), minus_i)]
        )

    def derivative(t: float, state: Array) -> Array:
        s = progress_at(t)
        out = target.apply(state, np.empty_like(state), s)
        if strength := flip_strength(problem, s):
            flips.apply(state, out, strength, out)
        return driver.apply(state, out, 1 - s, out)

    return derivative
