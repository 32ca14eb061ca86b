"""What SDF and MOL2 share: a record for each conformer, with its own atoms and bonds."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise

from lncg_fermion.formats.source import MOST_FRAMES, Source


def split_records(source: Source, cuts: Iterable[int]) -> Iterator[tuple[int, str]]:
    """Yield the first line's number and the text of each part between these places."""
    source.require_memory(200)
    places, line = list(islice(cuts, MOST_FRAMES + 1)), 1
    source.limit("the number of records so far", len(places), MOST_FRAMES)
    for start, stop in pairwise([0, *places, len(source.text)]):
        text = source.text[start:stop]
        yield line, text
        line += text.count("\n")


def bond_table(
    source: Source, start: int, ids: Sequence[str], bonds: Iterable[tuple[int, str, str, str]]
) -> dict[tuple[int, int], int] | None:
    """Return the orders by pair, from each bond's row below ``start``, its two ids and its type."""
    places, table = {name: place for place, name in enumerate(ids)}, {}
    for row, first, second, kind in bonds:
        if first not in places or second not in places or first == second:
            raise source.error(start + row, "the bond doesn't join two of the record's atoms")
        i, j = sorted((places[first], places[second]))
        table[i, j] = int(kind) if kind in ("2", "3") else 1
    return table or None
