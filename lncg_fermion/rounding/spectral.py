"""Rotations from the top eigenvectors of a matrix of blocks."""

import numpy as np
import scipy.linalg

from lncg_fermion.algebra.laplacian import Laplacian
from lncg_fermion.problems.graphs import block_matrix, vertex_sums
from lncg_fermion.problems.groups import anchor, project
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.machine import serial_blas

_DENSE_SIZE = 400


@serial_blas()
def spectral_rotations(m: int, pairs: Array, blocks: Array, group: str) -> Array:
    """Project the top n eigenvectors of D^-1/2 B D^-1/2, for a connected graph with degrees D."""
    n = blocks.shape[1]
    if m * n > _DENSE_SIZE:
        largest = np.linalg.norm(blocks, ord=2, axis=(1, 2)).max() or 1.0
        vectors = Laplacian(m, pairs, blocks / largest, np.ones(len(pairs))).lowest_modes()
    else:
        degrees = np.diag(np.repeat(vertex_sums(m, pairs), n))
        matrix = block_matrix(m, pairs, blocks).toarray()
        vectors = scipy.linalg.eigh(matrix, degrees)[1][:, -n:]
    return best_orientation(vectors.reshape(m, n, n), pairs, blocks, group)


def best_orientation(frames: Array, pairs: Array, blocks: Array, group: str) -> Array:
    """Project (m, n, n) frames that are known only up to a common orthogonal matrix.

    For SO(n) that matrix may be a reflection, so both orientations are tried against the blocks.
    """
    mirrored = frames * np.append(np.ones(frames.shape[-1] - 1), -1)
    candidates = [project(x, group) for x in ((frames, mirrored) if group == "SO" else (frames,))]
    u, v = pairs.T
    return anchor(max(candidates, key=lambda r: float(np.vdot(blocks, r[u] @ adjoint(r[v])))))
