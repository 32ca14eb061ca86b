"""Marginals from the reduced density matrices (RDMs) that chemistry codes give.

Inside this file the 2-RDM is in PySCF's order, two[p, q, r, s] = <a+_p a+_r a_s a_q>.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.measurement.exact import density_block
from lncg_fermion.measurement.marginals import Marginals, covered_pairs
from lncg_fermion.operators.encodings import check_real, smallest_encoding, vertex_matrices
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.choices import Cover
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import openfermion

_LOG = logging.getLogger(__name__)
# How far an RDM may be from one fermion a vertex: without a word, and at all. It may be sampled.
_EXACT, _TOLERATED = 1e-5, 0.1
# OpenFermion's, or PySCF's pair (dm1, dm2), each part of which may be split by spin.
RDMs: TypeAlias = openfermion.InteractionRDM | Sequence[ArrayLike]
_PYSCF, _OPENFERMION = "PySCF's order <p+ r+ s q>", "OpenFermion's order <p+ q+ r s>"
# The axes for `transpose` that bring a 2-RDM[p, q, r, s] from each order into PySCF's.
_ORDERS = {
    _PYSCF: (0, 1, 2, 3),
    _OPENFERMION: (0, 3, 1, 2),
    "the physicists' order <p+ q+ s r>": (0, 2, 1, 3),
}


def rdm_marginals(problem: Problem, rdm: RDMs, cover: Cover = "pairs") -> Marginals:
    r"""Return the Marginals of a state on the orbitals of `molecular_integrals`.

    Those are also the orbitals of `interaction_hamiltonian`: d for each vertex. With one fermion
    on each vertex, the density matrix of two vertices is a block of the 2-RDM:

    .. math:: \langle cd | \rho_{uv} | ab \rangle
        = \langle a^\dagger_{ua} a^\dagger_{vb} a_{vd} a_{uc} \rangle .

    Each block must be Hermitian with trace 1. It needn't be positive, so the RDMs of approximate
    methods such as MP2 are read too. An RDM in another order, normalization or basis is refused,
    with the conversion that would mend it.

    Args:
        problem: The problem, over O(n) or SO(n).
        rdm: PySCF's pair ``(dm1, dm2)``, with the shapes (md, md) and (md, md, md, md), or an
            ``openfermion.InteractionRDM``. The pair may also be split by spin, as PySCF's
            unrestricted and generalized methods give it.
        cover: The pairs of vertices whose blocks are wanted: all ``"pairs"`` (the default), the
            ``"edges"``, or none, which is ``"vertices"``.

    Returns:
        The state's Marginals.
    """
    check_real(problem)
    matrices = vertex_matrices(problem.n, smallest_encoding(problem))
    m, n, d, pairs = problem.m, problem.n, matrices.shape[-1], covered_pairs(problem, cover)
    one, given, order = _arrays(rdm, m, d)
    own, given = np.einsum("vavb->vab", one.reshape(m, d, m, d)), given.reshape((m, d) * 4)
    _check_numbers(problem, np.einsum("vaa->v", own).real)
    _check_order(given, order)
    two = _reordered(given, order)
    _check_pairs(problem, two)
    densities = (two[u, :, u, :, v, :, v].transpose(1, 3, 0, 2) for u, v in pairs.tolist())
    blocks = [density_block(density.reshape(d * d, -1), matrices) for density in densities]
    return Marginals(
        pairs=pairs,
        edge_blocks=np.reshape(blocks, (len(pairs), n, n)),
        vertex_blocks=np.einsum("ijab,vab->vij", matrices, own).real,
    )


def is_rdm(value: Any) -> bool:
    """Return whether a caller's value is meant as RDMs, and not as two vertices' rotations."""

    def is_two_body(part: Any) -> bool:
        by_spin = part if isinstance(part, tuple | list) else [part]
        return any(getattr(array, "ndim", 0) >= 4 for array in by_spin)

    return (
        hasattr(value, "two_body_tensor")
        or is_two_body(value)
        or (isinstance(value, tuple | list) and any(map(is_two_body, value)))
    )


def _arrays(rdm: Any, m: int, d: int) -> tuple[Array, Array, str]:
    """Return the 1-RDM and the 2-RDM, summed over spins, and the order that their type implies."""
    if hasattr(rdm, "two_body_tensor"):
        parts, order = (rdm.one_body_tensor, rdm.two_body_tensor), _OPENFERMION
    elif isinstance(rdm, tuple | list) and len(rdm) == 2:
        parts, order = (rdm[0], rdm[1]), _PYSCF
    else:
        raise InputError(
            "expected PySCF's pair (dm1, dm2) or an openfermion.InteractionRDM, not "
            f"{type(rdm).__name__}"
        )
    one = finite_array("the 1-RDM", parts[0], allow_complex=True)
    two, size = finite_array("the 2-RDM", parts[1], allow_complex=True), m * d
    if one.ndim > two.ndim:
        raise InputError("the 1-RDM comes first: pass (dm1, dm2)")
    if one.ndim < 2:
        raise InputError(f"the 1-RDM must have shape {(size, size)}, not {one.shape}")
    if (one.ndim, len(one), two.ndim, len(two)) == (3, 2, 5, 3):  # (a, b) and (aa, ab, bb)
        one, two = one.sum(axis=0), two.sum(axis=0) + two[1].transpose(2, 3, 0, 1)
    has_spins = (one.shape, two.shape) == ((2 * size,) * 2, (2 * size,) * 4)
    if has_spins and order == _PYSCF:  # All the alpha orbitals, and then all the beta ones.
        one = np.einsum("xpxq->pq", one.reshape((2, size) * 2))
        two = np.einsum("xpxqyrys->pqrs", two.reshape((2, size) * 4))
    if one.shape != (size, size):
        advice = "; of OpenFermion's spin orbitals, keep the even ones" if has_spins else ""
        raise InputError(
            f"the RDM has {len(one)} orbitals, and interaction_hamiltonian has {size}: {d} for "
            f"each of {m} vertices{advice}"
        )
    if two.shape != (size,) * 4:
        raise InputError(f"the 2-RDM must have shape {(size,) * 4}, not {two.shape}")
    return one, two, order


def _reordered(given: Array, order: str) -> Array:
    """Return a 2-RDM in PySCF's order. Each index has two axes: its vertex, and its orbital."""
    return given.transpose([2 * index + half for index in _ORDERS[order] for half in (0, 1)])


