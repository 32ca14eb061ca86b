"""Making a molecule whole where a simulation has split it across its periodic box.

One frame decides what belongs together:

1. Atoms are bonded where the topology says so, or where their nearest images are close enough.
   A bonded group that reaches its own image is a crystal or a surface, and is left alone.
2. The *body* is the molecules that hold fitted atoms, apart from water and lone ions. If they
   touch each other and are clear of their images, they are one complex, and their closest contacts
   count as bonds. Otherwise they are a liquid or a molecular crystal, of which only the large
   molecules are made whole.
3. In every frame, each bond of a spanning tree takes its nearest image. Contacts don't last, as in
   a droplet, so a frame in which one has opened is joined by its own contacts. If any atom of the
   body moves, the molecules that aren't fitted follow to their images nearest the body.

Atoms only ever move by whole cell vectors, and a frame whose body isn't split doesn't change.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.formats.molecules.cells import cell_heights
from lncg_fermion.formats.molecules.choosing import choose_atoms
from lncg_fermion.formats.molecules.frames import SYMBOLS, Atoms, Frame
from lncg_fermion.formats.molecules.residues import WATER, residue_kind
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# Lengths are in angstroms. Two atoms are bonded within the sum of their reaches, which are a
# quarter more than the covalent radii of hydrogen, of the elements up to neon, and of sulfur.
_HYDROGEN_REACH, _LIGHT_REACH, _HEAVY_REACH = 0.45, 0.95, 1.35
# The distances at which molecules are tried for touching, from a hydrogen bond to two residues'
# alpha carbons. A complex must hold together at one, and be clear of its images at the next.
_CONTACTS = (3.0, 3.8, 4.8, 6.0, 7.5, 9.4)
_LONGEST_LINK = 10.0  # A contact that has grown beyond this has come apart, and isn't followed.
_LARGE_MOLECULE = 50  # In atoms: more than the usual solvents have.
_IMAGES = np.array(list(product((-1, 0, 1), repeat=3)))


class _Forest(NamedTuple):
    """Spanning trees. A root is its own parent."""

    atoms: Array  # Their places in the frame.
    parents: Array  # For each of them, a place in ``atoms``.
    trees: Array  # For each of them, its tree's number.

    def part(self, mask: Array) -> "_Forest":
        """Return the whole trees that a mask of the atoms covers."""
        parents = (np.cumsum(mask) - 1)[self.parents[mask]]
        return _Forest(
            self.atoms[mask], parents, np.unique(self.trees[mask], return_inverse=True)[1]
        )

    def shifts(self, points: Array, cell: Array) -> Array:
        """Return the cell vectors, as counts (atoms, 3), that bring each atom beside its parent."""
        own = points[self.atoms]
        links = own - own[self.parents]
        steps = -np.rint(links @ np.linalg.inv(cell))
        if not steps.any():
            return steps
        lengths = np.linalg.norm(links + steps @ cell, axis=1)
        steps[lengths > np.minimum(np.linalg.norm(links, axis=1), _LONGEST_LINK)] = 0
        # Sum the steps from each atom up to its root, doubling the stride each time.
        above = self.parents
        while (above[above] != above).any():
            steps, above = steps + steps[above], above[above]
        return steps

    def centred_shifts(self, points: Array, cell: Array) -> Array:
        """Return `shifts` with which most atoms of each tree stay where they are."""
        shifts = self.shifts(points, cell)
        return shifts - np.rint(self.means(shifts))[self.trees] if shifts.any() else shifts

    def means(self, values: Array) -> Array:
        """Return each tree's mean of values (atoms, 3)."""
        sums = [np.bincount(self.trees, column) for column in values.T]
        return np.column_stack(sums) / np.bincount(self.trees)[:, None]


