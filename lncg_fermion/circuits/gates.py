"""Exact evolution under one edge's term of H, and under one vertex's term of the driver."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from functools import cache
from typing import Any, Literal, Self, TypeVar, get_args

import cirq
import numpy as np
import sympy
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from lncg_fermion.circuits.matchgates import (
    Turn,
    inverse_turns,
    pauli_rotation,
    row_turns,
    turn_operations,
)
from lncg_fermion.circuits.phase_networks import (
    SO3_NETWORK,
    SO3_SQUARE_NETWORK,
    TIGHT_SO3_NETWORK,
    TIGHT_SO3_SQUARE_NETWORK,
    Network,
    greedy_network,
    phase_operations,
)
from lncg_fermion.operators.edge_terms import Bilinear, aligned_weights, edge_matrix
from lncg_fermion.operators.encodings import (
    EVEN,
    JORDAN_WIGNER,
    PAULIS,
    SPIN_ORBITAL,
    linear_matrix,
    spin_orbital_frame,
    vertex_width,
)
from lncg_fermion.operators.qubit import bilinear_pauli, vertex_paulis
from lncg_fermion.problems.groups import group_elements, special_svd
from lncg_fermion.support.arrays import Array, read_only, square_matrix
from lncg_fermion.support.choices import GateEncoding
from lncg_fermion.support.errors import InputError, check_choice, check_fraction

_Value = TypeVar("_Value")
# The paper's SO(3) edge has one for each P_ij.
_PLAIN_SO3_PARITIES = 9


def frame_gate(inverse: bool = False) -> cirq.Gate:
    """Return the two-qubit gate from the even encoding of SO(3) to the spin-orbital basis."""
    frame = spin_orbital_frame()
    if inverse:
        return cirq.MatrixGate(frame.conj().T, name="from spin")
    return cirq.MatrixGate(frame, name="to spin")


@cirq.value_equality(distinct_child_types=True, approximate=True)
class Evolution(cirq.Gate):
    """exp(-i time G), for a Hermitian generator G."""

    time: cirq.TParamVal
    # What follows from G alone. The gates that `with_time` makes share it.
    _memos: dict[str, Any]

    def generator(self) -> Array:
        """Return G as a dense matrix."""
        raise NotImplementedError

    def _shared(self) -> dict[str, Any]:
        """Return the attributes that define G."""
        raise NotImplementedError

    def _compared(self) -> tuple[Any, ...]:
        """Return the values in which equal gates agree."""
        raise NotImplementedError

    def _value_equality_values_(self) -> tuple[Any, ...]:
        return self._compared()

    def with_time(self, time: cirq.TParamVal) -> Self:
        """Return the same evolution for another time."""
        # Not a copy, since Cirq caches the values that it compares gates by.
        gate = object.__new__(type(self))
        gate.__dict__.update(
            self._shared(),
            _memos=self._memos,
            time=time if isinstance(time, float) else real_time(time),
        )
        return gate

    def _has_unitary_(self) -> bool:
        return not self._is_parameterized_()

    def _unitary_(self) -> Array:
        if self._is_parameterized_():
            return NotImplemented
        energies, states = memo(self, "spectrum", lambda gate: np.linalg.eigh(gate.generator()))
        return (states * np.exp(-1j * self.time * energies)) @ states.conj().T

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> Array:
        # Cirq would otherwise decompose any gate on more than four qubits.
        if self._is_parameterized_() or self.num_qubits() > 8:
            return NotImplemented
        tensor = self._unitary_().astype(args.target_tensor.dtype).reshape((2, 2) * len(args.axes))
        return cirq.targeted_left_multiply(
            tensor, args.target_tensor, args.axes, out=args.available_buffer
        )

    def __pow__(self, exponent: Any) -> Self:
        if not _is_real(exponent):
            return NotImplemented
        return self.with_time(self.time * exponent)

    def _is_parameterized_(self) -> bool:
        return cirq.is_parameterized(self.time)

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self.time)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        return self.with_time(resolver.value_of(self.time, recursive))

    @classmethod
    def _json_namespace_(cls) -> str:
        return "lncg_fermion"

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        # Every wire has the name, since gates that span other wires cross each other.
        later = (f"{self._name()}[{k + 1}]" for k in range(1, self.num_qubits()))
        return [self._label(args.precision), *later]

    def _name(self) -> str:
        return type(self).__name__.removesuffix("Gate")

    def _label(self, digits: int | None) -> str:
        """Return the name and the time, with its numbers rounded to ``digits``."""
        spelled = "{!r}" if digits is None else f"{{:.{digits}g}}"
        if not self._is_parameterized_():
            return f"{self._name()}({spelled.format(float(self.time))})"
        floats = self.time.atoms(sympy.Float)
        rounded = {x: sympy.Float(spelled.format(float(x)), "") for x in floats}
        return f"{self._name()}({self.time.xreplace(rounded)})"

    def __str__(self) -> str:
        return self._label(3)

    def _time_repr(self) -> str:
        if not isinstance(self.time, sympy.Basic):
            return repr(self.time)
        return re.sub(  # Sympy's own spelling leaves out "sympy.".
            r"""('[^']*'|"[^"]*")|\b(?!True|False)(?=[A-Z]|[a-z]+\b(?!=))""",
            lambda found: found[1] or "sympy.",
            sympy.srepr(self.time),
        )


