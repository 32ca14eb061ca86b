"""Max-Cut by sweeps over the colour classes, in each of which all vertices can move at once.

`mix_vectors` solves the SDP by coordinate ascent on unit vectors. This is the mixing method (Wang,
Chang and Kolter, 2017), with over-relaxed steps. Max-Cut's SDP has a high rank and is seldom tight,
so cheap sweeps serve it better than a staircase of Newton steps. `anneal_signs` searches for the
cut itself, by simulated annealing of several replicas side by side.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

_MOST_MIXING_SWEEPS, _SWEEPS_A_CHECK, _MIXING_TOLERANCE = 2000, 20, 1e-8
_MOST_SWEEPS, _LEAST_SWEEPS, _SWEEPS_A_VERTEX = 4000, 200, 8
# The effort is counted in multiply-adds and not in seconds, so that a seed repeats the answer.
_EFFORT, _EFFORT_A_CLASS, _EFFORT_A_SPIN = 1.2e9, 60_000, 25
# In units of the typical field on a vertex. Spin glasses freeze inside this range.
_HOT, _COLD = 0.75, 0.08
# The most vertices for each count of replicas, so that their signs stay in the cache.
_REPLICAS = {5000: 16, 50_000: 8, np.inf: 1}
# The effort grows in proportion above so many vertices, by at most this factor.
_USUAL_VERTICES, _MOST_GROWTH = 800, 8


@dataclass(frozen=True, eq=False)
class ColourClasses:
    """The vertices in an order that makes each class a slice, and each class's rows of C."""

    order: Array
    rows: list[tuple[slice, scipy.sparse.csr_array]]

    def restored(self, values: Array) -> Array:
        """Return rows that follow ``order`` in the graph's own order."""
        return values[np.argsort(self.order)]


def colour_classes(matrix: scipy.sparse.csr_array) -> ColourClasses:
    """Colour greedily, largest degree first, so that no edge lies inside a class."""
    starts, colours = matrix.indptr.tolist(), np.full(matrix.shape[0], -1)
    for vertex in np.argsort(-np.diff(matrix.indptr), kind="stable").tolist():
        taken = set(colours[matrix.indices[starts[vertex] : starts[vertex + 1]]].tolist())
        colours[vertex] = next(c for c in range(len(taken) + 1) if c not in taken)
    order, ends = np.argsort(colours, kind="stable"), np.cumsum(np.bincount(colours)).tolist()
    ordered = matrix[order][:, order]
    spans = map(slice, [0, *ends], ends)
    return ColourClasses(order, [(span, ordered[span]) for span in spans])


def mix_vectors(classes: ColourClasses, rank: int, rng: np.random.Generator) -> Array:
    """Return unit vectors X, shape (m, rank), that nearly maximize <C, X X^T>."""
    vectors = _unit(rng.standard_normal((len(classes.order), rank)))
    value = -np.inf
    for check in track(range(_MOST_MIXING_SWEEPS // _SWEEPS_A_CHECK), "solving the SDP"):
        # What is left after many sweeps varies slowly over the graph, and needs longer steps.
        overshoot = 1 - 1 / (4 + check)
        for _ in range(_SWEEPS_A_CHECK):
            for span, rows in classes.rows:
                best = _unit(rows @ vectors + 1e-100 * vectors[span])
                vectors[span] = _unit((1 + overshoot) * best - overshoot * vectors[span])
        previous = value
        value = sum(np.vdot(vectors[span], rows @ vectors) for span, rows in classes.rows)
        if value - previous <= _MIXING_TOLERANCE * abs(value):
            break
    return classes.restored(vectors)


def _unit(vectors: Array) -> Array:
    vectors /= np.sqrt(np.einsum("vr,vr->v", vectors, vectors))[:, None]
    return vectors


def anneal_signs(classes: ColourClasses, rng: np.random.Generator) -> Array:
    """Return signs (m,) with a high s^T C s, by Metropolis sweeps over the colour classes."""
    m, entries = len(classes.order), sum(rows.nnz for _, rows in classes.rows)
    blocks = [(span, rows.astype(np.float32)) for span, rows in classes.rows]
    replicas = next(count for most, count in _REPLICAS.items() if m <= most)
    effort = _EFFORT * min(max(m / _USUAL_VERTICES, 1), _MOST_GROWTH)
    cost = len(blocks) * _EFFORT_A_CLASS + replicas * (entries + m * _EFFORT_A_SPIN)
    sweeps = min(max(int(effort / cost), _LEAST_SWEEPS), _MOST_SWEEPS, _SWEEPS_A_VERTEX * m)
    field = np.concatenate([np.sqrt(rows.power(2).sum(axis=1)) for _, rows in blocks]).mean()
    signs = rng.choice(np.array([-1, 1], np.float32), (m, replicas))
    temperatures = [*np.linspace(_HOT, _COLD, sweeps) * field, *np.zeros(8)]
    for temperature in track(temperatures, "annealing the cut"):
        # A flip changes f by -2 s h, and is taken with the probability exp(-2 s h / T).
        limits = rng.standard_exponential(signs.shape, np.float32)
        limits *= np.float32(temperature / 2)
        limits *= signs
        for span, rows in blocks:
            pulls = rows @ signs
            pulls -= limits[span]
            np.copysign(np.float32(1), pulls, out=signs[span])
    matrix = scipy.sparse.vstack([rows for _, rows in classes.rows], format="csr")
    best, *others = sorted(signs.T.astype(float), key=lambda s: -s @ (matrix @ s))
    for other in 2 * others:
        best = _crossed(matrix, best, other)
    return classes.restored(best)


def _crossed(matrix: scipy.sparse.csr_array, signs: Array, other: Array) -> Array:
    """Flip each cluster on which ``other``, or its negative, differs and does better.

    The clusters share no edge, so their gains add. On a sparse graph there are many.
    """
    for sign in (1, -1):
        differs = signs != sign * other
        places = np.flatnonzero(differs)
        clusters = connected_components(matrix[places][:, places], directed=False)[1]
        losses = np.bincount(clusters, (signs * (matrix @ (signs * ~differs)))[places])
        signs = signs.copy()
        signs[places[losses[clusters] < 0]] *= -1
    return signs
