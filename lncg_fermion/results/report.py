"""A result as a short table."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from lncg_fermion.formats.fields import listing
from lncg_fermion.results.record import Record
from lncg_fermion.support.notices import note_lines

_MOST_LISTED, _WORST_EDGES = 8, 3
# A certificate vouches for seven digits.
_FIGURE_DIGITS, _USUAL_DIGITS, _CERTIFIED_DIGITS = 4, 6, 7
_LEAST_DEGREES = 1e-4
# These details stand in the objectives' rows, and get none among the others.
_PLACED = ("network_error", "tight_energy", "quantum_bound", "classical_method")


def report_rows(result: Record) -> list[tuple[str, str]]:
    """Return the names and values that apply to a result."""
    m, n, _ = result.rotations.shape
    is_polished = result.unpolished_objective is not None
    unpolished = result.unpolished_objective if is_polished else result.objective
    shots = result.shots and f"{result.shots:,} a setting"
    kind = f" ({result.energy_kind})" if result.energy_kind else ""
    if shots and result.energy_kind == "prediction":
        shots += " planned; none were drawn"
    elif result.shots == 0:
        shots = "0 (expectation values)" if kind else "0 (exact expectation values)"
    objectives = (result.objective, unpolished, result.start_objective, result.classical_objective)
    tight_energy, quantum_bound = map(result.details.get, ("tight_energy", "quantum_bound"))
    tight_error = result.details.get("tight_energy_error")
    ceilings = [result.upper_bound, *filter(None, (tight_energy, quantum_bound))]
    digits = max(telling_digits(ceiling, objectives) for ceiling in ceilings)
    marks = {"reweighted": _is_reweighted(result), "estimated": not result.bound_is_proved}
    bound = ", ".join(name for name, applies in marks.items() if applies)
    classical = result.details.get("classical_method", "SDP")
    # The start "sdp" is the classical answer, which on a large graph isn't the rounded SDP.
    starts_there = classical != "SDP" and result.start_objective == result.classical_objective
    start = f"start objective ({classical})" if starts_there else "start objective"
    rows: list[tuple[str, Any]] = [
        ("problem", f"{result.group}({n}), {m:,} vertices"),
        ("method", result.method + (f", {result.rounding} rounding" if result.rounding else "")),
        ("qubits", result.qubits and f"{result.qubits:,} ({result.encoding})"),
        ("settings", result.settings),
        ("shots", shots),
        ("shots kept", None if result.kept_fraction is None else f"{result.kept_fraction:.1%}"),
        *_detail_rows(result.details),
        *_edge_rows(result),
        (start, spell(result.start_objective, digits)),
        (f"relaxed energy{kind}", _energy(result)),
        (
            "tight energy",
            _measured(tight_energy, tight_error) if tight_error else spell(tight_energy, digits),
        ),
        *_observable_rows(result.details.get("observables", {})),
        ("rounded objective" if result.rounding else "objective", spell(unpolished, digits)),
        ("polished objective", spell(result.objective if is_polished else None, digits)),
        (f"classical objective ({classical})", spell(result.classical_objective, digits)),
        ("quantum bound", spell(quantum_bound, digits)),
        (f"upper bound ({bound})" if bound else "upper bound", spell(result.upper_bound, digits)),
        ("certified optimal", _verdict(result)),
        ("seed", result.seed),
        ("seconds", result.seconds and f"{result.seconds:.2f}"),
    ]
    return [(name, text) for name, value in rows if (text := spell(value))]


def telling_digits(bound: float | None, values: Iterable[float | None]) -> int:
    """Return the significant digits that show two of the smallest gap between values and bound."""
    if not bound:
        return _USUAL_DIGITS
    gap = min(abs(1 - value / bound) for value in values if value is not None)
    digits = (
        2 + math.floor(math.log10(abs(bound))) - math.floor(math.log10(abs(bound) * (gap + 1e-9)))
    )
    return min(max(digits, _FIGURE_DIGITS), _CERTIFIED_DIGITS)


def _detail_rows(details: dict[str, Any]) -> list[tuple[str, str]]:
    """Return a method's own figures, each beside its error if it has one."""
    rows = []
    for name, value in details.items():
        if name in _PLACED or (
            name.endswith("_error") and isinstance(details.get(name[:-6]), float)
        ):
            continue
        if isinstance(value, float) and isinstance(error := details.get(f"{name}_error"), float):
            text = _measured(value, error)
        else:  # A cut is an objective, and must be told from its bound.
            text = spell(value, _USUAL_DIGITS if "cut" in name.split("_") else _FIGURE_DIGITS)
        rows.append((name.replace("_", " "), text))
    return rows