def memo(gate: Evolution, name: str, compute: Callable[[Any], _Value]) -> _Value:
    """Return something of a gate that doesn't depend on its time, computed once for all times."""
    if name not in gate._memos:
        gate._memos[name] = compute(gate)
    return gate._memos[name]


class _MatrixEvolution(Evolution):
    """An evolution whose generator an (n, n) matrix defines."""

    def __init__(self, matrix: Array, time: Any, encoding: str) -> None:
        check_choice("encoding", encoding, get_args(GateEncoding))
        if (encoding == SPIN_ORBITAL and len(matrix) != 3) or (
            encoding == EVEN and len(matrix) == 1
        ):
            raise InputError(f"the {encoding} encoding has no gates for n = {len(matrix)}")
        self.matrix, self.time, self.encoding = read_only(matrix), real_time(time), encoding
        self._memos = {}

    def _settings(self) -> dict[str, Any]:
        """Return the keyword arguments that differ from their defaults."""
        return {}

    def _shared(self) -> dict[str, Any]:
        return {"matrix": self.matrix, "encoding": self.encoding} | self._settings()

    def _compared(self) -> tuple[Any, ...]:
        entries = tuple(self.matrix.ravel().tolist())
        return entries, self.time, self.encoding, *self._settings().values()

    def _json_dict_(self) -> dict[str, Any]:
        arguments = {"matrix": self.matrix.tolist(), "time": self.time, "encoding": self.encoding}
        return arguments | self._settings()

    @classmethod
    def _from_json_dict_(cls, matrix: Any, time: Any, encoding: str, **others: Any) -> Self:
        others.pop("cirq_type", None)
        return cls(matrix, time, encoding, **others)

    def __repr__(self) -> str:
        arguments = f"{self.matrix.tolist()}, {self._time_repr()}, {self.encoding!r}"
        arguments += "".join(f", {name}={value!r}" for name, value in self._settings().items())
        return f"lncg_fermion.{type(self).__name__}({arguments})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Show the label in a notebook. The repr must evaluate, so it holds a whole matrix."""
        printer.text(str(self))


