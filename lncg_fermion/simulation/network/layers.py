"""The anneal and the variational circuit on a network, from the code that lays out their gates."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from lncg_fermion.measurement.marginals import find_pairs
from lncg_fermion.operators.encodings import JORDAN_WIGNER, parity_states
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.operators.programs import Layer, site_groups
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.simulation.network.circuits import (
    Run,
    VertexCircuit,
    merge_gates,
    run_gates,
    subcircuit,
)
from lncg_fermion.simulation.network.layout import Layout
from lncg_fermion.simulation.network.reading import vertex_states
from lncg_fermion.simulation.network.simple_update import Effort
from lncg_fermion.simulation.network.state import ANY_GATE, SMALL_STEP, Network
from lncg_fermion.simulation.network.terms import (
    Terms,
    driver_matrices,
    flip_matrix,
    gaussian_vectors,
    hamiltonian_matrices,
    site_matrices,
)
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.progress import track

_Step: TypeAlias = Callable[[], None]
# A gate whose angle times its generator's norm is below this is a small step.
_SMALL_ANGLE = 1.0
# The largest chance of an odd vertex that is taken for rounding.
_MOST_ODD_CHANCE = 1e-8


@dataclass(frozen=True, eq=False)
class _Operator:
    """An operator in the layers that its circuit has: single vertices first, and then colours.

    Attributes:
        fields: Its matrix on each vertex, if it has terms on single vertices.
        terms: Its matrices on the pairs, if it has colours.
        colours: The `Layer.size` and the pairs of each.
    """

    fields: Array | None = None
    terms: Terms | None = None
    colours: tuple[tuple[int, Array], ...] = ()

    @cached_property
    def field_spectra(self) -> tuple[Array, Array]:
        assert self.fields is not None
        return np.linalg.eigh(self.fields)

    def part(self, vertices: Array, pairs: Array) -> "_Operator":
        return _Operator(
            None if self.fields is None else self.fields[vertices],
            self.terms and Terms(self.terms.matrices[pairs], self.terms.unit),
            tuple((size, np.flatnonzero(np.isin(pairs, own))) for size, own in self.colours),
        )


@dataclass(frozen=True, eq=False)
class NetworkModel:
    """A model's operators and first state as matrices, on its layout or on a subgraph of that.

    Attributes:
        layout: Its pairs, bonds and initial state are those of the subgraph.
        colours: The pairs, in groups that share no vertex.
        vectors: The product state on which the layout's initial state acts, shape (m, d).
        operators: The Hamiltonian over the model's unit, the driver, and then each control.
    """

    layout: Layout
    colours: list[Array]
    vectors: Array
    operators: tuple[_Operator, ...]

    def subgraph(self, kept: Array) -> "NetworkModel":
        """Return the model on some rising pairs, whose gates keep the order that they had."""
        layout, circuit = self.layout, self.layout.initial_state
        vertices, pairs = np.unique(layout.pairs[kept], return_inverse=True)
        if circuit is not None:
            circuit = subcircuit(circuit, len(self.vectors), layout.pairs[kept])
        return NetworkModel(
            replace(
                layout, pairs=pairs.reshape(-1, 2), bonds=layout.bonds[kept], initial_state=circuit
            ),
            [np.flatnonzero(np.isin(kept, colour)) for colour in self.colours],
            self.vectors[vertices],
            tuple(operator.part(vertices, kept) for operator in self.operators),
        )

    @cached_property
    def initial_gates(self) -> VertexCircuit:
        """The initial state's gates, merged."""
        circuit = self.layout.initial_state
        return merge_gates(circuit, sorted(circuit.all_qubits()), len(self.vectors))


def network_model(layout: Layout, start: Array) -> NetworkModel:
    """Return the operators of a run that has this start."""
    model, problem = layout.model, layout.model.problem
    colours = [np.array(colour) for colour in colour_edges(problem.m, layout.pairs)]
    if model.own_hamiltonian is None:
        is_whole = len(layout.pairs) == len(problem.edges)
        own = colours if is_whole else map(np.array, colour_edges(problem.m, problem.edges))
        sized = tuple((len(edges) * problem.n**3, edges) for edges in own)
        hamiltonian = _Operator(None, Terms(hamiltonian_matrices(layout), model.unit), sized)
    else:
        hamiltonian = _own_operator(model.own_hamiltonian.times(1 / model.unit), layout)
    if model.own_driver is None:
        driver = _Operator(driver_matrices(start, layout.encoding))
    else:
        driver = _own_operator(model.own_driver, layout)
    controls = (_own_operator(control.terms, layout) for control in model.controls)
    if layout.initial_state is not None:
        vectors = np.tile(np.eye(layout.d)[0], (problem.m, 1))
    elif model.own_driver is None:
        vectors = gaussian_vectors(start, layout.encoding)
    else:
        vectors = model.first_vectors(start)
    return NetworkModel(layout, colours, vectors.astype(complex), (hamiltonian, driver, *controls))