class _Complex(NamedTuple):
    """Molecules that touch."""

    tree: _Forest  # Through all of them, along their bonds and their closest contacts.
    molecules: _Forest  # The same atoms, along their bonds alone.
    reach: float  # The distance up to which atoms touch.
    gap: float  # The distance to the nearest image. A shorter link can't lead to an image.

    def shifts(self, points: Array, cell: Array) -> Array:
        """Return the cell vectors, as counts (atoms, 3), that join the molecules in one frame."""
        tree, molecules, own = self.tree, self.molecules, points[self.tree.atoms]
        touching = np.flatnonzero(molecules.trees != molecules.trees[tree.parents])
        links = np.column_stack([touching, tree.parents[touching]])
        lengths = np.linalg.norm(_nearest_image(own[links[:, 0]] - own[links[:, 1]], cell), axis=1)
        if (lengths < self.gap).all():
            return tree.centred_shifts(points, cell)
        apart = molecules.centred_shifts(points, cell)
        room = (1 - np.ptp(own @ np.linalg.inv(cell), axis=0)) * cell_heights(cell)
        if not apart.any() and (room > self.reach).all():  # Nothing touches across a wall.
            return apart
        is_kept = (self.reach < lengths) & (lengths < self.gap)
        forest, is_endless = _joined(
            points, cell, molecules, self.reach, links[is_kept], lengths[is_kept]
        )
        joined = forest.centred_shifts(points, cell)
        if is_endless.any():  # It touches its image, so its contacts may lead astray.
            return min(apart, joined, key=lambda shifts: (own + shifts @ cell).var(axis=0).sum())
        return joined


@dataclass(frozen=True, eq=False)
class Mender:
    """What belongs together in the frames of one list of atoms."""

    body: _Forest
    others: _Forest
    complex: _Complex | None = None  # The body, if it is several molecules that touch.

    def whole(self, points: Array, cell: Array | None, *, only_body: bool = False) -> Array | None:
        """Return a frame's points with the body whole, or None if it isn't split."""
        if cell is None or not len(self.body.atoms):
            return None
        joining = self.body.centred_shifts if self.complex is None else self.complex.shifts
        if not (shifts := joining(points, cell)).any():
            return None
        points = points.astype(float)
        points[self.body.atoms] += shifts @ cell
        if len(self.others.atoms) and not only_body:
            own = points[self.others.atoms] + self.others.shifts(points, cell) @ cell
            offsets = self.others.means(own) - points[self.body.atoms].mean(axis=0)
            moves = _nearest_image(offsets, cell) - offsets
            points[self.others.atoms] = own + moves[self.others.trees]
        return points


def find_mender(
    atoms: Atoms, points: Array, cell: Array, fitted: Array, bonds: Array | None = None
) -> Mender:
    """Do steps 1 and 2 on one frame, given a mask of the fitted atoms and any known bonds."""
    is_water, is_ion = _solvent(atoms)
    known = np.array(list(atoms.bonds or ()) if bonds is None else bonds, int).reshape(-1, 2)
    guessed, stretch = _guessed_bonds(atoms, points, cell, is_water)
    # The spanning tree takes known bonds first, then the least stretched, and contacts last.
    pairs = np.concatenate([known, guessed])
    costs = np.concatenate([np.zeros(len(known)), stretch])
    molecules, is_endless = _span(points, cell, np.arange(len(points)), pairs, costs)

    def molecules_of(mask: Array) -> Array:
        return np.isin(molecules.trees, molecules.trees[mask])

    solute = fitted & ~is_water & ~is_ion
    chosen = molecules_of(solute if solute.any() else fitted)
    body = found = None
    if not is_endless[chosen].any():
        body = molecules.part(chosen)
        if body.trees.any():
            found = _as_complex(points, cell, body)
            body = None if found is None else found.tree
    if body is None:
        is_large = np.bincount(molecules.trees)[molecules.trees] >= _LARGE_MOLECULE
        body = molecules.part(chosen & is_large & ~is_endless)
    return Mender(body, molecules.part(~molecules_of(fitted) & ~is_endless), found)


