"""A result as a short table under headings, in text and in HTML."""

import html
import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lncg_fermion.formats.fields import listing
from lncg_fermion.results.details import DECLARED, Detail, Estimate, Section
from lncg_fermion.results.record import Record
from lncg_fermion.support.errors import note_lines

_Rows = list[tuple[str, Any]]

_MOST_LISTED, _WORST_EDGES = 8, 3
# A certificate vouches for seven digits.
_FIGURE_DIGITS, _USUAL_DIGITS, _CERTIFIED_DIGITS = 4, 6, 7
_LEAST_DEGREES = 1e-4
_UNKNOWN = Detail(Section.OTHER, "A key of another version's file.")


def report_text(result: Record, columns: int | None = None) -> str:
    """Return the notices, and then the sections.

    Each row is one line that begins with its label, for grep, unless it is wrapped at ``columns``.
    """

    def wrapped(line: str, indent: int) -> str:
        return textwrap.fill(line, columns, subsequent_indent=" " * indent) if columns else line

    sections = report_sections(result)
    width = max(len(label) for rows in sections.values() for label, _ in rows)
    blocks = [[wrapped(line, 2) for line in note_lines(result.notices)]] if result.notices else []
    for heading, rows in sections.items():
        lines = [wrapped(f"{label:{width}}  {text}", width + 2) for label, text in rows]
        blocks.append([f"{heading} ".ljust(width, "-"), *lines])
    return "\n\n".join(map("\n".join, blocks))


def report_html(result: Record) -> str:
    """Return the notices and the sections for Jupyter, with all text escaped."""
    notes = "".join(f"<p>{html.escape(line)}</p>" for line in note_lines(result.notices))
    heading_style = 'style="text-align:left;border-bottom:1px solid"'
    label_style = 'style="text-align:left;white-space:nowrap;padding-left:1.5em"'
    body = ""
    for heading, rows in report_sections(result).items():
        body += f'<tr><th colspan="2" {heading_style}>{heading}</th></tr>'
        for label, text in rows:
            body += f"<tr><td {label_style}>{html.escape(label)}</td>"
            body += f'<td style="text-align:left">{html.escape(text)}</td></tr>'
    return f"{notes}<table>{body}</table>"


def report_sections(result: Record) -> dict[str, list[tuple[str, str]]]:
    """Return the labels and values that apply to a result, by heading, with the answer first."""
    digits = _objective_digits(result)
    rows = _detail_rows(result.details, digits)
    rows[Section.ANSWER] += _answer_rows(result, digits)
    rows[Section.COMPARISON][:0] = _comparison_rows(result, digits)
    rows[Section.EDGES] += _edge_rows(result)
    rows[Section.ENERGY] = _energy_rows(result, rows[Section.ENERGY])
    rows[Section.RUN] = _run_rows(result, rows[Section.RUN])
    spelled = {
        section.value: [(label, text) for label, value in own if (text := spell(value))]
        for section, own in rows.items()
    }
    return {heading: own for heading, own in spelled.items() if own}


def _detail_rows(details: Mapping[str, Any], objective_digits: int) -> dict[Section, _Rows]:
    """Return the rows of the details in every section, each figure beside its error."""
    rows: dict[Section, _Rows] = {section: [] for section in Section}
    for key in filter(details.__contains__, dict.fromkeys([*DECLARED, *details])):
        detail = DECLARED[key].detail if key in DECLARED else _UNKNOWN
        value, error = details[key], details.get(f"{key}_error")
        is_error = key.endswith("_error") and isinstance(details.get(key[:-6]), float)
        if is_error or not detail.has_row:
            continue
        if isinstance(value, float) and isinstance(error, float) and error:
            text = _measured(value, error)
        else:
            text = spell(value, detail.digits or objective_digits)
        rows[detail.section].append((key.replace("_", " "), text))
    return rows


