"""The split ansatz in an experiment: its route, its cost, and the search for its angles."""

import numpy as np

from lncg_fermion.circuits.split import Route, direct_route, split_terms
from lncg_fermion.experiments.angles import Search, climb_gradient, short_anneal
from lncg_fermion.experiments.planning import device_sites, task_processor
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.hardware.swap_networks import swap_route
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.split_energy import Energy, split_energy
from lncg_fermion.support.arrays import Array


def task_route(task: Task) -> Route:
    """Return a swap network on the device. Where there is none, compiling routes the qubits."""
    if task.options.device is None:
        return direct_route(task.problem)
    found = swap_route(task.problem, task_processor(task), device_sites(task))
    return found or direct_route(task.problem)


def split_cost(problem: Problem, layers: int) -> Cost:
    """Return the cost before routing. A vertex's gates in a row merge into three CZ."""
    gate, colours = Cost(3, 6), len(colour_edges(problem.m, problem.edges))
    return gate.times(
        problem.m * (layers + 1) + 2 * len(problem.edges) * layers, 1 + (1 + colours) * layers
    ) + Cost(0, 1)


def split_guess(task: Task, layers: int) -> Array:
    """Return the angles that act like the exact ansatz's first guess, to first order."""
    gamma, beta = short_anneal(task.model, layers).T
    return np.column_stack([-gamma, -gamma, gamma, beta])


def search_split(task: Task, start: Array, guess: Array, search: Search) -> Array:
    """Return the angles of the highest noiseless energy: of all layers, or else of the first."""
    problem, route = task.problem, task_route(task)

    def layers_energy(rows: Array) -> Energy | None:
        terms = list(split_terms(problem, start, route, len(rows), task.options.normalize))
        return split_energy(problem, start, terms, 2 * rows)

    if energy := layers_energy(guess):
        return climb_gradient(energy, guess, search)
    task.warn(
        f"the light cones of {len(guess)} split layers are too wide to search here, so only the "
        "first layer's angles are searched and the others are zero; use one layer, or give angles"
    )
    first, unused = split_guess(task, 1), ((0, len(guess) - 1), (0, 0))
    first_energy = layers_energy(first)
    assert first_energy is not None

    def padded(angles: Array) -> tuple[float, Array]:
        value, gradient = first_energy(angles[:1])
        return value, np.pad(gradient, unused)

    return climb_gradient(padded, np.pad(first, unused), search)
