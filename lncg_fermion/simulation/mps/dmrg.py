"""A high state of H as a matrix product state."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.encodings import (
    check_real,
    gaussian_vector,
    smallest_encoding,
    vertex_matrices,
    vertex_width,
)
from lncg_fermion.operators.schedule import start_rotations, vertex_norm
from lncg_fermion.problems.groups import random_rotations
from lncg_fermion.problems.orders import low_cut_order
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.mps.contractions import (
    chain_blocks,
    likeliest_parities,
    right_canonical,
)
from lncg_fermion.simulation.mps.mpo import mpo_tensors, mpo_width
from lncg_fermion.simulation.mps.tenpy_sweeps import holds_any_state, lower_energy
from lncg_fermion.support.arrays import Array, Seed
from lncg_fermion.support.errors import TooLargeError, check_integer, check_number
from lncg_fermion.support.extras import import_extra
from lncg_fermion.support.machine import available_memory, require_memory

DEFAULT_BOND = 16
_MOST_VERTICES = 2000
# The parity-changing field of each early stage for O(n), relative to the terms at one vertex.
_FIELDS = (0.5, 0.25, 0.12, 0.05, 0.015)
_FIELD_SWEEPS = 2
# The rounded answer settles long before the energy, unless the bond dimension truncates nothing.
_ROUGH_TOLERANCE, _EXACT_TOLERANCE = 2e-3, 1e-10


@dataclass(frozen=True, eq=False)
class MatrixProductState:
    """A state from `dmrg_state`, in the even encoding for SO(n) and Jordan-Wigner for O(n).

    Attributes:
        tensors: Right-canonical, each of shape (left bond, site, right bond).
        order: The place in ``problem.vertices`` of each site's vertex.
        truncation_error: The largest weight that the last sweep discarded at one bond.
        sweeps: How many were made.
        converged: Whether the energy met the tolerance within them.
    """

    tensors: list[Array] = field(repr=False)
    order: Array
    truncation_error: float
    sweeps: int
    converged: bool
    _problem: Problem = field(repr=False)

    @property
    def energy(self) -> float:
        """A variational value below the top eigenvalue, and no bound on the objective."""
        return self.marginals().energy(self._problem)

    def marginals(self, cover: str = "edges") -> Marginals:
        """Return the Marginals of the ``"edges"``, of all ``"pairs"``, or of the ``"vertices"``."""
        problem, ranks = self._problem, np.argsort(self.order)
        pairs = covered_pairs(problem, cover)
        matrices = vertex_matrices(problem.n, smallest_encoding(problem))
        blocks, vertices = chain_blocks(self.tensors, matrices, np.sort(ranks[pairs]))
        reversed_ = (ranks[pairs[:, 0]] > ranks[pairs[:, 1]])[:, None, None]
        blocks = np.where(reversed_, blocks.swapaxes(1, 2), blocks)
        return Marginals(pairs=pairs, edge_blocks=blocks, vertex_blocks=vertices[ranks])


def dmrg_state(
    problem: Problem,
    bond_dimension: int = DEFAULT_BOND,
    *,
    start: ArrayLike | None = None,
    sweeps: int = 30,
    tolerance: float | None = None,
    seed: Seed = None,
) -> MatrixProductState:
    """Maximize the energy by TeNPy's two-site DMRG. It needs the ``mps`` extra.

    For O(n), early sweeps add a fading field that changes parities, and the state is then
    projected on its likeliest parity sector.

    Args:
        problem: Over O(n) or SO(n).
        bond_dimension: The most that a bond may have.
        start: The rotations of the first product state; random by default.
        sweeps: The most to make.
        tolerance: Stop when a sweep raises the energy by less than this, relatively. By default
            2e-3, or 1e-10 where the bond dimension can hold any state.
        seed: For the random start.
    """
    check_real(problem)
    bond, sweeps = (
        check_integer("bond_dimension", bond_dimension, 1),
        check_integer("sweeps", sweeps, 1),
    )
    order, chain = checked_chain(problem, bond)
    if start is None:
        start = random_rotations(problem.m, problem.n, problem.group, seed=seed)
    rotations, encoding = start_rotations(problem, start)[order], smallest_encoding(problem)
    tensors = [gaussian_vector(rotation, encoding)[None, :, None] for rotation in rotations]
    if not problem.costs.any():  # Every state is a top one, and DMRG would divide by zero.
        return MatrixProductState(tensors, order, 0.0, 0, True, problem)
    if tolerance is None:
        tolerance = _EXACT_TOLERANCE if holds_any_state(tensors, bond) else _ROUGH_TOLERANCE
    tolerance, factor, early = check_number("tolerance", tolerance), -1 / problem.scale, 0
    if problem.group == "O":
        for strength in _FIELDS:
            mpo = mpo_tensors(chain, factor, -strength * vertex_norm(problem, True) / problem.n)
            tensors, _, done, _ = lower_energy(mpo, tensors, bond, _FIELD_SWEEPS, 0.0)
            early += done
        tensors = likeliest_parities(right_canonical(tensors))
    tensors, error, done, met = lower_energy(
        mpo_tensors(chain, factor), tensors, bond, sweeps, tolerance
    )
    tensors = right_canonical(tensors)
    if problem.group == "O":  # Rounding errors may have seeded a sector of equal energy.
        tensors = likeliest_parities(tensors)
    return MatrixProductState(tensors, order, error, early + done, met, problem)


def checked_chain(problem: Problem, bond: int) -> tuple[Array, Problem]:
    """Return an order of low cut width and the problem in it, or refuse what doesn't fit."""
    if problem.m > _MOST_VERTICES:
        raise TooLargeError(
            f"mps takes at most {_MOST_VERTICES:,} vertices, not {problem.m:,}; use low-rank"
        )
    order = low_cut_order(problem.m, problem.edges)
    chain = problem.subproblem(problem.vertices[place] for place in order)
    width, d = mpo_width(chain), 2 ** vertex_width(problem.n, smallest_encoding(problem))

    def needs(size: int) -> int:
        size = min(size, d ** (problem.m // 2))
        return 8 * width * (problem.m * (width * d * d + 2 * size**2) + 8 * (size * d) ** 2)

    free = available_memory()
    fitting = [2**k for k in range(min(bond.bit_length(), 20)) if needs(2**k) <= free]
    advice = (
        f"bond dimension {fitting[-1]} fits" if fitting else "the graph is too wide; use low-rank"
    )
    require_memory(needs(bond), f"DMRG with an MPO of width {width:,}", advice)
    import_extra("tenpy", "mps")
    return order, chain
