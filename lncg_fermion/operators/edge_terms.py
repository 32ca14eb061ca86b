"""An edge's term of H + t N. This is its only definition, and every engine reads it from here.

On one vertex, with the planes p = (a, b) for a < b in the order of `planes`:

    P_ik = i gamma~_i gamma_k,    L_p = i gamma~_a gamma~_b,    K_p = i gamma_a gamma_b.

The term of the edge (u, v) is

    sum_ijk C_ij P_ik^u P_jk^v  +  sum_pq A_pq L_p^u L_q^v  +  b sum_p K_p^u K_p^v.

The first sum is the paper's H_uv. L and K average to zero in the Gaussian state of any rotation,
so for every A and b the energy of a product of such states is still the objective f.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from lncg_fermion.operators.encodings import (
    EVEN,
    SPIN_ORBITAL,
    edge_norms,
    spin_orbital_frame,
    vertex_matrices,
)
from lncg_fermion.problems.groups import special_svd
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, adjoint, read_only
from lncg_fermion.support.errors import InputError, check_fraction

# (x, y) stands for i g_x g_y on one vertex, where g_2a is gamma_a and g_(2a + 1) is gamma~_a.
Bilinear: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class EdgeTerms:
    """The coefficients of E edges' terms. Without A and b they are the paper's.

    Attributes:
        costs: C, with shape (E, n, n).
        row_couplings: A, with shape (E, planes, planes). L turns the rows of a vertex's matrix.
        column_couplings: b, with shape (E,). K turns the columns of a vertex's matrix.
    """

    costs: Array
    row_couplings: Array | None = None
    column_couplings: Array | None = None

    @property
    def is_tightened(self) -> bool:
        """Whether there are terms beyond the paper's."""
        return self.row_couplings is not None

    def divided(self, unit: float) -> "EdgeTerms":
        """Return the terms in another unit of energy."""
        return self._changed(lambda part: part / unit)

    def of_edges(self, edges: Any) -> "EdgeTerms":
        """Return the terms of the edges that an array of places, or a slice, picks."""
        return self._changed(lambda part: part[edges])

    def _changed(self, change: Callable[[Array], Array]) -> "EdgeTerms":
        parts = (self.costs, self.row_couplings, self.column_couplings)
        return EdgeTerms(*(change(part) for part in parts if part is not None))

    def turned(self, at_u: Array, at_v: Array) -> "EdgeTerms":
        """Return the terms in turned frames, where each cost is at_u^T C at_v.

        The orthogonal matrices ``at_u`` and ``at_v`` have the shape (E, n, n).
        """
        costs = adjoint(at_u) @ self.costs @ at_v
        if self.row_couplings is None:
            return EdgeTerms(costs)
        rows = adjoint(plane_turns(at_u)) @ self.row_couplings @ plane_turns(at_v)
        return EdgeTerms(costs, rows, self.column_couplings)

    def operators(self, encoding: str) -> Array:
        """Return one vertex's operators O, with shape (q, d, d), that `couplings` joins.

        They are the P_ik row by row and then, if the terms are tightened, each i L_p and each
        i K_p. The factor i makes those real and antisymmetric, except in the spin-orbital basis.
        """
        n = self.costs.shape[-1]
        bilinears = vertex_matrices(n, encoding)
        bilinears = bilinears.reshape(n * n, *bilinears.shape[2:])
        if not self.is_tightened:
            return bilinears
        return np.concatenate([bilinears, *plane_matrices(n, encoding)])

    def couplings(self) -> Array:
        """Return J, with shape (E, q, q), such that an edge's term is sum_xy J_xy O_x^u O_y^v."""
        count, n, _ = self.costs.shape
        between_bilinears = np.kron(self.costs, np.eye(n))
        if self.row_couplings is None or self.column_couplings is None:
            return between_bilinears
        size = len(planes(n))
        first_l, first_k = n * n, n * n + size
        couplings = np.zeros((count, first_k + size, first_k + size))
        couplings[:, :first_l, :first_l] = between_bilinears
        # The minus signs undo the two factors of i in the operators.
        couplings[:, first_l:first_k, first_l:first_k] = -self.row_couplings
        couplings[:, first_k:, first_k:] = -self.column_couplings[:, None, None] * np.eye(size)
        return couplings

    def products(self, edge: int) -> Iterator[tuple[Bilinear, Bilinear, float]]:
        """Yield one edge's term as products: u's bilinear, v's bilinear, and their coefficient."""
        cost = self.costs[edge].tolist()
        for i, j, k in product(range(len(cost)), repeat=3):
            if cost[i][j]:
                yield (2 * i + 1, 2 * k), (2 * j + 1, 2 * k), cost[i][j]
        if self.row_couplings is None or self.column_couplings is None:
            return
        pairs = planes(len(cost)).tolist()
        for (a, b), row in zip(pairs, self.row_couplings[edge].tolist(), strict=True):
            for (c, d), value in zip(pairs, row, strict=True):
                if value:
                    yield (2 * a + 1, 2 * b + 1), (2 * c + 1, 2 * d + 1), value
            if value := float(self.column_couplings[edge]):
                yield (2 * a, 2 * b), (2 * a, 2 * b), value

    def matrices(self, encoding: str) -> Array:
        """Return each edge's term as a dense matrix, with shape (E, d^2, d^2) and u first."""
        operators = self.operators(encoding)
        d, flat = operators.shape[-1], operators.reshape(len(operators), -1)
        products = flat.T @ self.couplings() @ flat
        return products.reshape(-1, d, d, d, d).swapaxes(2, 3).reshape(-1, d * d, d * d)


