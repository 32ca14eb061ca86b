"""The top eigenstate of a model's Hamiltonian."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import get_args

import numpy as np

from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.encodings import (
    EVEN,
    check_encoding,
    parity_states,
    vertex_width,
)
from lncg_fermion.operators.fermion_model import FermionModel, as_model
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.problem import Problem
from lncg_fermion.simulation.exact.lanczos import is_all_below, random_state, top_eigenpair
from lncg_fermion.simulation.exact.response import direct_blocks, singlet_response
from lncg_fermion.simulation.exact.sectors import (
    check_search_size,
    model_sectors,
    reflect,
    reflections,
    sector_product,
    sector_terms,
)
from lncg_fermion.simulation.exact.spaces import Space, edge_blocks
from lncg_fermion.simulation.exact.spin_space import SpinSpace
from lncg_fermion.simulation.exact.vectors import add_multiple, dot
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Cover, Encoding, Sectors
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import check_choice, check_number
from lncg_fermion.support.machine import require_memory
from lncg_fermion.support.progress import track
from lncg_fermion.support.threads import one_thread_each

# Above this zeta, relative to the costs, first order isn't accurate enough.
_LINEAR_ZETA = 1e-5
# A warm start has a random part of this length, so that it can find a level of another symmetry.
_RANDOM_SHARE = 0.3
# Energies this close, relatively, are equal, and the sector that was searched first wins.
_TIE = 1e-12
# The chance of overlooking a sector's level is the tolerance, but never more than this.
_MOST_DOUBT = 1e-5
# Sectors of these sizes are tested side by side. A product by H is then too short to share well
# among threads. In a smaller sector, the interpreter takes most of the time.
_SIDE_BY_SIDE_SIZES = range(2**14, 2**19)
# The bytes for each real amplitude of an expanded state, with the copies on the way.
_VECTOR_BYTES = 56


@dataclass(frozen=True, eq=False, repr=False)
class Eigenstate(Summarized):
    """The top eigenstate of H + t N, held in its symmetry sector. `top_eigenstate` makes it.

    Attributes:
        energy: The eigenvalue of H + t N, or of a model's Hamiltonian, in the
            problem's units.
        residual: The norm of (H + t N) psi - energy psi, relative to the size of the operator.
        parities: An array of shape (m,), with 1 for each vertex whose determinant is -1, and 0 for
            the others.
        spin: The total spin S of the state's sector for n = 3. It is None for any other n, and
            for a model's own Hamiltonian.
    """

    energy: float
    residual: float
    parities: Array
    spin: float | None
    _model: Model
    # The sectors that were solved. All others were proved to hold no higher level.
    _solved: list[tuple[Space, Array]]
    _space: Space
    _state: Array

    _headline = ("energy", "spin", "residual")

    def marginals(self, cover: Cover = "edges", *, zeta: float = 0.0) -> Marginals:
        """Compute the state's edge blocks and vertex blocks, without leaving its sector.

        Args:
            cover: Which pairs of vertices get a block: the ``"edges"`` (the default), all
                ``"pairs"``, or none for ``"vertices"``.
            zeta: The strength of a field H_1 towards the identity, in the problem's units. If it is
                above 0, the vertex blocks are those of the top state with zeta H_1 added, which
                vertex rounding needs. At the default, 0, symmetry leaves them with no signal.

        Returns:
            The `Marginals`, whose ``energy`` is that of the paper's H at any tightness.
        """
        problem, pairs = self._model.problem, covered_pairs(self._model.problem, cover)
        blocks = edge_blocks(self._space, self._state, pairs, problem.n)
        if check_number("zeta", zeta):
            # H_1 decides between a sector and its mirror image. For odd n they stay alike.
            has_mirror = problem.group == "O" and self._model.own_hamiltonian is None
            mirrors = (0, 1) if has_mirror and problem.n % 2 == 0 else (0,)
            tilted = (self._tilted(zeta / problem.scale, self.parities ^ flip) for flip in mirrors)
            vertices = max(tilted, key=lambda blocks: float(np.einsum("vii->", blocks)))
        else:
            diagonals = reflections(self.parities, problem.n)
            vertices = diagonals[:, :, None] * self._space.vertex_blocks(self._state)
        return Marginals(
            pairs=pairs,
            edge_blocks=reflect(blocks, pairs, self.parities),
            vertex_blocks=vertices,
        )

    def vector(self, encoding: Encoding | None = None) -> Array:
        """Expand the state to a vector on all qubits. Of a multiplet, this gives one state.

        Args:
            encoding: The vector's encoding, ``"even"`` or ``"jordan-wigner"``. The default is
                ``"even"`` for SO(n), and ``"jordan-wigner"`` for O(n).

        Returns:
            A normalized vector of length 2^qubits, in Cirq's order. It is real, unless a model's
            matrix is complex.
        """
        problem, n = self._model.problem, self._model.problem.n
        encoding = check_encoding(problem, encoding or self._model.encoding)
        qubits, is_general = (
            problem.m * vertex_width(n, encoding),
            bool(self._model.own_hamiltonian),
        )
        require_memory(
            _VECTOR_BYTES << qubits + is_general,
            f"a vector on {qubits} qubits",
            "marginals() needs no vector",
        )
        vector = self._space.expand(self._state)
        for v, parity in enumerate([] if encoding == EVEN else self.parities.tolist()):
            # The reflection is the first gamma~, which acts on the first qubit as ZX.
            places = parity_states(n, parity)
            embedding = np.eye(2**n)[:, places] * (1 - 2 * parity * (places >> (n - 1)))
            vector = embedding @ vector.reshape(2 ** (n * v), len(places), -1)
        return vector.ravel()

    def _tilted(self, zeta: float, parities: Array) -> Array:
        """Return the vertex blocks under zeta H_1 in a parity sector, for a relative zeta."""
        problem, space = self._model.problem, self._space
        diagonals = reflections(parities, problem.n)
        if isinstance(space, SpinSpace) and space.height == 0 and zeta <= _LINEAR_ZETA:
            energy = self.energy / problem.scale
            terms = sector_terms(problem, self._model.edge_terms, parities)
            slopes = singlet_response(space, self._state, energy, problem.edges, terms, diagonals)
            if slopes is not None:
                return zeta * diagonals[:, :, None] * slopes
        fields = zeta * diagonals[:, None] * np.eye(problem.n)
        return diagonals[:, :, None] * direct_blocks(self._model, parities, fields)


def top_eigenstate(
    problem: Problem | FermionModel,
    sectors: Sectors = "all",
    *,
    tolerance: float = 1e-8,
    tightness: float = 0.0,
) -> Eigenstate:
    """Find the largest eigenvalue of H + t N and its state, matrix-free and in double precision.

    Args:
        problem: A problem over O(n) or SO(n). For SO(n), only states of even vertices count. For a
            `FermionModel`, the state is that of its Hamiltonian.
        sectors: Which total spins to search for n = 3: ``"all"`` (the default), or only the
            ``"lowest"``. The lowest has held the top state of the paper's H in every instance
            tried, but this is unproved, and it fails at a high tightness.
        tolerance: The largest residual to accept, relative to the size of the operator. The
            default is 1e-8.
        tightness: The weight t in H + t N, from 0 to 1. The default, 0, is the paper's H.

    Returns:
        The `Eigenstate`, from which the Marginals or a vector can be computed.

    Raises:
        TooLargeError: If the search doesn't fit. This is raised before anything is allocated.
        ConvergenceError: If the residual stays above the tolerance.
    """
    model = as_model(problem, tightness)
    check_search_size(model, check_choice("sectors", sectors, get_args(Sectors)))
    return search_sectors(model, sectors, check_number("tolerance", tolerance, positive=True))


def search_sectors(
    model: Model, sectors: str = "all", tolerance: float = 1e-8, near: Eigenstate | None = None
) -> Eigenstate:
    """Return the Hamiltonian's top state over the sectors, each searched from a random start.

    The first sector's top state is the best so far. For each further sector, `is_all_below` tries
    to show that it holds nothing better, and only if that fails is its top state computed.

    With ``near``, a top state at a nearby t, the search in that state's sector starts close to it.
    That takes fewer steps, but may miss a level that lies only slightly higher.
    """
    scale, solved = model.problem.scale, []

    def top_state(space: Space, odd: Array) -> Eigenstate:
        start = random_state(space.bits, space.rows)
        if near is not None and near._space == space:
            add_multiple(start, near._state, math.sqrt(dot(start, start)) / _RANDOM_SHARE)
        pair = top_eigenpair(sector_product(model, space, odd), start, tolerance)
        spin = space.height / 2 if isinstance(space, SpinSpace) else None
        solved.append((space, odd))
        energy = pair.value * scale
        return Eigenstate(energy, pair.residual, odd, spin, model, solved, space, pair.vector)

    def may_beat(state: Eigenstate, sector: tuple[Space, Array]) -> bool:
        operator, space = sector_product(model, *sector, for_levels=True), sector[0]
        start, level = random_state(space.bits, space.rows), _above_a_tie(state.energy) / scale
        return not is_all_below(operator, start, level, min(tolerance, _MOST_DOUBT))

    (space, odd), *others = model_sectors(model, sectors)
    best, tested_against = top_state(space, odd), None
    if len(others) > 1 and space.rows << space.bits in _SIDE_BY_SIDE_SIZES:
        verdicts = track(one_thread_each(partial(may_beat, best), others), "sectors", len(others))
        others, tested_against = list(compress(others, verdicts)), best
    for sector in track(others, "sectors"):
        if best is tested_against or may_beat(best, sector):
            found = top_state(*sector)
            best = found if found.energy > _above_a_tie(best.energy) else best
    return best


def _above_a_tie(energy: float) -> float:
    return energy + _TIE * abs(energy)
