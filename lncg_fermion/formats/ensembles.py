"""Sets of corresponding points, such as the conformers of a molecule, and their alignment."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_BACKBONE = ("N", "CA", "C", "O")
_HYDROGEN = ("H", "D", "T", "1")


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """Frames of points. The fit uses the ``chosen`` points, and the alignment moves them all."""

    labels: list[Label]
    coordinates: Array  # Shape (frames, points, n).
    group: str = "SO"
    chosen: Array | None = None
    elements: list[str] | None = None
    comments: list[str] | None = None
    structure: Any = None  # From gemmi, with the names that a PDB file needs.
    atom_places: dict[str, int] | None = None  # Where each of its atoms is among the points.

    @property
    def fitted(self) -> Array:
        """The chosen points of each frame."""
        return self.coordinates if self.chosen is None else self.coordinates[:, self.chosen]

    def frames(self, labels: list[Label]) -> "Ensemble":
        """Return the frames with these labels, in this order."""
        places = {label: place for place, label in enumerate(self.labels)}
        kept = [places[label] for label in labels]
        comments = self.comments and [self.comments[place] for place in kept]
        return replace(self, labels=labels, coordinates=self.coordinates[kept], comments=comments)

    def aligned(self, rotations: Array) -> "Ensemble":
        """Return the frames with each x taken to R_v^T x, and laid over the first frame."""
        centres = self.fitted.mean(axis=1, keepdims=True)
        moved = (self.coordinates - centres) @ rotations @ rotations[0].T + centres[0]
        return replace(self, coordinates=moved)

    def rmsd(self) -> float:
        """Return the root mean square distance of chosen points over all pairs of frames."""
        centred = self.fitted - self.fitted.mean(axis=1, keepdims=True)
        return float(np.sqrt(2 * centred.var(axis=0, ddof=1).sum(axis=-1).mean()))


def ensemble_of(problem: Problem) -> Ensemble | None:
    """Return the frames that a problem was read from, if it was."""
    content: Any = getattr(problem._source, "content", None)
    return content.frames(list(problem.vertices)) if isinstance(content, Ensemble) else None


def rmsd_note(before: Ensemble, after: Ensemble) -> str:
    """Return the sentence that written files carry."""
    return f"pairwise RMSD {before.rmsd():.4f} before alignment, {after.rmsd():.4f} after"


def choose_atoms(choice: str, elements: list[str], names: list[str] | None) -> Array:
    """Return the places of the atoms that ``--atoms`` asks for.

    ``names`` are a structure's atom names. Without them, a list picks elements.
    """
    wanted = [word.strip().upper() for word in choice.split(",")]
    symbols = np.array([element.upper().rstrip("0123456789") or element for element in elements])
    if wanted == ["ALL"]:
        mask = np.ones(len(elements), dtype=bool)
    elif wanted == ["HEAVY"]:
        mask = ~np.isin(symbols, _HYDROGEN)
    elif wanted == ["BACKBONE"] and names is None:
        raise InputError("--atoms backbone needs atom names, which only PDB and mmCIF files have")
    else:
        known = symbols if names is None else np.array([name.upper() for name in names])
        wanted = list(_BACKBONE) if wanted == ["BACKBONE"] else wanted
        if absent := [word for word in wanted if word not in known]:
            raise InputError(f"--atoms asks for {absent[0]!r}, and there is no such atom")
        mask = np.isin(known, wanted)
    if not mask.any():
        raise InputError(f"--atoms {choice} leaves no atoms")
    return np.flatnonzero(mask)
