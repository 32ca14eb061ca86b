"""One outcome from those of a graph's connected components."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Outcome
from lncg_fermion.support.arrays import Array


def merge(problem: Problem, places: Sequence[Array], outcomes: Sequence[Outcome]) -> Outcome:
    """Add up values and settings, and take the most qubits. A lone vertex gets the identity."""
    if len(places[0]) == problem.m:
        return outcomes[0]

    def over(items: Sequence[Any], name: str, combine: Callable[[list[Any]], Any]) -> Any:
        values = [getattr(item, name) for item in items]
        return None if any(value is None for value in values) else combine(values)

    def by_vertex(stacks: list[Array], lone: float = 1.0) -> Array:
        whole = np.tile(lone * np.eye(problem.n), (problem.m, 1, 1))
        whole[np.concatenate(places)] = np.concatenate(stacks)
        return whole

    def joined(parts: list[Marginals]) -> Marginals:
        return Marginals(
            pairs=np.concatenate([at[part.pairs] for at, part in zip(places, parts, strict=True)]),
            edge_blocks=over(parts, "edge_blocks", np.concatenate),
            vertex_blocks=over(parts, "vertex_blocks", by_vertex),
            edge_errors=over(parts, "edge_errors", np.concatenate),
            vertex_errors=over(parts, "vertex_errors", lambda errors: by_vertex(errors, 0.0)),
            energy_error=over(parts, "energy_error", lambda errors: math.hypot(*errors)),
            kept_fraction=over(parts, "kept_fraction", min),
        )

    largest = max(outcomes, key=lambda outcome: len(outcome.rotations))
    details = [outcome.details for outcome in outcomes]
    return Outcome(
        rotations=over(outcomes, "rotations", by_vertex),
        upper_bound=over(outcomes, "upper_bound", sum),
        bound_is_proved=over(outcomes, "bound_is_proved", all),
        start=over(outcomes, "start", by_vertex),
        classical=over(outcomes, "classical", by_vertex),
        marginals=over(outcomes, "marginals", joined),
        relaxed_energy=over(outcomes, "relaxed_energy", sum),
        energy_kind=next(filter(None, (outcome.energy_kind for outcome in outcomes)), None),
        encoding=largest.encoding,
        qubits=over(outcomes, "qubits", max),
        settings=over(outcomes, "settings", sum),
        shots=largest.shots,
        is_refined=largest.is_refined,
        details={"components": details} if len(details) > 1 and any(details) else largest.details,
        notices=tuple(dict.fromkeys(text for outcome in outcomes for text in outcome.notices)),
    )
