"""Telling whether a job's counts came back with their bits in the opposite order."""

import numpy as np

from lncg_fermion.experiments.jobs.document import Job
from lncg_fermion.experiments.mitigation import replicates_of, sampled_marginals
from lncg_fermion.experiments.series import SETTING, Samples, about
from lncg_fermion.measurement.marginals import Marginals

REVERSED_BITS = (
    "the counts seem to have their bits in reverse order, since they show far more when each shot "
    "is read backward. A cirq.Result has the first measured qubit on the left, and Qiskit's counts "
    "have it on the right; save get_counts() as it is, or reverse the bits for a cirq.Result"
)
_CLEAR_ERRORS = 5


def seems_reversed(job: Job, samples: Samples) -> bool:
    """Return whether the shots, read backward, clearly hold what they lack as they stand.

    Bits in the wrong order get other qubits' flips undone, which averages the blocks away. Where
    that doesn't happen, as on two qubits, only an energy near the bound tells the right order.
    """
    problem, plan, own = job.task.problem, job.design.plan, about(SETTING, samples)
    backward = {slot: bits[:, ::-1] for slot, bits in own.items()}
    given, turned = (
        sampled_marginals(problem, plan, each, False, None, replicates_of(own))
        for each in (own, backward)
    )
    (signal, _), (turned_signal, noise) = _sizes(given), _sizes(turned)
    if turned_signal > max(1.5 * signal, _CLEAR_ERRORS * noise):
        return True
    if turned.energy_error is None:
        return False
    energy = turned.energy(problem) - _CLEAR_ERRORS * turned.energy_error
    return energy > max(2 * given.energy(problem), 0.8 * job.task.baseline.upper_bound)


def _sizes(marginals: Marginals) -> tuple[float, float]:
    """Return the norm of the edges' blocks, or else of the vertices', and that of their errors."""
    blocks, errors = marginals.edge_blocks, marginals.edge_errors
    if not len(blocks):
        blocks, errors = marginals.vertex_blocks, marginals.vertex_errors
    assert errors is not None
    return float(np.linalg.norm(blocks)), float(np.linalg.norm(errors))
