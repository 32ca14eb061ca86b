"""One structure of a molecule, and the rigid motion that lays it over another."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lncg_fermion.formats.molecules.residues import AMINO_ACIDS, residue_kind
from lncg_fermion.problems.problem import Label
from lncg_fermion.support.arrays import Array

SYMBOLS = """X H HE LI BE B C N O F NE NA MG AL SI P S CL AR K CA SC TI V CR MN FE CO NI CU ZN GA GE
AS SE BR KR RB SR Y ZR NB MO TC RU RH PD AG CD IN SN SB TE I XE CS BA LA CE PR ND PM SM EU GD TB DY
HO ER TM YB LU HF TA W RE OS IR PT AU HG TL PB BI PO AT RN FR RA AC TH PA U NP PU AM CM BK CF ES FM
MD NO LR RF DB SG BH HS MT DS RG CN NH FL MC LV TS OG""".split()  # noqa: SIM905
UNKNOWN = SYMBOLS[0]
# CHARMM's names for ions, where they don't start with the element's symbol.
_CHARMM_IONS = {"SOD": "NA", "POT": "K", "RUB": "RB", "CES": "CS", "CAD": "CD"}
# Outside an amino acid, an atom whose name starts so is this element, and no fluorine or sulfur.
_PLAIN_PAIRS = ("FE", "ZN", "MG", "MN", "CU", "SI")


class Site(NamedTuple):
    """What a structure file calls an atom, in upper case."""

    chain: str
    number: str  # The residue's, with any insertion code.
    residue: str
    name: str
    location: str = ""  # The letter of an alternative location.
    is_hetero: bool = False

    @property
    def is_ion(self) -> bool:
        """Whether the atom is named like its residue, apart from a charge."""
        return self.name.rstrip("+-0123456789") == self.residue.rstrip("+-0123456789")


@dataclass(frozen=True, eq=False)
class Atoms:
    """All that tells a frame's atoms apart. Frames with the same atoms share one."""

    elements: list[str]  # In upper case.
    sites: list[Site] | None = None
    ids: list[str] | None = None
    bonds: dict[tuple[int, int], int] | None = None  # The order of each pair i < j.

    @property
    def is_hydrogen(self) -> Array:
        """Which atoms are hydrogen, also under a force field's name such as HW."""
        kinds = {e for e in set(self.elements) if e[:1] == "H" and e not in SYMBOLS}
        return np.isin(self.elements, ["H", "D", "T", *kinds])

    def describe(self, place: int) -> str:
        """Return an atom's name for a message."""
        if self.sites is None:
            return f"{self.elements[place]} {self.ids[place] if self.ids else place + 1}"
        site = self.sites[place]
        return f"{site.name} of {site.residue} {site.chain}{site.number}"


@dataclass(frozen=True, eq=False, slots=True)
class Frame:
    """A structure, with the ``record`` from which the writer of its ``kind`` gives it back."""

    label: Label
    points: Array  # Shape (atoms, 3).
    atoms: Atoms
    kind: str
    record: Any
    file: str = ""
    line: int | None = None  # Of its first atom.
    cell: Array | None = None  # The periodic box, if a molecule could be split across it.
    was_split: bool = False  # Whether the points were made whole, and so differ from the record's.
    molecule: Any = None  # RDKit's own, where the record can't hold its bonds.

    def stays(self, motion: "Motion") -> bool:
        """Return whether the record holds the right points as it stands."""
        return motion.is_still and not self.was_split


class Motion(NamedTuple):
    """Takes each point x, as a row, to x turn + shift."""

    turn: Array
    shift: Array

    @property
    def is_still(self) -> bool:
        """Whether nothing moves."""
        return bool(
            np.abs(self.turn - np.eye(3)).max() < 1e-13 and np.abs(self.shift).max() < 1e-11
        )

    def points(self, points: Array) -> Array:
        """Return positions (k, 3) after the motion."""
        return points @ self.turn + self.shift

    def tensors(self, tensors: Array) -> Array:
        """Return tensors (k, 3, 3) after the motion."""
        return self.turn.T @ tensors @ self.turn

    def symmetric(self, entries: Array, order: str) -> Array:
        """Return symmetric tensors (k, 6) after the motion. ``order`` is like "xx yy zz xy ..."."""
        rows, columns = np.array([list(map("xyz".index, pair)) for pair in order.split()]).T
        whole = np.zeros((len(entries), 3, 3))
        whole[:, rows, columns] = whole[:, columns, rows] = entries
        return self.tensors(whole)[:, rows, columns]


def element_of(symbol: str) -> str:
    """Return the element of an atomic number, or of a symbol that may be numbered, as in C12."""
    if symbol.isascii() and symbol.isdigit() and len(symbol) < 4 and int(symbol) < len(SYMBOLS):
        return SYMBOLS[int(symbol)]
    return symbol.upper().rstrip("0123456789") or symbol


def guess_element(site: Site, is_wide: bool = False) -> str:
    """Return the element of an atom whose file gives none. A wide name starts a column early."""
    letters = site.name.lstrip("0123456789")
    is_ion = site.is_ion or site.residue == "ION"
    if is_ion and letters in _CHARMM_IONS:
        return _CHARMM_IONS[letters]
    is_pair = (
        is_ion
        or (letters, site.residue) in (("CA", "CAL"), ("SE", "MSE"), ("SE", "SEC"))
        or letters[:2] in ("CL", "BR")
        or (letters[:2] in _PLAIN_PAIRS and residue_kind(site.residue) not in AMINO_ACIDS)
        or (is_wide and site.is_hetero and letters[:1] != "H")
    )
    return letters[:2] if is_pair and letters[:2] in SYMBOLS else letters[:1] or UNKNOWN
