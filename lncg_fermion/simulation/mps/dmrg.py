"""A high state of H as a matrix product state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.edge_terms import edge_terms
from lncg_fermion.operators.encodings import (
    check_real,
    gaussian_vector,
    smallest_encoding,
    vertex_matrices,
    vertex_width,
)
from lncg_fermion.operators.fermion_model import FermionModel, plain_problem
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import start_rotations
from lncg_fermion.problems.groups import random_rotations
from lncg_fermion.problems.orders import low_cut_order
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.simulation.mps.contractions import (
    chain_blocks,
    expectation,
    likeliest_parities,
    right_canonical,
)
from lncg_fermion.simulation.mps.mpo import mpo_tensors, mpo_width
from lncg_fermion.simulation.mps.tenpy_sweeps import holds_any_state, lower_energy
from lncg_fermion.support.arrays import Array, Seed
from lncg_fermion.support.choices import Cover
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import TooLargeError, check_integer, check_number
from lncg_fermion.support.extras import import_extra
from lncg_fermion.support.machine import available_memory, require_memory

DEFAULT_BOND = 16
_DEFAULT_SWEEPS = 30
_MOST_VERTICES = 2000
# The parity-changing field of each early stage for O(n), relative to the terms at one vertex.
_FIELDS = (0.5, 0.25, 0.12, 0.05, 0.015)
_FIELD_SWEEPS = 2
# The rounded answer settles long before the energy, unless the bond dimension truncates nothing.
_ROUGH_TOLERANCE, _EXACT_TOLERANCE = 2e-3, 1e-10
# The level below the top comes closer as t nears 1, so the rough tolerance shrinks by 1 - t, but
# by no more than this factor.
_LEAST_TOLERANCE_SHARE = 0.01
# The size of the random matrix that is added to the identity on each site of a start.
_PERTURBATION = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class MatrixProductState(Summarized):
    """A state from `dmrg_state`, in the even encoding for SO(n) and Jordan-Wigner for O(n).

    Attributes:
        tensors: The right-canonical tensors, each with the shape (left bond, site, right bond).
        order: The place in ``problem.vertices`` of each site's vertex.
        truncation_error: The largest weight that the last sweep discarded at one bond.
        sweeps: The number of sweeps that were made.
        converged: Whether the energy met the tolerance within them.
        tightness: The weight t in the Hamiltonian H + t N whose energy was maximized.
    """

    tensors: list[Array]
    order: Array
    truncation_error: float
    sweeps: int
    converged: bool
    _problem: Problem
    tightness: float = 0.0

    _headline = ("tensors", "truncation_error", "sweeps", "converged")

    @property
    def energy(self) -> float:
        """<H + t N>, which is below the top eigenvalue and so is no bound on the objective."""
        chain = _in_order(self._problem, self.order)
        return expectation(self.tensors, mpo_tensors(chain, edge_terms(chain, self.tightness)))

    def marginals(self, cover: Cover = "edges") -> Marginals:
        """Read the state's blocks, for `round_marginals`.

        Args:
            cover: Which blocks to read: ``"edges"``, all ``"pairs"``, or only the ``"vertices"``.

        Returns:
            The exact Marginals of this state.
        """
        problem, ranks = self._problem, np.argsort(self.order)
        pairs = covered_pairs(problem, cover)
        matrices = vertex_matrices(problem.n, smallest_encoding(problem))
        blocks, vertices = chain_blocks(self.tensors, matrices, np.sort(ranks[pairs]))
        reversed_ = (ranks[pairs[:, 0]] > ranks[pairs[:, 1]])[:, None, None]
        blocks = np.where(reversed_, blocks.swapaxes(1, 2), blocks)
        return Marginals(pairs=pairs, edge_blocks=blocks, vertex_blocks=vertices[ranks])


def dmrg_state(
    problem: Problem | FermionModel,
    bond_dimension: int = DEFAULT_BOND,
    *,
    start: RotationsLike | None = None,
    sweeps: int = _DEFAULT_SWEEPS,
    tolerance: float | None = None,
    seed: Seed = None,
    tightness: float = 0.0,
) -> MatrixProductState:
    """Maximize the energy by TeNPy's two-site DMRG. It needs the ``mps`` extra.

    For O(n), early sweeps add a fading field that changes parities, and the state is then
    projected on its likeliest parity sector. For SO(n), the start is perturbed a little, so that
    no symmetry keeps it from the top state.

    Args:
        problem: The problem, over O(n) or SO(n).
        bond_dimension: The largest dimension that a bond may have, which is 16 by default.
        start: The rotations of the first product state, with shape (m, n, n). They are random by
            default.
        sweeps: The largest number of sweeps, which is 30 by default.
        tolerance: Stop when a sweep raises the energy by less than this, relatively. By default
            it is 2e-3 (1 - t), or 1e-10 where the bond dimension can hold any state.
        seed: The seed of the random start.
        tightness: The weight t in H + t N, from 0 (the default, the paper's H) to 1.

    Returns:
        The state, with the figures of its last sweep.
    """
    problem, tightness = plain_problem("dmrg_state", problem, tightness)
    check_real(problem)
    bond = check_integer("bond_dimension", bond_dimension, 1)
    sweeps = check_integer("sweeps", sweeps, 1)
    tolerance = None if tolerance is None else check_number("tolerance", tolerance)
    order = checked_order(problem, bond, tightness)
    if start is None:
        start = random_rotations(problem.m, problem.n, problem.group, seed=seed)
    rotations, encoding = start_rotations(problem, start)[order], smallest_encoding(problem)
    tensors = [gaussian_vector(rotation, encoding)[None, :, None] for rotation in rotations]
    first = MatrixProductState(tensors, order, 0.0, 0, True, problem)
    return swept(first, bond, tightness, sweeps, tolerance)


def swept(
    state: MatrixProductState,
    bond: int,
    tightness: float,
    sweeps: int = _DEFAULT_SWEEPS,
    tolerance: float | None = None,
) -> MatrixProductState:
    """Return what DMRG makes of a state. The arguments are those of `dmrg_state`."""
    problem, tensors, done = state._problem, state.tensors, state.sweeps
    if not problem.costs.any():  # Every state is a top one, and DMRG would divide by zero.
        return replace(state, tightness=tightness)
    if tolerance is None:
        rough = _ROUGH_TOLERANCE * max(1 - tightness, _LEAST_TOLERANCE_SHARE)
        tolerance = _EXACT_TOLERANCE if holds_any_state(tensors, bond) else rough
    chain = _in_order(problem, state.order)
    terms = edge_terms(chain, tightness).divided(-problem.scale)  # TeNPy minimizes.
    if problem.group == "O":
        for strength in _FIELDS:
            mpo = mpo_tensors(chain, terms, -strength * Model(problem).vertex_norm / problem.n)
            tensors, _, early, _ = lower_energy(mpo, tensors, bond, _FIELD_SWEEPS, 0.0)
            done += early
        tensors = likeliest_parities(right_canonical(tensors))
    elif not done or holds_any_state(tensors, bond):
        tensors = _perturbed(tensors)
    mpo = mpo_tensors(chain, terms)
    tensors, error, late, met = lower_energy(mpo, tensors, bond, sweeps, tolerance)
    tensors = right_canonical(tensors)
    if problem.group == "O":  # Rounding errors may have seeded a sector of equal energy.
        tensors = likeliest_parities(tensors)
    return MatrixProductState(tensors, state.order, error, done + late, met, problem, tightness)


def _perturbed(tensors: list[Array]) -> list[Array]:
    """Return a nearby state that has weight in every symmetry sector.

    Sweeps keep a symmetry that the state shares with H, such as the total spin, and the top state
    may lie in another sector. Any generic matrices will do, so they are the same in every run.
    """
    d = tensors[0].shape[1]
    noise = np.random.default_rng(0).standard_normal((len(tensors), d, d)) / np.sqrt(d)
    turns = np.eye(d) + _PERTURBATION * noise
    return right_canonical([turn @ tensor for turn, tensor in zip(turns, tensors, strict=True)])


def checked_order(problem: Problem, bond: int, tightness: float = 0.0) -> Array:
    """Return an order of the vertices with a low cut width, or refuse what doesn't fit."""
    if problem.m > _MOST_VERTICES:
        raise TooLargeError(
            f"mps takes at most {_MOST_VERTICES:,} vertices, not {problem.m:,}; use low-rank"
        )
    order = low_cut_order(problem.m, problem.edges)
    chain = _in_order(problem, order)
    width = mpo_width(chain, edge_terms(chain, tightness))
    d = 2 ** vertex_width(problem.n, smallest_encoding(problem))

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
    return order


def _in_order(problem: Problem, order: Array) -> Problem:
    return problem.subproblem(problem.vertices[place] for place in order)
