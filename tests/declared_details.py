"""Holding results, and the manual, to the declaration in ``results/details.py``.

Run this file to write the declaration's tables into docs/results.md.
"""

import re
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin, is_typeddict

from lncg_fermion.results.details import DECLARED, Section

PAGE = Path(__file__).parents[1] / "docs" / "results.md"
_MARK = "<!-- From here on, `python tests/declared_details.py` writes this page. -->\n"


def faults(details):
    """Return the keys that aren't declared, or whose values have another type."""
    found = [
        f"{key} = {value!r:.60}"
        for key, value in details.items()
        if key not in DECLARED or not _has_type(value, DECLARED[key].type)
    ]
    return found + [fault for part in details.get("components", ()) for fault in faults(part)]


def _has_type(value, kind):
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(_has_type(value, part) for part in parts)
    if origin is Literal:
        return value in parts
    if origin is list:
        return isinstance(value, list) and all(_has_type(x, parts[0]) for x in value)
    if origin is dict:
        return isinstance(value, dict) and all(
            _has_type(key, parts[0]) and _has_type(x, parts[1]) for key, x in value.items()
        )
    if is_typeddict(kind):
        fields = kind.__annotations__
        has_keys = isinstance(value, dict) and value.keys() == fields.keys()
        return has_keys and all(_has_type(value[key], fields[key]) for key in fields)
    if isinstance(value, bool):  # Python counts it as an int.
        return kind in (bool, Any)
    return kind is Any or isinstance(value, int | float if kind is float else kind)


def written_page():
    """Return the manual's page, with a table of the keys for each section."""
    text = PAGE.read_text().partition(_MARK)[0] + _MARK
    for section in Section:
        rows = [
            f"| `{key}` | {_spelled(kind)} | {detail.unit} | {detail.meaning} |\n"
            for key, (kind, detail) in DECLARED.items()
            if detail.section is section
        ]
        if rows:
            text += f"\n### {section.value}\n\n| key | type | unit | meaning |\n"
            text += "| --- | --- | --- | --- |\n" + "".join(rows)
    return text


def _spelled(kind):
    if get_origin(kind) is Literal:
        return " or ".join(f'`"{choice}"`' for choice in get_args(kind))
    name = kind.__name__ if get_origin(kind) is None else re.sub(r"\w+\.", "", str(kind))
    return name.replace("|", "or").replace("Estimate", "dict")


if __name__ == "__main__":
    PAGE.write_text(written_page())
