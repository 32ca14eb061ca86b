"""Vertex labels. An accent names the same vertex whether it is composed with its letter or not."""

import unicodedata
from collections.abc import Collection, Iterable
from typing import TypeAlias

Label: TypeAlias = int | str | tuple["Label", ...]


def composed(label: Label) -> Label:
    """Return a label with its text in Unicode's normal form C."""
    if isinstance(label, tuple):
        return tuple(map(composed, label))
    return unicodedata.normalize("NFC", label) if isinstance(label, str) else label


def distinct_labels(labels: Iterable[Label]) -> list[Label]:
    """Return each label once, in its first spelling."""
    first: dict[Label, Label] = {}
    for label in dict.fromkeys(labels):
        first.setdefault(composed(label), label)
    return list(first.values())


def respelled_labels(labels: Collection[Label], known: Iterable[Label]) -> list[Label]:
    """Return labels as ``known`` spells them. One that it lacks in any spelling stays as it is."""
    exact = dict.fromkeys(known)
    if all(label in exact for label in labels):
        return list(labels)
    spellings = {composed(label): label for label in reversed(exact)}
    return [x if x in exact else spellings.get(composed(x), x) for x in labels]
