"""Which atoms ``--atoms`` asks for."""

from itertools import groupby, pairwise

import numpy as np

from lncg_fermion.formats.molecules.frames import UNKNOWN, Atoms, Frame, Site
from lncg_fermion.formats.molecules.residues import AMINO_ACIDS, NUCLEOTIDES, WATER, residue_kind
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

# A polymer's residues, its backbone, and the two atoms that link one residue to the next.
_POLYMERS = (
    (AMINO_ACIDS, ("N", "CA", "C", "O"), "C", "N"),
    (NUCLEOTIDES, ("P", "O5'", "C5'", "C4'", "C3'", "O3'"), "O3'", "P"),
)
_LONGEST_LINK = 2.0  # In angstroms.


def choose_atoms(choice: str, frame: Frame) -> Array:
    """Return a mask of the frame's atoms. A list picks names, or else elements."""
    wanted, atoms = [word.strip().upper() for word in choice.split(",")], frame.atoms
    if wanted == ["ALL"]:
        mask = np.ones(len(atoms.elements), dtype=bool)
    elif wanted == ["HEAVY"]:
        mask = ~atoms.is_hydrogen
    elif wanted != ["BACKBONE"]:
        mask = _named(wanted, frame)
    elif atoms.sites is None:
        raise InputError("--atoms backbone needs atom names, which PDB, mmCIF and MOL2 files have")
    else:
        mask = _backbone(atoms.sites, frame.points)
    if not mask.any():
        hint = ", since there is no protein or nucleic acid" * (wanted == ["BACKBONE"])
        raise InputError(f"--atoms {choice} leaves no atoms{hint}")
    return mask


def heavy_notices(choice: str, atoms: Atoms) -> list[str]:
    """Return a notice if ``--atoms heavy`` can't tell whether some atoms are hydrogen."""
    if choice.strip().upper() != "HEAVY" or not (count := atoms.elements.count(UNKNOWN)):
        return []
    return [
        f"{count:,} atoms have no known element, so --atoms heavy keeps any hydrogen among them"
    ]


def _named(wanted: list[str], frame: Frame) -> Array:
    sites, elements = frame.atoms.sites, frame.atoms.elements
    names = np.array([site.name for site in sites] if sites else elements)
    if frame.kind == "mol2" and not set(wanted) <= set(names):
        names = np.array(elements)
    # A calcium ion is named CA too, and a water's oxygen O. They count where nothing else does.
    is_solvent = np.zeros(len(names), dtype=bool)
    for place, (site, element) in enumerate(zip(sites or (), elements, strict=False)):
        is_ion = len(element) == 2 and element == site.name
        is_solvent[place] = is_ion or residue_kind(site.residue) == WATER
    mask = np.zeros_like(is_solvent)
    for word in wanted:
        if not (found := names == word).any():
            raise InputError(f"--atoms asks for {word!r}, and there is no such atom")
        mask |= found & ~is_solvent if (found & ~is_solvent).any() else found
    return mask


def _backbone(sites: list[Site], points: Array) -> Array:
    """A residue is the polymer's if it is a standard one, or is linked to its neighbour."""
    names = [site.name.replace("*", "'") for site in sites]
    runs = [list(run) for _, run in groupby(range(len(sites)), lambda place: sites[place][:3])]
    residues = [{names[place]: place for place in reversed(run)} for run in runs]
    mask = np.zeros(len(sites), dtype=bool)
    for standard, backbone, tail, head in _POLYMERS:
        firsts = (sites[run[0]] for run in runs)
        inside = [residue_kind(x.residue) in standard and not x.is_hetero for x in firsts]
        for k, (this, following) in enumerate(pairwise(residues)):
            if tail in this and head in following and not (inside[k] and inside[k + 1]):
                gap = np.linalg.norm(points[this[tail]] - points[following[head]])
                if gap < _LONGEST_LINK:
                    inside[k] = inside[k + 1] = True
        for k, (run, residue) in enumerate(zip(runs, residues, strict=True)):
            # A modified residue at a break in the chain has no link, but has its place.
            is_between = 0 < k < len(runs) - 1 and inside[k - 1] and inside[k + 1]
            if inside[k] or (is_between and backbone[1] in residue and len(run) > 1):
                mask[[place for place in run if names[place] in backbone]] = True
    return mask
