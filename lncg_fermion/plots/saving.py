"""Making axes, and writing figures."""

import io
import re
from typing import Any

from lncg_fermion.formats.atomic import Protected, check_writable, write_atomically
from lncg_fermion.formats.source import PathLike, check_suffix, suffix

_KINDS = (".png", ".pdf", ".svg")
# Control characters other than a line end, and what else XML forbids.
_UNDRAWABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def axes_or_new(ax: Any) -> Any:
    """Return ``ax``, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot

    return matplotlib.pyplot.subplots(layout="constrained")[1]


def literal(label: object) -> str:
    """Return a user's label as text that matplotlib won't read as mathematics, and SVG can hold."""
    return _UNDRAWABLE.sub(lambda found: ascii(found[0])[1:-1], str(label)).replace("$", r"\$")


def check_figure_path(path: PathLike, protected: Protected = None) -> None:
    """Refuse a path to which no figure can be written."""
    check_suffix(path, _KINDS)
    check_writable(path, protected)


def save_figure(figure: Any, path: PathLike) -> None:
    """Write a figure atomically."""
    write_atomically(path, figure_bytes(figure, suffix(path)[1:]))


def figure_bytes(figure: Any, kind: str) -> bytes:
    """Return a figure as a png, pdf or svg file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()
