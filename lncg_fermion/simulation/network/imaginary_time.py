"""The top state of H as a network: exp(tau H) applied over and over, in ever smaller steps."""

import math
from dataclasses import dataclass

import numpy as np

from lncg_fermion.operators.encodings import edge_norms
from lncg_fermion.problems.groups import project
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.network.bonds import problem_bonds
from lncg_fermion.simulation.network.reading import Reading, pair_blocks, read_network
from lncg_fermion.simulation.network.state import SMALL_STEP, Network
from lncg_fermion.simulation.network.terms import Terms
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

# Each stage's step, times the norm of the terms around a typical vertex, and its most rounds. The
# first finds the rotations, and the others remove its Trotter error.
_STAGES = ((1.5, 100), (0.5, 25), (0.15, 25))
_EDGES_IN_A_STEP = 4.5
# A round is this many sweeps there and back. A stage ends when one changes the edges' energies by
# less than this share, on average.
_SWEEPS, _TOLERANCE = 4, 2e-4
# For O(n): the parity-changing field of each sweep, relative to that norm, and their step.
_FIELDS, _FIELD_STEP = np.linspace(0.8, 0, 150), 0.7


@dataclass(frozen=True, eq=False)
class TopState:
    """The end of an evolution. ``truncation`` is the most that a gate of the last sweep lost."""

    network: Network
    reading: Reading
    truncation: float
    sweeps: int
    is_settled: bool


def top_network(problem: Problem, start: Array, bond: int | None) -> TopState:
    """Evolve the product state of ``start``.

    H keeps each vertex's parity. So for O(n) there is a second run, from parities that were
    annealed first, and the higher of the two is returned.
    """
    norms = edge_norms(problem.costs)
    # One gate with a large exponent spoils the messages, and then the rotations drift.
    typical = max(2 * norms.sum() / problem.m, _EDGES_IN_A_STEP * np.quantile(norms, 0.95))
    terms, bonds = Terms(problem, typical or 1.0), problem_bonds(problem, bond)
    starts = [start, _anneal_parities(problem, terms, start)] if problem.group == "O" else [start]
    states = (_evolve(problem, terms, bonds, rotations) for rotations in starts)
    return max(states, key=lambda state: state.reading.marginals.energy(problem))


def _anneal_parities(problem: Problem, terms: Terms, start: Array) -> Array:
    """Return the rotations that mean-field theory reaches under a fading field that flips them.

    With larger bonds, messages could satisfy every edge of a frustrated graph at once.
    """
    bonds, vertices = np.ones(len(problem.edges), dtype=np.int64), np.arange(problem.m)
    with Network(problem.edges, bonds, terms.drivers(start)[1][..., -1]).threads() as network:
        layers = _sweep(network, terms, _FIELD_STEP)
        for field in track(_FIELDS, "annealing parities"):
            flip = np.eye(len(terms.flip)) + np.tanh(2 * _FIELD_STEP * field) * terms.flip
            network.apply_vertices(vertices, np.broadcast_to(flip, (problem.m, *flip.shape)))
            for edges, gates in layers:
                network.apply_edges(edges, gates, SMALL_STEP)
        return project(read_network(network, terms.matrices).marginals.vertex_blocks, "O")


def _evolve(problem: Problem, terms: Terms, bonds: Array, start: Array) -> TopState:
    everything, sweeps, is_settled = np.arange(len(bonds)), 0, True
    with Network(problem.edges, bonds, terms.drivers(start)[1][..., -1]).threads() as network:
        for step, rounds in _STAGES:
            layers, energies = _sweep(network, terms, step), np.full(len(bonds), np.inf)
            for _ in track(range(rounds), "imaginary time", math.inf):
                for edges, gates in layers * _SWEEPS:
                    network.apply_edges(edges, gates, SMALL_STEP)
                sweeps += _SWEEPS
                blocks = pair_blocks(network.densities(everything), terms.matrices)
                energies, old = (problem.costs * blocks).sum(axis=(1, 2)), energies
                if np.abs(energies - old).mean() <= _TOLERANCE * abs(energies.mean()):
                    break
            else:
                is_settled = False
        truncation = max(_lost_weight(network, terms, edges, step) for edges in network.colours)
        reading = read_network(network, terms.matrices)
    return TopState(network, reading, truncation, sweeps, is_settled)


def _sweep(network: Network, terms: Terms, step: float) -> list[tuple[Array, Array]]:
    """Return the layers of one symmetric step, with the largest colour once, in the middle."""
    *outer, middle = sorted(network.colours, key=len)
    halves = [(edges, terms.edge_gates(network, edges, step)) for edges in outer]
    return [*halves, (middle, terms.edge_gates(network, middle, 2 * step)), *halves[::-1]]


def _lost_weight(network: Network, terms: Terms, edges: Array, step: float) -> float:
    """Return the largest share of the weight that one more gate would lose on these edges."""
    squares = terms.edge_gates(network, edges, 2 * step)
    whole = np.einsum("eab,eba->e", network.densities(edges), squares)
    trial = network.copy()
    kept = trial.apply_edges(edges, terms.edge_gates(network, edges, step), SMALL_STEP)
    return max(float((1 - kept / whole).max()), 0.0)
