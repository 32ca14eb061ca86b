"""Multi-model PDB and mmCIF files, through gemmi."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from lncg_fermion.formats.ensembles import Ensemble, choose_atoms
from lncg_fermion.formats.fields import to_float
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import Source
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.extras import import_extra

_COORDINATE_RECORDS = ("ATOM", "HETATM", "MODEL", "ENDMDL", "TER", "END")


def read_pdb(source: Source, options: ReadOptions) -> Ensemble:
    """Read a PDB file. Its models keep their numbers."""
    gemmi = import_extra("gemmi", "molecules")
    text, atom_lines = _checked_pdb(source)
    return _ensemble(source, options, lambda: gemmi.read_pdb_string(text), atom_lines)


def read_cif(source: Source, options: ReadOptions) -> Ensemble:
    """Read the first data block of an mmCIF file."""
    gemmi = import_extra("gemmi", "molecules")
    if not (start := re.search(r"^[ \t]*data_", source.text, re.IGNORECASE | re.MULTILINE)):
        raise source.error(1, "an mmCIF file starts with a data_ line")
    title_lines = source.text.count("\n", 0, start.start())
    text = _ascii("\n" * title_lines + source.text[start.start() :])
    rows = [n for n, line in source.lines() if re.match(r"(?i)\s*(ATOM|HETATM)\s", line)]

    def parse() -> Any:
        return gemmi.make_structure_from_block(gemmi.cif.read_string(text)[0])

    return _ensemble(source, options, parse, rows)


def write_structure(ensemble: Ensemble, note: str, *, as_cif: bool) -> str:
    """Return the frames as the models of a PDB or mmCIF file."""
    gemmi = import_extra("gemmi", "molecules")
    if ensemble.structure is None:
        structure = _unnamed_structure(gemmi, ensemble)
    else:
        structure = ensemble.structure.clone()
        models = {model.num: model for model in ensemble.structure}
        del structure[:]
        for label in ensemble.labels:
            structure.add_model(models[label])
    for model, frame in zip(structure, ensemble.coordinates.tolist(), strict=True):
        places = ensemble.atom_places or {}
        for place, (key, atom) in enumerate(_atoms(model)):
            atom.pos = gemmi.Position(*frame[places.get(key, place)])
            atom.aniso = gemmi.SMat33f(0, 0, 0, 0, 0, 0)  # They belonged to the old orientation.
    if as_cif:
        structure.setup_entities()
        return f"# {note}\n{structure.make_mmcif_document().as_string()}"
    structure.raw_remarks = [*structure.raw_remarks, f"REMARK 999 {note.upper()}"]
    try:
        return str(structure.make_pdb_string())
    except RuntimeError as error:
        raise InputError(f"the PDB format can't hold this structure ({error}); use .cif") from None


def _ascii(text: str) -> str:
    return text.replace("\u00a0", " ").encode("ascii", "replace").decode()


def _checked_pdb(source: Source) -> tuple[str, list[int]]:
    """Return text for gemmi, which reads a bad coordinate as zero, and the atoms' line numbers."""
    lines: list[str] = []
    atom_lines: list[int] = []
    for number, original in source.lines():
        line = _ascii(original.expandtabs())
        if line.upper().startswith(_COORDINATE_RECORDS):
            line = line[:6].upper() + line[6:]
        is_title = not atom_lines and re.match(r"(ATOM|MODEL|END)(?!\s*\d|\s*$)", line)
        if is_title:
            line = ""
        elif line.startswith(("ATOM", "HETATM")) or (atom_lines and line in ("A", "AT", "ATO")):
            if len(line.rstrip()) < 54:
                raise source.error(number, "the atom's line is cut short, before column 54")
            fields = [line[first : first + 8] for first in (30, 38, 46)]
            for text in fields:
                if (value := to_float(text)) is None or not np.isfinite(value):
                    raise source.error(number, f"the coordinate {text!r} is not a finite number")
            line = line[:30] + re.sub("[Dd]", "e", line[30:54].replace(",", ".")) + line[54:]
            atom_lines.append(number)
        lines.append(line)
    # Trajectory programs close every frame with END, where gemmi would stop reading.
    if not any(line.startswith("MODEL") for line in lines):
        lines = ["ENDMDL" if line.rstrip() == "END" else line for line in lines]
    return "\n".join("" if line.rstrip() == "END" else line for line in lines) + "\n", atom_lines