def whole_frames(frames: Sequence[Frame], choice: str, notices: list[str]) -> list[Frame]:
    """Return the frames with the molecules that ``--atoms`` fits made whole."""
    menders: dict[Atoms, Mender] = {}
    found = []
    for frame in frames:
        if frame.cell is not None and frame.atoms not in menders:
            try:
                fitted = choose_atoms(choice, frame)
            except InputError:  # Pairing the frames reports it, if it matters.
                fitted = np.ones(len(frame.points), dtype=bool)
            menders[frame.atoms] = find_mender(frame.atoms, frame.points, frame.cell, fitted)
        mender = menders.get(frame.atoms)
        points = None if mender is None else mender.whole(frame.points, frame.cell)
        found.append(frame if points is None else replace(frame, points=points, was_split=True))
    notices += split_notices(sum(frame.was_split for frame in found), len(found))
    return found


def split_notices(split: int, count: int) -> list[str]:
    """Return the notice that some of the frames were made whole, if any were."""
    cause = f"in {split:,} of {count:,} frames the molecule was split across its periodic box"
    return [f"{cause}, and was made whole before the fit"] if split else []


def _solvent(atoms: Atoms) -> tuple[Array, Array]:
    """Return which atoms are in water, and which are ions: named like their residue, or in ION."""
    if atoms.sites is None:
        nothing = np.zeros(len(atoms.elements), dtype=bool)
        return nothing, nothing
    kinds = list(map(cache(residue_kind), (site.residue for site in atoms.sites)))
    is_ion = [site.is_ion or site.residue == "ION" for site in atoms.sites]
    return np.isin(kinds, [WATER]), np.array(is_ion)


def _guessed_bonds(
    atoms: Atoms, points: Array, cell: Array, is_water: Array
) -> tuple[Array, Array]:
    """Return the bonded pairs, and each one's length as a share of the longest that it could be."""
    reach = np.where(np.isin(atoms.elements, SYMBOLS[11:]), _HEAVY_REACH, _LIGHT_REACH)
    reach[atoms.is_hydrogen] = _HYDROGEN_REACH
    pairs, lengths = _neighbours(points, cell, 2 * reach.max())
    stretch = lengths / reach[pairs].sum(axis=1)
    # A water's atoms stand together in the list, five at most, and bond to nothing else.
    waters = is_water[pairs].sum(axis=1)
    is_allowed = (waters == 0) | ((waters == 2) & (np.ptp(pairs, axis=1) < 5))
    is_bond = (stretch < 1) & is_allowed
    return pairs[is_bond], stretch[is_bond]


def _as_complex(points: Array, cell: Array, molecules: _Forest) -> _Complex | None:
    """Return the molecules as one complex, or None if they aren't one, or it isn't finite."""
    was_joined = False
    for distance in _CONTACTS:
        if distance > cell_heights(cell).min():
            break
        forest, is_endless = _joined(points, cell, molecules, distance)
        if is_endless.any():
            break
        if was_joined:
            whole = points[forest.atoms] + forest.shifts(points, cell) @ cell
            return _Complex(forest, molecules, distance, max(distance, _gap(whole, cell)))
        was_joined = not forest.trees.any()
    return None


def _joined(
    points: Array,
    cell: Array,
    molecules: _Forest,
    distance: float,
    links: ArrayLike = (),
    link_lengths: ArrayLike = (),
) -> tuple[_Forest, Array]:
    """Return `_span` of the molecules' bonds, their contacts within a distance, and any links."""
    bonds = np.column_stack([np.arange(len(molecules.atoms)), molecules.parents])
    contacts, lengths = _neighbours(points[molecules.atoms], cell, distance)
    pairs = np.concatenate([bonds, contacts, np.array(links, int).reshape(-1, 2)])
    costs = np.concatenate([np.zeros(len(bonds)), lengths, link_lengths])
    return _span(points, cell, molecules.atoms, pairs, costs)


