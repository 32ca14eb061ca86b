"""The variational circuit: a few layers of the anneal's gates, with free angles."""

from collections.abc import Sequence

import cirq
import sympy
from numpy.typing import ArrayLike

from lncg_fermion.circuits.layers import Layers
from lncg_fermion.circuits.split import (
    SPLIT_ANGLES,
    check_split,
    checked_split_angles,
    direct_route,
    split_circuit,
)
from lncg_fermion.operators.encodings import ENCODINGS
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.programs import ansatz_steps
from lncg_fermion.operators.schedule import angle_names, checked_angles, model_start
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.errors import check_choice, check_integer


def variational_circuit(
    problem: Problem | FermionModel,
    start: ArrayLike | None = None,
    *,
    layers: int = 1,
    angles: ArrayLike | None = None,
    encoding: str = "auto",
    normalize: bool = True,
    qubits: Sequence[cirq.Qid] | None = None,
    ansatz: str = "exact",
    tightness: float = 0.0,
) -> cirq.Circuit:
    r"""Return the start's preparation, and then layers of edge gates and drivers.

    Layer k applies the edges colour by colour, and then the drivers:

    .. math:: U_k = \prod_v e^{-i \beta_k F(R_v)} \prod_{(u,v)} e^{-i \gamma_k H_{uv}} .

    For O(n), :math:`e^{-i \phi_k X}` on each vertex's first qubit stands between the two.
    A model's own Hamiltonian and driver take their places, and its controls have none.

    Args:
        problem: The problem, over O(n) or SO(n), or a `FermionModel` of it.
        start: The first rotations, with shape (m, n, n). They are identities by default.
        layers: The number of layers if there are no ``angles``. It is 1 by default.
        angles: A row (gamma, beta), or for O(n) (gamma, beta, phi), for each layer. Without them
            the circuit has the sympy symbols ``gamma_0``, ``beta_0``, ..., for Cirq's sweeps.
        encoding: ``"auto"`` (the default), ``"jordan-wigner"`` or ``"even"``.
        normalize: Whether H is divided by ``problem.scale``, as by default.
        qubits: The circuit's qubits, vertex by vertex. They are line qubits by default.
        ansatz: ``"split"``, for SO(3) in the even encoding, replaces exp(-i gamma H_uv) by two
            `ExchangeGate`. Its rows are (gamma_sigma, gamma_tau, gamma_field, beta).
        tightness: A weight from 0 (the default) to 1 for the tight relaxation's N_uv, which is
            added to H_uv. It is for the exact ansatz over SO(n).

    Returns:
        The circuit, which has no measurements.
    """
    is_split = check_choice("ansatz", ansatz, ("exact", "split")) == "split"
    model = as_model(problem, tightness, normalize)
    if angles is None:
        numbers = range(check_integer("layers", layers, 1))
        names = SPLIT_ANGLES if is_split else angle_names(model.problem)
        rows = [[sympy.Symbol(f"{name}_{k}") for name in names] for k in numbers]
    else:
        rows = (
            checked_split_angles(angles) if is_split else checked_angles(model.problem, angles)
        ).tolist()
    if is_split:
        check_split(model, check_choice("encoding", encoding, ("auto", *ENCODINGS)))
        route, start = direct_route(model.problem, qubits), model_start(model, start)
        return split_circuit(model.problem, start, rows, route, normalize)[0]
    builder = Layers(model, model_start(model, start), encoding, qubits)
    return builder.circuit(ansatz_steps(builder, rows))
