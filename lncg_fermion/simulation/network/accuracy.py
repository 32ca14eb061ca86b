"""How far a network's <H> may be from the exact one, and whether that can be judged.

The error is an estimate and no bound. It adds the `ErrorTerms` to the loop correction, which is
taken to be about as uncertain as it is large. All of them are first terms of expansions about the
network's own state. So each `Premise` of those is checked on that state, and one that fails leaves
no number.
"""

import math

import numpy as np

from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.network.error_terms import ErrorTerms
from lncg_fermion.simulation.network.imaginary_time import TopState
from lncg_fermion.simulation.network.premises import Accuracy, Failure, Premise, at_least, at_most
from lncg_fermion.simulation.network.state import MESSAGE_TOLERANCE
from lncg_fermion.support.arrays import Array, adjoint

# A run is rough if an edge lost more than this share of its weight.
ROUGH_TRUNCATION = 0.05
# An edge that lost less weight than this was never truncated.
_ROUNDING = 1e-10
# An energy is above a limit if it passes it by this share of the terms' norms.
_ABOVE = 1e-5
# The cycles are the first term of a series, and at most this share of the correlation energy.
_LARGEST_CYCLES = 0.25
# The rest of that series is taken to be at most this times the sizes of the cycles' terms.
_CYCLE_FACTOR = 1.5

# The share of a top state's energy that the last Trotter step and the stopping rule may cost.
_UNFINISHED = 0.005
# Where the top state is a product, the evolution ends within this share of its energy.
_BELOW = 1e-3
# Above this t, the top state of H + t N can collapse while spin waves about the rotations are still
# stable. The levels below it also come so close that a state's <H + t N> settles before its <H>.
_LARGEST_TIGHTNESS = 0.8
# The mean product of an edge's two parities may differ by this much from that of its determinants.
_MOST_PARITY_MISMATCH = 0.1
# Where rotations gain less than this share of a vertex's costs, other states can lie on top.
_LEAST_SATISFIED = 0.5
# Second order holds while larger bonds would gain at most this share of the energy.
_LARGEST_BOND_GAIN = 0.2


def circuit_accuracy(
    errors: ErrorTerms, *, energy: float, bound: float, lost: Array, cycles: Array
) -> Accuracy:
    """Judge a prediction of <H> after a circuit.

    Args:
        errors: Those of the final state.
        energy: The prediction, with its loop correction unless the run is rough.
        bound: The SDP's bound on the objective.
        lost: The weight that each pair lost, over all its gates.
        cycles: What each short cycle adds to the energy.
    """
    loops, norms = float(np.abs(cycles).sum()), errors.norms
    most = _LARGEST_CYCLES * errors.correlation_energy + _ABOVE * norms.sum()
    failures = at_most(Premise.WEAK_CYCLES, loops, most)
    if errors.has_loops and norms[errors.layout.ungated].any():
        failures.append(Failure(Premise.SINGLE_PATHS))
    # What a pair without a term loses, the edges around it feel.
    truncated = float(lost @ np.where(norms > 0, norms, errors.norms_around))
    error = errors.of_contraction() + errors.of_bonds(lost > _ROUNDING) + truncated
    error += _CYCLE_FACTOR * loops
    return _judged(errors, energy, bound, float(lost.max()), error, failures)


