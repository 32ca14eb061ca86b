"""RDKit's molecules and ASE's atoms, as the frames of the files that they would be saved to."""

import io
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

from lncg_fermion.formats.molecules.frames import Frame
from lncg_fermion.formats.molecules.pdb import read_pdb
from lncg_fermion.formats.molecules.sdf import read_sdf
from lncg_fermion.formats.molecules.xyz import read_xyz
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import Source
from lncg_fermion.support.arrays import finite_array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.extras import import_extra


class _RDKitMolecule(Protocol):
    def GetConformers(self) -> Any: ...


class _ASEAtoms(Protocol):
    def get_chemical_symbols(self) -> Any: ...


class _MDAnalysisAtoms(Protocol):
    @property
    def universe(self) -> Any: ...


# These packages are optional, so their objects are known by a member and not by their class.
Molecules: TypeAlias = _RDKitMolecule | _ASEAtoms | _MDAnalysisAtoms


def is_molecule(value: Any) -> bool:
    """Return whether this is an RDKit molecule or ASE's atoms."""
    return hasattr(value, "GetConformers") or hasattr(value, "get_chemical_symbols")


def molecule_frames(molecule: Any, name: str, notices: list[str]) -> list[Frame]:
    """Return the frames, at full precision. An RDKit conformer's label is its id."""
    if hasattr(molecule, "get_chemical_symbols"):
        if not len(molecule):  # ASE makes one of the END that follows a PDB file's last model.
            notices.append("there are no atoms, so it is skipped")
            return []
        points, text = finite_array(name, molecule.get_positions()), io.StringIO()
        import_extra("ase.io", "molecules").write(text, _storable(molecule), format="extxyz")
        (frame,) = read_xyz(Source(name, text.getvalue().encode()), ReadOptions())
        return [replace(frame, points=points, line=None)]
    if not molecule.GetNumConformers():
        raise InputError(f"{name} has no conformers; embed some with EmbedMultipleConfs")
    chem = import_extra("rdkit.Chem", "molecules")
    frames: list[Frame] = []
    residues = [atom.GetPDBResidueInfo() for atom in molecule.GetAtoms()]
    is_polymer = all(residues) and not all(residue.GetIsHeteroAtom() for residue in residues)
    copy = chem.Mol(molecule, confId=molecule.GetConformer().GetId()) if is_polymer else None
    for conformer in molecule.GetConformers():
        points, label = finite_array(name, conformer.GetPositions()), conformer.GetId()
        if is_polymer:
            written = chem.MolToPDBBlock(molecule, confId=label)
        else:
            written = sdf_text(molecule, label)
        read = read_pdb if is_polymer else read_sdf
        (frame,) = read(Source(name, written.encode()), ReadOptions())
        atoms = frames[0].atoms if frames else frame.atoms
        frames.append(
            replace(frame, label=label, points=points, atoms=atoms, line=None, molecule=copy)
        )
    return frames


def sdf_text(molecule: Any, conformer: int = -1) -> str:
    """Return one conformer of an RDKit molecule as an SDF record."""
    chem = import_extra("rdkit.Chem", "molecules")
    try:
        return str(chem.SDWriter.GetText(molecule, confId=conformer))
    except ValueError:  # It has no Kekulé form.
        return str(chem.SDWriter.GetText(molecule, confId=conformer, kekulize=False))


def _storable(atoms: Any) -> Any:
    """Return a copy with any results, and without the blank text that would shift the columns."""
    copy = atoms.copy()
    for name, values in atoms.arrays.items():
        if values.dtype.kind in "UO":
            words = ["_".join(str(value).split()) or "_" for value in values]
            copy.set_array(name, None)
            copy.set_array(name, words, dtype=str)
    if results := getattr(atoms.calc, "results", None):
        for name, value in results.items():
            is_per_atom = name in ("forces", "stresses", "charges", "magmoms", "energies")
            (copy.arrays if is_per_atom else copy.info).setdefault(name, value)
    return copy