class EdgeGate(_MatrixEvolution):
    r"""The exact evolution of one edge, on vertex u's qubits followed by vertex v's:

    .. math:: e^{-i t H_{uv}}, \qquad H_{uv} = \sum_{ijk} C_{ij} P_{ik}^u P_{jk}^v .

    It decomposes, phase included, into one- and two-qubit gates. Rotating the vertices by the
    singular vectors of C leaves :math:`\sum_{lk} s_l P_{lk} \otimes P_{lk}`. A Bell basis change on
    each pair of qubits makes those terms diagonal, and a CNOT network applies their phases.

    Args:
        cost: The edge's cost C_uv, with shape (n, n).
        time: The evolution's duration t, as a number or a sympy expression.
        encoding: ``"jordan-wigner"``, ``"even"``, or ``"spin-orbital"``: even SO(3) in the basis
            where P_ij = -sigma_i tau_j, in which the gate takes 15 CNOTs, or 18 if tightened.
        tightness: A weight from 0 (the default) to 1 for the tight relaxation's N_uv, which is
            added to H_uv. It is diagonal in the same Bell basis, and is meant for SO(n).
    """

    tightness = 0.0

    def __init__(
        self,
        cost: ArrayLike,
        time: cirq.TParamVal,
        encoding: GateEncoding = JORDAN_WIGNER,
        *,
        tightness: float = 0.0,
    ) -> None:
        super().__init__(square_matrix("cost", cost), time, encoding)
        self.tightness = check_fraction("tightness", tightness)

    def _settings(self) -> dict[str, Any]:
        return {"tightness": self.tightness} if self.tightness else {}

    def _name(self) -> str:
        return "TightEdge" if self.tightness else "Edge"

    def _num_qubits_(self) -> int:
        return 2 * vertex_width(len(self.matrix), self.encoding)

    def generator(self) -> Array:
        """Return H_uv, with the tightness times N_uv, as a dense matrix."""
        return edge_matrix(self.matrix, self.encoding, self.tightness)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
        return edge_operations(self, qubits)


class DriverGate(_MatrixEvolution):
    r"""The free-fermion evolution of one vertex's qubits:

    .. math:: e^{-i t F(R)}, \qquad F(R) = \sum_{ij} R_{ij} P_{ij} .

    Args:
        rotation: The orthogonal matrix R, with shape (n, n).
        time: The evolution's duration t, as a number or a sympy expression.
        encoding: ``"jordan-wigner"`` (the default), ``"even"`` or ``"spin-orbital"``, which
            `EdgeGate` explains.
    """

    def __init__(
        self, rotation: ArrayLike, time: cirq.TParamVal, encoding: GateEncoding = JORDAN_WIGNER
    ) -> None:
        matrix = square_matrix("rotation", rotation)
        nearest = group_elements("rotation", matrix, "O")
        # One that is orthogonal already keeps its last digits, so that saving changes nothing.
        super().__init__(
            matrix if np.abs(matrix - nearest).max() < 1e-12 else nearest, time, encoding
        )

    def _num_qubits_(self) -> int:
        return vertex_width(len(self.matrix), self.encoding)

    def generator(self) -> Array:
        """Return F(R) as a dense matrix."""
        return linear_matrix(self.matrix, self.encoding)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
        n, turns = len(self.matrix), row_turns(self.matrix)
        signs = [1.0] * (n - 1) + [float(np.sign(np.linalg.det(self.matrix)))]
        yield from turn_operations(inverse_turns(turns), n, self.encoding, qubits)
        for k, row in enumerate(vertex_paulis(n, self.encoding)):
            term, sign = row[k]
            yield pauli_rotation(term, 2 * sign * signs[k] * self.time, qubits)
        yield from turn_operations(turns, n, self.encoding, qubits)


