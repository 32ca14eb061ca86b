"""The top state of a model's Hamiltonian H as a network: exp(tau H) applied over and over.

A sweep is one symmetric Trotter step over all edges. Its length is tau = step / unit, where
the unit is the norm of the terms around a typical vertex. The evolution runs in stages of
falling steps, and each stage ends when the edges' energies stand still.
"""

import math
from dataclasses import dataclass

import numpy as np

from lncg_fermion.operators.encodings import edge_norms, vertex_matrices
from lncg_fermion.simulation.network.layout import Layout
from lncg_fermion.simulation.network.reading import Reading, pair_blocks, read_network
from lncg_fermion.simulation.network.state import SMALL_STEP, Network
from lncg_fermion.simulation.network.terms import Terms, hamiltonian_constant, hamiltonian_matrices
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

# The longest step that keeps the messages near their fixed point from one gate to the next.
LONG_STEP = 1.5
# Each stage's step and its most rounds. The first stage finds the rotations, and the others remove
# its Trotter error.
_STAGES = ((LONG_STEP, 100), (0.5, 25), (0.15, 25))
# Reading the energies costs about as much as a sweep, so it is done once in a round of this many.
_SWEEPS_IN_A_ROUND = 4
# A stage ends when a round changes the edges' energies by less than this share, on average.
_SETTLED_CHANGE = 2e-4
# One gate with a large exponent spoils the messages, and then the rotations drift. So a strong
# edge's exponent is at most this share of the step: a third, for the long step.
_STRONG_EDGE_SHARE = 2 / 9
# An edge is strong at this quantile of the norms. The maximum would let one edge slow all others.
_STRONG_QUANTILE = 0.95


@dataclass(frozen=True, eq=False)
class TopState:
    """The end of an evolution.

    Attributes:
        network: The state.
        reading: Its edges.
        energy: The Hamiltonian's mean by belief propagation, in the problem's units.
        truncation: The largest share of the weight that one more gate would lose.
        sweeps: How many sweeps ran.
        is_settled: Whether every stage ended before its rounds ran out.
    """

    network: Network
    reading: Reading
    energy: float
    truncation: float
    sweeps: int
    is_settled: bool


def top_network(layout: Layout, vectors: Array, earlier: TopState | None = None) -> TopState:
    """Evolve the product of ``vectors``, shape (m, d), towards the Hamiltonian's top state.

    The state of an ``earlier`` evolution, under another tightness, takes the product's place if its
    energy under this one is higher. It is left unchanged.
    """
    terms, edges = step_terms(layout), np.arange(len(layout.pairs))
    network = product_network(layout, terms, vectors)
    if earlier is not None:
        of_product = terms.energies(network.densities(edges)).sum()
        if terms.energies(earlier.reading.densities).sum() > of_product:
            network = earlier.network.copy()
    with network.threads():
        stages = [_settle(layout, network, terms, step, rounds) for step, rounds in _STAGES]
        last_step = _STAGES[-1][0]
        losses = [_lost_weight(network, terms, edges, last_step) for edges in network.colours]
        matrices = vertex_matrices(layout.model.problem.n, layout.encoding)
        # Under H + t N, an edge without a term has no cost, and adds nothing.
        ungated = () if layout.model.own_hamiltonian is None else layout.ungated
        reading = read_network(network, matrices, ungated)
    return TopState(
        network=network,
        reading=reading,
        energy=float(terms.energies(reading.densities).sum()) + hamiltonian_constant(layout),
        truncation=max(losses),
        sweeps=sum(sweeps for sweeps, _ in stages),
        is_settled=all(is_settled for _, is_settled in stages),
    )


def step_terms(layout: Layout) -> Terms:
    """Return the Hamiltonian's terms in the unit of a step.

    That is the norm of the terms around an average vertex, or more if some edges stand out.
    """
    problem, matrices = layout.model.problem, hamiltonian_matrices(layout)
    if layout.model.own_hamiltonian is None:
        norms = edge_norms(problem.costs)
    else:
        norms = np.abs(np.linalg.eigvalsh(matrices)).max(axis=1)
        norms = norms[norms > 0] if norms.any() else norms
    around_a_vertex = 2 * norms.sum() / problem.m
    for_strong_edges = np.quantile(norms, _STRONG_QUANTILE) / _STRONG_EDGE_SHARE
    return Terms(matrices, float(max(around_a_vertex, for_strong_edges)) or 1.0)


def product_network(layout: Layout, terms: Terms, vectors: Array) -> Network:
    """Return the product of ``vectors`` with room for the bonds. It is real if the terms are."""
    dtype = np.result_type(vectors, terms.matrices)
    return Network(layout.pairs, layout.bonds, vectors.astype(dtype))


def sweep_layers(network: Network, terms: Terms, step: float) -> list[tuple[Array, Array]]:
    """Return the edges and gates of each layer of a sweep, which applies exp(2 step terms).

    The colours run there and back, and the largest comes once, in the middle.
    """
    *outer, middle = sorted(network.colours, key=len)
    halves = [(edges, terms.edge_gates(network, edges, step)) for edges in outer]
    return [*halves, (middle, terms.edge_gates(network, middle, 2 * step)), *halves[::-1]]


def apply_layers(network: Network, layers: list[tuple[Array, Array]]) -> None:
    """Apply `sweep_layers` in order."""
    for edges, gates in layers:
        network.apply_edges(edges, gates, SMALL_STEP)


def _settle(
    layout: Layout, network: Network, terms: Terms, step: float, rounds: int
) -> tuple[int, bool]:
    """Sweep until the edges' energies stand still. Return the sweeps, and whether they did."""
    layers, edges = sweep_layers(network, terms, step), np.arange(len(layout.pairs))
    problem, energies = layout.model.problem, np.full(len(edges), np.inf)
    for done in track(range(1, rounds + 1), "imaginary time", math.inf):
        apply_layers(network, layers * _SWEEPS_IN_A_ROUND)
        old, densities = energies, network.densities(edges)
        if layout.model.own_hamiltonian is None:
            # With a tightness, <H> is what is reported, and it settles later than <H + t N>.
            blocks = pair_blocks(densities, vertex_matrices(problem.n, layout.encoding))
            energies = (problem.costs * blocks).sum(axis=(1, 2))
        else:
            energies = terms.energies(densities)
        if np.abs(energies - old).mean() <= _SETTLED_CHANGE * abs(energies.mean()):
            return done * _SWEEPS_IN_A_ROUND, True
    return rounds * _SWEEPS_IN_A_ROUND, False


def _lost_weight(network: Network, terms: Terms, edges: Array, step: float) -> float:
    """Return the largest share of the weight that one more gate G would lose on these edges.

    Without truncation the squared norm would become <G^2>.
    """
    squares = terms.edge_gates(network, edges, 2 * step)
    whole = np.einsum("eab,eba->e", network.densities(edges), squares).real
    trial = network.copy()
    kept = trial.apply_edges(edges, terms.edge_gates(network, edges, step), SMALL_STEP)
    return max(float((1 - kept / whole).max()), 0.0)
