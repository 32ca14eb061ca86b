"""The stages in order, from a graph's measurements to their weights."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from lncg_fermion.classical.robust import cycles, model, search, weighing
from lncg_fermion.classical.robust.hypotheses import Hypothesis, Measurements, fit_hypothesis
from lncg_fermion.problems.graphs import adjacency, vertex_sums
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.machine import serial_blas

# Another hypothesis leaves the answer in doubt if it costs less than this more, a wide margin
# because costs are rough, and if its rotations differ by so many radians on average.
DOUBTFUL_COST, DOUBTFUL_ANGLE = np.log(200), np.radians(2)
# A start from the odometry needs no other beside it if it keeps this share of the edges.
_ENOUGH_KEPT = 0.9
# With fewer edges a vertex, a trajectory that false loops have folded looks like a heavy tail.
_DENSE = 3


class Verdict(NamedTuple):
    """Each measurement's weight, from 0 to 1, and the rotations that fit under those weights."""

    weights: Array
    rotations: Array
    # The edges that another hypothesis, about as likely, judges otherwise.
    doubtful: Array


@serial_blas()
def judge_edges(m: int, pairs: Array, costs: Array, group: str, steps: Array) -> Verdict:
    """Weigh a connected graph's nonzero costs. Those that keep a weight still join the graph."""
    if steps.any():
        return _judge(Measurements(m, pairs, costs, group, steps))
    # The costs order the vertices and edges, so that no tie or random probe depends on the labels.
    traces = vertex_sums(m, pairs, np.einsum("eii->e", costs).real)
    places = np.argsort(np.argsort(traces, kind="stable"))
    ends = places[pairs]
    costs = np.where((ends[:, 0] > ends[:, 1])[:, None, None], adjoint(costs), costs)
    order = np.lexsort(np.sort(ends).T)
    found = _judge(Measurements(m, np.sort(ends)[order], costs[order], group, steps))
    back = np.argsort(order)
    return Verdict(found.weights[back], found.rotations[places], found.doubtful[back])


def _judge(graph: Measurements) -> Verdict:
    doubtful = np.zeros(len(graph.pairs), dtype=bool)
    starts = list(search.from_odometry(graph)) if graph.has_odometry else []
    if not starts or starts[0].kept.mean() < _ENOUGH_KEPT:
        rotations, is_heavy = weighing.robust_start(graph)
        if is_heavy and (not starts or len(graph.pairs) >= _DENSE * graph.m):
            return Verdict(*weighing.weigh_heavy_tail(graph, rotations), doubtful)
        starts.append(search.local_search(graph, weighing.near_edges(graph, rotations), rotations))
    distinct = {start.kept.tobytes(): start for start in starts}.values()
    found = starts + [each for start in distinct for each in search.from_consensus(graph, start)]
    best = min(found, key=lambda each: each.cost)
    if plain := _explained_by_bias(graph, best):
        # Against a bias, only a loop that is far from closing casts a doubt.
        best, found = plain, [x for x in found if (x.misses > cycles.CLOSED)[~x.kept].any()]
    for other in found:
        turns = adjoint(other.rotations) @ best.rotations
        is_apart = cycles.angles(turns - turns.mean(axis=0)).mean() > DOUBTFUL_ANGLE
        doubtful |= (other.kept != best.kept) & is_apart & (other.cost < best.cost + DOUBTFUL_COST)
    return Verdict(*weighing.weigh_light_tail(graph, best), doubtful)


def _explained_by_bias(graph: Measurements, best: Hypothesis) -> Hypothesis | None:
    """Return the hypothesis that keeps every edge, if it bends each by no more than a bias can."""
    if best.kept.all():
        return None
    limits = np.maximum(model.BIAS_ANGLE, model.BIAS_SIGMAS * best.sigma / graph.precisions**0.5)
    # The path between a dropped edge's ends must take up its miss, which mostly spares the fit.
    worst = np.argmax(best.misses / best.variances * ~best.kept)
    (u, v), paths = graph.pairs[worst], adjacency(graph.m, graph.pairs[best.kept])
    hops = shortest_path(paths, "D", indices=u)[v]
    if best.misses[worst] > limits[worst] * (search.SPREADS + hops):
        return None
    plain = fit_hypothesis(graph, np.ones_like(best.kept), best.rotations)
    left, right = (adjoint(best.rotations) @ plain.rotations)[graph.pairs.T]
    residuals = np.sqrt(graph.squares(plain.rotations)) / search.SPREADS
    bends = np.where(best.kept, cycles.angles(left - right), residuals)
    return plain if (bends < limits).all() or plain.cost < best.cost else None
