"""The variational circuit's energy and its exact gradient, by the adjoint method."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.operators.encodings import (
    PAULIS,
    check_real,
    edge_matrix,
    linear_matrix,
    product_state,
    smallest_encoding,
    vertex_width,
)
from lncg_fermion.operators.schedule import checked_angles, energy_unit, start_rotations
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import require_memory


def variational_energy(
    problem: Problem, angles: ArrayLike, start: ArrayLike | None = None, *, normalize: bool = True
) -> tuple[float, Array]:
    """Return <H> after `variational_circuit`, and its derivative by each of the angles."""
    check_real(problem)
    energy = ansatz_energy(problem, start_rotations(problem, start), normalize)
    return energy(checked_angles(problem, angles))


def check_ansatz_size(problem: Problem) -> None:
    """Refuse a problem whose states and edge matrices don't fit."""
    width = vertex_width(problem.n, smallest_encoding(problem))
    needed = (112 << width * problem.m) + (64 + 16 * len(problem.edges) << 4 * width)
    require_memory(needed, "an exact gradient", "pick fewer vertices, or use mps or low-rank")


def ansatz_energy(
    problem: Problem, start: Array, normalize: bool
) -> Callable[[Array], tuple[float, Array]]:
    """Return the function from angles to the energy and gradient, in double precision."""
    check_ansatz_size(problem)
    encoding, unit = smallest_encoding(problem), energy_unit(problem, normalize)
    d = 2 ** vertex_width(problem.n, encoding)
    order = [edge for colour in colour_edges(problem.m, problem.edges) for edge in colour]
    # Each generator, with the column of its angle and its vertices.
    edges = [(0, problem.edges[e], edge_matrix(problem.costs[e] / unit, encoding)) for e in order]
    flipped = range(problem.m if problem.group == "O" else 0)
    flips = [(2, np.array([v]), np.kron(PAULIS[0].real, np.eye(d // 2))) for v in flipped]
    drivers = [(1, np.array([v]), linear_matrix(r, encoding)) for v, r in enumerate(start)]
    layer = [(*gate, np.linalg.eigh(gate[2])) for gate in (*edges, *flips, *drivers)]
    first = product_state(start, encoding).astype(complex)

    def apply(matrix: Array, vertices: Array, state: Array) -> Array:
        gaps = np.diff(vertices, prepend=-1) - 1
        tensor = state.reshape(*(size for gap in gaps for size in (d**gap, d)), -1)
        axes = [1, 3][: len(vertices)]
        front = np.moveaxis(tensor, axes, range(len(axes)))
        product = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        return np.moveaxis(product, range(len(axes)), axes).ravel()

    def energy(angles: Array) -> tuple[float, Array]:
        state, gates = first, []
        for k, row in enumerate(angles):
            for column, vertices, generator, (values, vectors) in layer:
                unitary = vectors * np.exp(-1j * row[column] * values) @ vectors.T
                state = apply(unitary, vertices, state)
                gates.append(((k, column), vertices, generator, unitary))
        image = np.zeros_like(state)
        for _, vertices, matrix in edges:
            image += apply(unit * matrix, vertices, state)
        value, gradient = float(np.vdot(state, image).real), np.zeros(angles.shape)
        for place, vertices, generator, unitary in reversed(gates):
            gradient[place] += 2 * np.vdot(image, apply(generator, vertices, state)).imag
            state, image = (apply(unitary.conj().T, vertices, x) for x in (state, image))
        return value, gradient

    return energy
