"""A result as a short table."""

from typing import Any

from lncg_fermion.results.record import Record
from lncg_fermion.support.notices import note_lines

_MOST_LISTED = 8


def report_rows(result: Record) -> list[tuple[str, str]]:
    """Return the names and values that apply to a result."""
    m, n, _ = result.rotations.shape
    energy, error = result.relaxed_energy, result.relaxed_energy_error
    is_polished = result.unpolished_objective is not None
    unpolished = result.unpolished_objective if is_polished else result.objective
    shots = result.shots and f"{result.shots:,} a setting"
    kind = f" ({result.energy_kind})" if result.energy_kind else ""
    if shots and result.energy_kind == "prediction":
        shots += " planned; none were drawn"
    elif result.shots == 0:
        shots = "0 (expectation values)" if kind else "0 (exact expectation values)"
    rows: list[tuple[str, Any]] = [
        ("problem", f"{result.group}({n}), {m:,} vertices"),
        ("method", result.method + (f", {result.rounding} rounding" if result.rounding else "")),
        ("qubits", result.qubits and f"{result.qubits:,} ({result.encoding})"),
        ("settings", result.settings),
        ("shots", shots),
        ("shots kept", None if result.kept_fraction is None else f"{result.kept_fraction:.1%}"),
        *((name.replace("_", " "), value) for name, value in result.details.items()),
        ("start objective", result.start_objective),
        (f"relaxed energy{kind}", energy if error is None else f"{energy:.6g} +/- {error:.2g}"),
        ("rounded objective" if result.rounding else "objective", unpolished),
        ("polished objective", result.objective if is_polished else None),
        ("classical objective (SDP)", result.classical_objective),
        (
            "upper bound" if result.bound_is_proved else "upper bound (estimated)",
            result.upper_bound,
        ),
        ("certified optimal", _verdict(result)),
        ("seed", result.seed),
        ("seconds", result.seconds and f"{result.seconds:.2f}"),
    ]
    return [(name, text) for name, value in rows if (text := spell(value))]


def _verdict(result: Record) -> str:
    """Return what the bound shows, always with the gap."""
    if result.gap is None or result.upper_bound is None:
        return "no"
    share = f" ({100 * result.gap / abs(result.upper_bound):.2g}%)" if result.upper_bound else ""
    if not result.bound_is_proved:
        return f"not proved: the gap to the estimated bound is {result.gap:.3g}{share}"
    if result.certified:
        return f"yes, to a gap of {result.gap:.2g}"
    return f"no: the gap is {result.gap:.3g}{share}"


def report_text(result: Record) -> str:
    """Return the notices, and then the table."""
    return "\n".join([*note_lines(result.notices), text_table(report_rows(result))])


def text_table(rows: list[Any]) -> str:
    """Return rows of strings in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def spell(value: Any) -> str:
    """Return a value as text; nothing for None and for what is too long for a table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.9g}"
    if isinstance(value, list):
        is_short = len(value) <= _MOST_LISTED and all(isinstance(x, float) for x in value)
        return ", ".join(f"{x:.6g}" for x in value) if is_short else ""
    return "" if value is None or isinstance(value, dict) else str(value)
