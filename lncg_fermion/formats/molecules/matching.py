"""Pairing the atoms of frames: by name or id, by their bonds, or else by their order."""

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache

import numpy as np

from lncg_fermion.formats.fields import listing
from lncg_fermion.formats.molecules.bond_matching import BondMatcher
from lncg_fermion.formats.molecules.choosing import choose_atoms
from lncg_fermion.formats.molecules.frames import Atoms, Frame
from lncg_fermion.formats.molecules.residues import residue_kind
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError


def shared_points(frames: Sequence[Frame], choice: str, notices: list[str]) -> Array:
    """Return the chosen atoms that every frame has, in the first one's order: (frames, k, 3)."""
    first, tables = frames[0], {frame.atoms: frame for frame in reversed(frames)}
    # Programs name a lone chain as they like.
    by_chain = any(len({site.chain for site in x.sites or ()}) > 1 for x in tables)
    keys = {atoms: _keys(atoms, by_chain) for atoms in tables}
    ways = {atoms: _pairing(first, frame, keys) for atoms, frame in reversed(tables.items())}
    places = [
        way.places(frame.points) if isinstance(way := ways[frame.atoms], BondMatcher) else way
        for frame in frames
    ]
    try:
        chosen = choose_atoms(choice, first)
    except InputError as error:
        raise InputError(f"{first.file}: {error}") from None
    shared, distinct = chosen.copy(), {id(each): each for each in places}.values()
    for each in distinct:
        shared &= each >= 0
    if shared.sum() < min(3, (chosen & (places[0] >= 0)).sum()):
        worst = frames[int(np.argmin([(each[chosen] >= 0).sum() for each in places]))]
        cause = f"has different atoms from frame {first.label!r}: all frames share {shared.sum()}"
        raise _error(worst, 0, f"{cause}, which is too few to align")

    if bonded := sum(isinstance(ways[frame.atoms], BondMatcher) for frame in frames):
        notices.append(f"{bonded:,} frames list their atoms differently, and were paired by bonds")
    if any(len(keys[atoms] or atoms.elements) < len(atoms.elements) for atoms in tables):
        notices.append("the fit uses one of each atom's alternative locations: the first by letter")
    used = {frame.atoms: (frame, each[shared]) for frame, each in zip(frames, places, strict=True)}
    unused = [name for pair in used.values() for name in _left_out(*pair, choice, keys)]
    if unused := list(dict.fromkeys(unused)):
        notices.append(
            f"the fit uses the {shared.sum():,} atoms that all frames share; the others only move "
            f"with their frames: {listing(unused)}"
        )
    elif len({len(keys[x] or x.elements) for x in tables} | {(x >= 0).sum() for x in distinct}) > 1:
        notices.append(
            f"the frames' atoms differ, but all have the {shared.sum():,} that are fitted"
        )
    return np.array(
        [frame.points[each[shared]] for frame, each in zip(frames, places, strict=True)]
    )


def _keys(atoms: Atoms, by_chain: bool) -> dict[Hashable, int] | None:
    """Return the place of each identity. Atoms that are named alike are told apart by order."""
    if atoms.sites is None:
        pairs = zip(atoms.ids or (), atoms.elements, strict=False)
        return {pair: place for place, pair in enumerate(pairs)} or None
    found: dict[Hashable, int] = {}
    copies: Counter[Hashable] = Counter()
    kind = cache(residue_kind)
    for place, site in sorted(enumerate(atoms.sites), key=lambda item: item[1].location):
        name = (site.chain * by_chain, site.number, kind(site.residue), site.name.replace("*", "'"))
        copies[name, site.location] += 1
        found.setdefault((name, copies[name, site.location]), place)
    return found


def _pairing(
    first: Frame, frame: Frame, keys: dict[Atoms, dict[Hashable, int] | None]
) -> Array | BondMatcher:
    """Return where each of the first frame's atoms is in another (or -1), or how to find that."""
    ours, theirs, places = first.atoms, frame.atoms, np.arange(len(first.points))
    named, others = keys[ours], keys[theirs]
    by_name = named and others and (ours.sites is None) == (theirs.sites is None)
    if named and others and by_name:
        places = np.full_like(places, -1)
        places[list(named.values())] = [others.get(key, -1) for key in named]
    if ours.bonds and theirs.bonds:
        if _keeps_bonds(ours, theirs, places):
            return places
        if matcher := BondMatcher.between(first, theirs):
            return matcher
        if not by_name or not _keeps_bonds(ours, theirs, places, whole=False):
            cause = (
                f"isn't the same molecule as frame {first.label!r}: its heavy atoms or bonds differ"
            )
            raise _error(frame, 0, f"{cause}; --vertices picks the conformers of one molecule")
    if by_name or ours.elements == theirs.elements:
        return places
    if len(theirs.elements) != len(ours.elements):
        raise _error(
            frame, 0, f"has {len(frame.points)} atoms, but frame {first.label!r} has {len(places)}"
        )
    if len(set(ours.elements)) == len(places) and set(ours.elements) == set(theirs.elements):
        return np.array(list(map(theirs.elements.index, ours.elements)))
    place = int(np.argmax(np.array(ours.elements) != theirs.elements))
    found, expected = theirs.elements[place], ours.elements[place]
    cause = f"has the atom {found:.20} where frame {first.label!r} has {expected:.20}"
    raise _error(frame, place, f"{cause}; with no names, ids or bonds, atoms are paired by order")


def _keeps_bonds(ours: Atoms, theirs: Atoms, places: Array, whole: bool = True) -> bool:
    """Return whether a pairing keeps elements and bonds: all, or among most of the atoms."""
    pairs = {i: j for i, j in enumerate(places.tolist()) if 0 <= j < len(theirs.elements)}
    sizes = (len(ours.elements), len(theirs.elements))
    if len(pairs) < (max(sizes) if whole else 0.9 * min(sizes)):
        return False
    inside = set(pairs.values())
    mapped = {
        frozenset((pairs[i], pairs[j])) for i, j in ours.bonds or () if i in pairs and j in pairs
    }
    same_elements = all(ours.elements[i] == theirs.elements[j] for i, j in pairs.items())
    return same_elements and mapped == {
        frozenset(x) for x in theirs.bonds or () if set(x) <= inside
    }


def _left_out(
    frame: Frame, used: Array, choice: str, keys: dict[Atoms, dict[Hashable, int] | None]
) -> list[str]:
    main = keys[frame.atoms]
    if len(used) == len(main or frame.points):
        return []
    try:
        places = set(np.flatnonzero(choose_atoms(choice, frame)).tolist()) - set(used.tolist())
    except InputError:  # Its format has no names to choose by.
        return []
    return list(map(frame.atoms.describe, sorted(places & set(main.values()) if main else places)))


def _error(frame: Frame, place: int, cause: str) -> InputError:
    line = "" if frame.line is None else f", line {frame.line + place}"
    return InputError(f"{frame.file}{line}: frame {frame.label!r} {cause}")
