"""The layers from which the annealing circuit and the variational ansatz are built."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import cirq
import numpy as np

from lncg_fermion.circuits.even import even_circuit
from lncg_fermion.circuits.gates import DriverGate, EdgeGate, Evolution, frame_gate
from lncg_fermion.circuits.gaussian_states import covariance_circuit, gaussian_state_circuit
from lncg_fermion.circuits.register import register
from lncg_fermion.circuits.term_gates import site_gate
from lncg_fermion.operators.encodings import EVEN, SPIN_ORBITAL, choose_encoding
from lncg_fermion.operators.local_terms import LocalTerms, monomial_matrix
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import Layer, site_groups
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Encoding, GateEncoding


def working_basis(n: int, encoding: Encoding) -> GateEncoding:
    """Return the basis of a circuit's layers. Even SO(3) has shorter gates in the spin-orbital."""
    return SPIN_ORBITAL if (encoding, n) == (EVEN, 3) else encoding


def model_encoding(model: Model, encoding: str) -> Encoding:
    """Return `choose_encoding`, where ``auto`` follows a model's initial state."""
    own = model.initial_encoding if encoding == "auto" else None
    return choose_encoding(model.problem, own or encoding)


class Layers:
    """A model's `Layering` as moments of gates."""

    def __init__(
        self,
        model: Model,
        start: Array,
        encoding: str,
        qubits: Sequence[cirq.Qid] | None = None,
    ) -> None:
        problem, self.model = model.problem, model
        self.encoding, self.start = model_encoding(model, encoding), start
        self.vertices = register(problem.m, problem.n, self.encoding, qubits)
        self.basis = working_basis(problem.n, self.encoding)
        if model.own_hamiltonian is None:
            self.hamiltonian = list(self._edge_layers())
        else:
            self.hamiltonian = self._layers_of(model.own_hamiltonian.times(1 / model.unit))
        if model.own_driver is None:
            gates = {(v,): DriverGate(x, 1.0, self.basis) for v, x in enumerate(self.start)}
            self.driver = [self._layer(0, gates)]
        else:
            self.driver = self._layers_of(model.own_driver)
        self.controls = [self._layers_of(control.terms) for control in model.controls]
        self.flips = [Layer(0, self._flips)] if problem.group == "O" else []

    def circuit(self, moments: Iterable[cirq.Moment]) -> cirq.Circuit:
        """Return the first state's preparation followed by ``moments``, ending in the encoding."""
        body = [moment for moment in moments if moment]
        if self.basis != self.encoding:
            enter, leave = (
                cirq.Moment(frame_gate(x).on_each(self.vertices)) for x in (False, True)
            )
            body = [enter, *body, leave]
        return cirq.Circuit.from_moments(*self.preparation(), *body)

    def preparation(self) -> cirq.Circuit:
        """Return the circuit of the first state."""
        model = self.model
        if model.initial_state is not None:
            return self._initial_state()
        if model.own_driver is None:
            prepare, states = gaussian_state_circuit, self.start
        else:
            prepare, states = covariance_circuit, _covariances(model, self.start)  # type: ignore[assignment]
        return cirq.Circuit(
            prepare(state, qubits, self.encoding).all_operations()
            for state, qubits in zip(states, self.vertices, strict=True)
        )

    def _initial_state(self) -> cirq.Circuit:
        """Return the caller's circuit on these qubits, and in this encoding."""
        circuit, vertices, parities = self.model.initial_state.unfreeze(), self.vertices, []
        if self.model.initial_encoding != self.encoding == EVEN:
            circuit = even_circuit(self.model.problem, circuit)
        elif self.model.initial_encoding != self.encoding:
            # Each vertex's first qubit takes the value that makes the vertex even.
            parities = [cirq.CNOT(other, first) for first, *rest in vertices for other in rest]
            vertices = [own[1:] for own in vertices]
        flat = [qubit for own in vertices for qubit in own]
        return circuit.transform_qubits(lambda qubit: flat[qubit.x]) + cirq.Circuit(parities)

    def _edge_layers(self) -> Iterator[Layer[cirq.Moment]]:
        problem, tightness = self.model.problem, self.model.tightness
        costs, edges = problem.costs / self.model.unit, list(map(tuple, problem.edges.tolist()))
        for colour in colour_edges(problem.m, problem.edges):
            gates = {
                edges[e]: EdgeGate(costs[e], 1.0, self.basis, tightness=tightness) for e in colour
            }
            yield self._layer(len(colour) * problem.n**3, gates)

    def _layers_of(self, terms: LocalTerms) -> list[Layer[cirq.Moment]]:
        only_even = self.model.problem.group == "SO"
        return [
            self._layer(
                size, {site: site_gate(x, self.basis, only_even) for site, x in group.items()}
            )
            for size, group in site_groups(terms)
        ]

    def _layer(self, size: int, gates: Mapping[Any, Evolution]) -> Layer[cirq.Moment]:
        placed = [
            (gate, [qubit for v in site for qubit in self.vertices[v]])
            for site, gate in gates.items()
        ]
        return Layer(size, partial(_moment, placed))

    def _flips(self, time: Any) -> cirq.Moment:
        return cirq.Moment.from_ops(*(cirq.rx(2 * time).on(qubits[0]) for qubits in self.vertices))


def _moment(placed: list[tuple[Evolution, list[cirq.Qid]]], time: Any) -> cirq.Moment:
    """Return gates, each of which is its terms' evolution for a unit of time, for this time."""
    return cirq.Moment.from_ops(
        *(
            gate.with_time(time if gate.time == 1 else gate.time * time).on(*on)
            for gate, on in placed
        )
    )


def _covariances(model: Model, start: Array) -> Array:
    """Return <i g_x g_y> in each vertex's top state of the driver, with shape (m, 2n, 2n)."""
    n, vectors = model.problem.n, model.first_vectors(start)
    upper = np.zeros((len(vectors), 2 * n, 2 * n))
    for x, y in np.column_stack(np.triu_indices(2 * n, 1)).tolist():
        bilinear = monomial_matrix(1 << x | 1 << y, n, model.encoding)
        upper[:, x, y] = np.einsum("va,ab,vb->v", vectors.conj(), bilinear, vectors).real
    return upper - upper.mT
