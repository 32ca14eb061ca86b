"""Two block encodings of H + t N, and the Toffolis and qubits of one step of their walk.

Both write H = sum_l w_l U_l over L terms, with each U_l unitary and Hermitian, and with the
one-norm lambda = sum_l |w_l|. A step of the walk is PREPARE, SELECT, the inverse of PREPARE, and a
reflection. Its eigenphases are arccos(E / lambda), for the eigenvalues E of H.

The construction is that of Babbush and others, arXiv:1805.03662, section III. The form "svd" and
all constants are our own, and are those of the circuit in tests/walk_circuit.py. As is usual, an
AND into a fresh qubit and a controlled swap each count as one Toffoli, and erasing an AND counts as
none, because a measurement does it (figure 4 there).
"""

import math
from dataclasses import dataclass

import numpy as np

from lncg_fermion.operators.edge_terms import aligned_weights, planes
from lncg_fermion.operators.encodings import smallest_encoding, vertex_width
from lncg_fermion.operators.qubit import PauliTerm, bilinear_pauli, pair_term, qubit_hamiltonian
from lncg_fermion.problems.groups import special_svd
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import available_memory, require_memory

# What one term of a QubitOperator takes, and each of its Pauli factors.
_BYTES_PER_TERM, _BYTES_PER_FACTOR = 400, 80
# The circuits of the comparison and of the adder need this many bits.
_FEWEST_BITS = 2


@dataclass(frozen=True, eq=False)
class BlockEncoding:
    """The terms of H + t N in one form, and the bits that hold their numbers.

    Attributes:
        problem: The problem, over O(n) or SO(n). It is taken in its smallest encoding.
        form: ``"pauli"`` or ``"svd"``.
        weights: The w_l, with one index register for each axis. Their shape is (L,) for "pauli",
            and (edges, terms of an edge) for "svd".
        paulis: The Pauli term of each place along the last axis. It acts on the whole system for
            "pauli", and on one edge's two turned vertices for "svd".
        weight_bits: The bits mu of each probability in PREPARE.
        angle_bits: The bits beta of each angle, for "svd".
    """

    problem: Problem
    form: str
    weights: Array
    paulis: list[PauliTerm]
    weight_bits: int
    angle_bits: int = 0

    @property
    def one_norm(self) -> float:
        """The sum lambda of the weights' sizes, in the problem's units."""
        return float(np.abs(self.weights).sum())

    @property
    def _address_bits(self) -> int:
        return (self.weights.size - 1).bit_length()

    @property
    def _index_bits(self) -> int:
        return sum((size - 1).bit_length() for size in self.weights.shape)

    def step_toffolis(self) -> dict[str, int]:
        """Return the Toffolis of each part of a step, with a bits of address and b of index.

        Unary iteration visits L values of an index with L - 1 ANDs, one for each fork of a binary
        tree. It can apply any Clifford gate for each value, and so also reads a table.

        - ``prepare``, with its inverse, is alias sampling: 2 (L - 1 + 2 mu + b). It reads two
          indices and a threshold from one of L bins, compares mu random bits with the threshold in
          place, and swaps the indices if they fall below it. The address needs only Hadamard gates:
          some bins then come up twice as often as others, and the table allows for that.
        - ``select`` visits each of the Pauli terms.
        - ``swaps``, for "svd", visits the E edges to swap the chosen one's 2 w qubits into a
          workspace, and again to put them back: 2 (E - 1 + 2 w E). The same visits read the edge's
          angles and its terms' signs.
        - ``rotations``, for "svd", turns both vertices there and back, in p = n (n - 1) / 2 planes
          each: 4 p (beta - 1). A rotation adds its angle into a phase-gradient state (Sanders and
          others, arXiv:2007.07391, appendix A), with one AND a carry (Gidney, arXiv:1709.06648).
        - ``reflection`` is a phase on a + mu zeros and on a control: a + mu - 1.
        """
        terms, b, mu = self.weights.size, self._index_bits, self.weight_bits
        parts = {"prepare": 2 * (terms - 1 + 2 * mu + b), "select": len(self.paulis) - 1}
        if self.form == "svd":
            edges, w, p = len(self.weights), _width(self.problem), len(planes(self.problem.n))
            parts["swaps"] = 2 * (edges - 1 + 2 * w * edges)
            parts["rotations"] = 4 * p * (self.angle_bits - 1)
        return parts | {"reflection": self._address_bits + mu - 1}

    def step_qubits(self) -> int:
        """Return the qubits of a step, without the reflection's control.

        PREPARE holds the address, two indices, two numbers of mu bits and their comparison. One
        qubit stays at 1 as the root of each tree. The scratch qubits serve the reflection, the
        trees and the adder in turn. The form "svd" adds its workspace, the signs, 2 p angles and
        the phase gradient.
        """
        a, b, mu, beta = self._address_bits, self._index_bits, self.weight_bits, self.angle_bits
        w = _width(self.problem)
        qubits = self.problem.m * w + (a + 2 * b + 2 * mu + 1) + 1 + max(a + mu - 1, beta + 1)
        if self.form == "svd":
            qubits += 2 * w + len(self.paulis) + (2 * len(planes(self.problem.n)) + 1) * beta
        return qubits


