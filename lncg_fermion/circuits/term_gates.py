"""The gate for any terms on one vertex or one pair: the cheapest kind that is exact for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import combinations
from typing import Any, Self

import cirq
import numpy as np

from lncg_fermion.circuits.gates import DriverGate, EdgeGate, Evolution, memo, real_time
from lncg_fermion.circuits.matchgates import pauli_rotation
from lncg_fermion.operators.encodings import EVEN, JORDAN_WIGNER, parity_states, vertex_width
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.operators.qubit import monomial_pauli
from lncg_fermion.operators.recognition import edge_form, fields_of, is_orthogonal
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import GateEncoding
from lncg_fermion.support.errors import TooLargeError

# Terms that don't commute need a dense matrix, whose eigenvectors take seconds at this size.
_WIDEST_MATRIX = 10


class PauliSum:
    """A weighted sum of Pauli strings such as "XIZ", with what the gates that share it reuse."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self.weights = dict(weights)
        self.width = len(next(iter(weights)))

    @cached_property
    def commutes(self) -> bool:
        """Whether all strings commute: each two differ on an even number of shared qubits."""
        return not any(
            sum("I" != a != b != "I" for a, b in zip(*pair, strict=True)) % 2
            for pair in combinations(self.weights, 2)
        )

    @cached_property
    def matrix(self) -> Array:
        """The dense matrix. A string is i^(its Ys) X^x Z^z, for masks x and z."""
        axes = np.array([list(string) for string in self.weights])
        bits, states = 1 << np.arange(self.width)[::-1], np.arange(1 << self.width)
        x, z = (np.isin(axes, letters) @ bits for letters in (("X", "Y"), ("Z", "Y")))
        factors = np.array(list(self.weights.values())) * 1j ** (axes == "Y").sum(axis=1)
        entries = factors[:, None] * (-1.0) ** np.bitwise_count(z[:, None] & states)
        matrix = np.zeros((len(states),) * 2, dtype=complex)
        np.add.at(matrix, (x[:, None] ^ states, states), entries)
        return matrix

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The matrix's eigenvalues and eigenvectors."""
        return np.linalg.eigh(self.matrix)

    def evolution(self, time: float) -> Array:
        """Return exp(-i time sum)."""
        energies, states = self.spectrum
        return (states * np.exp(-1j * time * energies)) @ states.conj().T


class TermGate(Evolution):
    """exp(-i time G) for a sum G of Pauli strings.

    Strings that commute become one rotation each. Any others become a dense matrix, which Cirq's
    Shannon decomposition compiles.

    Args:
        paulis: The weight of each string, such as ``{"XIZ": 0.5}``.
        time: A number or a sympy expression.
        even_vertices: If this is 1 or 2, the gate is on so many whole vertices of the Jordan-Wigner
            encoding, and the strings are in the even one. The gate then acts alike on every parity,
            which takes far fewer gates, and is exact on the even states of SO(n).
    """

    def __init__(self, paulis: Mapping[str, float], time: Any, even_vertices: int = 0) -> None:
        self.paulis, self.even_vertices = PauliSum(paulis), even_vertices
        self.time, self._memos = real_time(time), {}

    def _shared(self) -> dict[str, Any]:
        return {"paulis": self.paulis, "even_vertices": self.even_vertices}

    def _json_dict_(self) -> dict[str, Any]:
        return {
            "paulis": self.paulis.weights,
            "time": self.time,
            "even_vertices": self.even_vertices,
        }

    def _compared(self) -> tuple[Any, ...]:
        return tuple(self.paulis.weights.items()), self.time, self.even_vertices

    @classmethod
    def _from_json_dict_(cls, paulis: Any, time: Any, even_vertices: int, **_: Any) -> Self:
        return cls(paulis, time, even_vertices)

    def __repr__(self) -> str:
        arguments = f"{self.paulis.weights}, {self._time_repr()}, {self.even_vertices}"
        return f"{__name__}.TermGate({arguments})"

    def _num_qubits_(self) -> int:
        return self.paulis.width + self.even_vertices

    def generator(self) -> Array:
        """Return G as a dense matrix."""
        return self._on_every_parity(self.paulis.matrix)

    def _unitary_(self) -> Array:
        if self._is_parameterized_():
            return NotImplemented
        return self._on_every_parity(self.paulis.evolution(self.time))

    def _on_every_parity(self, matrix: Array) -> Array:
        if not self.even_vertices:
            return matrix
        n, whole = self.num_qubits() // self.even_vertices, 1 << self.num_qubits()
        blocks = halves = [parity_states(n, parity) for parity in (0, 1)]
        if self.even_vertices == 2:
            blocks = [(u[:, None] << n | v).ravel() for u in halves for v in halves]
        lifted = np.zeros((whole, whole), dtype=complex)
        for block in blocks:
            lifted[np.ix_(block, block)] = matrix
        return lifted

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
        if self.even_vertices:
            n = len(qubits) // self.even_vertices
            vertices = [qubits[first : first + n] for first in range(0, len(qubits), n)]
            # These put each vertex's parity on its first qubit, and the even encoding on the rest.
            parities = [cirq.CNOT(other, first) for first, *rest in vertices for other in rest]
            inner = in_even_encoding(self)
            yield parities, inner.on(*(qubit for own in vertices for qubit in own[1:])), parities
        elif self.paulis.commutes:
            for string, weight in self.paulis.weights.items():
                if term := tuple((k, axis) for k, axis in enumerate(string) if axis != "I"):
                    yield pauli_rotation(term, 2 * weight * self.time, qubits)
                else:
                    yield cirq.global_phase_operation(1j ** (-2 * weight * self.time / np.pi))
        elif self._is_parameterized_():
            energies, states = self.paulis.spectrum
            yield cirq.MatrixGate(states.conj().T, name="to eigenbasis").on(*qubits)
            yield cirq.DiagonalGate([-x * self.time for x in energies.tolist()]).on(*qubits)
            yield cirq.MatrixGate(states, name="from eigenbasis").on(*qubits)
        else:
            yield cirq.MatrixGate(self._unitary_(), name=str(self), unitary_check=False).on(*qubits)


