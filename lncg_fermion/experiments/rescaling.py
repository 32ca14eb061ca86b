"""Rescaling the energy by what the noise leaves of a reference circuit.

The reference has the same gates with all angles nearly zero, so its state is the start's.
"""

import math
from dataclasses import replace

import cirq
import numpy as np

from lncg_fermion.circuits.gates import Evolution
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.problems.problem import Problem, assemble
from lncg_fermion.runs.task import Outcome
from lncg_fermion.support.arrays import Array, adjoint

# Small enough to leave the start alone, and large enough that compiling keeps every gate.
_FAINT, _LEAST_TIME = 1e-3, 1e-4
_LEAST_ERRORS = 5


def reference_circuit(circuit: cirq.Circuit) -> cirq.Circuit:
    """Scale down every evolution, and the flips of O(n), which are the Rx gates after the first."""
    moments, has_begun = [], False

    def faint(op: cirq.Operation) -> cirq.Operation:
        if isinstance(op.gate, Evolution):
            return op ** max(_FAINT, min(_LEAST_TIME / (abs(op.gate.time) or 1), 1))
        return op**_FAINT if has_begun and isinstance(op.gate, cirq.Rx) else op

    for moment in circuit:
        moments.append(list(map(faint, moment)))
        has_begun |= any(isinstance(op.gate, Evolution) for op in moment)
    return cirq.Circuit.from_moments(*moments)


def overlap_problem(problem: Problem, start: Array) -> Problem:
    """Return the problem whose energy is the signal: 1 in the start's state, and 0 in noise."""
    sizes, (u, v) = np.linalg.norm(problem.costs, axis=(1, 2)) + 1e-300, problem.edges.T
    costs = (sizes / sizes.sum() / problem.n)[:, None, None] * start[u] @ adjoint(start[v])
    return assemble(problem.vertices, problem.edges, costs, problem.group)


def rescaled(outcome: Outcome, overlap: Problem, reference: Marginals) -> Outcome:
    """Add the energy divided by the reference's signal, with the statistical error of both.

    The signal is the mean over the edges, by the size of their costs, of the share that is left of
    the start's block. It is the energy of the ``reference`` in the start's `overlap_problem`.
    """
    assert outcome.marginals is not None and outcome.relaxed_energy is not None
    signal, doubt = reference.energy(overlap), reference.energy_error or 0.0
    if signal <= _LEAST_ERRORS * doubt:
        notice = (
            f"the reference circuits keep too little signal to rescale by: {signal:.2g} +/- "
            f"{doubt:.2g}; use a shorter circuit or more shots"
        )
        return replace(outcome, notices=(*outcome.notices, notice))
    energy = outcome.relaxed_energy / signal
    error = math.hypot(outcome.marginals.energy_error or 0.0, energy * doubt) / signal
    found = {"reference_signal": signal, "rescaled_energy": energy, "rescaled_energy_error": error}
    return replace(outcome, details=outcome.details | found)
