"""How notices are spelled."""

from collections.abc import Iterable


def note_lines(notices: Iterable[str]) -> list[str]:
    """Return notices as the sentences that stand above a table."""
    return [f"Note: {notice}." for notice in notices]
