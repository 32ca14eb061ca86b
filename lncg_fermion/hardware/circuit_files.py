"""Circuits as Cirq JSON and OpenQASM, and samples as saved cirq.Result objects."""

import json
import re
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import cirq

from lncg_fermion.circuits.resolvers import DEFAULT_RESOLVERS
from lncg_fermion.formats.atomic import write_atomically
from lncg_fermion.formats.source import PathLike, Source, open_source
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.extras import import_extra
from lncg_fermion.support.progress import track

# Gates that Cirq writes, but that the standard qelib1.inc lacks.
_BEYOND_QELIB = (
    (r"^sx ", "rx(pi*0.5) "),
    (r"^sxdg ", "rx(pi*-0.5) "),
    (r"^swap (\S+),(\S+);", r"cx \1,\2;\ncx \2,\1;\ncx \1,\2;"),
)


def write_circuits(
    stems: Sequence[Path], preparation: cirq.Circuit, settings: Sequence[cirq.Circuit]
) -> None:
    """Write each whole circuit to its stem's .json and .qasm. What they share is spelled once.

    OpenQASM has no channels, so a preparation that has more than gates gets only JSON.
    """
    qubits = sorted(preparation.all_qubits().union(*(s.all_qubits() for s in settings)))
    shared_json = [cirq.to_json(moment, indent=None) for moment in preparation]
    shared_qasm = _split_qasm(preparation, qubits)[1] if has_qasm(preparation) else None
    as_json = cache(lambda op: cirq.to_json(op, indent=None))
    as_qasm = cache(lambda op: _split_qasm(cirq.Circuit.from_moments(op), qubits))
    for stem, setting in zip(stems, track(settings, "writing"), strict=True):
        listed = (", ".join(map(as_json, moment)) for moment in setting)
        own = (f'{{"cirq_type": "Moment", "operations": [{x}]}}' for x in listed)
        moments = ",\n".join([*shared_json, *own])
        text = f'{{"cirq_type": "Circuit", "moments": [\n{moments}\n]}}\n'
        write_atomically(stem.with_suffix(".json"), text)
        if shared_qasm is not None:
            # The last operation is the measurement, so its declarations have the bits too.
            heads, bodies = zip(*map(as_qasm, setting.all_operations()), strict=True)
            body = "".join(text.lstrip("\n") for text in bodies)
            write_atomically(stem.with_suffix(".qasm"), heads[-1] + shared_qasm + body)


def has_qasm(preparation: cirq.Circuit) -> bool:
    """Return whether a preparation can be written as OpenQASM."""
    return all(cirq.has_unitary(op) for op in preparation.all_operations())


def read_circuit(path: PathLike, first_moment: int = 0) -> cirq.Circuit:
    """Return a saved circuit from one of its moments on."""
    source = open_source(path)
    if '"SycamoreGate"' in source.text or "cirq.google." in source.text:
        import_extra("cirq_google", "google")
    try:
        document = json.loads(source.text)
        moments = json.dumps(document.get("val", document)["moments"][first_moment:])
        return cirq.Circuit.from_moments(
            *cirq.read_json(json_text=moments, resolvers=DEFAULT_RESOLVERS)
        )
    except InputError:
        raise
    except Exception as error:  # Cirq passes on whatever a gate's constructor raises.
        raise _unreadable(source, "a circuit", error) from None


def read_results(path: PathLike) -> list[cirq.Result | dict[str, Any]]:
    """Return the results or the mappings of counts in a file, which may hold lists of them."""
    source = open_source(path)
    if "cirq.google." in source.text:
        import_extra("cirq_google", "google")
    try:
        results = list(_flatten(cirq.read_json(json_text=source.text)))
    except Exception as error:
        raise _unreadable(source, "a cirq.Result", error) from None
    if not results or not all(isinstance(result, cirq.Result | dict) for result in results):
        raise source.error(
            None, "expected a cirq.Result, or a list of them, from cirq.to_json; or Qiskit's counts"
        )
    return results


def _flatten(value: Any) -> Iterator[Any]:
    if isinstance(value, list):
        for item in value:
            yield from _flatten(item)
    else:
        yield value


def _unreadable(source: Source, what: str, error: Exception) -> InputError:
    line = getattr(error, "lineno", None)
    return source.error(line, f"this isn't {what} in Cirq's JSON ({error!s:.100})")


def _split_qasm(circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> tuple[str, str]:
    """Return OpenQASM's declarations, and what follows them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "OpenQASM 2.0 does not support global phase")
        text = str(cirq.QasmOutput(circuit.all_operations(), tuple(qubits), precision=14))
    for pattern, replacement in _BEYOND_QELIB:
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    *_, last = re.finditer(r"^[qc]reg .*\n", text, re.MULTILINE)
    return text[: last.end()], text[last.end() :]
