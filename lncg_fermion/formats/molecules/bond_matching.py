"""Pairing the atoms of two records of one molecule that list them in different orders."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from lncg_fermion.formats.molecules.frames import Atoms, Frame
from lncg_fermion.problems.groups import project
from lncg_fermion.support.arrays import Array

_MOST_SYMMETRIES = 2000
_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class BondMatcher:
    """The ways in which the heavy atoms of one list lie on a frame's, bond for bond."""

    reference: Array  # The frame's points.
    heavy: Array  # The places of its heavy atoms.
    choices: Array  # Shape (symmetries, heavy atoms): their places in the other list.
    hydrogens: tuple[dict[int, list[int]], ...]  # Those on each heavy atom, in either list.

    @classmethod
    def between(cls, frame: Frame, other: Atoms) -> BondMatcher | None:
        """Return the matcher, or None if the skeletons differ. Hydrogens and bond orders may."""
        import networkx

        for count_hydrogens in (True, False):
            (ours, own), (theirs, others) = (
                _skeleton(x, count_hydrogens) for x in (frame.atoms, other)
            )
            found = networkx.vf2pp_all_isomorphisms(ours, theirs, node_label="colour")
            if choices := [[x[v] for v in ours] for x in islice(found, _MOST_SYMMETRIES)]:
                return cls(frame.points, np.array(list(ours)), np.array(choices), (own, others))
        return None

    def places(self, points: Array) -> Array:
        """Return where each atom is among ``points``, or -1. The closest symmetry wins."""
        from scipy.optimize import linear_sum_assignment

        ours = self.reference - self.reference[self.heavy].mean(axis=0)
        theirs = points - points[self.choices[0]].mean(axis=0)
        overlaps = theirs[self.choices].swapaxes(1, 2) @ ours[self.heavy]
        turns = project(overlaps, "SO")
        best = int(np.einsum("sij,sij->s", overlaps, turns).argmax())
        places, theirs = np.full(len(ours), -1), theirs @ turns[best]
        places[self.heavy] = self.choices[best]
        for atom, own in self.hydrogens[0].items():
            if others := self.hydrogens[1].get(places[atom]):
                squares = np.square(ours[own, None] - theirs[others]).sum(axis=2)
                rows, columns = linear_sum_assignment(squares)
                places[np.array(own)[rows]] = np.array(others)[columns]
        return places


def _skeleton(atoms: Atoms, count_hydrogens: bool) -> tuple[Any, dict[int, list[int]]]:
    """Return the graph of the heavy atoms, and the hydrogens on each.

    An atom's colour sums up its surroundings, which leaves the search little but the symmetries.
    """
    import networkx

    is_hydrogen = atoms.is_hydrogen
    graph = networkx.empty_graph(np.flatnonzero(~is_hydrogen).tolist())
    hydrogens: dict[int, list[int]] = {}
    for pair in atoms.bonds or ():
        inner, outer = sorted(pair, key=lambda place: bool(is_hydrogen[place]))
        if not is_hydrogen[outer]:
            graph.add_edge(inner, outer)
        elif not is_hydrogen[inner]:
            hydrogens.setdefault(inner, []).append(outer)
    colours = {
        v: hash((*atoms.elements[v].encode(), count_hydrogens * len(hydrogens.get(v, ()))))
        for v in graph
    }
    for _ in range(_ROUNDS):
        colours = {v: hash((colours[v], *sorted(colours[u] for u in graph[v]))) for v in graph}
    networkx.set_node_attributes(graph, colours, "colour")
    return graph, hydrogens