def edge_terms(problem: Problem, tightness: float = 0.0) -> EdgeTerms:
    """Return the terms of H + t N for a problem over O(n) or SO(n), edge by edge."""
    return cost_terms(problem.costs, checked_tightness(problem, tightness))


def checked_tightness(problem: Problem, tightness: Any) -> float:
    """Return t, or raise InputError if it is out of range or the problem's group can't use it."""
    value = check_fraction("tightness", tightness)
    if value and problem.group == "O":
        raise InputError(
            f"tightness is for SO(n), U(n) and SU(n), and this problem is over O({problem.n}): its "
            "terms are tight only where an edge's two determinants are known, and for n = 1 there "
            "are none. Leave it out, or use the group SO if no reflections are needed"
        )
    return value


def cost_terms(costs: Array, tightness: float) -> EdgeTerms:
    """Return the terms of H + t N for a stack of costs.

    With the special SVD C = U diag(s) V^T, and with L' in the frames that U and V turn to,

        N_uv = sum_(a < b) (s_a + s_b - s_1) L'_ab^u L'_ab^v  +  s_1 K_ab^u K_ab^v.

    At t = 1 this cancels the terms of H_uv that create pairs on an aligned edge.
    """
    if not tightness or costs.shape[-1] == 1:
        return EdgeTerms(costs)
    left, values, right = special_svd(costs)
    row_weights, column_weights = plane_weights(values)
    rows = plane_turns(left) * row_weights[:, None, :] @ adjoint(plane_turns(right))
    return EdgeTerms(costs, tightness * rows, tightness * column_weights)


def plane_weights(values: Array) -> tuple[Array, Array]:
    """Return N's weight of each L'_p L'_p, and its weight of K K, for singular values (..., n)."""
    a, b = planes(values.shape[-1]).T
    return values[..., a] + values[..., b] - values[..., :1], values[..., 0]


def aligned_weights(values: Array, tightness: float) -> dict[Bilinear, float]:
    """Return the term of a cost diag(values): the weight of each bilinear's product with itself.

    All of these products commute.
    """
    n = len(values)
    weights = {(2 * i + 1, 2 * k): float(values[i]) for i, k in np.ndindex(n, n)}
    if tightness:
        row_weights, column_weight = plane_weights(values)
        for (a, b), row_weight in zip(planes(n).tolist(), row_weights, strict=True):
            weights[2 * a + 1, 2 * b + 1] = tightness * float(row_weight)
            weights[2 * a, 2 * b] = tightness * float(column_weight)
    return weights


def edge_matrix(cost: Array, encoding: str, tightness: float = 0.0) -> Array:
    """Return one edge's H_uv + t N_uv as a (d^2, d^2) matrix."""
    return cost_terms(cost[None], tightness).matrices(encoding)[0]


def tight_norms(costs: Array, tightness: float) -> Array:
    """Return a bound on the norm of H_uv + t N_uv for each edge, which some parity attains.

    In the frames of the cost's SVD, the term is a function of 2n commuting signs: x_a joins the
    two vertices' gamma~_a, and y_a their gamma_a. With X = sum s_a x_a, S = sum x_a, Y = sum y_a,

        H_uv + t N_uv = X (Y - t S) + t sum_a s_a + t s_1 (S^2 - Y^2) / 2.

    For a given S, X is at its extreme when the x_a of the largest s_a are the positive ones.
    """
    if not tightness:
        return edge_norms(costs)
    values, n = special_svd(costs)[1], costs.shape[-1]
    signs = 2 * np.tri(n + 1, n, -1) - 1
    x, s, y = (values @ signs.T)[:, :, None], signs.sum(axis=1)[:, None], signs.sum(axis=1)
    total, largest = values.sum(axis=1)[:, None, None], values[:, :1, None]
    levels = x * (y - tightness * s) + tightness * (total + largest * (s**2 - y**2) / 2)
    return np.abs(levels).max(axis=(1, 2))


def planes(n: int) -> Array:
    """Return the pairs (a, b) with a < b, in lexicographic order, with shape (n (n - 1) / 2, 2)."""
    return np.column_stack(np.triu_indices(n, 1))


def plane_turns(rotations: Array) -> Array:
    """Return how orthogonal matrices (..., n, n) act on the planes: by their 2 by 2 minors."""
    a, b = planes(rotations.shape[-1]).T
    rows_a, rows_b = rotations[..., a, :], rotations[..., b, :]
    return rows_a[..., a] * rows_b[..., b] - rows_a[..., b] * rows_b[..., a]


@cache
def plane_matrices(n: int, encoding: str) -> Array:
    """Return each i L_p and each i K_p on one vertex, with shape (2, planes, d, d).

    They are products of the P, since a Majorana operator squares to one:
    i L_ab = -P_a1 P_b1 and i K_ab = -P_1a P_1b.
    """
    if encoding == SPIN_ORBITAL:
        frame = spin_orbital_frame()
        return read_only(frame @ plane_matrices(n, EVEN) @ adjoint(frame))
    bilinears, (a, b) = vertex_matrices(n, encoding), planes(n).T
    rows, columns = bilinears[a, 0] @ bilinears[b, 0], bilinears[0, a] @ bilinears[0, b]
    return read_only(-np.array([rows, columns]))
