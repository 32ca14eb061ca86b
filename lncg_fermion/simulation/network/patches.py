"""The variational energy of a graph of any size, from the neighbourhoods of some of its edges."""

from collections.abc import Callable

import numpy as np

from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import ansatz_steps
from lncg_fermion.operators.schedule import energy_unit
from lncg_fermion.problems.graphs import adjacency, colour_edges
from lncg_fermion.problems.problem import Problem, assemble
from lncg_fermion.simulation.network.layers import NetworkLayers
from lncg_fermion.simulation.network.simple_update import Effort
from lncg_fermion.simulation.network.terms import Terms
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


def patch_energy(
    problem: Problem,
    start: Array,
    normalize: bool,
    bonds: Array,
    rng: np.random.Generator,
    tightness: float = 0.0,
) -> Callable[[Array], tuple[float, Array]]:
    """Return the function from angles to an estimate of <H + t N>, and of its gradient.

    The circuit runs on the neighbourhoods of some sampled edges, with its gates in the order that
    they have on the whole graph. The sampled edges' energy is scaled up by the size of all costs
    over that of theirs.
    """
    sampled, kept = _neighbourhoods(problem, rng)
    places, pairs = np.unique(problem.edges[kept], return_inverse=True)
    part = assemble(places.tolist(), pairs.reshape(-1, 2), problem.costs[kept], problem.group)
    colours = [np.flatnonzero(np.isin(kept, c)) for c in colour_edges(problem.m, problem.edges)]
    terms = Terms(part, energy_unit(problem, normalize), tightness)
    sampled_in_part = np.searchsorted(kept, sampled)
    sizes = np.linalg.norm(problem.costs, axis=(1, 2))
    observables = terms.observables()[sampled_in_part] * sizes.sum() / (sizes[sampled].sum() or 1.0)

    def energy(angles: Array) -> float:
        layers = NetworkLayers(
            Model(part), terms, start[places], bonds[kept], colours=colours, effort=_EFFORT
        )
        with layers.state.network.threads() as network, hiding_progress():
            layers.run(ansatz_steps(layers, angles.tolist()))
            network.propagate(_NO_TOLERANCE, _MESSAGE_SWEEPS)
            return float(np.vdot(observables, network.densities(sampled_in_part).real))

    def energy_and_gradient(angles: Array) -> tuple[float, Array]:
        here, step = energy(angles), _STEP * (float(np.abs(angles).max()) or 1.0)
        moves = step * np.eye(angles.size).reshape(-1, *angles.shape)
        gains = np.array([energy(angles + move) - here for move in moves]).reshape(angles.shape)
        is_flat = np.abs(gains).max() < _FLAT * _STEP * abs(here)
        return here, np.zeros(angles.shape) if is_flat else gains / step

    return energy_and_gradient


def _neighbourhoods(problem: Problem, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return some edges, and all that touch an end of theirs or a neighbour of one."""
    if (count := len(problem.edges)) <= _MOST_EDGES:
        return np.arange(count), np.arange(count)
    graph, near = adjacency(problem.m, problem.edges), np.zeros(problem.m, dtype=bool)
    chosen, order = 0, rng.permutation(count)
    while chosen < _FEWEST_SAMPLED or near[problem.edges].any(axis=1).sum() < _MOST_EDGES:
        near[graph[problem.edges[order[chosen]]].indices] = True
        chosen += 1
    return np.sort(order[:chosen]), np.flatnonzero(near[problem.edges].any(axis=1))
