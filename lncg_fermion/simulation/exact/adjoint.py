"""The variational circuit's energy and its exact gradient, by the adjoint method.

For gates U_k = exp(-i theta_k G_k), the energy is <psi|H|psi> with psi = U_K ... U_1 psi_0.

    1. Run the gates to get psi, and set image = H psi.
    2. For k = K down to 1: dE / d theta_k = 2 Im <image| G_k |psi>; then undo U_k on both.

Each gate is applied as phases in the eigenbasis of its generator, where its share of the gradient
is a weighted overlap. For an edge with C = U diag(s) V^T, that basis is the lifts of U and V on
its vertices and then the Bell basis, so no matrix is larger than one vertex's. For any other
model, each site's matrix is diagonalized.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg

from lncg_fermion.operators.local_terms import of_flips
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import site_groups
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.problems.groups import special_svd
from lncg_fermion.simulation.exact.equation import first_state
from lncg_fermion.simulation.exact.gauge import (
    Gauge,
    complex_space,
    lift,
    state_qubits,
    table_bytes,
)
from lncg_fermion.simulation.exact.products import local_product
from lncg_fermion.simulation.exact.strings import operator_strings, signs
from lncg_fermion.simulation.exact.sweeps import Step, Sweep, zero_state
from lncg_fermion.simulation.exact.vectors import dot
from lncg_fermion.support.arrays import Array

# The columns of the angles.
_EDGES, _DRIVER, _FLIPS = range(3)


def adjoint_bytes(model: Model) -> int:
    """Return the memory of the states and the tables."""
    return (2 + model.is_general) * (16 << state_qubits(model.problem)) + table_bytes(model)


def adjoint_energy(model: Model, start: Array) -> Callable[[Array], tuple[float, Array]]:
    """Return the function from angles to the Hamiltonian's mean and its gradient."""
    qubits, unit = state_qubits(model.problem), model.unit
    if model.own_hamiltonian is None and model.starts_from_rotations:
        gauge = Gauge.of(model, start)
        gates, hamiltonian, first = _layer(gauge), gauge.hamiltonian(), gauge.first_state
    else:
        gates, first = _general_layer(model, start), first_state(model, start).copy
        hamiltonian = local_product(model.hamiltonian.times(1 / unit), complex_space(model))
    layer = Sweep(qubits, list(gates), is_sum=False)

    def energy(angles: Array) -> tuple[float, Array]:
        state, image = first(), zero_state(qubits)
        for row in angles:
            layer.run(state, row)
        hamiltonian.apply(state, image)
        value, gradient = dot(state, image), np.zeros(angles.shape)
        for k in reversed(range(len(angles))):
            gradient[k] = layer.undo(state, image, angles[k])
        return unit * value, unit * gradient

    return energy


def _general_layer(model: Model, start: Array) -> Iterator[list[Step]]:
    """Yield one layer's gates, in the order of the circuit."""
    problem, space = model.problem, complex_space(model)
    operators = {_EDGES: model.hamiltonian.times(1 / model.unit)}
    if problem.group == "O":
        operators[_FLIPS] = of_flips(problem.m, problem.n)
    for angle, terms in (operators | {_DRIVER: model.driver(start)}).items():
        for site, own in (item for _, group in site_groups(terms) for item in group.items()):
            values, basis = np.linalg.eigh(own.site_matrix(model.encoding))
            qubits = space.site_qubits(*site)
            yield [Step(qubits, basis.conj().T, None, values, angle), Step(qubits, basis)]


def _layer(gauge: Gauge) -> Iterator[list[Step]]:
    """Yield one layer's gates. A vertex stays in a gate's basis until its next gate."""
    problem, d = gauge.problem, gauge.drivers.shape[1]
    bases = [np.eye(d)] * problem.m

    def change_basis(v: int, basis: Array) -> Array:
        matrix, bases[v] = basis.T @ bases[v], basis
        return matrix

    lifts_u, lifts_v, spectra = _edge_eigenbases(gauge)
    states, hadamard = np.arange(d), scipy.linalg.hadamard(d) / d**0.5
    groups = d * states + (states ^ states[:, None])  # Row p holds the states |a, a ^ p>.
    for e in (e for colour in colour_edges(problem.m, problem.edges) for e in colour):
        u, v = problem.edges[e].tolist()
        both, turns = (
            gauge.space.site_qubits(u, v),
            (change_basis(u, lifts_u[e]), change_basis(v, lifts_v[e])),
        )
        if d == 2:  # The kernel's smallest matrix holds both vertices.
            bell = np.kron(np.eye(d), hadamard) @ np.eye(d * d)[groups.ravel()]
            yield [Step(both, bell @ np.kron(*turns), None, spectra[e], _EDGES), Step(both, bell.T)]
        else:
            yield [
                Step(gauge.space.site_qubits(u), turns[0]),
                Step(gauge.space.site_qubits(v), turns[1]),
                Step(both, hadamard, groups, spectra[e], _EDGES),
                Step(both, hadamard, groups),
            ]
    for v, driver in enumerate(gauge.drivers):
        if problem.group == "O":
            x_on_first_qubit = np.eye(d)[states ^ d // 2]
            values, basis = np.linalg.eigh(x_on_first_qubit)
            yield [Step(gauge.space.site_qubits(v), change_basis(v, basis), None, values, _FLIPS)]
        yield [Step(gauge.space.site_qubits(v), change_basis(v, np.eye(d)), None, driver, _DRIVER)]


def _edge_eigenbases(gauge: Gauge) -> tuple[Array, Array, Array]:
    """Return each edge's lifts of U and of V, and its term's eigenvalues, all of shape (E, d, d).

    In those frames the term is a weighted sum of O (x) O, for Pauli strings O = Z^z X^x. Each keeps
    the difference p of the states |a, a ^ p>, and row r of a Hadamard matrix over a is an
    eigenvector with the eigenvalue (-1)^(|z & p| + |x & r|).
    """
    problem, states = gauge.problem, np.arange(gauge.drivers.shape[1])
    # Where a cost's SVD isn't unique, only the one that defined N makes its terms diagonal.
    left, _, right = special_svd(problem.costs)
    at_u, at_v = gauge.frames[problem.edges.T].mT
    left, right = at_u @ left, at_v @ right
    weights = np.einsum("exx->ex", gauge.terms.turned(left, right).couplings())
    strings = operator_strings(problem.n, gauge.encoding)[: weights.shape[1]]
    by_p, by_r = (signs(mask[:, None] & states) for mask in (strings.z, strings.x))
    spectra = (by_p.T * weights[:, None]) @ by_r
    return lift(left, gauge.encoding), lift(right, gauge.encoding), spectra
