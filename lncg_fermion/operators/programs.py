"""The order in which the anneal and the variational circuit apply a model's terms.

Each engine cuts the model's operators into layers of its own kind: moments of a circuit, steps of
the tensor network, or counts of gates. The two programs here are the same for all of them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import flip_strength
from lncg_fermion.problems.graphs import colour_edges

Step = TypeVar("Step")


@dataclass(frozen=True, eq=False)
class Layer(Generic[Step]):
    """Terms on sites that share no vertex.

    Attributes:
        size: About how many of them join two vertices.
        at: Takes a time t, and returns the engine's exp(-i t terms).
    """

    size: int
    at: Callable[[Any], Step]


class Layering(Protocol[Step]):
    """A model's operators as layers. The Hamiltonian is divided by the model's unit."""

    model: Model
    hamiltonian: list[Layer[Step]]
    driver: list[Layer[Step]]
    controls: list[list[Layer[Step]]]
    # X on each vertex's first qubit for O(n), and no layer for SO(n).
    flips: list[Layer[Step]]


def site_groups(terms: LocalTerms) -> list[tuple[int, dict[tuple[int, ...], LocalTerms]]]:
    """Return each layer's size, and its terms by site: single vertices first, and then colours."""
    sites, pairs = dict(terms.by_site()), list(map(tuple, terms.pairs.tolist()))
    vertices = {site: own for site, own in sites.items() if len(site) == 1}
    groups: list[tuple[int, dict[Any, LocalTerms]]] = [(0, vertices)] if vertices else []
    for colour in colour_edges(int(terms.pairs.max()) + 1, terms.pairs) if pairs else ():
        group = {pairs[number]: sites[pairs[number]] for number in colour}
        groups.append((sum(len(own.weights) for own in group.values()), group))
    return groups


def anneal_steps(
    layers: Layering[Step], time: float, steps: int, progress_at: Callable[[float], float]
) -> Iterator[Step]:
    """Yield symmetric second-order Trotter steps, each with the weights of its midpoint.

    Half steps that meet are merged. So the driver's first layer, at the ends of a step, and the
    largest layer, in its middle, appear once a step, and all others twice.
    """
    model, dt, owed = layers.model, time / steps, 0.0
    ends, inner_driver = layers.driver[:1], layers.driver[1:]
    for step in range(steps):
        s = progress_at((step + 0.5) / steps)
        weighted = [(layer, flip_strength(model.problem, s)) for layer in layers.flips]
        weighted += [(layer, 1 - s) for layer in inner_driver]
        weighted += [(layer, s) for layer in layers.hamiltonian]
        for control, own in zip(model.controls, layers.controls, strict=True):
            if weight := control.weight(s):
                weighted += [(layer, weight) for layer in own]
        weighted.sort(key=lambda pair: pair[0].size)
        halves = [layer.at(weight * dt / 2) for layer, weight in weighted[:-1]]
        yield from (layer.at(owed + (1 - s) * dt / 2) for layer in ends)
        yield from halves
        yield from (layer.at(weight * dt) for layer, weight in weighted[-1:])
        yield from halves[::-1]
        owed = (1 - s) * dt / 2
    yield from (layer.at(owed) for layer in ends)


def ansatz_steps(layers: Layering[Step], rows: Sequence[Sequence[Any]]) -> Iterator[Step]:
    """Yield the variational circuit for rows of angles (gamma, beta), or (gamma, beta, phi)."""
    for gamma, beta, *phi in rows:
        yield from (layer.at(gamma) for layer in layers.hamiltonian)
        yield from (layer.at(angle) for layer, angle in zip(layers.flips, phi, strict=True))
        yield from (layer.at(beta) for layer in layers.driver)