def _pair_traces(two: Array) -> Array:
    """Return <N_u N_v> for u != v, and <N_u (N_u - 1)> on the diagonal, with shape (m, m)."""
    return np.einsum("uauavbvb->uv", two).real


def _common_value(values: Array) -> float | None:
    """Return the positive number that all the values are near, if there is one."""
    mean = float(values.mean())
    return mean if mean > _EXACT and np.abs(values - mean).max() <= _TOLERATED * mean else None


def _check_numbers(problem: Problem, numbers: Array) -> None:
    """Check that <N_v> is 1 on every vertex."""
    worst = int(np.abs(numbers - 1).argmax())
    advice = (
        "; if the RDMs are over molecular orbitals, ask PySCF for them with ao_repr=True, and if "
        "they are an exact solver's, give it the integrals with the penalty"
    )
    if common := _common_value(numbers):
        advice = f"; the 1-RDM's trace must be {problem.m}, so multiply it by {1 / common:.6g}"
    _complain(
        abs(numbers[worst] - 1),
        f"the state should hold one fermion on each vertex, but vertex "
        f"{problem.vertices[worst]!r} has <N> = {numbers[worst]:.4g}",
        advice,
    )


def _check_order(given: Array, expected: str) -> None:
    """Refuse a 2-RDM whose pairs have the trace 1 only after a transposition or a factor.

    Of the three ways to pair its indices, one gives <N_u N_v> = 1. For fermions of one spin the
    others give -1 and 0.
    """
    m = len(given)
    for order in dict.fromkeys([expected, *_ORDERS]):
        trace = _common_value(_pair_traces(_reordered(given, order))[~np.eye(m, dtype=bool)])
        if trace is None:
            continue
        faults, conversion = [], "dm2"
        if order != expected:
            axes = np.array(_ORDERS[order])[np.argsort(_ORDERS[expected])]
            faults.append(f"is in {order}, where {expected} is expected")
            conversion += f".transpose{tuple(axes.tolist())}"
        if abs(trace - 1) > _TOLERATED:
            faults.append(f"has the trace {trace * m * (m - 1):.4g}, not m (m - 1) = {m * (m - 1)}")
            conversion += f" * {1 / trace:.6g}"
        if faults:
            raise InputError(f"the 2-RDM {', and '.join(faults)}; in its place pass {conversion}")
        return


def _check_pairs(problem: Problem, two: Array) -> None:
    """Check the trace and the symmetries of each pair's block.

    With m fermions, the traces of u's pairs add up to m - <N_u^2>, so they also show whether N_u
    is sharp. The 2-RDM's own <N_u (N_u - 1)> may show it too, but MP2's isn't zero even then.
    """
    m, traces = problem.m, _pair_traces(two)
    lacking = (1 - traces) * (1 - np.eye(m))
    variances = np.minimum(np.abs(lacking.sum(axis=1)), np.abs(traces.diagonal()))
    u, v = np.unravel_index(np.abs(lacking).argmax(), (m, m))
    _complain(
        max(abs(lacking[u, v]), variances.max()),
        f"the state should hold one fermion on each vertex, but the vertices "
        f"{problem.vertices[u]!r} and {problem.vertices[v]!r} have <N_u N_v> = {traces[u, v]:.4g}",
        "; the 2-RDM must be over the same orbitals as the 1-RDM (in PySCF, ao_repr=True)",
    )
    blocks = np.einsum("uaubvcve->uvabce", two)
    images = (blocks.transpose(0, 1, 3, 2, 5, 4).conj(), blocks.transpose(1, 0, 4, 5, 2, 3))
    asymmetry = max(np.abs(blocks - image).max() for image in images)
    _complain(
        asymmetry,
        "the 2-RDM should be Hermitian, and the same when its two fermions are exchanged, but it "
        f"is off by {asymmetry:.2g}",
        "; if it is a coupled-cluster code's unsymmetrized one, average it with its adjoint",
    )


def _complain(error: float, text: str, advice: str) -> None:
    """Refuse a large error, with advice, and warn of one that samples could explain."""
    if error > _TOLERATED:
        raise InputError(text + advice)
    if error > _EXACT:
        _LOG.warning(text)
