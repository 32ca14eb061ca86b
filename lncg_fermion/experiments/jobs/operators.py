"""A job's observables and its model, as plain JSON data."""

import json
from collections.abc import Iterable
from functools import partial
from typing import Any

import cirq
import numpy as np

from lncg_fermion.circuits.gates import elementary
from lncg_fermion.circuits.register import circuit_on
from lncg_fermion.circuits.resolvers import DEFAULT_RESOLVERS
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.operators.model import PROBES, Control, Model
from lncg_fermion.problems.problem import Problem

# Only the mean field beside several rounds reads a weight between the circuits' own values of s.
_EVEN_POINTS = 201


def terms_document(terms: LocalTerms) -> dict[str, Any]:
    """Return an operator as plain JSON data."""
    columns = {name: getattr(terms, name).tolist() for name in ("vertices", "masks", "weights")}
    return columns | {"constant": float(terms.constant)}


def read_terms(stored: dict[str, Any], n: int) -> LocalTerms:
    """Undo `terms_document`."""
    vertices, masks = (np.array(stored[x], np.int64).reshape(-1, 2) for x in ("vertices", "masks"))
    return LocalTerms(n, vertices, masks, np.array(stored["weights"], float), stored["constant"])


def model_document(model: Model, steps: Iterable[float]) -> dict[str, Any]:
    """Return a model as plain JSON data. Its controls' weights are exact at the ``steps`` in s."""
    even = np.linspace(0, 1, _EVEN_POINTS).tolist()
    grid = sorted({*even, *PROBES, *steps}) if model.controls else []
    first = model.initial_state
    if first is not None:  # In Cirq's own gates, since the caller's may have no JSON.
        first = circuit_on(sorted(first.all_qubits()), elementary(first.all_operations()))
    return {
        "tightness": model.tightness,
        "names_hamiltonian": model.names_hamiltonian,
        "hamiltonian": model.own_hamiltonian and terms_document(model.own_hamiltonian),
        "driver": model.own_driver and terms_document(model.own_driver),
        "driver_start": None if model.driver_start is None else model.driver_start.tolist(),
        "s": grid,
        "controls": [
            {"terms": terms_document(terms), "weights": list(map(weight, grid))}
            for terms, weight in model.controls
        ],
        "initial_state": json.loads(cirq.to_json(first)),
    }


def read_model(stored: dict[str, Any], problem: Problem) -> Model:
    """Undo `model_document`. A weight is joined by straight lines between its stored values."""

    def control(own: dict[str, Any]) -> Control:
        line = partial(np.interp, xp=np.array(stored["s"]), fp=np.array(own["weights"]))
        return Control(read_terms(own["terms"], problem.n), lambda s: float(line(s)))

    text = json.dumps(stored["initial_state"])
    first = cirq.read_json(json_text=text, resolvers=DEFAULT_RESOLVERS)
    return Model(
        problem,
        tightness=stored["tightness"],
        own_hamiltonian=stored["hamiltonian"] and read_terms(stored["hamiltonian"], problem.n),
        own_driver=stored["driver"] and read_terms(stored["driver"], problem.n),
        driver_start=stored["driver_start"] and np.array(stored["driver_start"]),
        controls=tuple(map(control, stored["controls"])),
        initial_state=first and first.freeze(),
        names_hamiltonian=stored["names_hamiltonian"],
    )
