"""Marginals from the two usual descriptions of a fermionic state: RDMs and covariances."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.exact import density_block
from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.encodings import check_real, smallest_encoding, vertex_matrices
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import finite_array
from lncg_fermion.support.errors import InputError

_LOG = logging.getLogger(__name__)
# How far a vertex may be from holding one fermion: without a word, and at all. RDMs may be sampled.
_EXACT, _TOLERATED = 1e-5, 0.1


def rdm_marginals(problem: Problem, rdm: Any, cover: str = "pairs") -> Marginals:
    r"""Return the Marginals of a state on the orbitals of `interaction_hamiltonian`.

    With one fermion on each vertex, the density matrix of two is a block of the 2-RDM:

    .. math:: \langle cd | \rho_{uv} | ab \rangle
        = \langle a^\dagger_{ua} a^\dagger_{vb} a_{vd} a_{uc} \rangle .

    Args:
        problem: Over O(n) or SO(n).
        rdm: An ``openfermion.InteractionRDM``. Its state must hold one fermion on each vertex.
        cover: ``"pairs"`` (all of them), ``"edges"`` or ``"vertices"``.
    """
    check_real(problem)
    if not hasattr(rdm, "two_body_tensor"):
        raise InputError(f"expected an openfermion.InteractionRDM, not {rdm!r:.60}")
    matrices, pairs = (
        vertex_matrices(problem.n, smallest_encoding(problem)),
        covered_pairs(problem, cover),
    )
    m, n, d = problem.m, problem.n, matrices.shape[-1]
    one = finite_array("the 1-RDM", rdm.one_body_tensor, allow_complex=True)
    two = finite_array("the 2-RDM", rdm.two_body_tensor, allow_complex=True)
    if (one.shape, two.shape) != ((m * d,) * 2, (m * d,) * 4):
        raise InputError(
            f"the RDM has {len(one)} orbitals, and interaction_hamiltonian has {m * d}: {d} for "
            f"each of {m} vertices"
        )
    own, two = np.einsum("vavb->vab", one.reshape(m, d, m, d)), two.reshape((m, d) * 4)
    numbers, doubles = np.einsum("vaa->v", own).real, np.einsum("vavbvbva->v", two).real
    # <(N - 1)^2> vanishes exactly when the vertex holds one fermion.
    spread = np.maximum(np.abs(doubles - numbers + 1), np.abs(numbers - 1))
    if spread[worst := int(spread.argmax())] > _EXACT:
        text = (
            f"the state should hold one fermion on each vertex, but vertex "
            f"{problem.vertices[worst]!r} has <N> = {numbers[worst]:.4g} and "
            f"<N (N - 1)> = {doubles[worst]:.4g}"
        )
        if spread[worst] > _TOLERATED:
            raise InputError(text)
        _LOG.warning(text)
    densities = (two[u, :, v, :, v, :, u].transpose(3, 2, 0, 1) for u, v in pairs.tolist())
    blocks = [density_block(density.reshape(d * d, -1), matrices) for density in densities]
    return Marginals(
        pairs=pairs,
        edge_blocks=np.reshape(blocks, (len(pairs), n, n)),
        vertex_blocks=np.einsum("ijab,vab->vij", matrices, own).real,
    )


def covariance_marginals(
    problem: Problem, covariance: ArrayLike, cover: str = "pairs"
) -> Marginals:
    r"""Return the Marginals of a Gaussian state on all mn modes, by Wick's theorem:

    .. math:: \langle i\gamma_a \gamma_b \, i\gamma_c \gamma_d \rangle
        = \Gamma_{ab} \Gamma_{cd} - \Gamma_{ac} \Gamma_{bd} + \Gamma_{ad} \Gamma_{bc} .

    Args:
        problem: Over O(n) or SO(n).
        covariance: :math:`\Gamma_{ab} = \frac{i}{2} \langle [\gamma_a, \gamma_b] \rangle`, shape
            (2mn, 2mn). The order is that of ``openfermion.MajoranaOperator``: mode p has
            :math:`\gamma_{2p}` and :math:`\gamma_{2p+1}`, and vertex v has the modes from vn on.
        cover: ``"pairs"`` (all of them), ``"edges"`` or ``"vertices"``.
    """
    check_real(problem)
    m, n, pairs = problem.m, problem.n, covered_pairs(problem, cover)
    given = finite_array("the covariance", covariance, allow_complex=True)
    if given.shape != (2 * m * n,) * 2:
        raise InputError(f"the covariance must have shape {(2 * m * n,) * 2}, not {given.shape}")
    if max(np.abs(given.imag).max(), np.abs(given + given.T).max()) > _EXACT:
        raise InputError("the covariance must be real and antisymmetric: (i/2) <[g_a, g_b]>")
    if (norm := np.linalg.norm(given.real, 2)) > 1 + _TOLERATED:
        raise InputError(f"no state has this covariance: its norm is {norm:.3g}, which is above 1")
    # Axes: the two vertices, which Majorana of each mode (1 is gamma~), and the two modes.
    parts = given.real.reshape(m, n, 2, m, n, 2).transpose(0, 3, 2, 5, 1, 4)
    (u, v), own = pairs.T, parts[np.arange(m), np.arange(m), 1, 0]
    across = parts[u, v]
    sums = (
        own[u] @ own[v].swapaxes(1, 2)
        - across[:, 1, 1] * np.trace(across[:, 0, 0], axis1=1, axis2=2)[:, None, None]
        + across[:, 1, 0] @ across[:, 0, 1]
    )
    return Marginals(pairs=pairs, edge_blocks=sums / n, vertex_blocks=own)
