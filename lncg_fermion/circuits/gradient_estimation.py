"""Many expectation values at once, as the gradient of one phase (Huggins et al., 2022).

Index registers hold a small vector x. With A = sum_j x_j O_j, the state exp(-i Z A)|+>|psi> has
<Y> = <sin 2A> on its ancilla. The reflection about that state, followed by Y, has the eigenphase
2<A> - pi/2 to third order in x. Repeating it writes each <O_j> into a register as a frequency.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import cirq
import openfermion

from lncg_fermion.circuits.matchgates import pauli_rotation
from lncg_fermion.circuits.register import index_values
from lncg_fermion.operators.encodings import choose_encoding, vertex_width
from lncg_fermion.operators.qubit import pair_term, vertex_paulis
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError, TooLargeError, check_integer

_MOST_ROTATIONS = 100_000
# The third-order phase, in radians, at a typical x.
_NONLINEAR_PHASE = 0.1


@dataclass(frozen=True, eq=False)
class GradientEstimation:
    r"""The gradient method for M Pauli observables, which needn't commute.

    This circuit takes first-order differences, so an error :math:`\epsilon` costs about
    :math:`M^{3/4} / \epsilon^{3/2}` state preparations. Differences of higher order would bring
    that down to :math:`\sqrt{M} / \epsilon`.

    Attributes:
        observables: Each a QubitOperator of one term, with coefficient 1 or -1.
        bits: Of each index register. Estimates are multiples of 1 / (2^(bits - 1) - 1).

    References:
        Huggins and others, arXiv:2111.09283.
        Zhao and Rubin, arXiv:2301.01778, appendix I.3.
    """

    observables: Sequence[openfermion.QubitOperator]
    bits: int = 4

    def __post_init__(self) -> None:
        check_integer("bits", self.bits, 2, 60)
        values = [list(getattr(each, "terms", {}).values()) for each in self.observables]
        if not values or any(value not in ([1], [-1]) for value in values):
            raise InputError("each observable must be one Pauli term with coefficient 1 or -1")

    @classmethod
    def for_edges(
        cls, problem: Problem, bits: int = 4, encoding: str = "auto"
    ) -> "GradientEstimation":
        """Return the method for every P_ik^u P_jk^v, in the order of edges, i, j and k."""
        encoding = choose_encoding(problem, encoding)
        paulis, width = vertex_paulis(problem.n, encoding), vertex_width(problem.n, encoding)
        observables = []
        for (u, v), i, j, k in product(problem.edges.tolist(), *[range(problem.n)] * 3):
            term, sign = pair_term(paulis[i][k], u * width, paulis[j][k], v * width)
            observables.append(openfermion.QubitOperator(term, sign))
        return cls(observables, bits)

    def counts(self) -> dict[str, int]:
        """Return the ``ancilla_qubits``, ``state_preparations`` and ``pauli_rotations``."""
        index_qubits, queries = len(self.observables) * self.bits, self._queries()
        return {
            "ancilla_qubits": index_qubits + 1,
            "state_preparations": 2 * queries + 1,
            "pauli_rotations": 2 * queries * index_qubits,
        }

    def circuit(
        self, preparation: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid] | None = None
    ) -> cirq.Circuit:
        """Return the circuit, which measures all index registers under the key "gradient".

        Args:
            preparation: Makes the state from all zeros.
            qubits: Those that the observables' indices refer to; the preparation's by default.
        """
        if (count := self.counts()["pauli_rotations"]) > _MOST_ROTATIONS:
            raise TooLargeError(
                f"the circuit has {count:,} rotations, and at most {_MOST_ROTATIONS:,} are built; "
                "use fewer observables or bits, or counts()"
            )
        system = sorted(preparation.all_qubits()) if qubits is None else list(qubits)
        if max(map(openfermion.count_qubits, self.observables)) > len(system):
            raise InputError(f"an observable acts beyond the state's {len(system)} qubits")
        ancilla, size = cirq.NamedQubit("ancilla"), len(system)
        registers = [
            cirq.NamedQubit.range(self.bits, prefix=f"index {j} bit ")
            for j in range(len(self.observables))
        ]
        width, kicks = math.pi * self._scale() / self._queries(), []
        for observable, index in zip(self.observables, registers, strict=True):
            ((term, sign),) = observable.terms.items()
            for place, bit in enumerate(index):
                joint, angle = (
                    (*term, (size, "Z"), (size + 1, "Z")),
                    -sign.real * width / 2 ** (place + 1),
                )
                kicks.append(pauli_rotation(joint, angle, [*system, ancilla, bit]))
        forward = cirq.Circuit(preparation.all_operations(), cirq.H(ancilla), kicks)
        about_zero = cirq.Z(ancilla).controlled_by(*system, control_values=[0] * size)
        flip = cirq.Circuit(cirq.X(ancilla), about_zero, cirq.X(ancilla))
        query = cirq.inverse(forward) + flip + forward + cirq.Circuit(cirq.Y(ancilla))
        index_qubits = [bit for index in registers for bit in index]
        readout = [cirq.qft(*index, inverse=True) for index in registers]
        return (
            cirq.Circuit(preparation.all_operations(), cirq.H.on_each(index_qubits))
            + query * self._queries()
            + cirq.Circuit(readout, cirq.measure(index_qubits, key="gradient"))
        )

    def estimates(self, result: cirq.Result) -> Array:
        """Return each shot's estimates, shape (shots, M). Take their median over a few shots."""
        bits = result.measurements["gradient"]
        return index_values(bits.reshape(len(bits), -1, self.bits)) / self._scale()

    def _scale(self) -> int:
        return 2 ** (self.bits - 1) - 1

    def _queries(self) -> int:
        """Return K. Each x_j spans pi scale / K, and the phase errs by about 8 K |A|^3 / 3."""
        spread = math.pi * self._scale() * math.sqrt(len(self.observables) / 12)
        return math.ceil(math.sqrt(8 * spread**3 / (3 * _NONLINEAR_PHASE)))
