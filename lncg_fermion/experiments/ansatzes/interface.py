"""What an ansatz must offer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from lncg_fermion.experiments.angles import Guesses, given_angles, layer_count, task_angle_names
from lncg_fermion.experiments.design import Preparation
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.symbolic_energy import Energy
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import check_integer

_MOST_LAYERS = 200


@dataclass(eq=False)
class Ansatz(ABC):
    """One task's circuits, as a function of an array of angles."""

    task: Task

    @cached_property
    def start(self) -> Array:
        """The rotations that the circuit is built from."""
        return self.task.start()

    @property
    @abstractmethod
    def symbols(self) -> Array:
        """The name of each angle, in an array of the angles' shape."""

    @cached_property
    def names(self) -> list[str]:
        """The `symbols` in one row."""
        return self.symbols.ravel().tolist()

    @cached_property
    def symbolic(self) -> Preparation:
        """The circuit with its symbols."""
        return self.preparation(np.vectorize(sympy.Symbol, otypes=[object])(self.symbols))

    @abstractmethod
    def check(self) -> None:
        """Refuse a task that the ansatz can't serve."""

    @abstractmethod
    def check_energy(self) -> None:
        """Refuse a task for which `energy` doesn't fit."""

    @abstractmethod
    def cost(self) -> Cost:
        """Return the size of the circuit before routing."""

    @abstractmethod
    def given_angles(self) -> Array:
        """Return the caller's angles, checked."""

    @abstractmethod
    def guesses(self) -> Guesses:
        """Return where a search may begin."""

    @abstractmethod
    def energy(self) -> tuple[Energy, Guesses]:
        """Return the noiseless mean of the task's Hamiltonian, and where to begin climbing it."""

    @abstractmethod
    def preparation(self, angles: Array) -> Preparation:
        """Return the circuit. A built-in ansatz takes sympy's symbols for angles too."""

    @abstractmethod
    def details(self, angles: Array) -> dict[str, Any]:
        """Return what a result says of the ansatz at these angles."""


class LayeredAnsatz(Ansatz):
    """A built-in ansatz, whose angles have a row for each layer."""

    @property
    def layers(self) -> int:
        """The number of layers."""
        return layer_count(self.task)

    @property
    def symbols(self) -> Array:
        names = task_angle_names(self.task)
        return np.array([[f"{name}_{k}" for name in names] for k in range(self.layers)])

    def check(self) -> None:
        check_integer("layers", self.layers, 1, _MOST_LAYERS)

    def given_angles(self) -> Array:
        return given_angles(self.task)

    def details(self, angles: Array) -> dict[str, Any]:
        by_name = zip(task_angle_names(self.task), angles.T.tolist(), strict=True)
        return {"layers": self.layers, **dict(by_name)}
