"""Multi-frame XYZ files."""

from collections.abc import Iterator

from lncg_fermion.formats.ensembles import Ensemble, choose_atoms
from lncg_fermion.formats.fields import parse_numbers, to_float
from lncg_fermion.formats.options import ReadOptions
from lncg_fermion.formats.source import Source, is_comment
from lncg_fermion.support.errors import InputError


def read_xyz(source: Source, options: ReadOptions) -> Ensemble:
    """Read frames that have the same atoms in the same order. They are numbered from 0."""
    elements: list[str] = []
    comments, numbers, rows = [], [], []
    for frame, (count_line, comment, atoms) in enumerate(_frames(source)):
        elements = elements or [fields[0] for _, fields in atoms]
        if len(atoms) != len(elements):
            cause = f"frame {frame} has {len(atoms)} atoms, but frame 0 has {len(elements)}"
            raise source.error(count_line, cause)
        for (number, fields), element in zip(atoms, elements, strict=True):
            if fields[0] != element and fields[0].upper() != element.upper():
                cause = (
                    f"frame {frame} has the atom {fields[0]:.20} where frame 0 has {element:.20}"
                )
                raise source.error(number, cause)
            numbers.append(number)
            rows.append(fields[1:4])
        comments.append(comment)
    if not rows:
        raise source.error(1, "an XYZ file starts with the number of atoms, on a line of its own")
    coordinates = parse_numbers(source, numbers, list(zip(*rows, strict=True)), commas=True)
    try:
        chosen = choose_atoms(options.atoms, elements, None)
    except InputError as error:
        raise source.error(None, str(error)) from None
    return Ensemble(
        labels=list(range(len(comments))),
        coordinates=coordinates.reshape(len(comments), -1, 3),
        chosen=chosen,
        elements=elements,
        comments=comments,
    )


def write_xyz(ensemble: Ensemble, note: str) -> str:
    """Return the frames, each with ``note`` added to its comment."""
    elements = ensemble.elements or ["X"] * ensemble.coordinates.shape[1]
    comments = ensemble.comments or [f"frame {label!r}" for label in ensemble.labels]
    lines = []
    for comment, frame in zip(comments, ensemble.coordinates.tolist(), strict=True):
        lines += [str(len(elements)), f"{comment} ({note})".lstrip()]
        for element, point in zip(elements, frame, strict=True):
            lines.append(f"{element:<2} " + " ".join(f"{x:18.12g}" for x in point))
    return "\n".join(lines) + "\n"


def _fields(line: str) -> list[str]:
    return line.replace(";", " ").split()


def _is_atom(line: str) -> bool:
    fields = _fields(line)
    return len(fields) >= 4 and all(to_float(text) is not None for text in fields[1:4])


def _frames(source: Source) -> Iterator[tuple[int, str, list[tuple[int, list[str]]]]]:
    """Yield each frame's first line number, its comment, and its atoms' lines and fields."""
    lines, started = source.lines(), False
    for start, line in lines:
        if is_comment(line) or not (fields := _fields(line.partition("#")[0])):
            continue
        if len(fields) > 1 or not (fields[0].isascii() and fields[0].isdigit()):
            if started or _is_atom(line):
                raise source.error(start, f"expected the number of atoms, not {line.strip()!r:.60}")
            continue  # A title.
        if len(fields[0]) > 9 or not (count := int(fields[0])):
            raise source.error(start, f"a frame can't have {fields[0]:.20} atoms")
        started = True
        atoms: list[tuple[int, list[str]]] = []
        number, comment = next(lines, (start, ""))
        for number, text in lines:
            if is_comment(text):
                continue
            if not atoms and is_comment(comment) and not _is_atom(text) and len(text.split()) != 4:
                comment = text  # Blank lines came between the count and the comment.
                continue
            if len(fields := _fields(text)) < 4:
                cause = f"expected atom {len(atoms) + 1} of {count} as an element and x y z"
                raise source.error(number, f"{cause}; the line or its frame is cut short")
            atoms.append((number, fields))
            if len(atoms) == count:
                break
        else:
            raise source.error(number, f"the file is cut short, at {len(atoms)} of {count} atoms")
        yield start, comment.strip(), atoms
