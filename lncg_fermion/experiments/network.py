"""A circuit's experiment, predicted by the tensor network."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import cirq
import numpy as np

from lncg_fermion.experiments.observing import check_network_holds, network_details
from lncg_fermion.experiments.planning import default_shots, task_plan
from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits
from lncg_fermion.measurement.expected import with_expected_errors
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.encodings import vertex_matrices
from lncg_fermion.results.wording import accuracy_details, accuracy_notices
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import tight_details
from lncg_fermion.simulation.network.accuracy import ROUGH_TRUNCATION, circuit_accuracy
from lncg_fermion.simulation.network.circuits import Run, merge_gates, run_gates
from lncg_fermion.simulation.network.error_terms import ErrorTerms
from lncg_fermion.simulation.network.layers import NetworkLayers, network_model
from lncg_fermion.simulation.network.layout import Layout, circuit_layout, model_layout
from lncg_fermion.simulation.network.reading import Reading, of_edges, read_network, with_correction
from lncg_fermion.simulation.network.state import Network
from lncg_fermion.simulation.network.terms import Terms, hamiltonian_constant, hamiltonian_matrices
from lncg_fermion.support.arrays import Array

# The name of the random stream that samples the cycles. Seeded results depend on it.
_SAMPLE_OF_CYCLES = "rings"


def predict_layers(
    task: Task, start: Array, program: Callable[[Any], Iterable[Any]], details: dict[str, Any]
) -> Outcome:
    """Run what ``program`` makes of a `Layering`, without building the circuit, and round."""
    options = task.options
    layout = model_layout(task.model, options.bond_dimension, options.method == "variational")
    check_network_holds(task, layout.pairs)
    layers = NetworkLayers(network_model(layout, start), rng=task.rng(_SAMPLE_OF_CYCLES))
    with layers.state.network.threads():
        layers.run(program(layers))
        reading = _read(layout, layers.state)
    return _outcome(task, layout, layers.state, reading, start, details)


def predict_circuit(task: Task, made: Any) -> Outcome:
    """Run a `Preparation` whose gates act on one or two vertices each, and round."""
    m, encoding = task.problem.m, circuit_encoding(task)
    merged = merge_gates(made.circuit, made.qubits or cirq.LineQubit.range(circuit_qubits(task)), m)
    gated = np.array([pair for layer in merged.layers for pair in layer], dtype=int).reshape(-1, 2)
    layout = circuit_layout(task.model, encoding, gated, task.options.bond_dimension)
    check_network_holds(task, layout.pairs)
    vectors = np.tile(np.eye(layout.d, dtype=complex)[0], (m, 1))
    with Network(layout.pairs, layout.bonds, vectors).threads() as network:
        run_gates(merged, run := Run(network, task.rng(_SAMPLE_OF_CYCLES)))
        reading = _read(layout, run)
    return _outcome(task, layout, run, reading, made.start, made.details)


def _read(layout: Layout, run: Run) -> Reading:
    matrices = vertex_matrices(layout.model.problem.n, layout.encoding)
    return read_network(run.network, matrices, layout.ungated)


def _outcome(
    task: Task,
    layout: Layout,
    run: Run,
    reading: Reading,
    start: Array | None,
    details: dict[str, Any],
) -> Outcome:
    """Return the outcome of a run, whose network may have pairs beyond the problem's edges."""
    problem, plan, shots = task.problem, task_plan(task), default_shots(task.options)
    marginals = of_edges(problem, reading.marginals)
    if shots and len(plan.pairs):
        densities = reading.densities[: len(problem.edges)]
        matrices = vertex_matrices(problem.n, layout.encoding)
        marginals = with_expected_errors(problem, marginals, densities, matrices, plan, shots)
    marginals, figures, notices = _corrected(task, layout, run, reading, marginals)
    observed = network_details(task, plan, shots, layout.pairs, reading.densities, layout.encoding)
    return task.rounded(
        marginals,
        start=start,
        energy_kind="prediction",
        encoding=plan.encoding,
        qubits=plan.qubits,
        settings=plan.settings,
        shots=shots,
        details=details | observed | {"simulator": "network"} | figures,
        notices=notices,
    )


def _corrected(
    task: Task, layout: Layout, run: Run, reading: Reading, marginals: Marginals
) -> tuple[Marginals, dict[str, Any], list[str]]:
    """Return the Marginals with the cycles' correction, and the details and notices about it."""
    assert run.cycles is not None
    problem, model, densities = task.problem, task.model, reading.densities
    errors, uncorrected = ErrorTerms(layout, run.network, reading), marginals.energy(problem)
    cycles = run.cycles.corrections(errors.terms.observables(), densities)
    if not (is_rough := run.lost.max() > ROUGH_TRUNCATION):
        marginals = with_correction(problem, marginals, float(cycles.sum()))
    energy = marginals.energy(problem)
    # For SO(n), a larger encoding has odd parities too, which the bound may not cover.
    bound = task.baseline.upper_bound if layout.encoding == model.encoding else math.inf
    accuracy = circuit_accuracy(errors, energy=energy, bound=bound, lost=run.lost, cycles=cycles)
    figures = accuracy_details(accuracy, layout.bonds) | {
        "uncorrected_energy": uncorrected,
        "loop_correction": energy - uncorrected,
        "loops_up_to": run.cycles.length,
    }
    if (is_own := model.own_hamiltonian is not None) or task.options.tightness:
        terms = Terms(hamiltonian_matrices(layout))
        loops = 0.0 if is_rough else run.cycles.corrections(terms.observables(), densities).sum()
        mean = float(terms.energies(densities).sum() + loops) + hamiltonian_constant(layout)
        figures |= {"model_energy": mean} if is_own else tight_details(task, model.tightness, mean)
    return marginals, figures, accuracy_notices(accuracy, cycles.sum() if is_rough else 0.0)