def top_state_accuracy(
    errors: ErrorTerms,
    state: TopState,
    *,
    energy: float,
    loops: float | None,
    rotations: Array,
    best_objective: float,
    bound: float,
) -> Accuracy:
    """Judge an estimate of <H> in the top state of H + t N.

    Args:
        errors: Those of the state. Their layout's model has its t.
        state: The end of the evolution.
        energy: The estimate, with its loop correction.
        loops: That correction, or None if the spin waves are unstable.
        rotations: The local maximum near the state, about which the spin waves were taken.
        best_objective: The highest known objective, which is the energy of a product state.
        bound: The SDP's bound on the objective.
    """
    problem, tightness = errors.layout.model.problem, errors.layout.model.tightness
    failures = at_most(Premise.MODERATE_TIGHTNESS, tightness, _LARGEST_TIGHTNESS)
    failures += [Failure(Premise.STABLE_SPIN_WAVES)] * (loops is None)
    failures += [Failure(Premise.SETTLED)] * (not state.is_settled)
    if (lowest := min(energy, state.energy)) < best_objective - _BELOW * abs(best_objective):
        failures.append(Failure(Premise.ABOVE_PRODUCT_STATES, lowest, best_objective))
    if failures:
        return _judged(errors, energy, bound, state.truncation, math.inf, failures)

    # A tightness brings the lower levels nearer, so that larger bonds change more.
    bonds = errors.of_bonds(errors.norms > 0) / math.sqrt(1 - tightness)
    gain_of_other_rotations = max(bound - problem.objective(rotations), 0.0)
    error = errors.of_contraction() + bonds + abs(loops or 0.0) + gain_of_other_rotations
    error += _UNFINISHED * abs(energy)
    if problem.group == "O":
        mismatch = _parity_mismatch(problem, rotations, state.reading.densities)
        failures += at_most(Premise.MATCHING_PARITIES, mismatch, _MOST_PARITY_MISMATCH)
    if problem.n > 1:  # For n = 1 the top state is a product, however frustrated the graph is.
        satisfied = _least_satisfied(problem, rotations, errors.norms)
        failures += at_least(Premise.WEAK_FRUSTRATION, satisfied, _LEAST_SATISFIED)
        twist = _twist_energy(problem, rotations, state.reading.marginals.edge_blocks)
        failures += at_most(Premise.CONSISTENT_EDGES, twist, error)
        failures += at_most(Premise.SMALL_BOND_GAIN, bonds, _LARGEST_BOND_GAIN * abs(energy))
    return _judged(errors, energy, bound, state.truncation, error, failures)


def own_top_state_accuracy(errors: ErrorTerms, state: TopState) -> Accuracy:
    """Return no error for the top state of a caller's Hamiltonian, which has no known expansion."""
    failures = [Failure(Premise.KNOWN_HAMILTONIAN)]
    return _judged(errors, 0.0, math.inf, state.truncation, math.inf, failures)


def _judged(
    errors: ErrorTerms,
    energy: float,
    bound: float,
    truncation: float,
    error: float,
    failures: list[Failure],
) -> Accuracy:
    """Add the premises of any state to ``failures``, and keep the error only if all hold."""
    # The blocks T_uv of any state are a point of the SDP, and <H> = n sum <C_uv, T_uv>.
    ceiling = errors.layout.model.problem.n * bound
    if energy > ceiling + _ABOVE * errors.norms.sum():
        failures.append(Failure(Premise.POSSIBLE_ENERGY, energy, ceiling))
    failures += at_most(Premise.SMALL_TRUNCATION, truncation, ROUGH_TRUNCATION)
    failures += at_most(Premise.CONVERGED_MESSAGES, errors.reading.residual, MESSAGE_TOLERANCE)
    failures.sort(key=lambda failure: failure.premise.value)
    return Accuracy(None if failures else float(error), tuple(failures), truncation)


def _parity_mismatch(problem: Problem, rotations: Array, densities: Array) -> float:
    """Return the most that an edge's <parity_u parity_v> differs from det R_u det R_v."""
    d = 2**problem.n
    parities = (-1.0) ** np.bitwise_count(np.arange(d))
    found = densities[:, :: d + 1, :: d + 1].real @ parities @ parities
    expected = np.linalg.det(rotations)[problem.edges].prod(axis=1)
    return float(np.abs(found - expected)[problem.costs.any(axis=(1, 2))].max(initial=0.0))


def _least_satisfied(problem: Problem, rotations: Array, norms: Array) -> float:
    """Return the least share of sum_v |C_uv|_* that the rotations gain around any vertex u."""
    u, v = problem.edges.T
    gains = problem.n * (problem.costs * (rotations[u] @ adjoint(rotations[v]))).sum(axis=(1, 2))
    gained, offered = (vertex_sums(problem.m, problem.edges, each) for each in (gains, norms))
    return float((gained[offered > 0] / offered[offered > 0]).min(initial=1.0))


def _twist_energy(problem: Problem, rotations: Array, blocks: Array) -> float:
    """Return the energy that the edge blocks owe to being turned away from R_u R_v^T.

    A cycle unrolled into a tree has no frustration, so there each block can turn towards its own
    cost. In the rotations' frames, such a turn is the block's antisymmetric part.
    """
    u, v = problem.edges.T
    costs, blocks = (adjoint(rotations[u]) @ x @ rotations[v] for x in (problem.costs, blocks))
    energies = problem.n * (costs * (blocks - adjoint(blocks)) / 2).sum(axis=(1, 2))
    return float(np.abs(energies).sum())
