"""Hartree-Fock on the integrals of -H, which is the classical problem, as a PySCF object."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from lncg_fermion.algebra.polish import polish
from lncg_fermion.operators.encodings import gaussian_vector, smallest_encoding
from lncg_fermion.operators.fermion_model import FermionModel, paper_problem
from lncg_fermion.operators.integrals import molecular_integrals, orbitals_per_vertex
from lncg_fermion.operators.schedule import start_rotations
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.solvers.solve import solve
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.extras import import_extra
from lncg_fermion.support.hints import UHF

# PySCF's tolerances are absolute. These are in units of the costs' scale.
_ENERGY_TOLERANCE, _GRADIENT_TOLERANCE = 1e-10, 1e-6
# Levels of one vertex tie if they are this close, relative to the largest field.
_TIE_BREAK = 1e-9


def pyscf_mean_field(problem: Problem | FermionModel, start: RotationsLike | None = None) -> UHF:
    """Return PySCF's converged Hartree-Fock state of -H, on which its other methods build.

    A determinant with one electron on each vertex is a product state, so Hartree-Fock is the
    classical problem, and finds the local maximum of f that lies uphill from its start. This needs
    the ``chemistry`` extra.

    Args:
        problem: The problem, over O(n) or SO(n).
        start: The rotations to start from: an array of shape (m, n, n), a mapping by label, or a
            `Result`. By default they are the answer of the method ``"low-rank"``.

    Returns:
        A ``pyscf.scf.uhf.UHF`` with m alpha electrons and no beta ones. Its ``e_tot`` is -f. Its
        atomic orbitals are those of `molecular_integrals`, without the penalty, so ask a method
        for its RDMs with ``ao_repr=True``.
    """
    problem = paper_problem("pyscf_mean_field", problem)
    pyscf = import_extra("pyscf", "chemistry")
    m, d = problem.m, orbitals_per_vertex(problem)
    one_electron, two_electron = molecular_integrals(problem)
    start = solve(problem, "low-rank", seed=0) if start is None else start
    # PySCF's own iteration moves all vertices at once, and far from a maximum it oscillates.
    rotations = polish(problem, start_rotations(problem, start))
    filled = np.array([gaussian_vector(each, smallest_encoding(problem)) for each in rotations])

    molecule = pyscf.gto.M(verbose=0)
    molecule.nelectron, molecule.spin, molecule.nao, molecule.incore_anyway = m, m, m * d, True
    field = pyscf.scf.uhf.UHF(molecule)
    field.get_hcore = lambda *_: one_electron
    field.get_ovlp = lambda *_: np.eye(m * d)
    field._eri = pyscf.ao2mo.restore(8, two_electron, m * d)
    field.eig = lambda fock, *_, **__: _orbitals(fock, filled)
    # A heavy vertex's second level may lie below a light one's first, so energies can't decide.
    field.get_occ = lambda *_: np.array([np.arange(m * d) < m, np.zeros(m * d)])
    field.conv_tol = _ENERGY_TOLERANCE * problem.scale
    field.conv_tol_grad = _GRADIENT_TOLERANCE * problem.scale
    field.chkfile, field.diis = None, False
    density = scipy.linalg.block_diag(*(np.outer(state, state) for state in filled))
    field.kernel(np.array([density, np.zeros_like(density)]))
    return field


def _orbitals(fock: Array, filled: Array) -> tuple[Array, Array]:
    """Return the levels (2, md) and orbitals (2, md, md) of each spin's Fock matrix.

    Each orbital lies on one vertex. The first m are the vertices' lowest, and where levels tie,
    the lowest is that vertex's row of ``filled``, shape (m, d).
    """
    (m, d), vertices = filled.shape, np.arange(len(filled))
    blocks = np.einsum("svavb->svab", np.reshape(fock, (2, m, d, m, d)))
    largest = np.linalg.norm(blocks, axis=(2, 3)).max() or 1.0
    preference = _TIE_BREAK * largest
    levels, vectors = np.linalg.eigh(blocks - preference * filled[:, :, None] * filled[:, None])
    orbitals = np.zeros((2, m, d, d, m))
    orbitals[:, vertices, :, :, vertices] = vectors.swapaxes(0, 1)
    levels[:, :, 0] += preference
    # Nothing flips a spin, so the empty beta levels have no effect. Left equal to the alpha ones,
    # they would make the methods that mix spins, such as GMP2, divide zero by zero.
    levels[1] += 3 * largest
    return levels.swapaxes(1, 2).reshape(2, -1), orbitals.reshape(2, m * d, m * d)
