"""The quasi-adiabatic circuit."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from lncg_fermion.circuits.layers import Layers
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import anneal_steps
from lncg_fermion.operators.schedule import (
    Schedule,
    checked_schedule,
    default_steps,
    model_start,
)
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Auto, Encoding
from lncg_fermion.support.errors import TooLargeError, check_integer, check_number

_MOST_GATES = 1_000_000


def anneal_circuit(
    problem: Problem | FermionModel,
    start: RotationsLike | None = None,
    *,
    time: float = 1.0,
    steps: int | None = None,
    encoding: Encoding | Auto = "auto",
    normalize: bool = True,
    qubits: Sequence[cirq.Qid] | None = None,
    schedule: Schedule = None,
    tightness: float = 0.0,
) -> cirq.Circuit:
    r"""Return a circuit that prepares the start's Gaussian states, and anneals them under

    .. math:: H(s) = (1 - s) \sum_v F(R_v) + s H .

    Each step is the symmetric second-order product at its midpoint, and each edge in it is
    one exact `EdgeGate`. For O(n), a third term lets determinants change. A model anneals along
    its own H(s), with one exact gate for each operator's terms on each vertex and each pair.

    Args:
        problem: The problem, over O(n) or SO(n), or a `FermionModel` of it.
        start: The first rotations, with shape (m, n, n). They are identities by default.
        time: The anneal's duration T, which is 1 by default.
        steps: The number of Trotter steps. By default it is in proportion to T and to the norm of
            H around one vertex.
        encoding: ``"auto"`` (the default), ``"jordan-wigner"`` or ``"even"``.
        normalize: Whether to evolve under H divided by ``problem.scale``, as by default.
        qubits: The circuit's qubits, vertex by vertex. They are line qubits by default.
        schedule: s as a function of t / T, or its values at evenly spaced times from 0 to T,
            which are joined by straight lines. By default s = t / T.
        tightness: A weight from 0 (the default) to 1 for the tight relaxation's N, which is added
            to H. It is for SO(n).

    Returns:
        The circuit, which has no measurements.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 8.2.
    """
    time, model = check_number("time", time), as_model(problem, tightness, normalize)
    return model_anneal(model, model_start(model, start), time, steps, encoding, schedule, qubits)


def model_anneal(
    model: Model,
    start: Array,
    time: float,
    steps: int | None,
    encoding: str,
    schedule: Schedule,
    qubits: Sequence[cirq.Qid] | None = None,
) -> cirq.Circuit:
    """Return `anneal_circuit` for a run's operators."""
    count, layers = checked_steps(model, time, steps), Layers(model, start, encoding, qubits)
    return layers.circuit(anneal_steps(layers, time, count, checked_schedule(schedule)))


def checked_steps(model: Model, time: float, steps: int | None, gates: int | None = None) -> int:
    """Return the step count, or refuse more ``gates``: by default, than can be built."""
    count = default_steps(model, time) if steps is None else steps
    most = (gates or _MOST_GATES) // (2 * model.pair_count + model.problem.m)
    if check_integer("steps", count, 1) > most:
        size = model.problem.scale
        hint = "" if model.normalize else f", or let the costs (of size {size:.2g}) be normalized"
        raise TooLargeError(
            f"a circuit of {count:,} steps is too long: at most {most:,} fit for this "
            f"graph; lower the time or the steps{hint}"
        )
    return count