def _gap(points: Array, cell: Array) -> float:
    """Return the distance from whole points to their nearest image, up to the longest link."""
    from scipy.spatial import KDTree

    tree, moves = KDTree(points), _IMAGES[: len(_IMAGES) // 2] @ cell  # The others mirror these.
    gaps = (tree.query(points + x, distance_upper_bound=_LONGEST_LINK)[0].min() for x in moves)
    return float(min(*gaps, _LONGEST_LINK))


def _neighbours(points: Array, cell: Array, distance: float) -> tuple[Array, Array]:
    """Return the pairs i <= j that have images within a distance, and how far apart those are."""
    from scipy.spatial import KDTree

    inside = points @ np.linalg.inv(cell) % 1
    margin = 0.5 + distance / cell_heights(cell)
    near = [np.flatnonzero((np.abs(inside + x - 0.5) <= margin).all(axis=1)) for x in _IMAGES]
    images = np.concatenate([inside[k] + x for k, x in zip(near, _IMAGES, strict=True)])
    found = KDTree(inside @ cell).sparse_distance_matrix(
        KDTree(images @ cell), distance, output_type="ndarray"
    )
    i, j, lengths = found["i"], np.concatenate(near)[found["j"]], found["v"]
    is_kept = (i < j) | ((i == j) & (lengths > 1e-6))
    return np.column_stack([i, j])[is_kept], lengths[is_kept]


def _span(
    points: Array, cell: Array, atoms: Array, pairs: Array, costs: Array
) -> tuple[_Forest, Array]:
    """Return the cheapest spanning trees of some atoms, and which atoms' trees meet their images.

    ``pairs`` are places in ``atoms``. A tree meets its image if one of its pairs is still apart
    when the tree is whole, or if a pair is close in two images.
    """
    from scipy.sparse import coo_array, csgraph

    count = len(atoms)
    order = np.argsort(costs, kind="stable")
    keys = np.sort(pairs[order], axis=1) @ [count, 1]
    distinct, first = np.unique(keys, return_index=True)
    # Before 1.17.1, SciPy's spanning tree takes only 32-bit indices.
    rows, columns = np.array(np.divmod(distinct, count), dtype=np.int32)
    graph = coo_array((1 + costs[order][first], (rows, columns)), (count, count))
    _, trees = csgraph.connected_components(graph, directed=False)
    roots = np.unique(trees, return_index=True)[1]
    # One further vertex above all the roots lets a single search find every parent.
    spanning = csgraph.minimum_spanning_tree(graph).tocoo()
    ends = np.append(spanning.row, np.full(len(roots), count)), np.append(spanning.col, roots)
    joined = coo_array((np.ones(len(ends[0])), ends), (count + 1, count + 1))
    parents = csgraph.breadth_first_order(joined, count, directed=False)[1][:count]
    parents[roots] = roots
    forest = _Forest(atoms, parents, trees)

    whole = points[atoms] + forest.shifts(points, cell) @ cell
    links = whole[pairs[:, 0]] - whole[pairs[:, 1]]
    is_apart = np.abs(links @ np.linalg.inv(cell)).max(axis=1, initial=0) > 0.5
    measured, repeats = np.unique(keys[costs[order] > 0], return_counts=True)
    twice = measured[(repeats > 1) | (measured // count == measured % count)] // count
    return forest, np.isin(trees, trees[np.append(pairs[is_apart, 0], twice)])


def _nearest_image(offsets: Array, cell: Array) -> Array:
    """Return the shortest image of each vector. In a slanted cell, rounding alone can miss it."""
    rounded = offsets - np.rint(offsets @ np.linalg.inv(cell)) @ cell
    moves = _IMAGES @ cell
    return rounded + moves[(2 * rounded @ moves.T + np.square(moves).sum(axis=1)).argmin(axis=1)]