def _own_operator(terms: LocalTerms, layout: Layout) -> _Operator:
    on_vertices, on_pairs = site_matrices(terms, layout)
    colours = tuple(
        (size, find_pairs(layout.pairs, np.array([*sites])))
        for size, sites in site_groups(terms)
        if size
    )
    fields = on_vertices if (terms.masks[:, 1] == 0).any() else None
    return _Operator(fields, Terms(on_pairs) if colours else None, colours)


class NetworkLayers:
    """A model's `Layering` as steps to run.

    Attributes:
        state: It begins as a product state. `run` prepares the model's first state from that.
    """

    def __init__(
        self,
        source: NetworkModel,
        *,
        rng: np.random.Generator | None = None,
        effort: Effort | None = None,
    ) -> None:
        """With ``rng`` the run follows a sample of cycles. An ``effort`` is that of every gate."""
        layout, self._source, self._effort = source.layout, source, effort
        self.model = layout.model
        self.state = Run(Network(layout.pairs, layout.bonds, source.vectors, source.colours), rng)
        self.hamiltonian, self.driver, *self.controls = map(self._layers, source.operators)
        self.flips = [_layer(0, self._apply_flips)] if self.model.problem.group == "O" else []

    def run(self, steps: Iterable[_Step]) -> None:
        """Prepare the first state, and apply the steps in order."""
        if self._source.layout.initial_state is not None:
            run_gates(self._source.initial_gates, self.state)
            self._check_parities()
        for step in track(list(steps), "simulating"):
            step()

    def _check_parities(self) -> None:
        """Refuse an odd vertex over SO(n). A subgraph lacks some gates, and truncation may err."""
        problem, network = self.model.problem, self.state.network
        is_exact = len(self._source.vectors) == problem.m and self.state.lost.sum() < 1e-12
        if (problem.group, self._source.layout.encoding) != ("SO", JORDAN_WIGNER) or not is_exact:
            return
        states = vertex_states(network, network.densities(np.arange(len(self.state.lost))))
        odd = parity_states(problem.n, 1)
        chances = states[:, odd, odd].real.sum(axis=1)
        if chances.max() > _MOST_ODD_CHANCE:
            raise InputError(
                f"initial_state leaves vertex {problem.vertices[chances.argmax()]!r} odd with a "
                f"chance of {chances.max():.2g}, and SO({problem.n}) has only even states"
            )

    def _layers(self, operator: _Operator) -> list[Layer[_Step]]:
        first = [] if operator.fields is None else [_layer(0, self._apply_fields, operator)]
        return first + [
            _layer(size, self._apply_edges, operator.terms, edges)
            for size, edges in operator.colours
        ]

    def _apply_fields(self, operator: _Operator, time: float) -> None:
        levels, states = operator.field_spectra
        turned = states * np.exp(-1j * time * levels)[:, None]
        self.state.apply_vertices(turned @ states.conj().swapaxes(1, 2))

    def _apply_flips(self, time: float) -> None:
        m, d = self._source.vectors.shape
        gate = np.cos(time) * np.eye(d) - 1j * np.sin(time) * flip_matrix(d)
        self.state.apply_vertices(np.broadcast_to(gate, (m, d, d)))

    def _apply_edges(self, terms: Terms, edges: Array, time: float) -> None:
        if not time or not len(edges):
            return
        is_small = abs(time) * np.abs(terms.spectra[0][edges]).max() < _SMALL_ANGLE
        effort = self._effort or (SMALL_STEP if is_small else ANY_GATE)
        gates = terms.edge_gates(self.state.network, edges, -1j * time)
        self.state.apply_edges(edges, gates, effort)


def _layer(size: int, apply: Callable[..., None], *arguments: object) -> Layer[_Step]:
    return Layer(size, lambda time: partial(apply, *arguments, time))
