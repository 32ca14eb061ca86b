"""Gate counts without building whole circuits.

Each kind of gate is compiled once to CZ and one-qubit gates, for a generic matrix and without
routing. Special matrices, such as an identity start, take fewer.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import cirq
import numpy as np

from lncg_fermion.circuits.gates import DriverGate, EdgeGate, elementary, frame_gate
from lncg_fermion.circuits.gaussian_states import gaussian_state_circuit
from lncg_fermion.circuits.layers import Layers, working_basis
from lncg_fermion.circuits.matchgates import turn_operations
from lncg_fermion.circuits.term_gates import site_gate
from lncg_fermion.hardware.synthesis import native
from lncg_fermion.measurement.plans import Plan
from lncg_fermion.operators.encodings import vertex_width
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import Layer, site_groups
from lncg_fermion.operators.schedule import model_start
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.problems.groups import random_rotations
from lncg_fermion.support.choices import Encoding
from lncg_fermion.support.errors import TooLargeError

# The CNOT network of one edge takes minutes to find beyond this.
_LARGEST_N = 24
_GENERIC_TIME = 0.37


@dataclass(frozen=True)
class Cost:
    """Two-qubit gates, and layers of gates in which a run of one-qubit gates counts as one."""

    gates: int = 0
    depth: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.gates + other.gates, self.depth + other.depth)

    def times(self, count: int, layers: int) -> "Cost":
        """Return the cost of ``count`` copies that run in ``layers`` rounds."""
        return Cost(self.gates * count, self.depth * layers)


@dataclass(frozen=True)
class GateCosts:
    """The cost of an edge, a driver, and a vertex's preparation with its changes of basis."""

    edge: Cost
    driver: Cost
    vertex: Cost


def circuit_cost(circuit: cirq.AbstractCircuit) -> Cost:
    """Return the cost of a circuit that is already compiled."""
    gates = (op for op in circuit.all_operations() if not cirq.is_measurement(op))
    return Cost(sum(len(op.qubits) == 2 for op in gates), len(circuit))


def compiled_cost(operations: Iterable[cirq.OP_TREE]) -> Cost:
    """Return the cost of operations on qubits that are all connected."""
    pieces = elementary(cirq.flatten_to_ops(operations))
    return circuit_cost(native(pieces))


@cache
def gate_costs(n: int, encoding: Encoding, tightness: float = 0.0) -> GateCosts:
    """Return the costs of the gates in a circuit over O(n) or SO(n)."""
    if n > _LARGEST_N:
        raise TooLargeError(f"gates are compiled for n up to {_LARGEST_N}, not {n}")
    basis, width = working_basis(n, encoding), vertex_width(n, encoding)
    qubits, (rotation,) = cirq.LineQubit.range(2 * width), random_rotations(1, n, seed=0)
    cost, vertex = np.random.default_rng(0).standard_normal((n, n)), qubits[:width]
    preparation = [gaussian_state_circuit(rotation, vertex, encoding)]
    frames = compiled_cost([frame_gate().on(*vertex)] if basis != encoding else [])
    return GateCosts(
        edge=compiled_cost([EdgeGate(cost, _GENERIC_TIME, basis, tightness=tightness).on(*qubits)]),
        driver=compiled_cost([DriverGate(rotation, _GENERIC_TIME, basis).on(*vertex)]),
        vertex=compiled_cost(preparation) + frames.times(2, 2),
    )


class CountedLayers:
    """A model's `Layering` as the cost of each layer, and the cost of its ``preparation``."""

    def __init__(self, model: Model, encoding: Encoding) -> None:
        problem, self.model = model.problem, model
        self._basis, self._known = working_basis(problem.n, encoding), dict[bytes, Cost]()
        costs = gate_costs(problem.n, encoding, model.tightness)
        if model.own_hamiltonian is None:
            counts = map(len, colour_edges(problem.m, problem.edges))
            self.hamiltonian = [_fixed(k * problem.n**3, costs.edge.times(k, 1)) for k in counts]
        else:
            self.hamiltonian = self._layers_of(model.own_hamiltonian)
        if model.own_driver is None:
            self.driver = [_fixed(0, costs.driver.times(problem.m, 1))]
        else:
            self.driver = self._layers_of(model.own_driver)
        self.controls = [self._layers_of(control.terms) for control in model.controls]
        self.flips = [_fixed(0, Cost(0, 1))] if problem.group == "O" else []
        self.preparation = costs.vertex.times(problem.m, 1)
        if not model.starts_from_rotations:
            empty = Layers(model, model_start(model, None), encoding).circuit([])
            # The two changes of basis would cancel, with nothing between them.
            self.preparation = compiled_cost(empty[:-1]) + compiled_cost(empty[-1:])

    def _layers_of(self, terms: LocalTerms) -> list[Layer[Cost]]:
        layers = []
        for size, group in site_groups(terms):
            costs = list(map(self._site_cost, group.values()))
            total = Cost(sum(cost.gates for cost in costs), max(cost.depth for cost in costs))
            layers.append(_fixed(size, total))
        return layers

    def _site_cost(self, terms: LocalTerms) -> Cost:
        """Compile one gate for all sites that have the same kind of gate and the same monomials."""
        gate = site_gate(terms, self._basis, self.model.problem.group == "SO")
        if (key := type(gate).__name__.encode() + terms.masks.tobytes()) not in self._known:
            qubits = cirq.LineQubit.range(gate.num_qubits())
            self._known[key] = compiled_cost([(gate**_GENERIC_TIME).on(*qubits)])
        return self._known[key]


def _fixed(size: int, cost: Cost) -> Layer[Cost]:
    return Layer(size, lambda _: cost)


def readout_cost(plan: Plan) -> Cost:
    """Return the most gates and the most depth that a setting adds, its measurement included."""
    qubits = cirq.LineQubit.range(vertex_width(plan.n, plan.encoding))
    costs = [
        compiled_cost(turn_operations(turns, plan.n, plan.encoding, qubits))
        for turns in plan.readouts
    ]
    gates = np.array([cost.gates for cost in costs])[plan.choices].sum(axis=1).max()
    return Cost(int(gates), max(cost.depth for cost in costs) + 1)