def _observable_rows(observables: dict[str, dict[str, float]]) -> list[tuple[str, str]]:
    if len(observables) > _MOST_LISTED:
        return [("observables", f'{len(observables):,}, in details["observables"]')]
    return [(f"<{name:.40}>", _measured(x["mean"], x["error"])) for name, x in observables.items()]


def _is_reweighted(result: Record) -> bool:
    return bool(result.dropped_edges or result.details.get("downweighted_edges"))


def _edge_rows(result: Record) -> list[tuple[str, str]]:
    """Return the dropped edges, and the worst of the others. Signs have no angles to show."""
    dropped, angles, rows = result.dropped_edges, result.residual_angles, []
    if dropped is not None:
        rows.append(("dropped edges", f"{len(dropped):,}: {listing(dropped)}" if dropped else "0"))
    if angles is None or result.edges is None or angles.max() < _LEAST_DEGREES:
        return rows
    if result.rotations.shape[-1] == 1 and result.group == "O":
        return rows
    gone, worst = set(dropped or ()), []
    for place in np.argsort(-angles, kind="stable")[: len(gone) + _WORST_EDGES]:
        edge = tuple(result.vertices[end] for end in result.edges[place])
        if edge not in gone and angles[place] >= _LEAST_DEGREES:
            worst.append(f"{edge!s:.40} {spell(float(angles[place]), 2)}")
    if worst:
        median = spell(round(float(np.median(angles)), 4), 2)
        rows.append(
            ("worst edges (degrees)", f"{', '.join(worst[:_WORST_EDGES])}; median {median}")
        )
    return rows


def _energy(result: Record) -> str:
    """Return the relaxed energy with the shots' error, and apart from that the network's."""
    energy, shot_error = result.relaxed_energy, result.relaxed_energy_error
    if energy is None or not (network_error := result.details.get("network_error")):
        return _measured(energy, shot_error)
    if not shot_error:
        return f"{_measured(energy, network_error)} (network)"
    return f"{_measured(energy, shot_error)} (shots) +/- {spell(network_error, 2)} (network)"


def _measured(value: float | None, error: float | None) -> str:
    """Return a value to the second digit of its standard error, if it has one."""
    if value is None or error is None or not 0 < error < math.inf:
        return spell(value)
    last = math.floor(math.log10(error)) - 1
    if -8 <= last <= 6:
        return " +/- ".join(f"{round(x, -last):.{max(-last, 0)}f}" for x in (value, error))
    digits = math.floor(math.log10(max(abs(value), error))) - last
    return f"{value:.{min(digits, 15)}e} +/- {error:.1e}"


def _verdict(result: Record) -> str:
    """Return what the bound shows, always with the gap."""
    if result.gap is None or result.upper_bound is None:
        return "no"
    share = f" ({100 * result.gap / abs(result.upper_bound):.2g}%)" if result.upper_bound else ""
    if not result.bound_is_proved:
        return f"not proved: the gap to the estimated bound is {result.gap:.3g}{share}"
    if result.certified:
        whose = "for the reweighted problem, " if _is_reweighted(result) else ""
        return f"yes, {whose}to a gap of {result.gap:.2g}"
    return f"no: the gap is {result.gap:.3g}{share}"


def report_text(result: Record) -> str:
    """Return the notices, and then the table."""
    return "\n".join([*note_lines(result.notices), text_table(report_rows(result))])


def text_table(rows: list[Any]) -> str:
    """Return rows of strings in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def spell(value: Any, digits: int = _USUAL_DIGITS) -> str:
    """Return a value as text; nothing for None and for what is too long for a table.

    A number gets ``digits`` significant digits, or all those before its point if they are few.
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e10 else f"{value:.{digits}g}"
    if isinstance(value, list):
        is_short = len(value) <= _MOST_LISTED and all(isinstance(x, float) for x in value)
        return ", ".join(spell(x, digits) for x in value) if is_short else ""
    return "" if value is None or isinstance(value, dict) else str(value)
