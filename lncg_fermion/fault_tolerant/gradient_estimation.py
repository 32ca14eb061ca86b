"""Many expectation values at once, as the gradient of one phase (Huggins et al., 2022).

Index registers hold a small vector x. With A = sum_j x_j O_j, the state exp(-i Z A)|+>|psi> has
f(x) = <Y> = <sin 2A> on its ancilla. A phase in proportion to f's linear term writes each <O_j>
into a register as a frequency, which a Fourier transform reads. Each x_j spans a width w.

At order 1, the reflection about that state, followed by Y, has the eigenphase 2<A> - pi/2 to third
order in x, and is simply repeated.

At a higher order, a further register holds the points t_l of a central difference g, with the
amplitudes sqrt(|c_l| / alpha). The same reflection, with Y and the sign of c_l, is then a walk with
the eigenphases +-arccos(g / alpha). Signal processing turns 2d such steps into exp(i K g / alpha).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, product

import cirq
import numpy as np
import openfermion
from numpy.typing import ArrayLike
from scipy.special import bdtrc

from lncg_fermion.circuits.gates import inverse_circuit
from lncg_fermion.circuits.matchgates import pauli_rotation
from lncg_fermion.circuits.register import index_values
from lncg_fermion.fault_tolerant.differences import (
    TRUNCATION,
    difference_weights,
    polynomial_degree,
    signal_rotations,
    widest_spread,
)
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.encodings import choose_encoding, vertex_width
from lncg_fermion.operators.qubit import pair_term, vertex_paulis
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.choices import Auto, Encoding
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError, TooLargeError, check_fraction, check_integer

_ANCILLA = cirq.NamedQubit("ancilla")
_MOST_ROTATIONS = 100_000
# At order 1, the third-order phase, in radians, at a typical x.
_NONLINEAR_PHASE = 0.1
# At a higher order, the bound on the phase's root-mean-square error, in radians. A tighter one
# needs a narrower x, and a looser one needs more shots.
_PHASE_ERROR = 0.02
# A Fourier transform gives one of the two nearest outcomes with a chance of at least 8 / pi^2. The
# errors of the phase and of the polynomial add to the amplitude of the other outcomes.
_MISS_CHANCE = (math.sqrt(1 - 8 / math.pi**2) + _PHASE_ERROR + math.sqrt(8 * TRUNCATION)) ** 2
# The best order stays below this up to the most bits.
_HIGHEST_ORDER = 48


@dataclass(frozen=True, eq=False, repr=False)
class GradientEstimation(Summarized):
    r"""The gradient method for M Pauli observables, which needn't commute.

    At order 1, an error :math:`\epsilon` costs about :math:`M^{3/4} / \epsilon^{3/2}` state
    preparations. With ``order="auto"`` it costs :math:`\sqrt{M} / \epsilon`, up to logarithms.

    Attributes:
        observables: Each a QubitOperator of one term, with coefficient 1 or -1.
        bits: The qubits of each index register, which set the `resolution`. The default is 4.
        order: The number p of points on each side of the central difference, which is exact up to
            the degree 2p. The default is 1. ``"auto"`` becomes the order from 2 up that needs the
            fewest preparations.

    References:
        Gilyen, Arunachalam and Wiebe, arXiv:1711.00465.
        Huggins and others, arXiv:2111.09283.
        Zhao and Rubin, arXiv:2301.01778, appendix I.3.
    """

    observables: Sequence[openfermion.QubitOperator]
    bits: int = 4
    order: int | Auto = field(default=1, kw_only=True)

    _headline = ("observables", "bits", "order", "resolution")

    def __post_init__(self) -> None:
        vars(self)["bits"] = check_integer("bits", self.bits, 2, 60)
        values = [list(getattr(each, "terms", {}).values()) for each in self.observables]
        if not values or any(value not in ([1], [-1]) for value in values):
            raise InputError("each observable must be one Pauli term with coefficient 1 or -1")
        if isinstance(self.order, str) and self.order == "auto":
            times = (self._time(order) for order in range(2, _HIGHEST_ORDER + 1))
            vars(self)["order"] = 2 + _first_minimum(times)
        vars(self)["order"] = check_integer('order, unless "auto",', self.order, 1, _HIGHEST_ORDER)

    @classmethod
    def for_edges(
        cls,
        problem: Problem,
        bits: int = 4,
        encoding: Encoding | Auto = "auto",
        *,
        order: int | Auto = 1,
    ) -> "GradientEstimation":
        """Return the method for every P_ik^u P_jk^v, in the order of edges, i, j and k."""
        encoding = choose_encoding(problem, encoding)
        paulis, width = vertex_paulis(problem.n, encoding), vertex_width(problem.n, encoding)
        observables = []
        for (u, v), i, j, k in product(problem.edges.tolist(), *[range(problem.n)] * 3):
            term, sign = pair_term(paulis[i][k], u * width, paulis[j][k], v * width)
            observables.append(openfermion.QubitOperator(term, sign))
        return cls(observables, bits, order=order)

    @property
    def resolution(self) -> float:
        """The distance 1 / (2^(bits - 1) - 1) between estimates, which is the stated error."""
        return 1 / (2 ** (self.bits - 1) - 1)

    def counts(self) -> dict[str, int]:
        """Return one shot's ``ancilla_qubits``, ``state_preparations`` and ``pauli_rotations``.

        An inverse of the preparation counts as one too. `shots` says how many shots to take.
        """
        order, index_qubits = int(self.order), len(self.observables) * self.bits
        is_first, point_bits = order == 1, (order - 1).bit_length()
        queries = self._first_queries() if is_first else 2 * polynomial_degree(self._time(order))
        return {
            "ancilla_qubits": index_qubits + point_bits + (1 if is_first else 2),
            "state_preparations": 2 * queries + is_first,
            "pauli_rotations": 2 * queries * index_qubits * (point_bits + 1),
        }

    def shots(self, failure: float = 0.01) -> int:
        """Return the shots whose medians put all M estimates within `resolution` of the truth.

        One shot misses one observable with a chance of at most 0.21. A median misses only if most
        shots do, and that binomial tail is taken M times. This holds for any state from order 2 up.
        Order 1 chooses its width by a rule of thumb, so there the number is only a guide.

        Args:
            failure: The chance, above 0, that any of the medians may be further off.

        Returns:
            An odd number of shots.
        """
        if not check_fraction("failure", failure):
            raise InputError("failure must be above 0, since no number of shots gives certainty")
        allowed = failure / len(self.observables)
        return next(s for s in count(1, 2) if bdtrc(s // 2, s, _MISS_CHANCE) <= allowed)

    def circuit(
        self, preparation: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid] | None = None
    ) -> cirq.Circuit:
        """Return the circuit, which measures all index registers under the key "gradient".

        Args:
            preparation: Makes the state from all zeros.
            qubits: Those that the observables' indices refer to; the preparation's by default.
        """
        if (rotations := self.counts()["pauli_rotations"]) > _MOST_ROTATIONS:
            raise TooLargeError(
                f"the circuit has {rotations:,} rotations, and at most {_MOST_ROTATIONS:,} are "
                "built; use fewer observables or bits, or counts()"
            )
        system = sorted(preparation.all_qubits()) if qubits is None else list(qubits)
        if max(map(openfermion.count_qubits, self.observables)) > len(system):
            raise InputError(f"an observable acts beyond the state's {len(system)} qubits")
        registers = [
            cirq.NamedQubit.range(self.bits, prefix=f"index {j} bit ")
            for j in range(len(self.observables))
        ]
        index_qubits = [bit for index in registers for bit in index]
        start = cirq.Circuit(cirq.H.on_each(index_qubits))
        phase = self._first_phase if self.order == 1 else self._higher_phase
        readout = [cirq.qft(*index, inverse=True) for index in registers]
        return (
            start
            + phase(cirq.Circuit(preparation.all_operations()), system, registers)
            + cirq.Circuit(readout, cirq.measure(index_qubits, key="gradient"))
        )

    def estimates(self, result: cirq.Result) -> Array:
        """Turn the samples of `circuit` into estimates of the observables.

        Args:
            result: What a sampler returned for `circuit`.

        Returns:
            Each shot's estimates, shape (shots, M). Take their median over the `shots`.
        """
        bits = result.measurements["gradient"]
        return index_values(bits.reshape(len(bits), -1, self.bits)) / (2 ** (self.bits - 1) - 1)

    def marginals(self, problem: Problem, estimates: ArrayLike) -> Marginals:
        """Return the Marginals of the medians, for a method that `for_edges` made.

        Args:
            problem: The problem that was given to `for_edges`.
            estimates: What `estimates` returned, with shape (shots, M).

        Returns:
            The edges' blocks, for `round_marginals`. Their errors are bounds in place of standard
            errors: what follows if each median is within `resolution`. No vertex is measured.
        """
        values, n, size = finite_array("estimates", estimates), problem.n, len(self.observables)
        if size != len(problem.edges) * n**3:
            raise InputError(f"these {size:,} observables aren't those of for_edges(problem)")
        if values.shape[1:] != (size,) or not len(values):
            raise InputError(f"estimates must have the shape (shots, {size}), not {values.shape}")
        blocks = np.median(values, axis=0).reshape(-1, n, n, n).mean(axis=-1)
        return Marginals(
            pairs=problem.edges,
            edge_blocks=blocks,
            vertex_blocks=np.zeros((problem.m, n, n)),
            edge_errors=np.full_like(blocks, self.resolution),
            vertex_errors=np.ones((problem.m, n, n)),
            energy_error=n * float(np.abs(problem.costs).sum()) * self.resolution,
        )

    @property
    def _reach(self) -> float:
        """The product K w / alpha that makes <O_j> = 1 the highest frequency of a register."""
        return math.pi * (2 ** (self.bits - 1) - 1)

    @property
    def _spread(self) -> float:
        """The product K sigma / alpha, where sigma^2 = M w^2 / 12 bounds the mean of |x|^2."""
        return self._reach * math.sqrt(len(self.observables) / 12)

    def _first_queries(self) -> int:
        """Return K at order 1, where the phase errs by about 8 K sigma^3 / 3."""
        return math.ceil(math.sqrt(8 * self._spread**3 / (3 * _NONLINEAR_PHASE)))

    def _time(self, order: int) -> float:
        """Return the least K at a higher order at which K g / alpha errs by `_PHASE_ERROR`."""
        alpha = float(sum(map(abs, difference_weights(order))))
        return alpha * self._spread / widest_spread(order, _PHASE_ERROR / self._spread)

    def _kicks(
        self,
        width: float,
        system: list[cirq.Qid],
        registers: list[list[cirq.NamedQubit]],
        points: Sequence[cirq.Qid] = (),
    ) -> Iterator[cirq.OP_TREE]:
        """Yield each exp(-i t x_j Z O_j), where r qubits ``points`` hold t = 2^r - sum 2^i Z_i."""
        multiples = [([], 2 ** len(points)), *(([q], -(2**i)) for i, q in enumerate(points[::-1]))]
        for observable, index in zip(self.observables, registers, strict=True):
            ((term, sign),) = observable.terms.items()
            for (place, bit), (point, multiple) in product(enumerate(index), multiples):
                qubits = [*system, _ANCILLA, bit, *point]
                joint = (*term, *((q, "Z") for q in range(len(system), len(qubits))))
                yield pauli_rotation(
                    joint, -sign.real * multiple * width / 2 ** (place + 1), qubits
                )

    def _first_phase(
        self, prepare: cirq.Circuit, system: list[cirq.Qid], registers: list[list[cirq.NamedQubit]]
    ) -> cirq.Circuit:
        queries = self._first_queries()
        kicks = self._kicks(self._reach / queries, system, registers)
        forward = cirq.Circuit(prepare.all_operations(), cirq.H(_ANCILLA), kicks)
        about_zero = cirq.Z(_ANCILLA).controlled_by(*system, control_values=[0] * len(system))
        flip = cirq.Circuit(cirq.X(_ANCILLA), about_zero, cirq.X(_ANCILLA))
        return prepare + (inverse_circuit(forward) + flip + forward + cirq.Y(_ANCILLA)) * queries

    def _higher_phase(
        self, prepare: cirq.Circuit, system: list[cirq.Qid], registers: list[list[cirq.NamedQubit]]
    ) -> cirq.Circuit:
        """Return exp(i K g / alpha). The walk W and its inverse alternate, which cancels z^d."""
        order, signal = int(self.order), cirq.NamedQubit("signal")
        time, sizes = self._time(order), np.abs(np.array(difference_weights(order), dtype=float))
        points = cirq.NamedQubit.range((order - 1).bit_length(), prefix="point bit ")
        # This mirror takes all zeros to the amplitudes sqrt(|c_l| / alpha).
        axis = np.sqrt(np.pad(sizes, (0, 2 ** len(points) - order)) / sizes.sum())
        axis[0] -= 1
        householder = np.eye(len(axis)) - 2 * np.outer(axis, axis) / (axis @ axis)
        mirror = cirq.MatrixGate(householder, name="weights")
        kicks = self._kicks(self._reach * sizes.sum() / time, system, registers, points)
        forward = cirq.Circuit(prepare.all_operations(), cirq.H(_ANCILLA), mirror(*points), kicks)
        signed_y = [op.controlled_by(signal) for op in (cirq.Y(_ANCILLA), cirq.Z(points[-1]))]
        encoding = forward + signed_y + inverse_circuit(forward)
        work = [*system, _ANCILLA, *points]
        about_zero = cirq.Z(signal).controlled_by(*work, control_values=[0] * len(work))
        reflection = cirq.Circuit(about_zero, cirq.Z(signal))
        walk = cirq.Circuit(cirq.X(signal)) + encoding + reflection + cirq.X(signal)
        steps = (walk, reflection + encoding)
        first, *gates = (
            cirq.MatrixGate(gate, name="QSP").on(signal) for gate in signal_rotations(time)
        )
        moments = [cirq.Moment(first)]
        for number, gate in enumerate(gates):
            moments += [*steps[number % 2], cirq.Moment(gate)]
        return cirq.Circuit.from_moments(*moments)


def _first_minimum(values: Iterator[float]) -> int:
    """Return the place of the last value before the first rise."""
    place, lowest = 0, next(values)
    for value in values:
        if value >= lowest:
            break
        place, lowest = place + 1, value
    return place
