"""One outcome from those of a graph's connected components."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.witness import WitnessEnergy
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Outcome
from lncg_fermion.support.arrays import Array


def _total(values: list[Any]) -> Any:
    """Add up numbers, or lists of them entry by entry. An unknown entry leaves no total."""
    total = np.array(values, dtype=float).sum(axis=0)
    return total.tolist() if np.isfinite(total).all() else None


def _total_by_round(histories: list[list[Any]]) -> Any:
    """Add up histories. A component that stopped early keeps its last figure."""
    rounds = max(map(len, histories))
    return _total([history + history[-1:] * (rounds - len(history)) for history in histories])


def _independent_errors(errors: list[float]) -> float:
    return math.hypot(*errors)


def _added_observables(shares: list[dict[str, dict[str, float]]]) -> dict[str, dict[str, float]]:
    return {
        name: {
            "mean": sum(share[name]["mean"] for share in shares),
            "error": _independent_errors([share[name]["error"] for share in shares]),
        }
        for name in shares[0]
    }


# Figures of the whole problem, which exist only if every component has its share.
_NEED_ALL: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("tight_energy", "quantum_bound", "noiseless_energy"), _total),
    **dict.fromkeys(("uncorrected_energy", "rescaled_energy", "energies", "objectives"), _total),
    **dict.fromkeys(("round_objectives", "round_energies"), _total_by_round),
    "mean_field_objectives": _total_by_round,
    "mean_field_objective": _total,
    "hartree_fock_objective": _total,
    "rescaled_energy_error": _independent_errors,
    "tight_energy_error": _independent_errors,
    "observables": _added_observables,
}
# Diagnostics, which tell the worst or the total of the components that have them.
_NEED_ANY: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("truncation_error", "bond_dimension", "sweeps", "rank", "steps"), max),
    **dict.fromkeys(("two_qubit_gates", "depth", "rounds"), max),
    **dict.fromkeys(("estimated_fidelity", "estimated_signal", "reference_signal"), min),
    **dict.fromkeys(("loop_correction", "mean_field_edges", "network_error"), sum),
    **dict.fromkeys(("converged", "messages_converged", "exact_by_rank", "rounds_settled"), all),
    "classical_method": min,
    "light_cones": min,  # "cut at ..." sorts before "exact".
}
# Details that can be given back as options, which then hold for every component.
_REUSABLE = ("angles", "tightness")


def merge(problem: Problem, places: Sequence[Array], outcomes: Sequence[Outcome]) -> Outcome:
    """Return the outcome of the whole problem. A vertex without an edge gets the identity.

    Energies, bounds and settings add up, and the qubits are those of the widest circuit.
    """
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
            energy_error=over(parts, "energy_error", _independent_errors),
            kept_fraction=over(parts, "kept_fraction", min),
        )

    largest = max(outcomes, key=lambda outcome: len(outcome.rotations))
    notices = dict.fromkeys(text for outcome in outcomes for text in outcome.notices)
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
        witness_energy=over(outcomes, "witness_energy", _merged_witness_energy),
        details=_merged_details(outcomes, largest),
        notices=(*notices, *_reuse_notices(outcomes, largest)),
    )


def _merged_witness_energy(parts: list[WitnessEnergy]) -> WitnessEnergy:
    return WitnessEnergy(
        energy=sum(part.energy for part in parts),
        error=_independent_errors([part.error for part in parts]),
        degrees_of_freedom=min(part.degrees_of_freedom for part in parts),
        allowance=sum(part.allowance for part in parts),
        assumes=tuple(dict.fromkeys(each for part in parts for each in part.assumes)),
        obstacle=next((part.obstacle for part in parts if part.obstacle), None),
    )


def _merged_details(outcomes: Sequence[Outcome], largest: Outcome) -> dict[str, Any]:
    """Combine the details that have a rule above. The others are the largest component's."""
    parts = [outcome.details for outcome in outcomes]
    if len(parts) == 1 or not any(parts):
        return largest.details
    merged = dict(largest.details)
    for name, combine in (_NEED_ALL | _NEED_ANY).items():
        values = [part[name] for part in parts if name in part]
        is_known = len(values) >= (len(parts) if name in _NEED_ALL else 1)
        merged[name] = combine(values) if is_known else None
    # A sampled or exact component adds no such error. An approximate one may add an unknown one.
    if any(outcome.energy_kind and "network_error" not in outcome.details for outcome in outcomes):
        merged["network_error"] = None
    known = {name: value for name, value in merged.items() if value is not None}
    return known | {"components": parts}


def _reuse_notices(outcomes: Sequence[Outcome], largest: Outcome) -> list[str]:
    return [
        f'the components differ in their {name}: details["{name}"] is the largest one\'s, which '
        f'{name}= would apply to all, and details["components"] has each one\'s own'
        for name in _REUSABLE
        if any(outcome.details.get(name) != largest.details.get(name) for outcome in outcomes)
    ]
