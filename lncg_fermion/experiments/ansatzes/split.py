"""The split ansatz in an experiment: its route, its cost, and the energy of its angles."""

from dataclasses import replace
from typing import Any

import numpy as np

from lncg_fermion.circuits.split import check_split, split_circuit, split_terms
from lncg_fermion.experiments.angles import Guesses, short_anneal
from lncg_fermion.experiments.ansatzes.interface import LayeredAnsatz
from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.layout import task_route
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.simulation.split_energy import split_energy
from lncg_fermion.simulation.symbolic_energy import Energy
from lncg_fermion.support.arrays import Array


class SplitAnsatz(LayeredAnsatz):
    """Two exchange gates for each edge of SO(3). The state or light cones give their gradient."""

    def check(self) -> None:
        super().check()
        check_split(self.task.model, self.task.options.encoding)

    def check_energy(self) -> None:
        """The first layer's light cones are cut until they fit."""

    def cost(self) -> Cost:
        """A vertex's gates in a row merge into three CZ."""
        check_split(self.task.model, self.task.options.encoding)
        problem, layers = self.task.problem, self.layers
        gates = problem.m * (layers + 1) + 2 * len(problem.edges) * layers
        colours = len(colour_edges(problem.m, problem.edges))
        return Cost(3, 6).times(gates, 1 + (1 + colours) * layers) + Cost(0, 1)

    def guesses(self) -> Guesses:
        return self._guesses(self.layers)

    def energy(self) -> tuple[Energy, Guesses]:
        """Return the energy of all layers, or else of the first."""
        if energy := self._energy(guesses := self.guesses()):
            return energy, guesses
        self.task.warn(
            f"the light cones of {self.layers} split layers are too wide to search here, so only "
            "the first layer's angles are searched and the others are zero; use one layer, or give "
            "angles"
        )
        energy = self._energy(guesses := self._guesses(1))
        assert energy is not None
        return energy, replace(guesses, zero_rows=self.layers - 1)

    def preparation(self, angles: Array) -> Preparation:
        task, rows = self.task, angles.tolist()
        circuit, qubits = split_circuit(
            task.problem, self.start, rows, task_route(task), task.options.normalize
        )
        return Preparation(circuit, self.start, {}, qubits)

    def details(self, angles: Array) -> dict[str, Any]:
        return {"ansatz": "split"} | super().details(angles)

    def _guesses(self, layers: int) -> Guesses:
        """Return the angles that act like the exact ansatz's guesses, to first order."""
        gamma, beta = short_anneal(self.task.model, layers).T
        return Guesses.stretched(np.column_stack([-gamma, -gamma, gamma, beta]))

    def _energy(self, guesses: Guesses) -> Energy | None:
        task, rows = self.task, guesses.typical
        route, normalize = task_route(task), task.options.normalize
        terms = list(split_terms(task.problem, self.start, route, len(rows), normalize))
        found = split_energy(task.problem, self.start, terms, 2 * rows)
        return None if found is None else Energy.of_gradient(found)
