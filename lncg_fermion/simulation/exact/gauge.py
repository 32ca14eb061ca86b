"""A problem as seen from its start, where the first state is a basis state and the driver diagonal.

For Q in SO(n), `lift` gives the orthogonal L with L F(C) L^T = F(Q C). Turning each vertex by the
lift of G_v changes the costs to G_u^T C_uv G_v, and leaves the parity-changing term alone. G_v is
the start R_v, with its first column negated if its determinant is -1.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np

from lncg_fermion.operators.edge_terms import EdgeTerms, tight_norms
from lncg_fermion.operators.encodings import (
    gaussian_vector,
    smallest_encoding,
    vertex_matrices,
    vertex_width,
)
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator
from lncg_fermion.simulation.exact.products import DENSE_N, Product, dense_gates
from lncg_fermion.simulation.exact.spaces import QubitSpace
from lncg_fermion.simulation.exact.sweeps import Sweep, padded_qubits, sweep_bytes, zero_state
from lncg_fermion.support.arrays import Array

# A matrix on up to this many qubits costs NumPy little more than reading the state.
_QUBITS_AT_ONCE = 5


def state_qubits(problem: Problem) -> int:
    """Return the qubits of a padded state."""
    width = vertex_width(problem.n, smallest_encoding(problem))
    return padded_qubits(problem.m * width, 2 * width)


def complex_space(model: Model) -> QubitSpace:
    """Return the space of a model's evolving states."""
    return QubitSpace(model.problem.m, model.problem.n, model.encoding, is_complex=True)


def table_bytes(model: Model) -> int:
    """Return a bound on the memory beside the states: for sweeps and for one vertex's matrices."""
    problem = model.problem
    width = vertex_width(problem.n, model.encoding)
    # An edge takes four steps in a variational layer and one in H, and a vertex up to two.
    steps = 5 * model.pair_count + 2 * problem.m
    vertex_matrix_bytes = 16 * problem.n**2 * 4**problem.n
    # A general gate has two complex matrices, each with its inverse, and copies on the way.
    gate_bytes = 200 * model.pair_count << 4 * width if model.is_general else 0
    return sweep_bytes(state_qubits(problem), 2 * width, steps) + vertex_matrix_bytes + gate_bytes


def lift(rotations: Array, encoding: str) -> Array:
    """Return L, shape (k, d, d), for rotations of shape (k, n, n), as a product of plane turns.

    Givens rotations by angles theta in the planes (i, j) reduce a rotation to the identity. The
    lift of each is cos(theta / 2) + sin(theta / 2) P_j1 P_i1.
    """
    count, n, _ = rotations.shape
    column, rest = vertex_matrices(n, encoding)[:, 0], rotations.copy()
    lifts = np.tile(np.eye(column.shape[-1]), (count, 1, 1))
    for i, j in combinations(range(n), 2):
        angles = np.arctan2(rest[:, j, i], rest[:, i, i])[:, None]
        cos, sin = np.cos(angles), np.sin(angles)
        rest[:, i], rest[:, j] = (
            cos * rest[:, i] + sin * rest[:, j],
            cos * rest[:, j] - sin * rest[:, i],
        )
        halves = angles[:, :, None] / 2
        lifts = np.cos(halves) * lifts + np.sin(halves) * lifts @ (column[j] @ column[i])
    return lifts


@dataclass(frozen=True, eq=False)
class Gauge:
    """A problem in the frames of a start. States are padded, and complex, but held as doubles.

    Attributes:
        frames: G_v, shape (m, n, n).
        terms: Those of H + t N for the costs G_u^T C_uv G_v, in the units of the evolution.
        norm: A bound on the norm of their sum.
        drivers: The diagonal of each vertex's F(G_v^T R_v), shape (m, d).
    """

    problem: Problem
    start: Array
    frames: Array
    terms: EdgeTerms
    norm: float
    drivers: Array

    @classmethod
    def of(cls, model: Model, start: Array) -> "Gauge":
        """Return the gauge of ``start``, for a model whose Hamiltonian is H + t N."""
        problem, unit, tightness = model.problem, model.unit, model.tightness
        signs = np.ones((problem.m, problem.n))
        signs[:, 0] = np.sign(np.linalg.det(start))
        frames, (u, v) = start * signs[:, None], problem.edges.T
        terms = model.edge_terms.turned(frames[u], frames[v]).divided(unit)
        norm = float(tight_norms(problem.costs, tightness).sum()) / unit
        diagonals = np.einsum("iiaa->ia", vertex_matrices(problem.n, smallest_encoding(problem)))
        return cls(problem, start, frames, terms, norm, signs @ diagonals)

    @property
    def encoding(self) -> str:
        return smallest_encoding(self.problem)

    @property
    def space(self) -> QubitSpace:
        """The same states, for the Pauli kernel."""
        return QubitSpace(self.problem.m, self.problem.n, self.encoding, is_complex=True)

    def first_state(self) -> Array:
        """Return the start's product state."""
        state = zero_state(state_qubits(self.problem))
        place = 0
        for driver in self.drivers:
            place = place * len(driver) + int(driver.argmax())
        state[2 * place] = 1
        return state

    def hamiltonian(self) -> Product:
        """Return the product by H + t N."""
        space, edges = self.space, self.problem.edges
        if self.problem.n not in DENSE_N:
            return PauliOperator(space.bits, space.hamiltonian(edges, self.terms))
        matrices = zip(map(tuple, edges.tolist()), self.terms.matrices(self.encoding), strict=True)
        return Sweep(state_qubits(self.problem), dense_gates(dict(matrices), space), is_sum=True)

    def leave(self, state: Array) -> Array:
        """Return ``state`` in the problem's own frames, as a complex vector without padding."""
        lifts = lift(self.frames, self.encoding)
        for turn, driver, start in zip(lifts, self.drivers, self.start, strict=True):
            # A lift is fixed only up to its sign, which is made that of `product_state`.
            turn *= np.sign(turn[:, driver.argmax()] @ gaussian_vector(start, self.encoding))
        state, width = state[: 1 << self.space.bits], vertex_width(self.problem.n, self.encoding)
        together = max(_QUBITS_AT_ONCE // max(width, 1), 1)
        for v in range(0, self.problem.m, together):
            # This turns the leading vertices and makes them the last, so in the end all are back.
            turn = reduce(np.kron, lifts[v : v + together])
            state = state.reshape(len(turn), -1).T @ turn.T
        # Now the axis of the real and imaginary parts leads.
        return np.ascontiguousarray(state.reshape(2, -1).T).view(complex).ravel()
