"""A caller's observables: as weights on one list of distinct terms, and shared among components."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.problems.graphs import component_labels
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# Each observable's "mean" and its standard "error", by its name.
Estimates: TypeAlias = dict[Any, dict[str, float]]


@dataclass(frozen=True, eq=False)
class Observables:
    """Named operators. A term that several of them share is measured once.

    Attributes:
        names: Those of the K operators.
        terms: Their T distinct terms, with weights of 1.
        weights: A sparse matrix of shape (K, T).
        constants: Each operator's multiple of the identity.
    """

    names: tuple[Any, ...]
    terms: LocalTerms
    weights: sparse.csc_array
    constants: Array

    @classmethod
    def of(cls, operators: Mapping[Any, LocalTerms]) -> "Observables":
        """Collect the terms of one or more operators."""
        each = list(operators.values())
        rows = np.vstack([np.hstack([terms.vertices, terms.masks]) for terms in each])
        distinct, columns = np.unique(rows, axis=0, return_inverse=True)
        owners = np.repeat(np.arange(len(each)), [len(terms.weights) for terms in each])
        entries = np.concatenate([terms.weights for terms in each]), (owners, columns.ravel())
        return cls(
            tuple(operators),
            LocalTerms(each[0].n, distinct[:, :2], distinct[:, 2:], np.ones(len(distinct))),
            sparse.csc_array(entries, shape=(len(each), len(distinct))),
            np.array([terms.constant for terms in each]),
        )

    def estimates(self, term_means: Array, variances: Array | None = None) -> Estimates:
        """Return the means from those of the terms. Without ``variances`` they are exact."""
        means = self.weights @ term_means + self.constants
        errors = np.zeros(len(means)) if variances is None else np.sqrt(np.maximum(variances, 0))
        rows = zip(self.names, means.tolist(), errors.tolist(), strict=True)
        return {name: {"mean": mean, "error": error} for name, mean, error in rows}

    def __repr__(self) -> str:
        return f"<{len(self.names)} observables, with {len(self.terms.weights)} distinct terms>"


def checked_observables(given: Any, problem: Problem) -> dict[str, LocalTerms]:
    """Return a caller's OpenFermion operators by name, or raise InputError."""
    from lncg_fermion.operators.conversion import local_terms  # It loads OpenFermion.

    if not isinstance(given, Mapping):
        raise InputError(f"observables must map names to operators, not be {given!r:.60}")
    for name in given:
        if not isinstance(name, str):
            raise InputError(f"an observable's name must be a string, not {name!r:.60}")
    return {name: local_terms(f"the observable {name!r}", x, problem) for name, x in given.items()}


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
