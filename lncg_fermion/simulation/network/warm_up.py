"""Evolutions under easier operators, for starts that imaginary time alone can't leave."""

from dataclasses import replace

import numpy as np

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.edge_terms import planes
from lncg_fermion.operators.encodings import vertex_matrices
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.graphs import has_cycle
from lncg_fermion.problems.groups import project, special_svd
from lncg_fermion.problems.problem import assemble
from lncg_fermion.simulation.network.imaginary_time import (
    LONG_STEP,
    apply_layers,
    product_network,
    step_terms,
    sweep_layers,
)
from lncg_fermion.simulation.network.layout import Layout
from lncg_fermion.simulation.network.reading import read_network
from lncg_fermion.simulation.network.state import Network
from lncg_fermion.simulation.network.terms import flip_matrix, gaussian_vectors
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.progress import track

# The field that flips parities in each sweep, in the unit of a step, and the step of those sweeps.
_FIELDS, _FIELD_STEP = np.linspace(0.8, 0, 150), 0.7
# The power of the stiffnesses and the tightness of each stage. With equal stiffnesses a moderate t
# finds the rough shape. Unequal ones need t near 1, or the state drifts along the soft directions.
_STIFFENING = ((0.0, 0.6), (0.25, 0.99), (0.5, 0.99), (0.75, 0.99))
_SWEEPS_IN_A_STAGE = 100
# The size of the random part that gives a start some weight in every symmetry sector.
_PERTURBATION = 0.3


def anneal_parities(layout: Layout, start: Array) -> Array:
    """Return the matrices in O(n) that mean-field theory reaches under a fading field.

    H keeps each vertex's parity, and the field flips it. With bonds above 1, messages could satisfy
    every edge of a frustrated graph at once.
    """
    problem, terms, d = layout.model.problem, step_terms(layout), layout.d
    mean_field = replace(layout, bonds=np.ones_like(layout.bonds))
    network = product_network(mean_field, terms, gaussian_vectors(start, layout.encoding))
    with network.threads():
        layers = sweep_layers(network, terms, _FIELD_STEP)
        for field in track(_FIELDS, "annealing parities"):
            flip = np.eye(d) + np.tanh(2 * _FIELD_STEP * field) * flip_matrix(d)
            network.apply_vertices(np.arange(problem.m), np.broadcast_to(flip, (problem.m, d, d)))
            apply_layers(network, layers)
        reading = read_network(network, vertex_matrices(problem.n, layout.encoding))
    return project(reading.marginals.vertex_blocks, "O")


def perturbed_vectors(layout: Layout, rotations: Array, rng: np.random.Generator) -> Array:
    """Return the rotations' Gaussian states with a random part, as a start for any Hamiltonian.

    Without that part, a symmetry could keep them apart from the top state. Over O(n) it changes
    parities only on a forest, for the reason that `anneal_parities` gives.
    """
    problem, vectors = layout.model.problem, gaussian_vectors(rotations, layout.encoding)
    noise = rng.standard_normal(vectors.shape)
    if problem.group == "O" and has_cycle(problem.m, layout.pairs[layout.bonds > 1]):
        is_odd = np.bitwise_count(np.arange(layout.d)) % 2 == 1
        noise *= is_odd == (np.linalg.det(rotations) < 0)[:, None]
    vectors = vectors + _PERTURBATION * noise / np.linalg.norm(noise, axis=1, keepdims=True)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def stiffen_gradually(layout: Layout, start: Array) -> Marginals:
    """Evolve under costs that begin equally stiff, and end almost as the problem's.

    Imaginary time turns a vertex at a rate in proportion to the stiffness that holds it. Where
    stiffnesses differ a thousandfold, the stiff directions freeze in a local maximum before the
    soft ones have moved. `evened_costs` gives each direction of each edge a step of its own.
    """
    problem = layout.model.problem
    network = Network(layout.pairs, layout.bonds, gaussian_vectors(start, layout.encoding))
    with network.threads():
        for power, tightness in _STIFFENING:
            costs = evened_costs(problem.costs, power)
            evened = assemble(problem.vertices, problem.edges, costs, problem.group)
            terms = step_terms(replace(layout, model=Model(evened, tightness)))
            layers = sweep_layers(network, terms, LONG_STEP)
            for _ in track(range(_SWEEPS_IN_A_STAGE), "warming up"):
                apply_layers(network, layers)
        return read_network(network, vertex_matrices(problem.n, layout.encoding)).marginals


def evened_costs(costs: Array, power: float) -> Array:
    """Return costs with the same best rotations, and each stiffness raised to a power.

    With the special SVD C = U diag(s) V^T, turning the plane (a, b) away from U V^T meets the
    stiffness w_ab = s_a + s_b. The new s solve s_a + s_b = w_ab^power: exactly for n = 2 and 3,
    and by least squares above. A stiffness of zero stays zero.
    """
    left, values, right = special_svd(costs)
    n = costs.shape[-1]
    sums = np.eye(n)[planes(n)].sum(axis=1)
    stiffnesses = np.maximum(values @ sums.T, 0)
    values = (stiffnesses**power * (stiffnesses > 0)) @ np.linalg.pinv(sums).T
    return left * values[:, None] @ adjoint(right)
