"""A topology's atoms, with their elements: as stated, or else from their names or masses."""

from functools import cache
from typing import Any

import numpy as np

from lncg_fermion.formats.molecules.frames import SYMBOLS, UNKNOWN, Atoms, Site, guess_element
from lncg_fermion.formats.trajectories.parts import mdanalysis

# In daltons. A united CH2 is only 0.02 heavier than nitrogen.
_MASS_TOLERANCE = 0.012
# A hydrogen may be deuterium, or have taken mass from its neighbour for a longer time step.
_HYDROGEN_MASSES = (0.95, 4.1)
# A mass that was guessed from the name or shifted makes these of a nitrogen, carbon or hydrogen.
_NAMED_ALIKE = ("NA", "CS", "HE")


def topology_atoms(group: Any) -> Atoms:
    """Return the atoms of one of MDAnalysis's AtomGroups."""

    def column(*attributes: str) -> list[str]:
        values = next((getattr(group, x) for x in attributes if hasattr(group, x)), None)
        return [""] * len(group) if values is None else [str(x).upper() for x in values]

    names = column("segids", "chainIDs"), column("resids"), column("resnames"), column("names")
    sites = list(map(Site, *names))
    masses = getattr(group, "masses", np.zeros(len(group)))
    if (masses == 1).all():  # These are reduced units.
        masses = np.zeros(len(group))
    rows = zip(column("elements"), sites, masses.tolist(), strict=True)
    elements = [stated or _element(site, mass) for stated, site, mass in rows]
    return Atoms(elements, sites if hasattr(group, "names") else None)


def _element(site: Site, mass: float) -> str:
    """A name comes first, since a force field may shift masses. A mass can complete its symbol."""
    named, weighed = guess_element(site), _element_of_mass(mass)
    is_completed = weighed == site.name[:2] and weighed not in _NAMED_ALIKE
    return weighed if named == UNKNOWN or is_completed else named


@cache
def _element_of_mass(mass: float) -> str:
    """Return the element that has this atomic weight, which may be rounded."""
    table = mdanalysis().guesser.tables.masses
    weights = {name.upper(): x for name, x in table.items() if name.upper() in SYMBOLS[1:]}
    nearest = min(weights, key=lambda symbol: abs(weights[symbol] - mass))
    weight = weights[nearest]
    if abs(mass - weight) < _MASS_TOLERANCE or mass in (round(weight), round(weight, 1)):
        return "H" if nearest == "HE" and mass == round(weight) else nearest
    return "H" if _HYDROGEN_MASSES[0] < mass < _HYDROGEN_MASSES[1] else UNKNOWN