class ExchangeGate(_MatrixEvolution):
    r"""An exchange between two qubits, in three CNOTs:

    .. math:: \exp \Big( -i t \sum_{ij} M_{ij} \, \sigma_i \otimes \sigma_j \Big) .

    The split ansatz is made of these. The SVD of M rotates the two qubits, which leaves a sum of
    XX, YY and ZZ.

    Args:
        matrix: The couplings M, with shape (3, 3).
        time: The evolution's duration t, as a number or a sympy expression.
        encoding: The basis of the qubits, which is always ``"spin-orbital"``.
    """

    def __init__(
        self,
        matrix: ArrayLike,
        time: cirq.TParamVal,
        encoding: Literal["spin-orbital"] = SPIN_ORBITAL,
    ) -> None:
        check_choice("encoding", encoding, (SPIN_ORBITAL,))
        super().__init__(square_matrix("matrix", matrix), time, encoding)

    def _num_qubits_(self) -> int:
        return 2

    def generator(self) -> Array:
        """Return sum_ij M_ij sigma_i (x) sigma_j as a dense matrix."""
        return -linear_matrix(self.matrix, SPIN_ORBITAL)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
        (a, b), (left, values, right) = qubits, special_svd(self.matrix)
        x, y, z = (2 * float(value) * self.time + np.pi / 2 for value in values)
        yield spin_gate(left.T).on(a), spin_gate(right.T).on(b), cirq.rz(-np.pi / 2).on(b)
        yield cirq.CNOT(b, a), cirq.rz(z).on(a), cirq.ry(-x).on(b)
        yield cirq.CNOT(a, b), cirq.ry(y).on(b), cirq.CNOT(b, a)
        yield cirq.rz(np.pi / 2).on(a), spin_gate(left).on(a), spin_gate(right).on(b)
        yield cirq.global_phase_operation(np.exp(0.25j * np.pi))


def spin_gate(rotation: Array) -> cirq.Gate:
    """Return the one-qubit gate that applies a rotation to the Bloch vector."""
    *axis, real = Rotation.from_matrix(np.array(rotation)).as_quat(canonical=True)
    matrix = real * np.eye(2) - 1j * np.tensordot(axis, PAULIS, 1)
    return cirq.MatrixGate(matrix, name="turn", unitary_check=False)


