"""The top state as a tensor network on the problem's graph, rounded."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lncg_fermion.algebra.polish import polish
from lncg_fermion.experiments.sizes import fewest_qubits
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.groups import random_rotations
from lncg_fermion.problems.problem import Problem
from lncg_fermion.results.wording import accuracy_details, accuracy_notices
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.runs.options import STATE_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import Rung, best_rung, tight_details
from lncg_fermion.simulation.network.accuracy import own_top_state_accuracy, top_state_accuracy
from lncg_fermion.simulation.network.error_terms import ErrorTerms
from lncg_fermion.simulation.network.harmonic import harmonic_corrections
from lncg_fermion.simulation.network.imaginary_time import TopState, top_network
from lncg_fermion.simulation.network.layout import Layout, model_layout
from lncg_fermion.simulation.network.premises import Accuracy
from lncg_fermion.simulation.network.reading import (
    check_edges_only,
    of_edges,
    with_correction,
)
from lncg_fermion.simulation.network.terms import gaussian_vectors
from lncg_fermion.simulation.network.warm_up import (
    anneal_parities,
    perturbed_vectors,
    stiffen_gradually,
)
from lncg_fermion.solvers.protocols import Method, require_quick
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError, TooLargeError

_UNSETTLED = "the state was still changing when the sweeps ran out; start from its answer to go on"

_QUICK_EDGES = 20_000
# Rotations are a local maximum if the polish adds less than this share to their objective.
_NO_GAIN = 1e-6


class _Network:
    options: tuple[str, ...] = (*STATE_OPTIONS, "bond_dimension", "tightness")

    def check(self, task: Task) -> None:
        """Refuse tensors that don't fit, and a rounding that needs more than the edges."""
        model_layout(task.model, task.options.bond_dimension)
        check_edges_only(task.problem, task.options.cover)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        edges = sum(task.model.pair_count * 16 ** max(task.problem.n - 3, 0) for task in tasks)
        require_quick(edges <= _QUICK_EDGES)
        try:
            for task in tasks:
                check_edges_only(task.problem, task.options.cover)
        except InputError as reason:
            raise TooLargeError(str(reason)) from None

    def run(self, task: Task) -> Outcome:
        """Evolve in imaginary time, and round. The energy is an estimate, and bounds nothing."""
        problem, start = task.problem, task.start()
        layout = model_layout(task.model, task.options.bond_dimension)
        rung = _best_top_state(task, layout, start)
        state, marginals = rung.state, rung.marginals
        layout = replace(layout, model=replace(task.model, tightness=rung.tightness))
        errors = ErrorTerms(layout, state.network, state.reading)
        if task.model.own_hamiltonian is None:
            marginals, accuracy, figures = _corrected(task, rung, errors)
        else:
            accuracy, figures = (
                own_top_state_accuracy(errors, state),
                {"model_energy": state.energy},
            )
        return task.rounded(
            marginals,
            start=start,
            energy_kind="estimate",
            encoding=smallest_encoding(problem),
            qubits=fewest_qubits(task),
            details=accuracy_details(accuracy, layout.bonds) | {"sweeps": state.sweeps} | figures,
            notices=(*accuracy_notices(accuracy), *(() if state.is_settled else (_UNSETTLED,))),
        )


def _corrected(
    task: Task, rung: Rung[TopState], errors: ErrorTerms
) -> tuple[Marginals, Accuracy, dict[str, Any]]:
    """Return the Marginals with the spin waves' correction, their accuracy, and its figures."""
    problem, uncorrected = task.problem, rung.marginals.energy(task.problem)
    nearest = polish(problem, round_marginals(problem, rung.marginals))
    linked = np.flatnonzero(errors.layout.bonds > 1)
    loops = harmonic_corrections(problem, nearest, linked, rung.tightness)
    to_energy, to_tight_energy = loops or (0.0, 0.0)
    marginals = with_correction(problem, rung.marginals, to_energy)
    energy = marginals.energy(problem)
    accuracy = top_state_accuracy(
        errors,
        rung.state,
        energy=energy,
        loops=None if loops is None else to_energy,
        rotations=nearest,
        best_objective=max(
            map(problem.objective, (nearest, task.baseline.rotations, task.start()))
        ),
        bound=task.baseline.upper_bound,
    )
    figures = {"uncorrected_energy": uncorrected, "loop_correction": energy - uncorrected}
    figures |= tight_details(task, rung.tightness, rung.tight_energy + to_tight_energy)
    return marginals, accuracy, figures


def _best_top_state(task: Task, layout: Layout, start: Array) -> Rung[TopState]:
    """Return the top state at the task's tightness, or for "auto" the one that rounds best."""
    starts = _starts(task, layout, start)

    def top_state(model: Model, below: TopState | None) -> Rung[TopState]:
        states = (top_network(replace(layout, model=model), each, below) for each in starts)
        state = max(states, key=lambda state: state.energy)
        marginals = of_edges(task.problem, state.reading.marginals)
        return Rung(model.tightness, state, marginals, state.energy)

    return best_rung(task, top_state)


def _starts(task: Task, layout: Layout, start: Array) -> list[Array]:
    """Return the vectors of each product state that is evolved.

    H keeps each vertex's parity, so O(n) gets a second run, from parities that were annealed. A
    tightened run warms up, unless its start is a local maximum already. A caller's Hamiltonian need
    not favour the start at all, so it gets a run from random rotations too.
    """
    problem, starts = task.problem, [start]
    if problem.group == "O":
        starts.append(anneal_parities(layout, start))
    elif task.options.tightness and problem.n > 1 and not _is_local_maximum(problem, start):
        warmed = round_marginals(problem, stiffen_gradually(layout, start))
        starts = [max(start, warmed, key=problem.objective)]
    if task.model.own_hamiltonian is None:
        return [gaussian_vectors(each, layout.encoding) for each in starts]
    rng = task.rng("perturbation")
    starts.append(random_rotations(problem.m, problem.n, problem.group, seed=rng))
    return [perturbed_vectors(layout, each, rng) for each in starts]


def _is_local_maximum(problem: Problem, rotations: Array) -> bool:
    polished = problem.objective(polish(problem, rotations))
    return polished - problem.objective(rotations) <= _NO_GAIN * abs(polished)


METHOD: Method = _Network()
