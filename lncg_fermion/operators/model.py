"""A run's operators, which every engine reads. A run anneals along

    H(s) = (1 - s) driver + s hamiltonian / unit + sum_k f_k(s) O_k.

Over O(n), the `schedule`'s flip term is added. The paper's H and H + t N are the models with no
part of the caller's own. Their symmetries and cheap gates are open to any model that shares them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lncg_fermion.operators.edge_terms import EdgeTerms, edge_terms, tight_norms
from lncg_fermion.operators.encodings import (
    EVEN,
    JORDAN_WIGNER,
    gaussian_vector,
    smallest_encoding,
)
from lncg_fermion.operators.local_terms import LocalTerms, Monomials, of_edges, of_fields
from lncg_fermion.problems.graphs import vertex_sums
from lncg_fermion.problems.groups import random_rotations
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Encoding
from lncg_fermion.support.errors import InputError

# The parts that a caller may replace, by the names of `FermionModel`'s arguments.
PARTS = ("hamiltonian", "driver", "controls", "initial_state")
# The values of s at which a control's weight is checked, and its size is taken.
PROBES = np.linspace(0, 1, 41).tolist()
# Over O(n), a term's two determinants take each pair of signs in a quarter of the draws. So this
# many overlook a wrong one with a chance of 1e-8.
_DRAWS = 64
# Two numbers are equal if they differ by less than this share of the terms that they sum.
_ROUNDING = 1e-13
# A vertex's top level is degenerate if the next is nearer than this share of the levels' range.
_DEGENERATE = 1e-9


class Control(NamedTuple):
    """An operator O_k, and its weight f_k as a function of s."""

    terms: LocalTerms
    weight: Callable[[float], float]

    @property
    def largest_weight(self) -> float:
        """About the largest size of the weight."""
        return max(abs(self.weight(s)) for s in PROBES)


@dataclass(frozen=True, eq=False)
class Model:
    """The operators of one run on a problem over O(n) or SO(n).

    Attributes:
        problem: It defines the objective, the edge blocks and the rounding.
        tightness: The Hamiltonian is H + t N with this t, unless there is an ``own_hamiltonian``.
        normalize: Whether an evolution divides the Hamiltonian by the problem's scale.
        own_hamiltonian: The caller's Hamiltonian, if it is no H + t N.
        own_driver: The caller's driver, if it is no sum_v F(R_v).
        driver_start: The rotations R_v of the caller's driver, if it is such a sum. They take the
            place of a run's start.
        controls: The further terms of the anneal.
        initial_state: The caller's circuit for the first state, on line qubits, none of them idle.
        names_hamiltonian: Whether the caller gave the Hamiltonian, which no option may then change.
    """

    problem: Problem
    tightness: float = 0.0
    normalize: bool = True
    own_hamiltonian: LocalTerms | None = None
    own_driver: LocalTerms | None = None
    driver_start: Array | None = None
    controls: tuple[Control, ...] = ()
    initial_state: Any = None
    names_hamiltonian: bool = False

    @property
    def own_parts(self) -> tuple[str, ...]:
        """Those of `PARTS` in which the model differs from what options alone can ask for."""
        driver = self.own_driver or self.driver_start
        parts = (self.own_hamiltonian, driver, self.controls or None, self.initial_state)
        return tuple(name for name, part in zip(PARTS, parts, strict=True) if part is not None)

    @property
    def is_general(self) -> bool:
        """Whether it differs from an anneal of H + t N from a product of rotations' states."""
        return bool(self.own_hamiltonian or self.controls) or not self.starts_from_rotations

    @property
    def starts_from_rotations(self) -> bool:
        """Whether the first state is the product of the start's Gaussian states."""
        return self.own_driver is None and self.initial_state is None

    def with_only(self, parts: tuple[str, ...]) -> "Model":
        """Return the model with the defaults of all `PARTS` but these."""
        defaults: dict[str, dict[str, Any]] = {
            "hamiltonian": {"own_hamiltonian": None},
            "driver": {"own_driver": None, "driver_start": None},
            "controls": {"controls": ()},
            "initial_state": {"initial_state": None},
        }
        dropped = (defaults[part] for part in PARTS if part not in parts)
        return replace(self, **{name: value for part in dropped for name, value in part.items()})

    def without_tightness(self) -> "Model":
        """Return the same operators, with any H + t N held as the caller's own Hamiltonian."""
        if not self.tightness:
            return self
        return replace(self, tightness=0.0, own_hamiltonian=self.hamiltonian)

    @property
    def unit(self) -> float:
        """What the Hamiltonian is divided by during an evolution."""
        return self.problem.scale if self.normalize else 1.0

    @property
    def encoding(self) -> Encoding:
        """The smallest encoding, in which the exact methods hold their states."""
        return smallest_encoding(self.problem)

    @cached_property
    def edge_terms(self) -> EdgeTerms:
        """The terms of H + t N, edge by edge."""
        assert self.own_hamiltonian is None
        return edge_terms(self.problem, self.tightness)

    @cached_property
    def hamiltonian(self) -> LocalTerms:
        """The Hamiltonian in the problem's units, whichever it is."""
        return self.own_hamiltonian or of_edges(self.problem.edges, self.edge_terms)

    def monomials(self) -> Iterator[Monomials]:
        """Yield the two vertices, the two masks and the weight of each term of the Hamiltonian."""
        if self.own_hamiltonian is not None:
            yield from self.own_hamiltonian.monomials()
            return
        # These masks are Python's integers, which hold any n.
        for edge, ends in enumerate(self.problem.edges.tolist()):
            for (a, b), (x, y), value in self.edge_terms.products(edge):
                yield (
                    ends,
                    (1 << a | 1 << b, 1 << x | 1 << y),
                    value if (a < b) == (x < y) else -value,
                )

    def driver(self, start: Array) -> LocalTerms:
        """Return the driver of a run that has this start."""
        return self.own_driver or of_fields(start)

    @property
    def pair_count(self) -> int:
        """How many pairs the operators join, with a pair counted once for each operator."""
        own = (self.own_hamiltonian, self.own_driver, *(x.terms for x in self.controls))
        edges = 0 if self.own_hamiltonian else len(self.problem.edges)
        return edges + sum(len(terms.pairs) for terms in own if terms)

    @cached_property
    def vertex_norm(self) -> float:
        """A bound on the norm of the Hamiltonian's terms around any one vertex, over the unit."""
        problem = self.problem
        if self.own_hamiltonian is not None:
            return self.own_hamiltonian.vertex_norm(self.encoding) / self.unit
        around = vertex_sums(problem.m, problem.edges, tight_norms(problem.costs, self.tightness))
        return float(around.max()) / self.unit

    @cached_property
    def driver_norm(self) -> float:
        """A bound on the norm of the driver's terms around any one vertex."""
        own = self.own_driver
        return self.problem.n if own is None else own.vertex_norm(self.encoding)

    @cached_property
    def control_norm(self) -> float:
        """About the largest norm of the weighted controls around any one vertex."""
        return sum(x.largest_weight * x.terms.vertex_norm(self.encoding) for x in self.controls)

    @property
    def initial_encoding(self) -> Encoding | None:
        """The encoding of the ``initial_state``, which its number of qubits tells."""
        if self.initial_state is None:
            return None
        is_whole = len(self.initial_state.all_qubits()) == self.problem.m * self.problem.n
        return JORDAN_WIGNER if is_whole else EVEN

    def first_vectors(self, start: Array) -> Array:
        """Return each vertex's top state of the driver, with shape (m, d), in `encoding`.

        Without an ``initial_state``, their product is the first state.
        """
        if self.own_driver is None:
            return np.array([gaussian_vector(rotation, self.encoding) for rotation in start])
        matrices, vectors = self.own_driver.matrices(self.encoding), []
        for v, label in enumerate(self.problem.vertices):
            levels, states = np.linalg.eigh(matrices.get((v,), np.zeros((2, 2))))
            if len(levels) > 1 and levels[-1] - levels[-2] <= _DEGENERATE * np.ptp(levels):
                raise InputError(
                    f"the driver has more than one top state on vertex {label!r}; say which one "
                    "comes first with initial_state"
                )
            vectors.append(states[:, -1])
        return np.array(vectors)

    def relaxation_slack(self) -> float | None:
        """Return what to add to the top eigenvalue for a bound on f, or None if it is no bound.

        It is one if the Hamiltonian's mean is f on every product of rotations' Gaussian states.
        Both are polynomials, so random rotations test that. The slack is the test's tolerance.
        """
        problem, terms = self.problem, self.own_hamiltonian
        if terms is None:
            return 0.0
        slack = _ROUNDING * (np.abs(terms.weights).sum() + abs(terms.constant))
        rng = np.random.default_rng(0)
        for _ in range(_DRAWS):
            rotations = random_rotations(problem.m, problem.n, problem.group, seed=rng)
            vectors = np.array([gaussian_vector(each, self.encoding) for each in rotations])
            mean = terms.product_mean(vectors, self.encoding)
            if abs(mean - problem.objective(rotations)) > slack:
                return None
        # Unseen rotations may differ more than those drawn, though not a hundred times as much.
        return float(100 * slack)