def inverse_circuit(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Return a circuit's inverse. Cirq's own would print each named gate's matrix instead."""

    def inverse(op: cirq.Operation) -> cirq.Operation:
        if not isinstance(op.gate, cirq.MatrixGate) or op.gate._name is None:
            return cirq.inverse(op)
        matrix, name = cirq.unitary(op).conj().T, f"{op.gate._name}†"
        return cirq.MatrixGate(matrix, name=name, unitary_check=False).on(*op.qubits)

    return cirq.Circuit(cirq.Moment(map(inverse, moment)) for moment in reversed(circuit))


def _is_real(value: Any) -> bool:
    if isinstance(value, sympy.Basic):
        return not value.has(sympy.I)
    return isinstance(value, numbers.Number) and complex(value).imag == 0  # type: ignore[call-overload]


def real_time(value: Any) -> Any:
    """Return a gate's time as a float, unless it has symbols, or raise InputError."""
    if cirq.is_parameterized(value):
        return value
    if not _is_real(value) or not np.isfinite(time := complex(value).real):
        raise InputError(f"time must be a finite real number, not {value!r:.60}")
    return time


def elementary(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    """Yield the operations as Cirq's own one- and two-qubit gates, up to a phase.

    Measurements and channels, which a user's circuit may hold, stay whole.
    """
    for op in operations:
        is_ours = isinstance(op.gate, Evolution | cirq.PauliStringPhasorGate)
        is_foreign = op.gate is not None and not type(op.gate).__module__.startswith("cirq")
        if not op.qubits:
            continue
        if len(op.qubits) <= 2 and not (is_ours or is_foreign):
            yield op
        elif not cirq.has_unitary(op) and not cirq.is_parameterized(op):
            as_kraus = is_foreign and cirq.has_kraus(op) and not cirq.is_measurement(op)
            yield cirq.KrausChannel(cirq.kraus(op)).on(*op.qubits) if as_kraus else op
        elif (pieces := cirq.decompose_once(op, None)) is not None:
            yield from elementary(pieces)
        elif len(op.qubits) <= 2:
            yield cirq.MatrixGate(cirq.unitary(op), name="U").on(*op.qubits)
        else:
            yield from elementary(cirq.quantum_shannon_decomposition(op.qubits, cirq.unitary(op)))


def edge_operations(
    gate: EdgeGate,
    qubits: Sequence[cirq.Qid],
    *,
    on_square: bool = False,
    control: cirq.Qid | None = None,
) -> Iterator[cirq.OP_TREE]:
    """Yield an EdgeGate's decomposition. ``on_square`` fits the spin-orbital one to a grid.

    A ``control`` is needed only on the phases, since all else cancels without them.
    """
    n, encoding, width = len(gate.matrix), gate.encoding, len(qubits) // 2
    ends = (qubits[:width], qubits[width:])
    if encoding == EVEN and n == 3:
        yield [frame_gate().on(*end) for end in ends]
        framed = EdgeGate(gate.matrix, gate.time, SPIN_ORBITAL, tightness=gate.tightness)
        yield from edge_operations(framed, qubits, control=control)
        yield [frame_gate(inverse=True).on(*end) for end in ends]
        return
    if n == 1 and control is None:
        yield cirq.ZZPowGate(
            exponent=2 * gate.time * gate.matrix.item() / np.pi, global_shift=-0.5
        ).on(*qubits)
        return
    both_turns, angles = bell_form(gate)
    turns = list(zip(both_turns, ends, strict=True))
    network = _phase_network(tuple(angles), encoding, width, on_square)
    bell = [op for a, b in zip(*ends, strict=True) for op in (cirq.CNOT(a, b), cirq.H(a))]

    yield [turn_operations(inverse_turns(steps), n, encoding, end) for steps, end in turns]
    yield bell
    for op in phase_operations(network, angles, qubits):
        yield op.controlled_by(control) if control is not None and len(op.qubits) == 1 else op
    yield bell[::-1]
    yield [turn_operations(steps, n, encoding, end) for steps, end in turns]


def bell_form(gate: EdgeGate) -> tuple[tuple[list[Turn], list[Turn]], dict[int, Any]]:
    """Return the turns of an edge's two vertices, and the angle of the rz on each parity.

    Undoing the turns, and then CNOT(a, b) and H(a) on each pair of u's and v's qubits, makes the
    gate diagonal. Bit k of a parity stands for the gate's qubit k.
    """
    left, values, right = special_svd(gate.matrix)
    angles: dict[int, Any] = {}
    for bilinear, weight in aligned_weights(values, gate.tightness).items():
        parity, sign = _bell_parity(bilinear, len(values), gate.encoding)
        angles[parity] = angles.get(parity, 0) + 2 * sign * weight * gate.time
    return (row_turns(left), row_turns(right)), angles


@cache
def _bell_parity(bilinear: Bilinear, n: int, encoding: str) -> tuple[int, int]:
    """Return the product of one bilinear on both vertices, in the Bell basis, as a parity and sign.

    XX becomes Z on u's qubit, ZZ becomes Z on v's, and YY is minus their product.
    """
    width, (term, _) = vertex_width(n, encoding), bilinear_pauli(bilinear, n, encoding)
    masks = {"X": 1, "Z": 1 << width, "Y": 1 | 1 << width}
    parity = sum(masks[axis] << qubit for qubit, axis in term)
    return parity, (-1) ** sum(axis == "Y" for _, axis in term)


@cache
def _phase_network(
    parities: tuple[int, ...], encoding: str, width: int, on_square: bool
) -> Network:
    """Return the shortest CNOT network that is known for an edge's parities."""
    if encoding != SPIN_ORBITAL:
        return greedy_network(parities, 2 * width)
    if len(parities) == _PLAIN_SO3_PARITIES:
        return SO3_SQUARE_NETWORK if on_square else SO3_NETWORK
    return TIGHT_SO3_SQUARE_NETWORK if on_square else TIGHT_SO3_NETWORK