def _answer_rows(result: Record, digits: int) -> _Rows:
    is_polished = result.unpolished_objective is not None
    unpolished = result.unpolished_objective if is_polished else result.objective
    marks = {"reweighted": _is_reweighted(result), "estimated": not result.bound_is_proved}
    bound = ", ".join(name for name, applies in marks.items() if applies)
    return [
        ("polished objective", spell(result.objective if is_polished else None, digits)),
        ("rounded objective" if result.rounding else "objective", spell(unpolished, digits)),
        (f"upper bound ({bound})" if bound else "upper bound", spell(result.upper_bound, digits)),
        ("certified optimal", _verdict(result)),
    ]


def _comparison_rows(result: Record, digits: int) -> _Rows:
    classical = result.details.get("classical_method", "SDP")
    # The start "sdp" is the classical answer, which on a large graph isn't the rounded SDP.
    starts_there = classical != "SDP" and result.start_objective == result.classical_objective
    start = f"start objective ({classical})" if starts_there else "start objective"
    return [
        (start, spell(result.start_objective, digits)),
        (f"classical objective ({classical})", spell(result.classical_objective, digits)),
    ]


def _energy_rows(result: Record, details: _Rows) -> _Rows:
    kind = f" ({result.energy_kind})" if result.energy_kind else ""
    observables = _observable_rows(result.details.get("observables", {}))
    return [(f"relaxed energy{kind}", _energy(result)), *details, *observables]


def _run_rows(result: Record, details: _Rows) -> _Rows:
    m, n, _ = result.rotations.shape
    shots = result.shots and f"{result.shots:,} a setting"
    if shots and result.energy_kind == "prediction":
        shots += " planned; none were drawn"
    elif result.shots == 0:
        shots = "0 (expectation values)" if result.energy_kind else "0 (exact expectation values)"
    return [
        ("problem", f"{result.group}({n}), {m:,} vertices"),
        ("method", result.method + (f", {result.rounding} rounding" if result.rounding else "")),
        ("qubits", result.qubits and f"{result.qubits:,} ({result.encoding})"),
        *details,
        ("settings", result.settings),
        ("shots", shots),
        ("shots kept", None if result.kept_fraction is None else f"{result.kept_fraction:.1%}"),
        ("seed", result.seed),
        ("seconds", result.seconds and f"{result.seconds:.2f}"),
    ]


def _objective_digits(result: Record) -> int:
    """Return the digits that tell every objective from the bounds and from the tight energy."""
    objectives = (
        result.objective,
        result.unpolished_objective,
        result.start_objective,
        result.classical_objective,
    )
    quantum = (result.details.get("tight_energy"), result.details.get("quantum_bound"))
    ceilings = [result.upper_bound, *filter(None, quantum)]
    return max(telling_digits(ceiling, objectives) for ceiling in ceilings)


def telling_digits(bound: float | None, values: Iterable[float | None]) -> int:
    """Return the significant digits that show two of the smallest gap between values and bound."""
    if not bound:
        return _USUAL_DIGITS
    gap = min(abs(1 - value / bound) for value in values if value is not None)
    digits = (
        2 + math.floor(math.log10(abs(bound))) - math.floor(math.log10(abs(bound) * (gap + 1e-9)))
    )
    return min(max(digits, _FIGURE_DIGITS), _CERTIFIED_DIGITS)


def _observable_rows(observables: dict[str, Estimate]) -> _Rows:
    if len(observables) > _MOST_LISTED:
        return [("observables", f'{len(observables):,}, in details["observables"]')]
    return [(f"<{name:.40}>", _measured(x["mean"], x["error"])) for name, x in observables.items()]


def _is_reweighted(result: Record) -> bool:
    return bool(result.dropped_edges or result.details.get("downweighted_edges"))


def _edge_rows(result: Record) -> _Rows:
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
        return f"not proved: the gap to the estimated bound is {spell(result.gap, 3)}{share}"
    if result.certified:
        whose = "for the reweighted problem, " if _is_reweighted(result) else ""
        return f"yes, {whose}to a gap of {result.gap:.2g}"
    return f"no: the gap is {spell(result.gap, 3)}{share}"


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
