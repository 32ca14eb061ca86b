"""A caller's ansatz and optimizer in a job, whose later rounds need them again.

A job's file holds no code. It holds each function's name, and a few figures by which the ansatz is
recognized. The process that exported the job remembers the functions; any other must be given them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import cirq
import numpy as np

from lncg_fermion.experiments.ansatzes.circuit_energy import exact_energy
from lncg_fermion.experiments.ansatzes.own import OwnAnsatz
from lncg_fermion.experiments.sizes import circuit_encoding
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.task import Task
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_OPTIONS = ("ansatz", "optimizer")
# The options of this process's exports, by each job's folder and identity.
_EXPORTED: dict[tuple[Path, str], Options] = {}


@dataclass(frozen=True)
class _Missing:
    """Stands for a function in a job that was read from its file."""

    option: str
    stored: dict[str, Any]

    def __call__(self, *arguments: Any) -> NoReturn:
        raise InputError(
            f"the job's next round needs your {self.option} {self.stored['name']}, which a job "
            f"can't store; pass it to run_job or advance_job as {self.option}=. The counts so far "
            "are saved"
        )


def stored_functions(task: Task) -> dict[str, Any]:
    """Return the stored options that differ for a caller's ansatz or optimizer, as plain data."""
    options = task.options
    stored: dict[str, Any] = {
        option: {"name": getattr(value, "__name__", type(value).__name__)}
        for option in _OPTIONS
        if not isinstance(value := getattr(options, option), str)
    }
    if options.has_own_ansatz:
        stored["encoding"] = circuit_encoding(task)
    if options.has_own_ansatz and options.rounds != 1:
        stored["ansatz"] |= _figures(task)
        stored["qubits"] = options.qubits and cirq.to_json(list(options.qubits), indent=None)
        if options.angles is not None:
            stored["angles"] = OwnAnsatz(task).given_angles().tolist()
    return stored


def read_functions(stored: dict[str, Any]) -> dict[str, Any]:
    """Return a job's stored options as keywords, with a stand-in for each function."""
    found = {x: _Missing(x, stored[x]) for x in _OPTIONS if isinstance(stored.get(x), dict)}
    qubits = stored.get("qubits")
    return stored | found | {"qubits": qubits and cirq.read_json(json_text=qubits)}


def remember_functions(folder: Path, identity: str, options: Options) -> None:
    """Keep an export's functions for the later rounds that this process may make."""
    own = {x: value for x in _OPTIONS if callable(value := getattr(options, x))}
    if own and options.rounds != 1:
        _EXPORTED[folder.resolve(), identity] = Options(**own)


def restore_functions(
    task: Task,
    start: Array | None,
    job: tuple[Path, str],
    given: dict[str, Callable[..., Any] | None],
) -> None:
    """Put the ``given`` or remembered functions into a job's task, whose round had this start.

    ``job`` is the first round's folder and identity.
    """
    folder, identity = job
    remembered = _EXPORTED.get((folder.resolve(), identity), Options())
    for option, passed in given.items():
        missing, function = getattr(task.options, option), passed or getattr(remembered, option)
        if passed is not None and not isinstance(missing, _Missing):
            raise InputError(f"{folder}: the job's {option} is {missing}, so it takes no function")
        if passed is not None and not callable(passed):
            raise InputError(f"{option} must be the job's function, not {passed!r:.60}")
        if not callable(function) or task.options.rounds == 1:
            continue
        restored: dict[str, Any] = {option: function}
        task.options = replace(task.options, **restored)
        if option == "ansatz":
            _check_same(replace(task, options=replace(task.options, start=start)), missing, folder)


def _check_same(task: Task, missing: _Missing, folder: Path) -> None:
    found, stored = _figures(task), missing.stored
    energies = found.pop("energy"), stored["energy"]
    size = 1e-8 * np.abs(task.problem.costs).sum()
    agrees = None in energies or math.isclose(*energies, rel_tol=1e-8, abs_tol=size)
    if not agrees or any(stored[name] != figure for name, figure in found.items()):
        raise InputError(
            f"{folder}: this isn't the ansatz {stored['name']} that the job was exported with: "
            "from the last round's start it builds another circuit"
        )


def _figures(task: Task) -> dict[str, Any]:
    """Return what tells an ansatz from others. Its fixed gates may differ between machines."""
    ansatz = OwnAnsatz(task)
    energy, circuit = exact_energy(task, ansatz.symbolic, ansatz.names), ansatz.symbolic.circuit
    return {
        "symbols": ansatz.names,
        "gates_with_symbols": sum(map(cirq.is_parameterized, circuit.all_operations())),
        "energy": energy and energy.value(np.linspace(0.3, 0.4, len(ansatz.names))),
    }
