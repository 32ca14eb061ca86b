"""Quantities that have a direction, known by their names, and their text after a motion."""

import re
from collections.abc import Mapping

import numpy as np

from lncg_fermion.formats.fields import to_float
from lncg_fermion.formats.molecules.frames import Motion
from lncg_fermion.support.arrays import Array

NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")
# The first kind whose pattern is in a name decides.
_KINDS = {
    "scalar": r"colou?r|rgb|frac|scaled|kpts|kpoint|image|pbc|rotational|inertia|shape|supercell",
    "tensor": r"stress|virial|strain|polari[sz]ab|quadrupole|born|becs?\b|dielectric|efg|tensor",
    "axial": r"magmom|magnetic|spin|torque|angular|angmom|omega",
    "vector": r"forc|vel|moment|dipol|grad|disp(?!ersion)|lattice|cell|field|polari[sz]ation|accel",
    "point": r"pos|coord|origin|cent(er|re)|unwrapped",
}
_VOIGT = "xx yy zz yz xz xy"
_FIELD = re.compile(r"(\s*\S+)")


def turned(name: str, values: Array, motion: Motion) -> Array | None:
    """Return a quantity's values (k, width) after a motion, or None if its kind isn't known."""
    kind = next((kind for kind, sign in _KINDS.items() if re.search(sign, name.lower())), None)
    width = values.shape[1]
    if kind == "scalar" or width % 3:
        return values
    if kind == "tensor" and width == 6:
        return motion.symmetric(values, _VOIGT)
    if kind == "tensor" and width % 9 == 0:
        return motion.tensors(values.reshape(-1, 3, 3)).reshape(values.shape)
    if kind in (None, "tensor") or (width == 6 and re.search("(?i)cell|lattice", name)):
        return None  # Six numbers of a cell are its lengths and angles.
    sign = np.sign(np.linalg.det(motion.turn)) if kind == "axial" else 1.0
    rows = values.reshape(-1, 3)
    return (motion.points(rows) if kind == "point" else sign * rows @ motion.turn).reshape(
        values.shape
    )


def turned_text(name: str, text: str, motion: Motion, notices: list[str]) -> str:
    """Return the text of one of a frame's quantities, with its numbers turned if they should be."""
    found = NUMBER.findall(text)
    if (
        not found
        or len(found) % 3
        or re.search("[A-Za-z]", NUMBER.sub("", text).replace("_JSON", ""))
    ):
        return text
    values = np.array([list(map(to_float, found))])
    if (after := turned(name, values, motion)) is None:
        if len(found) in (3, 6, 9) and "." in text:
            notices.append(
                f"{name:.40} is kept as it was; if it has a direction, that isn't turned"
            )
        return text
    if after is values:
        return text
    numbers = iter(after[0].tolist())
    return NUMBER.sub(lambda old: respelled(old[0], next(numbers), 8), text)


def respelled(old: str, value: float, decimals: int) -> str:
    """Return a value in the style of the number that it replaces, with at least these decimals."""
    digits = len(old.partition(".")[2])
    if "e" in old.lower() or "d" in old.lower():
        return f"{value:.{max(digits - 4, 10)}e}"
    return f"{value:z.{max(digits, decimals)}f}"


def with_numbers(line: str, values: Mapping[int, float], decimals: int) -> str:
    """Return a line with other numbers in some fields, which keep their right edges if they can."""
    parts = _FIELD.split(line)
    for place, value in values.items():
        old = parts[2 * place + 1]
        gap = "\t" if "\t" in old else " " * bool(place)
        parts[2 * place + 1] = (gap + respelled(old.strip(), value, decimals)).rjust(len(old))
    return "".join(parts)
