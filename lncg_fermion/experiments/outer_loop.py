"""The outer loop of ``rounds="auto"``: where the next round starts, and when to stop.

A shallow circuit moves each edge's block only a little, from the start's S_u S_v^T to the measured
T_uv. The next start is therefore the rounding of blocks that go further:

    B_uv = S_u S_v^T + step (T_uv - S_u S_v^T) + carry (B'_uv - S_u S_v^T) + momentum M_uv

B' is the last round's B, so its term carries over what rounding dropped. That adds up around a
cycle on which the start is twisted, until the rounding untwists it. M is the last move of the
start's blocks. The first fall of the objective ends the momentum. Each fall shortens the step and
lengthens the memory, as in Kesten's rule for stochastic approximation. The answer is an average of
the last starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.problems.graphs import component_labels
from lncg_fermion.problems.groups import project
from lncg_fermion.problems.problem import Problem
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.support.arrays import Array, adjoint

# benchmarks/rounds.py measures these on problems that they weren't chosen on.
_STEP, _CARRY, _MOMENTUM = 2.0, 0.8, 0.4
# This many falls of the objective halve the step.
_HALVING_FALLS = 4
# The moves over which drift is told from scatter, and the most starts that are averaged.
_WINDOW = 9
# Without any noise, a move of this many radians ends the rounds.
_NEGLIGIBLE_MOVE = 2e-4


@dataclass(frozen=True, eq=False)
class Iterates:
    """What the loop remembers.

    Attributes:
        starts: Those of all rounds so far, and then that of the next one.
        blocks: The last B, with shape (edges, n, n).
    """

    starts: Sequence[Array]
    blocks: Array

    @classmethod
    def at(cls, problem: Problem, start: Array) -> "Iterates":
        """Return the loop before its first round."""
        return cls([start], _edge_blocks(problem, start))


def advanced(
    problem: Problem, iterates: Iterates, answer: Array, measured: Marginals | None
) -> Iterates:
    """Return the loop after a round. Without ``measured`` blocks, it takes the answer's own."""
    starts, own = iterates.starts, _edge_blocks(problem, iterates.starts[-1])
    found = _edge_blocks(problem, answer) if measured is None else measured.blocks(problem.edges)
    # Noise and entanglement shrink all blocks.
    found = found * np.linalg.norm(own) / (np.linalg.norm(found) or 1.0)
    if len(starts) == 1:  # A deep circuit needs no more, and a longer step would overshoot.
        return Iterates([*starts, answer], found)
    falls = _falls(problem, starts)
    damping = 1 / (1 + sum(falls) / _HALVING_FALLS)
    blocks = own + damping * _STEP * (found - own)
    blocks += (1 - damping * (1 - _CARRY)) * (iterates.blocks - own)
    if not any(falls) and len(starts) > 2:
        blocks += _MOMENTUM * (own - _edge_blocks(problem, starts[-2]))
    further = Marginals(pairs=problem.edges, edge_blocks=blocks, vertex_blocks=answer)
    return Iterates([*starts, _aligned(problem, round_marginals(problem, further), answer)], blocks)


def has_settled(problem: Problem, iterates: Iterates) -> bool:
    """Return whether the last moves are only scatter.

    The squares of a random walk's moves add up to that of its net move. A drift goes further, and
    scatter about a fixed point less far. The test is for half of that sum, so it needs no model of
    the noise.
    """

    def squared_move(before: Array, after: Array) -> float:
        return float(np.sum((_aligned(problem, before, after) - after) ** 2)) / (2 * problem.m)

    starts = iterates.starts[-_WINDOW - 1 :]
    squares = [squared_move(*pair) for pair in pairwise(starts)]
    if squares[-1] < _NEGLIGIBLE_MOVE**2:
        return True
    # The long moves of the first climb would pass for noise, so the window must lie after it.
    if len(squares) < _WINDOW or not any(_falls(problem, iterates.starts[: 1 - _WINDOW])):
        return False
    return squared_move(starts[0], starts[-1]) < _WINDOW * float(np.median(squares)) / 2


def best_answer(problem: Problem, iterates: Iterates, answer: Array) -> Array:
    """Return the last round's answer or an average of the last starts, whichever scores higher.

    The first start is left out, since it is the caller's and may be the classical answer.
    """
    newest_first = [_aligned(problem, x, answer) for x in iterates.starts[:0:-1][:_WINDOW]]
    averages = (project(total, problem.group) for total in np.cumsum(newest_first, axis=0))
    return max(answer, *averages, key=problem.objective)


def _falls(problem: Problem, starts: Sequence[Array]) -> list[bool]:
    """Return whether each move lowered the objective."""
    return [after < before for before, after in pairwise(map(problem.objective, starts))]


def _edge_blocks(problem: Problem, rotations: Array) -> Array:
    u, v = problem.edges.T
    return rotations[u] @ adjoint(rotations[v])


def _aligned(problem: Problem, rotations: Array, target: Array) -> Array:
    """Turn each connected component as a whole, to where it is nearest to ``target``."""
    labels = component_labels(problem)
    overlaps = np.zeros((labels.max() + 1, problem.n, problem.n))
    np.add.at(overlaps, labels, adjoint(rotations) @ target)
    return rotations @ project(overlaps, problem.group)[labels]
