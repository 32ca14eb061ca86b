"""The annealing equation, as the integrator takes it:

    i dpsi / dt = [(1 - s) D + s H + sum_a f_a(s) X_a] psi,    with a diagonal D.

An anneal of H + t N from rotations is put in the `gauge` of its start, where D is the driver. Any
other model stays in its own frames. There D is zero, and the driver is one of the X_a. The other
X_a are the controls, and for O(n) the flip term.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from lncg_fermion.operators.local_terms import of_flips
from lncg_fermion.operators.model import Control, Model
from lncg_fermion.operators.schedule import flip_strength
from lncg_fermion.simulation.exact.gauge import Gauge, complex_space, state_qubits
from lncg_fermion.simulation.exact.products import Product, local_product
from lncg_fermion.simulation.exact.sweeps import zero_state
from lncg_fermion.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Equation:
    """The operators of one anneal. States are padded, and complex, but held as doubles.

    Attributes:
        first_state: psi at the time 0.
        drivers: The diagonal of D's term on each vertex, with shape (m, d).
        hamiltonian: The product by H, in the units of the evolution.
        norm: A bound on |H| + |D|.
        further: Each X_a with its weight f_a.
        further_products: The product by each X_a.
        further_norms: A bound on each |X_a|.
        frames: What turns each vertex's blocks back to the problem's frames, shape (m, n, n).
        leave: Returns a state as a complex vector in the problem's frames, without padding.
    """

    first_state: Array
    drivers: Array
    hamiltonian: Product
    norm: float
    further: list[Control]
    further_products: list[Product]
    further_norms: Array
    frames: Array
    leave: Callable[[Array], Array]

    @property
    def total_norm(self) -> float:
        """About the largest norm of the whole right side. The paper's flips add little to it."""
        weights = [control.largest_weight for control in self.further]
        is_gauged = self.drivers.any()
        return (self.norm + (0.0 if is_gauged else float(self.further_norms @ weights))) or 1.0


def further_terms(model: Model, start: Array) -> list[Control]:
    """Return each X_a with its weight."""
    problem, further = model.problem, list(model.controls)
    if problem.group == "O":
        further.append(Control(of_flips(problem.m, problem.n), partial(flip_strength, problem)))
    return (
        [*further, Control(model.driver(start), lambda s: 1 - s)] if model.is_general else further
    )


def anneal_equation(model: Model, start: Array) -> Equation:
    """Return the equation of a model's anneal."""
    problem, further, space = model.problem, further_terms(model, start), complex_space(model)
    products = [local_product(control.terms, space) for control in further]
    extras = (further, products, np.array([x.terms.norm(model.encoding) for x in further]))
    if not model.is_general:
        gauge = Gauge.of(model, start)
        first, norm = gauge.first_state(), gauge.norm + problem.m * problem.n
        return Equation(
            first, gauge.drivers, gauge.hamiltonian(), norm, *extras, gauge.frames, gauge.leave
        )
    hamiltonian = model.hamiltonian.times(1 / model.unit)
    return Equation(
        first_state(model, start),
        np.zeros((problem.m, 1 << len(space.site_qubits(0)))),
        local_product(hamiltonian, space),
        hamiltonian.norm(model.encoding),
        *extras,
        np.tile(np.eye(problem.n), (problem.m, 1, 1)),
        space.expand,
    )


def first_state(model: Model, start: Array) -> Array:
    """Return a model's first state in the problem's own frames, padded and held as doubles."""
    if model.initial_state is None:
        vector = reduce(np.kron, model.first_vectors(start))
    else:
        from lncg_fermion.operators.initial_state import initial_vector  # It loads Cirq.

        vector = initial_vector(model.problem, model.initial_state)
    state = zero_state(state_qubits(model.problem))
    state.view(complex)[: len(vector)] = vector
    return state
