"""A caller's observables on a disconnected graph: each component measures its own share."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.problems.graphs import component_labels
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array


def can_share(problem: Problem, observables: Mapping[str, LocalTerms]) -> bool:
    """Return whether every term lies within one component that has an edge."""
    labels = component_labels(problem)
    ends = labels[np.vstack([terms.vertices for terms in observables.values()])]
    return bool((ends[:, 0] == ends[:, 1]).all() and (np.bincount(labels)[ends] > 1).all())


def share_of(
    observables: Mapping[str, LocalTerms], places: Array, has_constants: bool
) -> dict[str, LocalTerms]:
    """Return the terms on a component's rising ``places``, with its own numbers of vertices."""

    def share(terms: LocalTerms) -> LocalTerms:
        own = terms.picked(np.isin(terms.vertices[:, 0], places))
        vertices = np.searchsorted(places, own.vertices)
        return replace(own, vertices=vertices, constant=terms.constant * has_constants)

    return {name: share(terms) for name, terms in observables.items()}
