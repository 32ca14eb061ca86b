"""The SDP of Max-Cut by coordinate ascent on unit vectors.

This is the mixing method (Wang, Chang and Kolter, 2017), with over-relaxed steps. Max-Cut's SDP has
a high rank and is seldom tight, so cheap sweeps serve it better than a staircase of Newton steps.
"""

import numpy as np

from lncg_fermion.classical.colour_classes import ColourClasses
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

_MOST_SWEEPS, _SWEEPS_A_CHECK = 2000, 20
_TOLERANCE = 1e-8


def mix_vectors(classes: ColourClasses, rank: int, rng: np.random.Generator) -> Array:
    """Return unit vectors X, shape (m, rank), that nearly maximize <C, X X^T>."""
    vectors = _unit(rng.standard_normal((len(classes.order), rank)))
    value = -np.inf
    for check in track(range(_MOST_SWEEPS // _SWEEPS_A_CHECK), "solving the SDP"):
        # What is left after many sweeps varies slowly over the graph, and needs longer steps.
        overshoot = 1 - 1 / (4 + check)
        for _ in range(_SWEEPS_A_CHECK):
            for span, rows in classes.rows:
                best = _unit(rows @ vectors + 1e-100 * vectors[span])
                vectors[span] = _unit((1 + overshoot) * best - overshoot * vectors[span])
        previous = value
        value = sum(np.vdot(vectors[span], rows @ vectors) for span, rows in classes.rows)
        if value - previous <= _TOLERANCE * abs(value):
            break
    return classes.restored(vectors)


def _unit(vectors: Array) -> Array:
    vectors /= np.sqrt(np.einsum("vr,vr->v", vectors, vectors))[:, None]
    return vectors