def pauli_encoding(problem: Problem, tightness: float, tolerance: float) -> BlockEncoding:
    """Return the plain Pauli terms of H + t N, encoded to within ``tolerance`` in norm.

    Rounding a bin of the alias table moves at most 2^-(mu + 1) of its weight from one term to
    another. So the encoded operator is off by at most lambda 2^-mu.
    """
    _require_terms(problem, tightness)
    operator = qubit_hamiltonian(problem, smallest_encoding(problem), tightness=tightness)
    terms = {pauli: weight for pauli, weight in operator.terms.items() if weight}
    weights = np.array(list(terms.values()))
    mu = _bits(np.abs(weights).sum(), tolerance)
    return BlockEncoding(problem, "pauli", weights, list(terms), mu)


def svd_encoding(problem: Problem, tightness: float, tolerance: float) -> BlockEncoding:
    """Return the terms in the frames of each edge's SVD, encoded to within ``tolerance`` in norm.

    There an edge has n^2 terms in place of n^3, and its one-norm is n times the sum of its singular
    values. Half of the tolerance goes to the weights, as in `pauli_encoding`. The other half goes
    to the 2 p angles. Each is off by at most 2 pi 2^-beta, and moves a unitary term by no more.
    """
    n, encoding, w = problem.n, smallest_encoding(problem), _width(problem)
    values = special_svd(problem.costs)[1]
    columns: dict[PauliTerm, Array] = {}
    # The weights are linear in the singular values. Two bilinears can share a Pauli term.
    for unit, column in zip(np.eye(n), values.T, strict=True):
        for bilinear, weight in aligned_weights(unit, tightness).items():
            at_vertex = bilinear_pauli(bilinear, n, encoding)
            pauli, sign = pair_term(at_vertex, 0, at_vertex, w)
            columns[pauli] = columns.get(pauli, 0.0) + sign * weight * column
    weights = np.column_stack(list(columns.values()))
    one_norm = np.abs(weights).sum()
    mu = _bits(one_norm, tolerance / 2)
    beta = _bits(one_norm * 2 * len(planes(n)) * 2 * math.pi, tolerance / 2)
    return BlockEncoding(problem, "svd", weights, list(columns), mu, beta)


def _require_terms(problem: Problem, tightness: float) -> None:
    """Refuse Pauli terms that don't fit. Their Jordan-Wigner strings grow with n."""

    def bytes_an_edge(n: int) -> int:
        terms = n**3 + bool(tightness) * n**4 // 4
        return terms * (_BYTES_PER_TERM + _BYTES_PER_FACTOR * n)

    edges, n, free = len(problem.edges), problem.n, available_memory()
    largest = next((size for size in range(n, 0, -1) if edges * bytes_an_edge(size) <= free), 0)
    fitting = [f"n = {largest} with these edges"] if largest else []
    if most_edges := free // bytes_an_edge(n):
        fitting.append(f"{most_edges:,} edges at this n")
    advice = f"at most {' or '.join(fitting)} would fit" if fitting else "use a smaller problem"
    require_memory(edges * bytes_an_edge(n), "the list of Pauli terms", advice)


def _width(problem: Problem) -> int:
    return vertex_width(problem.n, smallest_encoding(problem))


def _bits(size: float, tolerance: float) -> int:
    """Return the fewest bits k with size 2^-k at most the tolerance."""
    return max(math.ceil(math.log2(max(size / tolerance, 1))), _FEWEST_BITS)
