"""Seeded models with no symmetry, and their matrices from OpenFermion's own Jordan-Wigner."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import combinations

import dense
import numpy as np
import openfermion
import scipy.integrate
from openfermion import MajoranaOperator

import lncg_fermion as lf

# Each problem is a path, so the pair of its two ends is off the graph.
SHAPES = [(4, 2, "SO"), (4, 3, "SO"), (3, 4, "SO"), (3, 3, "O"), (3, 2, "O"), (4, 1, "O")]


def path_problem(m, n, group, seed=0):
    costs = np.random.default_rng(seed).standard_normal((m - 1, n, n))
    return lf.Problem({(v, v + 1): cost for v, cost in enumerate(costs)}, group)


def random_terms(problem, rng, sites, count, degrees=(2, 2, 4)):
    """A Hermitian sum of ``count`` random products on each site, even on each of its vertices."""
    size, operator = 2 * problem.n, MajoranaOperator()
    for site in (site for site in sites for _ in range(count)):
        indices = [
            size * v + int(index)
            for v in site
            for index in sorted(rng.choice(size, min(rng.choice(degrees), size), replace=False))
        ]
        operator += MajoranaOperator(tuple(indices), rng.normal() * 1j ** (len(indices) // 2))
    return operator


def random_operator(problem, rng, count=4):
    sites = [(), *((v,) for v in range(problem.m)), *combinations(range(problem.m), 2)]
    return random_terms(problem, rng, sites, count) * 0.4


def driver_of(rotations):
    fields = (lf.free_fermion_hamiltonian(rotation, v) for v, rotation in enumerate(rotations))
    return sum(fields, MajoranaOperator())


def counterdiabatic(problem, start):
    driver, h = driver_of(start), lf.majorana_hamiltonian(problem)
    return (driver * h - h * driver) * 1j


def even_states(problem):
    """The Jordan-Wigner basis states that the even encoding holds, in its order."""
    n, half = problem.n, 2 ** (problem.n - 1)
    own = np.array([rest + half * (rest.bit_count() % 2) for rest in range(half)])
    return reduce(lambda a, b: (a[:, None] << n | b).ravel(), [own] * problem.m)


def matrix_of(problem, operator, encoding=None):
    qubits = openfermion.jordan_wigner(operator)
    matrix = openfermion.get_sparse_operator(qubits, problem.m * problem.n).tocsr()
    if (encoding or dense.smallest(problem)) == "even":
        matrix = matrix[even_states(problem)][:, even_states(problem)]
    return matrix


def distance(state, other):
    """The norm of the difference of two states, at the best phase between them."""
    return np.linalg.norm(state - other * np.exp(-1j * np.angle(np.vdot(state, other))))


@dataclass
class Case:
    model: lf.FermionModel

    @cached_property
    def matrices(self):
        operators = (
            self.model.hamiltonian,
            self.model.driver,
            *(o for o, _ in self.model.controls),
        )
        return [matrix_of(self.model.problem, operator).toarray() for operator in operators]

    @cached_property
    def flips(self):
        problem = self.model.problem
        if problem.group == "SO":
            return 0
        x = np.kron([[0, 1], [1, 0]], np.eye(2 ** (problem.n - 1)))
        return sum(dense.on_vertices(problem.m, {v: x}) for v in range(problem.m))

    def weighted(self, s):
        problem, (h, driver, *controls) = self.model.problem, self.matrices
        yield from [(s / problem.scale, h), (1 - s, driver)]
        yield from ((f(s), x) for (_, f), x in zip(self.model.controls, controls, strict=True))
        if problem.group == "O":
            yield 3 * max(problem.n, 2) * s * (1 - s), self.flips

    def at(self, s):
        return sum(weight * matrix for weight, matrix in self.weighted(s))

    def evolved(self, time, first=None, schedule=lambda x: x):
        def slope(t, psi):
            return -1j * sum(w * (x @ psi) for w, x in self.weighted(schedule(t / time)))

        first = np.linalg.eigh(self.matrices[1])[1][:, -1] if first is None else first
        precise = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-11}
        return scipy.integrate.solve_ivp(slope, (0, time), first + 0j, **precise).y[:, -1]


@cache
def random_case(m, n, group, seed=0):
    """A complex Hamiltonian, a quadratic driver that is no F(R), and two controls."""
    problem, rng = path_problem(m, n, group, seed), np.random.default_rng([seed, m, n])
    model = lf.FermionModel(
        problem,
        hamiltonian=lf.majorana_hamiltonian(problem) * 0.5 + random_operator(problem, rng),
        driver=random_terms(problem, rng, [(v,) for v in range(m)], 10 * n, (2,)) * 0.3,
        controls=[
            (random_operator(problem, rng, 2), lambda s: np.sin(3 * s)),
            (random_terms(problem, rng, [(0, m - 1)], 3), lambda s: 0.3),
        ],
    )
    return Case(model)
