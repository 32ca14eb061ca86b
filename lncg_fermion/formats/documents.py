"""JSON documents that carry a format name and a version."""

import hashlib
import json
import re
from collections import Counter
from typing import Any

import numpy as np

from lncg_fermion.formats.source import Source
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.machine import require_memory


def read_document(source: Source, name: str, version: int) -> dict[str, Any]:
    """Return a JSON object of the format ``name``, in ``version`` or an earlier one."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            ((repeated, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise source.error(None, f"the key {repeated!r:.40} appears twice in one object")
        return mapping

    require_memory(16 * len(source.data), f"{source.name}: reading it", "use .npz, or a table")
    try:
        document = json.loads(source.text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(source.text.rstrip())
        cause = "the file is cut short" if cut_short else error.msg
        raise source.error(error.lineno, f"this isn't valid JSON: {cause}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise source.error(None, "the JSON is nested too deeply, or a number too long") from None
    if not isinstance(document, dict):
        raise source.error(1, f"expected a JSON object of the format {name!r}")
    check_format(source, document.get("format"), document.get("version"), name, version)
    return document


def check_format(source: Source, found: Any, found_version: Any, name: str, version: int) -> None:
    """Refuse another format, or a version that this release doesn't know."""
    if not isinstance(found, str) or found.strip().lower() != name:
        cause = (
            f'"format" must be "{name}", but is {"missing" if found is None else repr(found):.40}'
        )
        raise source.error(key_line(source, "format"), cause)
    if isinstance(found_version, bool) or not isinstance(found_version, int | float):
        raise source.error(key_line(source, "version"), '"version" must be a whole number')
    if found_version not in range(1, version + 1):
        hint = "is newer than this release reads" if found_version > version else "doesn't exist"
        cause = f"{name} version {found_version} {hint} (up to {version}); upgrade lncg-fermion"
        raise source.error(key_line(source, "version"), cause)


def key_line(source: Source, key: str) -> int | None:
    """Return the first line that holds a JSON key."""
    return next(iter(key_lines(source, key)), None)


def key_lines(source: Source, key: str) -> list[int]:
    """Return the line of each use of a JSON key; none if the file is an archive."""
    if source.data.startswith(b"PK"):
        return []
    pattern, lines, line, previous = re.compile(rf'"{key}"\s*:'), [], 1, 0
    for match in pattern.finditer(source.text):
        line += source.text.count("\n", previous, match.start())
        lines.append(line)
        previous = match.start()
    return lines


def format_document(document: dict[str, Any]) -> str:
    """Return JSON with a line for each key, and for each item of a list of lists or objects."""

    def spell(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], list | dict):
            return "[\n    " + ",\n    ".join(map(_compact, value)) + "\n  ]"
        return _compact(value)

    members = (f"  {json.dumps(key)}: {spell(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(members) + "\n}\n"


def digest(value: Any) -> str:
    """Return twelve hexadecimal digits that identify plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def split_complex(key: str, array: Array) -> dict[str, Any]:
    """Return ``key`` with the real part, and for a complex array ``key_imag`` too."""
    imaginary = {f"{key}_imag": array.imag.tolist()} if np.iscomplexobj(array) else {}
    return {key: array.real.tolist(), **imaginary}


def join_complex(mapping: dict[str, Any], key: str) -> Array:
    """Undo `split_complex`."""
    if key not in mapping:
        raise InputError(f'"{key}" is missing')
    real = finite_array(f'"{key}"', mapping[key])
    if mapping.get(f"{key}_imag") is None:
        return real
    imaginary = finite_array(f'"{key}_imag"', mapping[f"{key}_imag"])
    if imaginary.shape != real.shape:
        raise InputError(f'"{key}_imag" has shape {imaginary.shape}, but "{key}" has {real.shape}')
    return real + 1j * imaginary


def _compact(value: Any) -> str:
    return json.dumps(value, allow_nan=False)
