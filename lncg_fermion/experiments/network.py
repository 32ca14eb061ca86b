"""A circuit's experiment, predicted by the tensor network."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import cirq
import numpy as np

from lncg_fermion.experiments.observing import network_details
from lncg_fermion.experiments.planning import default_shots, task_plan
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits
from lncg_fermion.measurement.expected import with_expected_errors
from lncg_fermion.measurement.marginals import Marginals, find_pairs
from lncg_fermion.operators.edge_terms import EdgeTerms, cost_terms
from lncg_fermion.operators.encodings import smallest_encoding, vertex_matrices
from lncg_fermion.operators.schedule import energy_unit
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import tight_details
from lncg_fermion.simulation.network.accuracy import ROUGH_TRUNCATION, Accuracy, Judgement
from lncg_fermion.simulation.network.bonds import (
    affordable_bond,
    checked_bonds,
    default_bond,
    problem_bonds,
)
from lncg_fermion.simulation.network.circuits import merge_gates, run_gates
from lncg_fermion.simulation.network.layers import NetworkLayers
from lncg_fermion.simulation.network.paths import correlate_along_paths
from lncg_fermion.simulation.network.reading import (
    Reading,
    network_marginals,
    read_network,
    with_correction,
)
from lncg_fermion.simulation.network.real_time import Run
from lncg_fermion.simulation.network.state import Network
from lncg_fermion.simulation.network.terms import Terms, pair_observables
from lncg_fermion.support.arrays import Array


def predict_layers(
    task: Task, start: Array, program: Callable[[Any], Iterable[Any]], details: dict[str, Any]
) -> Outcome:
    """Run what ``program`` makes of a `Layers`, without building the circuit, and round."""
    problem, options = task.problem, task.options
    terms = Terms(problem, energy_unit(problem, options.normalize), task.model.tightness)
    bonds = problem_bonds(problem, options.bond_dimension, options.method == "variational")
    layers = NetworkLayers(task.model, terms, start, bonds, rng=task.rng("rings"))
    with layers.state.network.threads() as network:
        layers.run(program(layers))
        reading = read_network(network, terms.matrices)
    return _outcome(task, layers.state, reading, smallest_encoding(problem), start, details)


def predict_circuit(task: Task, made: Any) -> Outcome:
    """Run a `Preparation` whose gates act on one or two vertices each, and round.

    The network has the problem's edges, and one for every other pair that a gate joins.
    """
    problem, matrices = task.problem, vertex_matrices(task.problem.n, circuit_encoding(task))
    m, d = problem.m, matrices.shape[-1]
    merged = merge_gates(made.circuit, made.qubits or cirq.LineQubit.range(circuit_qubits(task)), m)
    joined = np.array([pair for layer in merged.layers for pair in layer], dtype=int).reshape(-1, 2)
    pairs, counts = np.unique(np.vstack([problem.edges, joined]), axis=0, return_counts=True)
    counts[find_pairs(pairs, problem.edges)] -= 1
    bond = task.options.bond_dimension or affordable_bond(
        m, pairs, counts, d, default_bond(problem.n)
    )
    bonds = checked_bonds(m, pairs, counts, d, bond)
    with Network(pairs, bonds, np.tile(np.eye(d, dtype=complex)[0], (m, 1))).threads() as network:
        run_gates(merged, run := Run(network, task.rng("rings")))
        reading = read_network(network, matrices)
    correlate_along_paths(network, np.flatnonzero(counts == 0), reading.densities)
    reading = replace(reading, marginals=network_marginals(network, reading.densities, matrices))
    return _outcome(task, run, reading, circuit_encoding(task), made.start, made.details)


def _outcome(
    task: Task,
    run: Run,
    reading: Reading,
    encoding: str,
    start: Array | None,
    details: dict[str, Any],
) -> Outcome:
    """Return the outcome of a run, whose network may have edges beyond the problem's."""
    problem, plan, shots = task.problem, task_plan(task), default_shots(task.options)
    edges = find_pairs(run.network.tensors.ends, problem.edges)
    blocks = reading.marginals.edge_blocks[edges]
    marginals = replace(reading.marginals, pairs=problem.edges, edge_blocks=blocks)
    if shots and len(plan.pairs):
        matrices = vertex_matrices(problem.n, encoding)
        marginals = with_expected_errors(
            problem, marginals, reading.densities[edges], matrices, plan, shots
        )
    costs = np.zeros(reading.marginals.edge_blocks.shape)
    costs[edges] = problem.costs
    marginals, judgement = _corrected(task, run, reading, marginals, costs, encoding)
    ends = run.network.tensors.ends
    details = details | network_details(task, plan, shots, ends, reading.densities, encoding)
    return task.rounded(
        marginals,
        start=start,
        energy_kind="prediction",
        encoding=plan.encoding,
        qubits=plan.qubits,
        settings=plan.settings,
        shots=shots,
        details=details | {"simulator": "network"} | judgement.details,
        notices=judgement.notices,
    )


def _corrected(
    task: Task, run: Run, reading: Reading, marginals: Marginals, costs: Array, encoding: str
) -> tuple[Marginals, Judgement]:
    """Return the Marginals with the rings' correction, and all that is known of their accuracy."""
    assert run.rings is not None
    problem, densities = task.problem, reading.densities
    observables = pair_observables(EdgeTerms(costs), encoding)
    uncorrected, rings = marginals.energy(problem), run.rings.corrections(observables, densities)
    if not (is_rough := run.lost.max() > ROUGH_TRUNCATION):
        marginals = with_correction(problem, marginals, float(rings.sum()))
    energy = marginals.energy(problem)
    figures = {
        "uncorrected_energy": uncorrected,
        "loop_correction": energy - uncorrected,
        "loops_up_to": run.rings.length,
    }
    if task.options.tightness:
        tightness = task.model.tightness
        tight = pair_observables(cost_terms(costs, tightness), encoding)
        loops = 0.0 if is_rough else run.rings.corrections(tight, densities).sum()
        figures |= tight_details(task, tightness, float(np.vdot(tight, densities.real) + loops))
    # For SO(n), a larger encoding has odd parities too, which the bound may not cover.
    bound = task.baseline.upper_bound if encoding == smallest_encoding(problem) else math.inf
    accuracy = Accuracy(run.network, reading, costs, observables, bound)
    judged = accuracy.of_circuit(energy, run.lost, rings)
    return marginals, replace(judged, details=judged.details | figures)
