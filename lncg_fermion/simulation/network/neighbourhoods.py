"""The variational energy of a graph of any size, from the neighbourhoods of some of its edges."""

from collections.abc import Callable

import numpy as np

from lncg_fermion.operators.programs import ansatz_steps
from lncg_fermion.problems.graphs import adjacency
from lncg_fermion.simulation.network.layers import NetworkLayers, network_model
from lncg_fermion.simulation.network.layout import Layout
from lncg_fermion.simulation.network.simple_update import Effort
from lncg_fermion.simulation.network.terms import Terms, hamiltonian_constant, hamiltonian_matrices
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import hiding_progress

# Edges are sampled until their neighbourhoods hold this many, which keeps a search to seconds.
_MOST_EDGES = 200
# In a dense graph one neighbourhood holds that many, and one edge would be a poor sample.
_FEWEST_SAMPLED = 4
# The work is the same at all angles, so that the energy is smooth enough for finite differences:
# one effort for every gate, and a few sweeps of messages with a tolerance that is never met.
_EFFORT, _MESSAGE_SWEEPS, _NO_TOLERANCE = Effort(spare_vectors=1, passes=3), 3, 1e-12
# The step of the finite differences, as a share of the largest angle.
_STEP = 1e-5
# The search ends where changing an angle by the largest one would gain less than this share.
_FLAT = 3e-3


def neighbourhood_energy(
    layout: Layout, start: Array, rng: np.random.Generator
) -> Callable[[Array], tuple[float, Array]]:
    """Return the function from angles to estimates of the Hamiltonian's mean and its gradient.

    The circuit runs on the neighbourhoods of some sampled edges, with its gates in the order that
    they have on the whole graph. The sampled edges' energy is scaled up by the size of all terms
    over that of theirs.
    """
    problem, matrices = layout.model.problem, hamiltonian_matrices(layout)
    is_own = layout.model.own_hamiltonian is not None
    sizes = np.linalg.norm(matrices if is_own else layout.padded(problem.costs), axis=(1, 2))
    sampled, kept = _neighbourhoods(problem.m, layout.pairs, sizes > 0, rng)
    part, sampled_in_part = network_model(layout, start).subgraph(kept), kept.searchsorted(sampled)
    terms = Terms(matrices[sampled] * sizes.sum() / (sizes[sampled].sum() or 1.0))

    def energy(angles: Array) -> float:
        layers = NetworkLayers(part, effort=_EFFORT)
        with layers.state.network.threads() as network, hiding_progress():
            layers.run(ansatz_steps(layers, angles.tolist()))
            network.propagate(_NO_TOLERANCE, _MESSAGE_SWEEPS)
            return float(terms.energies(network.densities(sampled_in_part)).sum())

    def energy_and_gradient(angles: Array) -> tuple[float, Array]:
        here, step = energy(angles), _STEP * (float(np.abs(angles).max()) or 1.0)
        moves = step * np.eye(angles.size).reshape(-1, *angles.shape)
        gains = np.array([energy(angles + move) - here for move in moves]).reshape(angles.shape)
        is_flat = np.abs(gains).max() < _FLAT * _STEP * abs(here)
        gradient = np.zeros(angles.shape) if is_flat else gains / step
        return here + hamiltonian_constant(layout), gradient

    return energy_and_gradient


def _neighbourhoods(
    m: int, pairs: Array, has_term: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return some edges with a term, and all that touch an end of theirs or a neighbour of one."""
    if (count := len(pairs)) <= _MOST_EDGES or not has_term.any():
        return np.arange(count), np.arange(count)
    graph, near, chosen = adjacency(m, pairs), np.zeros(m, dtype=bool), []
    for edge in filter(has_term.__getitem__, rng.permutation(count)):
        near[graph[pairs[edge]].indices] = True
        chosen.append(edge)
        if len(chosen) >= _FEWEST_SAMPLED and near[pairs].any(axis=1).sum() >= _MOST_EDGES:
            break
    return np.sort(chosen), np.flatnonzero(near[pairs].any(axis=1))
