"""Contracting a small tensor network whose legs all have dimension 4, and its derivatives."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lncg_fermion.support.arrays import Array


class _Step(NamedTuple):
    """Two tensors, the orders of their axes that make them matrices, and how many they share."""

    left: int
    right: int
    left_axes: tuple[int, ...]
    right_axes: tuple[int, ...]
    shared: int


@dataclass(frozen=True)
class Contraction:
    """An order of products. Each result is appended to the list of tensors.

    Attributes:
        steps: The products.
        axes: The order in which the last result's axes are returned.
        cost: Multiplications, plus a weight for each entry that is moved.
        width: The most legs of any result.
    """

    steps: tuple[_Step, ...]
    axes: tuple[int, ...]
    cost: float
    width: int

    def value(self, tensors: Sequence[Array]) -> Array:
        """Return the contracted network."""
        found: list = list(tensors)
        for step in self.steps:
            left, right = _matrices(step, found)
            found[step.left] = found[step.right] = None
            found.append(left @ right)
        return _transposed(found[-1], self.axes)

    def derivatives(self, tensors: Sequence[Array], weights: Array) -> tuple[float, list[Array]]:
        """Return <weights, value>, and its derivative by each tensor, flat."""
        found, factors = list(tensors), []
        for step in self.steps:
            factors.append(_matrices(step, found))
            found.append(np.matmul(*factors[-1]))
        value = float(np.vdot(weights, _transposed(found[-1], self.axes)))
        found[-1] = _transposed(weights, _inverse(self.axes))
        for step, (left, right) in zip(self.steps[::-1], factors[::-1], strict=True):
            slope = found.pop().reshape(len(left), -1)
            found[step.left] = _transposed(slope @ right.T, _inverse(step.left_axes))
            found[step.right] = _transposed(left.T @ slope, _inverse(step.right_axes))
        return value, [slope.ravel() for slope in found]


def plan_contraction(
    legs: Sequence[Sequence[int]], open_legs: Sequence[int], rng: np.random.Generator | None = None
) -> Contraction:
    """Join, again and again, the two neighbours whose product is smallest beside themselves.

    Args:
        legs: Those of each tensor. A leg belongs to two tensors, or is open.
        open_legs: In the order of the result's axes.
        rng: Makes the choices a little random, for further tries.
    """
    alive = dict(enumerate(map(tuple, legs)))
    owners: dict[int, set[int]] = {}
    for number, own in alive.items():
        for leg in own:
            owners.setdefault(leg, set()).add(number)
    queue: list[tuple[float, int, int]] = []
    share = 1.0 if rng is None else 4 ** rng.uniform(-1, 2)

    def offer(a: int, b: int) -> None:
        sizes = [4.0 ** min(len(x), 200) for x in ({*alive[a]} ^ {*alive[b]}, alive[a], alive[b])]
        jitter = 1.0 if rng is None else 0.7 + 0.6 * rng.random()
        heapq.heappush(queue, (sizes[0] * jitter - share * (sizes[1] + sizes[2]), a, b))

    for pair in {tuple(sorted(both)) for both in owners.values() if len(both) == 2}:
        offer(*pair)
    steps, cost, width = list[_Step](), 0.0, 0
    while len(alive) > 1:
        a, b = heapq.heappop(queue)[1:] if queue else list(alive)[:2]
        if a not in alive or b not in alive:
            continue
        left, right, new = alive.pop(a), alive.pop(b), len(legs) + len(steps)
        shared = [leg for leg in left if leg in right]
        kept = [[leg for leg in side if leg not in shared] for side in (left, right)]
        axes = tuple(map(left.index, kept[0] + shared)), tuple(map(right.index, shared + kept[1]))
        steps.append(_Step(a, b, *axes, len(shared)))
        alive[new] = own = (*kept[0], *kept[1])
        width = max(width, len(own))
        cost += 4.0 ** min(len(own), 200) * (4.0 ** min(len(shared), 200) + 50)
        for leg in own:
            owners[leg] = owners[leg] - {a, b} | {new}
        for other in {other for leg in own for other in owners[leg]} - {new}:
            offer(other, new)
    (last,) = alive.values()
    return Contraction(tuple(steps), tuple(map(last.index, open_legs)), cost, width)


@lru_cache(maxsize=512)
def first_plan(legs: tuple[tuple[int, ...], ...], open_legs: int) -> Contraction:
    """Return the plan without random choices. Twirls and rounds ask for the same ones again."""
    return plan_contraction(legs, range(open_legs))


def _matrices(step: _Step, tensors: Sequence[Array]) -> tuple[Array, Array]:
    left = _transposed(tensors[step.left], step.left_axes)
    right = _transposed(tensors[step.right], step.right_axes)
    return left.reshape(-1, 4**step.shared), right.reshape(4**step.shared, -1)


def _transposed(tensor: Array, axes: Sequence[int]) -> Array:
    return tensor.reshape((4,) * len(axes)).transpose(axes)


@lru_cache(maxsize=4096)
def _inverse(axes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(range(len(axes)), key=axes.__getitem__))
