"""The annealing Schrodinger equation, integrated to a tolerance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import Schedule, model_start
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.simulation.exact.equation import anneal_equation, further_terms
from lncg_fermion.simulation.exact.gauge import complex_space, state_qubits, table_bytes
from lncg_fermion.simulation.exact.pieces import Pieces
from lncg_fermion.simulation.exact.spaces import edge_blocks
from lncg_fermion.simulation.exact.taylor import integrate, vector_count
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.choices import Cover
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError, TooLargeError, check_number
from lncg_fermion.support.machine import available_memory, require_memory

# Multiply-adds: some hours. Each product by H costs about 1e6 in Python.
_MOST_WORK, _PRODUCT_OVERHEAD = 3e14, 1e6
_AMPLITUDE_BYTES, _FEWEST_VECTORS = 16, 7


@dataclass(frozen=True, eq=False, repr=False)
class Trace(Summarized):
    """An exact anneal, recorded at chosen times. `evolve` makes it.

    Attributes:
        times: The recorded times in rising order, with shape (k,).
        energies: The energy of the paper's H at each of the times, in the problem's units, with
            shape (k,).
        marginals: The state's `Marginals` at each of the times.
        state: The complex state vector at the last of the times, in Cirq's order. It is in the even
            encoding for SO(n), and in the Jordan-Wigner encoding for O(n).
    """

    times: Array
    energies: Array
    marginals: list[Marginals]
    state: Array

    _headline = ("times", "energies")


def evolve(
    problem: Problem | FermionModel,
    start: RotationsLike | None = None,
    *,
    time: float = 1.0,
    times: ArrayLike | None = None,
    schedule: Schedule = None,
    normalize: bool = True,
    cover: Cover = "edges",
    tolerance: float = 1e-8,
    tightness: float = 0.0,
) -> Trace:
    r"""Integrate the anneal exactly, from the start's product state:

    .. math:: i \frac{d\psi}{dt} = \Big[ (1 - s) \sum_v F(R_v) + s H \Big] \psi .

    With ``tightness``, the tightened Hamiltonian takes the place of H in this equation.
    For O(n), the same parity-changing term as in `anneal_circuit` is added. A model
    evolves under its own H(s), from its own first state.

    Args:
        problem: A problem over O(n) or SO(n), or a `FermionModel` of it.
        start: The rotations R_v of the first product state, with shape (m, n, n). The default is
            identities.
        time: The anneal's duration T, in inverse units of the driver's energy. The default is 1.
        times: The times from 0 to T at which to record the state. The default is T alone.
        schedule: The weight s as a function of t / T, or a list of its values at evenly spaced
            times from 0 to T, which straight lines join. The default is s = t / T.
        normalize: Whether H is divided by ``problem.scale`` in the equation, as it is by default.
        cover: Which pairs of vertices get a block in the Marginals: the ``"edges"`` (the default),
            all ``"pairs"``, or none for ``"vertices"``.
        tolerance: The largest norm of the error that one step of the integrator may add.
            The default is 1e-8.
        tightness: The weight of N in the tightened Hamiltonian, from 0 to 1. The default, 0, is
            the paper's H.

    Returns:
        A `Trace` with the energy and the Marginals at each recorded time, and the last state.

    Raises:
        TooLargeError: If the evolution doesn't fit in memory, or would take many hours.
        ConvergenceError: If the schedule is too rough to integrate.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 8.2.
    """
    model, time = as_model(problem, tightness, normalize), check_number("time", time)
    tolerance = check_number("tolerance", tolerance, positive=True)
    return evolve_model(model, model_start(model, start), time, times, schedule, cover, tolerance)


def evolve_model(
    model: Model,
    start: Array,
    time: float,
    times: ArrayLike | None,
    schedule: Schedule,
    cover: str,
    tolerance: float = 1e-8,
) -> Trace:
    """Return `evolve` for a run's operators."""
    problem, space, stops = model.problem, complex_space(model), checked_times(time, times)
    check_evolution_size(model, time, schedule, len(stops))
    equation, pairs = anneal_equation(model, start), covered_pairs(problem, cover)
    pieces = Pieces(model, equation.further, schedule)

    # The energy needs the edges, whatever the cover.
    measured = pairs if len(pairs) else problem.edges
    at_u, at_v = equation.frames[measured.T]
    found, energies = [], []
    for state in integrate(equation, pieces, time, stops, tolerance):
        blocks = at_u @ edge_blocks(space, state, measured, problem.n) @ at_v.mT
        vertices = equation.frames @ space.vertex_blocks(state)
        marginals = Marginals(pairs=measured, edge_blocks=blocks, vertex_blocks=vertices)
        energies.append(marginals.energy(problem))
        found.append(replace(marginals, pairs=pairs, edge_blocks=blocks[: len(pairs)]))
    return Trace(np.array(stops), np.array(energies), found, equation.leave(state))


def checked_times(time: float, times: ArrayLike | None) -> list[float]:
    """Return the distinct times to record, in order."""
    stops = np.unique(finite_array("times", time if times is None else times))
    if not len(stops) or stops[0] < 0 or stops[-1] > time:
        raise InputError(f"times must lie between 0 and the duration, {time:g}")
    return stops.tolist()


def check_evolution_size(model: Model, time: float, schedule: Schedule, stops: int) -> None:
    """Refuse a bad schedule, and an evolution that doesn't fit or would take many hours."""
    problem, bits = model.problem, complex_space(model).bits - 1
    what, advice = f"evolving {bits:,} qubits", "the methods anneal, network and low-rank need less"

    def require(vectors: int) -> None:
        most = (available_memory() // (_AMPLITUDE_BYTES * vectors)).bit_length() - 1
        needed = (_AMPLITUDE_BYTES * vectors << state_qubits(problem)) + table_bytes(model)
        require_memory(needed, what, f"at most {most} qubits fit; {advice}")

    require(_FEWEST_VECTORS)  # Before any term is built.
    further = further_terms(model, model_start(model, None))
    require(vector_count(Pieces(model, further, schedule), stops))
    # A unit of time takes about as many products as the norm of the Hamiltonian.
    products = problem.m * (model.vertex_norm + model.driver_norm + model.control_norm) / 2
    work = products * (2**bits * model.pair_count * problem.n**3 + _PRODUCT_OVERHEAD)
    if time * work > _MOST_WORK:
        hint = "" if model.normalize else ", or a longer one with normalized costs"
        raise TooLargeError(
            f"this evolution would take many hours; a time of {_MOST_WORK / work:.2g} fits{hint}"
        )
