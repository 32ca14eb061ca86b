"""The variational circuit: a few layers of the anneal's gates, with free angles."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
import sympy
from numpy.typing import ArrayLike

from lncg_fermion.circuits.layers import Layers
from lncg_fermion.operators.schedule import angle_names, checked_angles
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.errors import check_integer


def variational_circuit(
    problem: Problem,
    start: ArrayLike | None = None,
    *,
    layers: int = 1,
    angles: ArrayLike | None = None,
    encoding: str = "auto",
    normalize: bool = True,
    qubits: Sequence[cirq.Qid] | None = None,
) -> cirq.Circuit:
    """Return the start's preparation, and then layers of edge gates and drivers.

    Layer k applies exp(-i gamma_k H_uv) colour by colour, then for O(n) exp(-i phi_k X) on each
    vertex's first qubit, and then exp(-i beta_k F(R_v)).

    Args:
        problem: Over O(n) or SO(n).
        start: Rotations of shape (m, n, n); identities by default.
        layers: How many, if there are no ``angles``.
        angles: A row (gamma, beta), or for O(n) (gamma, beta, phi), for each layer. Without them
            the circuit has the sympy symbols ``gamma_0``, ``beta_0``, ..., for Cirq's sweeps.
        encoding: ``"auto"``, ``"jordan-wigner"`` or ``"even"``.
        normalize: Whether H is divided by ``problem.scale``.
        qubits: Vertex by vertex; line qubits by default.
    """
    if angles is None:
        numbers = range(check_integer("layers", layers, 1))
        rows = [[sympy.Symbol(f"{name}_{k}") for name in angle_names(problem)] for k in numbers]
    else:
        rows = np.asarray(checked_angles(problem, angles)).tolist()
    builder = Layers(problem, start, encoding, normalize, qubits)
    return builder.circuit(ansatz_moments(builder, rows))


def ansatz_moments(layers: Layers, rows: Sequence[Sequence[Any]]) -> Iterator[cirq.Moment]:
    """Yield the layers of these angles."""
    for gamma, beta, *phi in rows:
        yield from (layers.edges(colour, gamma) for colour in layers.colours)
        yield from map(layers.flips, phi)
        yield layers.driver(beta)
