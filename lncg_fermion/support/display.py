"""How objects show themselves: in one line at a prompt, and as a table in a notebook."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

_MOST_ENTRIES, _MOST_KEYS, _MOST_CHARACTERS = 4, 10, 60
_LEFT = 'style="text-align:left"'


class Summarized:
    """Gives a dataclass, declared with ``repr=False``, a repr and a table that stay short.

    Both use the attributes' own names, and leave out those that are None. The repr has the
    attributes in ``_headline``, and the table has the other public fields too.
    """

    _headline: ClassVar[tuple[str, ...]]

    def _title(self) -> str:
        return type(self).__name__

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={text}" for name, text in _attributes(self, self._headline))
        hint = "; see its notices" if getattr(self, "notices", ()) else ""
        return f"<{self._title()}: {shown}{hint}>"

    def _repr_html_(self) -> str:
        declared = [field.name for field in fields(self)]  # type: ignore[arg-type]
        public = [name for name in declared if not name.startswith("_") and name != "notices"]
        rows = _attributes(self, dict.fromkeys([*self._headline, *public]))
        notices = [("notice", notice) for notice in getattr(self, "notices", ())]
        return html_table(self._title(), rows + notices)


def _attributes(owner: object, names: Iterable[str]) -> list[tuple[str, str]]:
    values = {name: getattr(owner, name) for name in names}
    return [(name, brief(value)) for name, value in values.items() if value is not None]


def brief(value: Any) -> str:
    """Return a few words for a value of any size. A large one is given by its shape or length."""
    if isinstance(value, Summarized):
        return repr(value)
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        if value.ndim != 1 or np.iscomplexobj(value):
            return f"array of shape {value.shape}"
        value = value.tolist()
    if isinstance(value, Mapping):
        if len(value) > _MOST_KEYS or not all(map(np.isscalar, value.values())):
            return f"{{{_listed(list(value))}}}"
        return ", ".join(f"{key} {brief(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        if all(map(np.isscalar, value)):
            return f"[{_listed(value)}]"
        return f"list of {len(value):,} {type(value[0]).__name__}"
    if hasattr(value, "moments"):  # A circuit, known without loading Cirq.
        return f"circuit of {len(value):,} moments on {len(value.all_qubits())} qubits"
    text = value.__name__ if hasattr(value, "__name__") else str(value)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}..."


def _listed(values: Sequence[Any]) -> str:
    if len(values) <= _MOST_ENTRIES:
        return ", ".join(map(brief, values))
    return f"{brief(values[0])}, ... {len(values) - 2:,} more, {brief(values[-1])}"


def html_table(caption: str, rows: Iterable[Sequence[str]], columns: Sequence[str] = ()) -> str:
    """Return a table for Jupyter, with all text escaped. Each row's first cell is its name."""

    def cells(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag} {_LEFT}>{html.escape(text)}</{tag}>" for text in texts)

    head = f"<thead><tr>{cells('th', columns)}</tr></thead>" if columns else ""
    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    return f"<table><caption>{html.escape(caption)}</caption>{head}<tbody>{body}</tbody></table>"
