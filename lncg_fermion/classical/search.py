"""A search for better rotations, where the relaxation can't certify those at hand.

This is annealing without a heat bath. Over-relaxation (Creutz, 1987) moves far at a constant f, and
a little damping lets the replicas cool as they go. Only their starts are random.
"""

from functools import partial

import numpy as np

from lncg_fermion.algebra.laplacian import Laplacian
from lncg_fermion.algebra.polish import climb
from lncg_fermion.algebra.trust_region import fields
from lncg_fermion.classical.overrelaxation import REPLICAS, side_by_side, sweep
from lncg_fermion.problems.groups import project
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import available_cores
from lncg_fermion.support.progress import track
from lncg_fermion.support.threads import in_threads

# Each batch of replicas has a thread, and starts from the answer at hand, shaken by noise of this
# size in each entry. The lowest keeps the order of a long graph, and the highest forgets all.
_SHAKES = (0.7, 1.0, 2.0, 100.0)
# The shakes are drawn from a pool of this many, which spares an SVD for each vertex and replica.
_POOL = 512
# The effort is counted in multiply-adds and not in seconds, so that a seed repeats the answer.
_EFFORT = 2e9
_LEAST_SWEEPS, _MOST_SWEEPS, _SWEEPS_A_VERTEX = 200, 2000, 10
# Sweeps and damping. The first stage cools the start to where the graph begins to freeze, and the
# last ones take each replica near enough to its maximum to tell which is the highest.
_FIRST_STAGES, _LAST_STAGES = [(20, 0.1)], [(100, 0.02), (100, 0.1)]
# The sum of the dampings over the slow stage between them, and the pieces in which it is run.
_SLOW_COOLING, _PIECES = 1.5, 10


def search(laplacian: Laplacian, rotations: Array, group: str, rng: np.random.Generator) -> Array:
    """Return the best replica, polished. It may be worse than ``rotations``, where they start."""
    m, n = laplacian.m, laplacian.n
    matrix = laplacian.matrix.tobsr((n, n))
    graph = matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data.astype(np.float32)
    affordable = int(_EFFORT / (n**3 * (len(matrix.data) + 4 * m)))
    sweeps = max(min(affordable, _MOST_SWEEPS, _SWEEPS_A_VERTEX * m), _LEAST_SWEEPS)
    slow = [(sweeps // _PIECES, _SLOW_COOLING / sweeps)] * _PIECES
    batches = [_shaken(rotations, shake, group, rng) for shake in _SHAKES]
    threads = min(available_cores(), len(batches))

    def cool(damping: float, count: int, thread: int) -> None:
        for batch in batches[thread::threads]:
            sweep(batch, graph, (0,) * n, group == "O", damping, count)

    for count, damping in track([*_FIRST_STAGES, *slow, *_LAST_STAGES], "searching"):
        in_threads(partial(cool, damping, count), threads)
    replicas = (batch[..., k].astype(float) for batch in batches for k in range(REPLICAS))
    best = max(replicas, key=lambda replica: np.vdot(replica, fields(laplacian, replica)))
    return climb(laplacian, project(best, group), group)


def _shaken(rotations: Array, shake: float, group: str, rng: np.random.Generator) -> Array:
    """Return a batch of replicas, in each of which every vertex is turned at random."""
    m, n, _ = rotations.shape
    turns = project(np.eye(n) + shake * rng.standard_normal((_POOL, n, n)), group)
    picks = rng.integers(_POOL, size=(REPLICAS, m))
    return side_by_side(turns.astype(np.float32)[picks] @ rotations.astype(np.float32))