def jordan_wigner_modes(gate: cirq.Gate | None) -> int:
    """Return n for one of our gates on Jordan-Wigner vertices that has an even form, or else 0."""
    if isinstance(gate, TermGate):
        return gate.even_vertices and gate.num_qubits() // gate.even_vertices
    is_whole = isinstance(gate, EdgeGate | DriverGate) and gate.encoding == JORDAN_WIGNER
    return len(gate.matrix) if is_whole and len(gate.matrix) > 1 else 0  # type: ignore[union-attr]


def in_even_encoding(gate: Evolution) -> Evolution:
    """Return what such a gate does to even vertices, on all but the first qubit of each."""

    def converted(own: Any) -> Evolution:
        if isinstance(own, TermGate):
            return TermGate(own.paulis.weights, 0.0)
        return type(own)(own.matrix, 0.0, EVEN, **own._settings())

    return memo(gate, "even", converted).with_time(gate.time)


def site_gate(terms: LocalTerms, basis: GateEncoding, only_even: bool) -> Evolution:
    """Return exp(-i terms), for terms that all lie on one site. Its powers are other times.

    Args:
        terms: Those of one vertex, or of one pair.
        basis: The encoding of the gate's qubits.
        only_even: Whether the gate will see only even vertices, as over SO(n).
    """
    vertices = 1 + len(terms.pairs)
    if vertices == 2 and (form := edge_form(terms)) is not None:
        return EdgeGate(form[0], 1.0, basis, tightness=form[1])
    if vertices == 1 and (fields := fields_of(terms, terms.vertices[:1, 0])) is not None:
        size = float(np.linalg.norm(fields) / np.sqrt(terms.n))
        if is_orthogonal(fields / size):
            return DriverGate(fields[0] / size, size, basis)
    gate = TermGate(_paulis(terms, basis, vertices), 1.0)
    if gate.paulis.commutes:
        return gate
    if only_even and basis == JORDAN_WIGNER:
        gate = TermGate(_paulis(terms, EVEN, vertices), 1.0, vertices)
    if gate.paulis.width > _WIDEST_MATRIX:
        raise TooLargeError(
            f"terms that don't commute take a dense gate, here on {gate.paulis.width} qubits, and "
            f"at most {_WIDEST_MATRIX} fit; use a smaller n, or the methods evolve and eigenstate"
        )
    return gate


def _paulis(terms: LocalTerms, encoding: str, vertices: int) -> dict[str, float]:
    """Return the Pauli strings of the terms on one site."""
    weights: dict[str, float] = {}
    for masks, weight in zip(terms.masks.tolist(), terms.weights.tolist(), strict=True):
        strings, signs = zip(*(_pauli(x, terms.n, encoding) for x in masks[:vertices]), strict=True)
        string = "".join(strings)
        weights[string] = weights.get(string, 0.0) + weight * float(np.prod(signs))
    return weights


@cache
def _pauli(mask: int, n: int, encoding: str) -> tuple[str, float]:
    """Return one vertex's monomial as a Pauli string and its sign."""
    term, sign = monomial_pauli(mask, n, encoding)
    axes = (dict(term).get(qubit, "I") for qubit in range(vertex_width(n, encoding)))
    return "".join(axes), sign
