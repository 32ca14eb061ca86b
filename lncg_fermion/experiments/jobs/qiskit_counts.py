"""Counts as Qiskit spells them: how often each bitstring came, with bit 0 on its right."""

import re
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.machine import require_memory


def counted_shots(counts: Mapping[Any, Any], width: int, origin: str) -> Array:
    """Return the shots of ``get_counts()`` as bits of shape (shots, width), with bit 0 first.

    Counts keep no order of the shots. They get a shuffled one, which equal counts share.
    """
    totals = Counter[str]()
    for outcome, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, Real) or count < 0 or count % 1:
            is_share = isinstance(count, float) and abs(count) < 1
            hint = "; probabilities don't say how many shots there were" if is_share else ""
            raise InputError(
                f"{origin}: a count must be a whole number of shots, and that of {outcome!r:.40} "
                f"is {count!r:.40}{hint}"
            )
        totals[_bitstring(outcome, width, origin)] += int(float(count))
    if not (shots := totals.total()):
        raise InputError(f"{origin}: the counts hold no shots")
    require_memory(shots * (2 * width + 16), f"{origin}: keeping {shots:,} shots", "check the file")
    outcomes = sorted(totals)
    rows = np.array([list(map(int, text[::-1])) for text in outcomes], dtype=np.int8)
    ordered = np.repeat(rows, [totals[text] for text in outcomes], axis=0)
    return np.random.default_rng(0).permutation(ordered)


def _bitstring(outcome: Any, width: int, origin: str) -> str:
    """Qiskit's raw results spell an outcome in hexadecimal."""
    text = outcome.strip() if isinstance(outcome, str) else ""
    if re.fullmatch("0x[0-9a-fA-F]+", text):
        text = f"{int(text, 16):0{width}b}"
    if not re.fullmatch(f"[01]{{{width}}}", text):
        hint = "; the circuit measures already, so leave out measure_all()" if " " in text else ""
        raise InputError(f"{origin}: expected a string of {width} bits, not {outcome!r:.60}{hint}")
    return text