def _atoms(model: Any) -> Iterator[tuple[str, Any]]:
    """Yield each atom with a name that identifies it across models."""
    seen: dict[str, int] = {}
    for chain in model:
        for residue in chain:
            for atom in residue:
                key = f"{chain.name}/{residue.name} {residue.seqid}/{atom.name}".upper()
                seen[key] = seen.get(key, 0) + 1
                yield (key if seen[key] == 1 else f"{key} (copy {seen[key]})"), atom


def _ensemble(source: Source, options: ReadOptions, parse: Any, atom_lines: list[int]) -> Ensemble:
    try:
        structure = parse()
        models = [dict(_atoms(model)) for model in structure]
    except (RuntimeError, ValueError, IndexError, OverflowError) as error:
        where = re.search(r"(?:line |:)(\d+)", str(error))
        cause = re.sub(r"^\w+:\d+[:\d()]*\s*", "", " ".join(str(error).split()))
        raise source.error(where and int(where[1]), f"{cause:.200}") from None
    if not models or not models[0]:
        raise source.error(None, "there are no atoms")
    labels, frames, done = [model.num for model in structure], [], 0
    lined_up = len(atom_lines) == sum(map(len, models))
    for label, atoms in zip(labels, models, strict=True):
        lines = (
            dict(zip(atoms, atom_lines[done : done + len(atoms)], strict=True)) if lined_up else {}
        )
        done += len(atoms)
        if different := sorted(atoms.keys() ^ models[0].keys()):
            line = lines.get(different[0], max(lines.values(), default=None))
            cause = f"model {label} and model {labels[0]} have different atoms: only one has"
            raise source.error(line, f"{cause} {different[0]}")
        frames.append([atoms[key].pos.tolist() for key in models[0]])
        for key in np.array(list(models[0]))[~np.isfinite(frames[-1]).all(axis=1)]:
            raise source.error(lines.get(key), f"a coordinate of {key} is not a finite number")
    first = models[0].values()
    elements = [atom.element.name for atom in first]
    # A calcium ion is named CA too, and a water's oxygen O.
    names = [
        "ion or water" if atom.element.is_metal or "/HOH " in key else atom.name
        for key, atom in models[0].items()
    ]
    try:
        chosen = choose_atoms(options.atoms, elements, names)
    except InputError as error:
        raise source.error(None, str(error)) from None
    main = np.array([not (atom.has_altloc() and "(copy" in key) for key, atom in models[0].items()])
    if not main.all():
        source.notices.append("the fit uses the first of each atom's alternative locations")
    return Ensemble(
        labels=labels,
        coordinates=np.array(frames),
        chosen=chosen[main[chosen]],
        elements=elements,
        structure=structure,
        atom_places={key: place for place, key in enumerate(models[0])},
    )


def _unnamed_structure(gemmi: Any, ensemble: Ensemble) -> Any:
    """Return models of one unknown ligand, for frames that came without names."""
    residue = gemmi.Residue()
    residue.name, residue.seqid, residue.het_flag = "UNL", gemmi.SeqId(1, " "), "H"
    for place, symbol in enumerate(ensemble.elements or ["X"] * ensemble.coordinates.shape[1]):
        atom = gemmi.Atom()
        atom.element = gemmi.Element(int(symbol) if symbol.isdigit() else _ascii(symbol))
        atom.name = f"{atom.element.name.upper()}{place + 1}"[:4]
        residue.add_atom(atom)
    chain, structure = gemmi.Chain("A"), gemmi.Structure()
    chain.add_residue(residue)
    for number in range(1, len(ensemble.labels) + 1):
        structure.add_model(gemmi.Model(number)).add_chain(chain)
    return structure
