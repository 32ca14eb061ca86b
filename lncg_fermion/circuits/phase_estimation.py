"""Phase estimation, which projects a product state on an eigenstate of H."""

import math
from dataclasses import dataclass

import cirq
import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.circuits.gates import EdgeGate, edge_operations, elementary
from lncg_fermion.circuits.layers import Layers, working_basis
from lncg_fermion.circuits.register import index_values
from lncg_fermion.operators.encodings import choose_encoding, edge_norms, vertex_width
from lncg_fermion.operators.schedule import vertex_norm
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import TooLargeError, check_integer

_MOST_EDGE_GATES = 20_000
_STEPS_PER_NORM = 1.5


@dataclass(frozen=True, eq=False)
class PhaseEstimation:
    """Textbook phase estimation of :math:`e^{i t H}`, from controlled second-order steps.

    A shot with a high energy leaves the system near a high eigenstate. The top one comes up with
    the chance of its overlap with the start. H conserves parities, so for O(n) the start's stay.

    Attributes:
        problem: Over O(n) or SO(n).
        bits: Of the phase register.
        steps: For each exp(i t H); by default they follow from the norm of H.
        encoding: ``"auto"``, ``"jordan-wigner"`` or ``"even"``.
    """

    problem: Problem
    bits: int = 4
    steps: int | None = None
    encoding: str = "auto"

    def __post_init__(self) -> None:
        check_integer("bits", self.bits, 2, 60)
        vars(self)["encoding"] = choose_encoding(self.problem, self.encoding)
        default = math.ceil(_STEPS_PER_NORM * self._time * vertex_norm(self.problem, False)) or 1
        vars(self)["steps"] = check_integer(
            "steps", default if self.steps is None else self.steps, 1
        )

    @property
    def resolution(self) -> float:
        """The energy between two neighbouring outcomes. Together they span the whole spectrum."""
        return (float(edge_norms(self.problem.costs).sum()) or 1.0) / (2 ** (self.bits - 1) - 1)

    @property
    def _time(self) -> float:
        return 2 * math.pi / (self.resolution * 2**self.bits)

    def circuit(self, start: ArrayLike | None = None) -> cirq.Circuit:
        """Return the circuit. The register is the line qubits after the system's, key "phase"."""
        if (count := self.counts()["controlled_edge_gates"]) > _MOST_EDGE_GATES:
            raise TooLargeError(
                f"the circuit has {count:,} edge gates, and at most {_MOST_EDGE_GATES:,} are "
                "built; use fewer bits or steps, or counts()"
            )
        assert self.steps is not None
        layers = Layers(self.problem, start, self.encoding, False, None)
        system = sum(map(len, layers.vertices))
        controls = cirq.LineQubit.range(system, system + self.bits)
        *outer, middle = sorted(layers.colours, key=len)
        dt = -self._time / self.steps
        halves = [layers.edges(colour, dt / 2) for colour in outer]
        step = [
            op for moment in (*halves, layers.edges(middle, dt), *halves[::-1]) for op in moment
        ]
        body = cirq.Circuit(cirq.H.on_each(controls))
        for power, control in enumerate(reversed(controls)):
            controlled = cirq.Circuit(
                edge_operations(op.gate, op.qubits, control=control) for op in step
            )
            body += controlled * (self.steps << power)
        readout = cirq.Circuit(
            cirq.qft(*controls, inverse=True), cirq.measure(controls, key="phase")
        )
        return layers.circuit(body) + readout

    def energies(self, result: cirq.Result) -> Array:
        """Return each shot's energy, in the problem's own units."""
        return self.resolution * index_values(result.measurements["phase"])

    def counts(self) -> dict[str, int]:
        """Return the ``qubits``, the ``controlled_edge_gates`` and their ``two_qubit_gates``."""
        assert self.steps is not None
        problem, width = self.problem, vertex_width(self.problem.n, self.encoding)
        largest = max(map(len, colour_edges(problem.m, problem.edges)))
        edge_gates = (2 * len(problem.edges) - largest) * self.steps * (2**self.bits - 1)
        control, *qubits = cirq.LineQubit.range(2 * width + 1)
        generic = np.random.default_rng(0).standard_normal((problem.n,) * 2)
        gate = EdgeGate(generic, 1.0, working_basis(problem.n, self.encoding))
        pieces = elementary(cirq.flatten_to_ops(edge_operations(gate, qubits, control=control)))
        return {
            "qubits": problem.m * width + self.bits,
            "controlled_edge_gates": edge_gates,
            "two_qubit_gates": edge_gates * sum(len(op.qubits) == 2 for op in pieces),
        }
