"""The Hamiltonian as an operator for SciPy."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from lncg_fermion.operators.encodings import ENCODINGS, check_encoding, vertex_width
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator
from lncg_fermion.simulation.exact.products import Product, local_product, space_for
from lncg_fermion.simulation.exact.spaces import QubitSpace
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Encoding
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.machine import require_memory

# The bytes for each real amplitude, with the copies that a product makes.
_PRODUCT_BYTES = 24


def hamiltonian_operator(
    problem: Problem | FermionModel, encoding: Encoding | None = None, *, tightness: float = 0.0
) -> LinearOperator:
    """Make H + t N an operator for SciPy's sparse solvers, without storing its matrix.

    Args:
        problem: A problem over O(n) or SO(n). For a `FermionModel`, the operator is its
            Hamiltonian.
        encoding: The vectors' encoding, ``"even"`` or ``"jordan-wigner"``. The default is
            ``"even"`` for SO(n), and ``"jordan-wigner"`` for O(n). That of a small circuit is
            ``"jordan-wigner"``, so name one of the two to multiply its `final_state`.
        tightness: The weight t in H + t N, from 0 to 1. The default, 0, is the paper's H.

    Returns:
        A Hermitian ``LinearOperator`` in the problem's units, which is real unless a model's matrix
        is complex. It takes real or complex vectors of length 2^qubits, in Cirq's order.
    """
    return model_operator(as_model(problem, tightness), encoding)


def model_operator(model: Model, encoding: str | None = None) -> LinearOperator:
    """Return `hamiltonian_operator` for a run's operators."""
    problem, own = model.problem, model.own_hamiltonian
    space = QubitSpace(problem.m, problem.n, check_encoding(problem, encoding or model.encoding))
    needed = _PRODUCT_BYTES << space.bits + (own is not None)
    require_memory(needed, f"H on {space.bits:,} qubits", "top_eigenstate or mps needs less")
    if own is None:
        blocks = space.hamiltonian(problem.edges, model.edge_terms)
        return _Hamiltonian(problem, space, PauliOperator(space.bits, blocks))
    space = space_for(own, problem.m, space.encoding)
    return _Hamiltonian(problem, space, local_product(own, space))


class _Hamiltonian(LinearOperator):
    """A `Product` on plain vectors, which tells a vector of the other encoding by its length."""

    def __init__(self, problem: Problem, space: QubitSpace, product: Product) -> None:
        self._problem, self._space, self._product = problem, space, product
        size = 1 << space.bits - space.is_complex
        super().__init__(np.dtype(complex if space.is_complex else float), (size, size))

    def _matvec(self, vector: Array) -> Array:
        if np.iscomplexobj(vector) and not self._space.is_complex:
            return self._matvec(vector.real) + 1j * self._matvec(vector.imag)
        padded, out = np.zeros(self._product.size), np.empty(self._product.size)
        padded.view(self.dtype)[: self.shape[0]] = np.asarray(vector).ravel()
        return self._product.apply(padded, out).view(self.dtype)[: self.shape[0]]

    def _adjoint(self) -> LinearOperator:
        return self

    def dot(self, x: Any) -> Any:
        return super().dot(self._checked(x, 0))

    def matvec(self, x: Any) -> Any:
        return super().matvec(self._checked(x, 0))

    def rmatvec(self, x: Any) -> Any:
        return self.matvec(x)

    def __rmatmul__(self, x: Any) -> Any:
        return super().__rmatmul__(self._checked(x, -1))

    def _checked(self, x: Any, axis: int) -> Any:
        problem, own = self._problem, self._space.encoding
        (other,) = set(ENCODINGS) - {own}
        qubits: dict[str, int] = {
            each: problem.m * vertex_width(problem.n, each) for each in ENCODINGS
        }
        if np.ndim(x) and np.shape(x)[axis] == 1 << qubits[other] and problem.group == "SO":
            raise InputError(
                f"this operator is in the {own} encoding, on {qubits[own]} qubits, and the vector "
                f"has the {qubits[other]} qubits of the {other} encoding; pass "
                f'encoding="{other}" to hamiltonian_operator, or encoding="{own}" to the circuit'
            )
        return x
