r"""The split ansatz, for SO(3) in the even encoding.

In the spin-orbital basis a vertex is two qubits, sigma and tau, and an edge's term is
(sigma_u . C sigma_v)(tau_u . tau_v). On aligned vertices either factor alone makes the same pair of
triplets as their product, so a layer applies them side by side:

    exp(-i gamma_field F(M_v))          on each vertex, where M_u = sum_v C_uv R_v
    exp(-i gamma_sigma sigma_u . C_uv sigma_v) exp(-i gamma_tau w_uv tau_u . tau_v)     on each edge
    exp(-i beta F(R_v))                 on each vertex

R is the start, and w_uv = <C_uv, R_u R_v^T> / 3. The first line is H's mean field, which the
factors lack. It merges into the gate before it, and does nothing to a stationary start. An edge
that gets only one factor gives it both angles.

Wire 2v is vertex v's sigma, and wire 2v + 1 its tau.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cirq
import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.circuits.gates import ExchangeGate, frame_gate, spin_gate
from lncg_fermion.circuits.register import register
from lncg_fermion.operators.encodings import EVEN, JORDAN_WIGNER
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import energy_unit
from lncg_fermion.problems.graphs import block_matrix, colour_edges
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import InputError

SPLIT_ANGLES = ("gamma_sigma", "gamma_tau", "gamma_field", "beta")


class Move(NamedTuple):
    """An edge's factor on two wires or, without an ``edge``, their swap."""

    wires: tuple[int, int]
    edge: int | None = None


@dataclass(frozen=True)
class Route:
    """The qubit on which each wire starts, and one layer's moves. The next runs them backward."""

    qubits: tuple[cirq.Qid, ...]
    moves: tuple[Move, ...]

    @property
    def ends(self) -> tuple[cirq.Qid, ...]:
        """The qubit on which each wire is after one layer."""
        at = list(self.qubits)
        for (i, j), edge in self.moves:
            if edge is None:
                at[i], at[j] = at[j], at[i]
        return tuple(at)


class Term(NamedTuple):
    """An `ExchangeGate` whose time is the sum of these flat ``angles``; a swap if it has none."""

    wires: tuple[int, int]
    matrix: Array
    angles: tuple[int, ...]


def check_split(model: Model, encoding: str) -> None:
    """Refuse all but the paper's H for SO(3) in the even encoding."""
    problem = model.problem
    if model.own_hamiltonian or not model.starts_from_rotations:
        raise InputError(
            "the split ansatz is made for the paper's H and driver, so it can't take a "
            f"FermionModel with its own {' and '.join(model.own_parts)}; use the ansatz exact"
        )
    if model.tightness:
        raise InputError(
            "the split ansatz takes no tightness, since its gates aren't those of H; use the "
            "ansatz exact"
        )
    if (problem.group, problem.n) != ("SO", 3) or encoding == JORDAN_WIGNER:
        found = f"{problem.group}({problem.n})"
        raise InputError(
            "the split ansatz is for SO(3) in the even encoding; for "
            f"{encoding if found == 'SO(3)' else found} use the ansatz exact"
        )


def checked_split_angles(angles: ArrayLike) -> Array:
    """Return a caller's angles, with a row for each layer. They may come flat."""
    array = finite_array("angles", angles)
    if array.size % 4 or not (array.ndim == 1 or array.shape[1:] == (4,)):
        raise InputError(
            f"the split ansatz needs a row ({', '.join(SPLIT_ANGLES)}) of angles a layer, not "
            f"shape {array.shape}"
        )
    return array.reshape(-1, 4)


def direct_route(problem: Problem, qubits: Sequence[cirq.Qid] | None = None) -> Route:
    """Return the route for qubits that are all connected: both factors, colour by colour."""
    edges, wires = problem.edges.tolist(), register(problem.m, 3, EVEN, qubits)
    moves = (
        Move((2 * edges[edge][0] + factor, 2 * edges[edge][1] + factor), edge)
        for colour in colour_edges(problem.m, problem.edges)
        for edge in colour
        for factor in (0, 1)
    )
    return Route(tuple(qubit for pair in wires for qubit in pair), tuple(moves))


def split_terms(
    problem: Problem, start: Array, route: Route, layers: int, normalize: bool
) -> Iterator[Term]:
    """Yield the gates of all layers in order. A move's wires must be in the order of its edge."""
    costs, (u, v) = problem.costs / energy_unit(problem, normalize), problem.edges.T
    weights = np.einsum("eij,eik,ejk->e", costs, start[u], start[v]) / 3
    fields = block_matrix(problem.m, problem.edges, costs) @ start.reshape(-1, 3)
    factors = Counter(move.edge for move in route.moves)
    for layer in range(layers):
        sigma, tau, field, beta = range(4 * layer, 4 * layer + 4)
        for vertex, matrix in enumerate(fields.reshape(-1, 3, 3)):
            yield Term((2 * vertex, 2 * vertex + 1), -matrix, (field,))
        for wires, edge in route.moves[:: -1 if layer % 2 else 1]:
            if edge is None:
                yield Term(wires, np.eye(3), ())
                continue
            is_tau = wires[0] % 2
            angles = (sigma, tau) if factors[edge] == 1 else (tau if is_tau else sigma,)
            yield Term(wires, weights[edge] * np.eye(3) if is_tau else costs[edge], angles)
        for vertex, matrix in enumerate(start):
            yield Term((2 * vertex, 2 * vertex + 1), -matrix, (beta,))


def split_circuit(
    problem: Problem, start: Array, rows: Sequence[Sequence[Any]], route: Route, normalize: bool
) -> tuple[cirq.Circuit, tuple[cirq.Qid, ...]]:
    """Return the circuit, which ends in the even encoding, and the qubit where each wire ends."""
    at, flat = list(route.qubits), [angle for row in rows for angle in row]
    operations: list[cirq.OP_TREE] = [
        [cirq.ry(-np.pi / 2)(a), cirq.X(b), cirq.CNOT(a, b), spin_gate(rotation).on(a)]
        for rotation, a, b in zip(start, at[::2], at[1::2], strict=True)
    ]
    for (i, j), matrix, angles in split_terms(problem, start, route, len(rows), normalize):
        if angles:
            operations.append(ExchangeGate(matrix, sum(flat[k] for k in angles)).on(at[i], at[j]))
        else:
            operations.append(cirq.SWAP(at[i], at[j]))
            at[i], at[j] = at[j], at[i]
    operations.append(frame_gate(inverse=True).on_each(zip(at[::2], at[1::2], strict=True)))
    return cirq.Circuit(operations), tuple(at)
