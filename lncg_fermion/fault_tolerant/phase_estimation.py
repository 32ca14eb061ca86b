"""Phase estimation, which projects a product state on an eigenstate of H + t N."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import cirq
import numpy as np

from lncg_fermion.circuits.gates import EdgeGate, edge_operations, elementary
from lncg_fermion.circuits.layers import Layers, working_basis
from lncg_fermion.circuits.register import index_values
from lncg_fermion.operators.edge_terms import checked_tightness, tight_norms
from lncg_fermion.operators.encodings import choose_encoding, vertex_width
from lncg_fermion.operators.fermion_model import plain_problem
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import start_rotations
from lncg_fermion.problems.graphs import colour_edges, vertex_sums
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Auto, Encoding
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError, TooLargeError, check_integer, check_number

_MOST_EDGE_GATES = 20_000
_STEPS_PER_NORM = 1.5
# Outcomes are read as 64-bit integers.
_MOST_BITS = 60


@dataclass(frozen=True, eq=False, repr=False)
class PhaseEstimation(Summarized):
    """Textbook phase estimation of :math:`e^{i T H}`, from controlled second-order steps.

    A shot with a high energy leaves the system near a high eigenstate. The top one comes up with
    the chance of its overlap with the start. H conserves parities, so for O(n) the start's stay.
    With a chance of at least 0.81, a shot's energy is within `resolution` plus `trotter_error` of
    an eigenvalue.

    Attributes:
        problem: The problem, over O(n) or SO(n).
        bits: The qubits of the phase register, 4 by default.
        steps: The Trotter steps in each exp(i T H). By default they follow from the norm of H.
        encoding: ``"auto"`` (the default), ``"jordan-wigner"`` or ``"even"``.
        tightness: The weight t, from 0 (the default) to 1, with which H + t N takes H's place.
    """

    problem: Problem
    bits: int = 4
    steps: int | None = None
    encoding: Encoding | Auto = "auto"
    tightness: float = field(default=0.0, kw_only=True)

    _headline = ("bits", "steps", "encoding", "resolution")

    def __post_init__(self) -> None:
        problem, tightness = plain_problem("PhaseEstimation", self.problem, self.tightness)
        vars(self).update(problem=problem, tightness=tightness)
        vars(self)["bits"] = check_integer("bits", self.bits, 2, _MOST_BITS)
        vars(self)["encoding"] = choose_encoding(self.problem, self.encoding)
        vars(self)["tightness"] = checked_tightness(self.problem, self.tightness)
        around_vertex = Model(self.problem, self.tightness, normalize=False).vertex_norm
        default = math.ceil(_STEPS_PER_NORM * self._time * around_vertex) or 1
        vars(self)["steps"] = check_integer(
            "steps", default if self.steps is None else self.steps, 1
        )

    @classmethod
    def for_error(
        cls,
        problem: Problem,
        error: float,
        *,
        encoding: Encoding | Auto = "auto",
        tightness: float = 0.0,
    ) -> PhaseEstimation:
        """Choose the bits and steps with the fewest gates for an error.

        Args:
            problem: The problem, over O(n) or SO(n).
            error: The most that `resolution` and `trotter_error` may add up to, in the problem's
                units.
            encoding: ``"auto"`` (the default), ``"jordan-wigner"`` or ``"even"``.
            tightness: The weight t of N, from 0 (the default) to 1.

        Returns:
            The method with those bits and steps.
        """
        error = check_number("error", error, positive=True)
        coarsest = cls(problem, 2, 1, encoding, tightness=tightness)
        span, one_step_error, choices = coarsest.resolution, coarsest.trotter_error, []
        for bits in range(2, _MOST_BITS + 1):
            if (resolution := span / (2 ** (bits - 1) - 1)) < error:
                # The Trotter error goes as the square of a step's time, T / steps.
                time_ratio = span * 4 / (resolution * 2**bits)
                steps = time_ratio * math.sqrt(one_step_error / (error - resolution))
                choices.append((bits, math.ceil(steps) or 1))
        if not choices:
            raise InputError(f"error must be above {resolution:.1e}, which {_MOST_BITS} bits reach")
        bits, steps = min(choices, key=lambda choice: (2 ** choice[0] - 1) * choice[1])
        return cls(problem, bits, steps, encoding, tightness=tightness)

    @property
    def resolution(self) -> float:
        """The energy between two neighbouring outcomes. Together they span the whole spectrum."""
        norm = float(tight_norms(self.problem.costs, self.tightness).sum())
        return (norm or 1.0) / (2 ** (self.bits - 1) - 1)

    @property
    def trotter_error(self) -> float:
        """A bound on how far the Trotter steps move any eigenvalue, in the problem's units.

        Let A be the edges of one colour, and B those that a step applies inside them. A step of the
        time dt differs from the exact evolution by at most W dt^3 in norm, with::

            W = sum over colours of  |[B, [B, A]]| / 12 + |[A, [A, B]]| / 24

        (Childs and others, Phys. Rev. X 11, 011020, proposition 10). The rest is our own. An arc is
        at most pi / 2 times its chord, so an energy moves by at most pi W dt^2 / 2. The double
        commutator of three edges is at most four times the product of their norms, and is zero
        unless they hang together. The true shift was 70 to 500 times smaller where we computed it.
        """
        assert self.steps is not None
        problem, norms = self.problem, tight_norms(self.problem.costs, self.tightness)
        phases, (u, v) = norms * self._time / self.steps, problem.edges.T
        inner, step_error = phases.copy(), 0.0
        for colour in sorted(colour_edges(problem.m, problem.edges), key=len):
            inner[colour] = 0
            a = vertex_sums(problem.m, problem.edges[colour], phases[colour])
            b = vertex_sums(problem.m, problem.edges, inner)
            # Paths of two inner edges that set out from each vertex.
            paths = np.bincount(u, inner * (b[v] - inner), problem.m)
            paths += np.bincount(v, inner * (b[u] - inner), problem.m)
            b_b_a = 4 * phases[colour] @ ((b[u] + b[v]) ** 2 + paths[u] + paths[v])[colour]
            a_a_b = 4 * inner @ (a[u] + a[v]) ** 2
            step_error += float(b_b_a / 12 + a_a_b / 24)
        return math.pi / 2 * step_error * self.steps / self._time

    @property
    def _time(self) -> float:
        return 2 * math.pi / (self.resolution * 2**self.bits)

    def circuit(self, start: RotationsLike | None = None) -> cirq.Circuit:
        """Build the whole circuit, which is possible only at toy size.

        Args:
            start: The rotations of the first product state; by default the identity.

        Returns:
            The circuit. Its register is on the line qubits after the system's, and is measured
            under the key ``"phase"``.
        """
        if (count := self.counts()["controlled_edge_gates"]) > _MOST_EDGE_GATES:
            raise TooLargeError(
                f"the circuit has {count:,} edge gates, and at most {_MOST_EDGE_GATES:,} are "
                "built; use fewer bits or steps, or counts()"
            )
        assert self.steps is not None
        model = Model(self.problem, self.tightness, normalize=False)
        layers = Layers(model, start_rotations(self.problem, start), self.encoding)
        system = sum(map(len, layers.vertices))
        controls = cirq.LineQubit.range(system, system + self.bits)
        *outer, middle = sorted(layers.hamiltonian, key=lambda layer: layer.size)
        dt = -self._time / self.steps
        halves = [layer.at(dt / 2) for layer in outer]
        step = [op for moment in (*halves, middle.at(dt), *halves[::-1]) for op in moment]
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
        """Turn the samples of `circuit` into energies.

        Args:
            result: What a sampler returned for `circuit`.

        Returns:
            Each shot's energy, in the problem's own units.
        """
        return self.resolution * index_values(result.measurements["phase"])

    def counts(self) -> dict[str, int]:
        """Return the ``qubits``, the ``controlled_edge_gates`` and their ``two_qubit_gates``."""
        assert self.steps is not None
        problem, width = self.problem, vertex_width(self.problem.n, self.encoding)
        largest = max(map(len, colour_edges(problem.m, problem.edges)))
        edge_gates = (2 * len(problem.edges) - largest) * self.steps * (2**self.bits - 1)
        control, *qubits = cirq.LineQubit.range(2 * width + 1)
        generic = np.random.default_rng(0).standard_normal((problem.n,) * 2)
        basis = working_basis(problem.n, choose_encoding(problem, self.encoding))
        gate = EdgeGate(generic, 1.0, basis, tightness=self.tightness)
        pieces = elementary(cirq.flatten_to_ops(edge_operations(gate, qubits, control=control)))
        return {
            "qubits": problem.m * width + self.bits,
            "controlled_edge_gates": edge_gates,
            "two_qubit_gates": edge_gates * sum(len(op.qubits) == 2 for op in pieces),
        }
