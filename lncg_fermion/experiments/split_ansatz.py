"""The split ansatz in an experiment: its route, its circuit and its first guess."""

import numpy as np

from lncg_fermion.circuits.split import Route, direct_route
from lncg_fermion.experiments.planning import device_sites, task_processor
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.hardware.swap_networks import swap_route
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Task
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


def split_guess(exact: Array) -> Array:
    """Return the angles that act like the exact ansatz's (gamma, beta), to first order."""
    gamma, beta = exact.T
    return np.column_stack([-gamma, -gamma, gamma, beta])
