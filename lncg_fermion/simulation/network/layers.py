"""The anneal and the variational circuit on a network, from the code that lays out their gates."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import Layer
from lncg_fermion.simulation.network.real_time import Run
from lncg_fermion.simulation.network.simple_update import Effort
from lncg_fermion.simulation.network.state import ANY_GATE, SMALL_STEP, Network
from lncg_fermion.simulation.network.terms import Terms
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

_Step: TypeAlias = Callable[[], None]
# A gate whose angle times its generator's norm is below this is a small step.
_SMALL_ANGLE = 1.0


class NetworkLayers:
    """A model's `Layering` as steps to run.

    Attributes:
        state: It begins as the product of the start's Gaussian states.
    """

    def __init__(
        self,
        model: Model,
        terms: Terms,
        start: Array,
        bonds: Array,
        *,
        rng: np.random.Generator | None = None,
        colours: Sequence[Any] | None = None,
        effort: Effort | None = None,
    ) -> None:
        problem, self.model, self._terms, self._effort = model.problem, model, terms, effort
        self._levels, self._states = terms.drivers(start)
        network = Network(problem.edges, bonds, self._states[..., -1].astype(complex), colours)
        self.state = Run(network, rng)
        self.hamiltonian = [
            _layer(len(edges) * problem.n**3, self._apply_edges, edges) for edges in network.colours
        ]
        self.driver, self.controls = [_layer(0, self._apply_driver)], list[list[Layer[_Step]]]()
        self.flips = [_layer(0, self._apply_flips)] if problem.group == "O" else []

    def run(self, steps: Iterable[_Step]) -> None:
        """Apply the steps, in order."""
        for step in track(list(steps), "simulating"):
            step()

    def _apply_driver(self, time: float) -> None:
        turned = self._states * np.exp(-1j * time * self._levels)[:, None]
        self.state.apply_vertices(turned @ self._states.swapaxes(1, 2))

    def _apply_flips(self, time: float) -> None:
        flip = self._terms.flip
        gate = np.cos(time) * np.eye(len(flip)) - 1j * np.sin(time) * flip
        self.state.apply_vertices(np.broadcast_to(gate, self._states.shape))

    def _apply_edges(self, edges: Array, time: float) -> None:
        if not time or not len(edges):
            return
        is_small = abs(time) * np.abs(self._terms.spectra[0][edges]).max() < _SMALL_ANGLE
        effort = self._effort or (SMALL_STEP if is_small else ANY_GATE)
        gates = self._terms.edge_gates(self.state.network, edges, -1j * time)
        self.state.apply_edges(edges, gates, effort)


def _layer(size: int, apply: Callable[..., None], *arguments: Any) -> Layer[_Step]:
    return Layer(size, lambda time: partial(apply, *arguments, time))
