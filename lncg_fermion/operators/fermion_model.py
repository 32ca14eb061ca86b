"""FermionModel: where a caller's own operators enter, and are checked.

OpenFermion and Cirq take seconds to load, so only a model with such parts imports them.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from lncg_fermion.operators.edge_terms import checked_tightness
from lncg_fermion.operators.encodings import check_real
from lncg_fermion.operators.local_terms import LocalTerms
from lncg_fermion.operators.model import PARTS, PROBES, Control, Model
from lncg_fermion.operators.recognition import start_of, tightness_of
from lncg_fermion.operators.schedule import start_rotations
from lncg_fermion.problems.problem import Problem
from lncg_fermion.support.errors import InputError
from lncg_fermion.support.hints import Operator, cirq


class ModelRefusedError(InputError):
    """A method knows only H + t N, and was given other operators."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FermionModel:
    r"""A problem with your own OpenFermion operators. It stands wherever a problem's H is read.

    A model anneals along

    .. math:: H(s) = (1 - s) \, \text{driver} + s \, \text{hamiltonian} / \text{scale}
        + \sum_k f_k(s) \, O_k ,

    where the scale is the problem's, or 1 with ``normalize=False``. For O(n), the term that lets
    determinants change is added. The problem still defines the objective, the edge blocks, the
    rounding, the classical bound and the witness.

    An operator is a Hermitian ``MajoranaOperator``, ``FermionOperator`` or ``InteractionOperator``
    on the modes of `majorana_hamiltonian`. Each term lies on one or two vertices, joined by an edge
    or not, and is even in each vertex's Majorana operators. Its matrix may be complex.

    Args:
        problem: The problem, over O(n) or SO(n).
        hamiltonian: The operator whose high states are sought. The default is the paper's H.
        driver: The operator at s = 0. The default is the sum of F(R_v) over a run's start.
        controls: Pairs (O_k, f_k) of an operator and its weight, which is a function of s or a
            number. There are none by default.
        initial_state: A circuit of gates that prepares the first state. Its qubits, sorted, are
            those of the vertices in turn, and their number tells its encoding. The default is the
            driver's top state, for which the driver must be quadratic on single vertices.

    Attributes:
        problem: The problem.
        hamiltonian: As it was given, or None.
        driver: As it was given, or None.
        controls: The pairs that were given, as a tuple.
        initial_state: As it was given, or None.

    Raises:
        InputError: If an operator breaks a rule above. The message names the term.
    """

    problem: Problem
    hamiltonian: Operator | None
    driver: Operator | None
    controls: tuple[tuple[Operator, Callable[[float], float] | float], ...]
    initial_state: cirq.AbstractCircuit | None
    _model: Model = field(init=False)

    def __init__(
        self,
        problem: Problem,
        *,
        hamiltonian: Operator | None = None,
        driver: Operator | None = None,
        controls: Iterable[tuple[Operator, Callable[[float], float] | float]] = (),
        initial_state: cirq.AbstractCircuit | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, not {problem!r:.60}; load() reads a file")
        check_real(problem)
        pairs = _control_pairs(controls)
        model = Model(problem, controls=tuple(_control(problem, *x) for x in enumerate(pairs)))
        if hamiltonian is not None:
            model = _with_hamiltonian(model, _terms("the Hamiltonian", hamiltonian, problem))
        if initial_state is not None:
            from lncg_fermion.operators.initial_state import checked_initial_state

            model = replace(model, initial_state=checked_initial_state(problem, initial_state))
        if driver is not None:
            model = _with_driver(model, _terms("the driver", driver, problem))
        given = dict(zip(PARTS, (hamiltonian, driver, pairs, initial_state), strict=True))
        vars(self).update(given, problem=problem, _model=model)

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"a FermionModel has no {name!r}; where only the problem is read, pass model.problem"
        )

    def __repr__(self) -> str:
        problem, model = self.problem, self._model
        if model.own_hamiltonian is not None:
            parts = [f"a Hamiltonian of {len(model.own_hamiltonian.weights):,} terms"]
        else:
            parts = [f"H + {model.tightness:.3g} N" if model.tightness else "the paper's H"]
        parts += [f"own {part}" for part in model.own_parts if part != "hamiltonian"]
        size = f"{problem.group}({problem.n}), {problem.m} vertices"
        return f"<FermionModel over {size}: {', '.join(parts)}>"


def as_model(
    problem: Problem | FermionModel, tightness: Any = 0.0, normalize: bool = True
) -> Model:
    """Return the operators that a public function's arguments stand for."""
    model = problem._model if isinstance(problem, FermionModel) else Model(problem)
    check_real(model.problem)
    if tightness := checked_tightness(model.problem, tightness):
        check_open_to_change(model, "tightness")
    return replace(model, tightness=tightness or model.tightness, normalize=normalize)


def problem_of(problem: Problem | FermionModel) -> Problem:
    """Return the problem, for a function that reads none of a model's operators."""
    return problem.problem if isinstance(problem, FermionModel) else problem


def plain_problem(
    reader: str, problem: Problem | FermionModel, tightness: float
) -> tuple[Problem, float]:
    """Return the problem and t for a ``reader`` that knows only H + t N, or refuse the model."""
    if not isinstance(problem, FermionModel):
        return problem, tightness
    check_plain(reader, model := as_model(problem, tightness))
    return model.problem, model.tightness


def paper_problem(reader: str, problem: Problem | FermionModel) -> Problem:
    """Return the problem for a ``reader`` that knows only the paper's H, or refuse the model."""
    if isinstance(problem, FermionModel):
        check_plain(reader, problem._model.without_tightness())
    return problem_of(problem)


def check_plain(reader: str, model: Model) -> None:
    """Refuse a model with parts of its own, in the name of a function or a method."""
    if model.own_parts:
        raise ModelRefusedError(
            f"{reader} can't take a FermionModel with its own {' and '.join(model.own_parts)}; the "
            "methods anneal, variational, evolve, eigenstate and network can, and model.problem "
            "has the paper's H"
        )


def check_open_to_change(model: Model, option: str) -> None:
    """Refuse an option that would change a Hamiltonian which the caller gave."""
    if model.names_hamiltonian:
        raise InputError(
            f"{option} changes the paper's H, and this model names its own Hamiltonian; leave "
            "one of the two out"
        )


def checked_weight(name: str, weight: Any) -> Callable[[float], float]:
    """Return a weight as a function that raises InputError where it isn't a finite real number."""
    return partial(_weight_at, name, weight)


def _weight_at(name: str, weight: Any, s: float) -> float:
    value = weight(s) if callable(weight) else weight
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not isinstance(value, numbers.Complex) or value.imag or not math.isfinite(value.real):
        raise InputError(
            f"{name}: its weight at s = {s:.3g} is {value!r:.60}, not a finite real number"
        )
    return float(value.real)


def _terms(name: str, operator: Any, problem: Problem) -> LocalTerms:
    from lncg_fermion.operators.conversion import local_terms

    return local_terms(name, operator, problem)


def _control_pairs(controls: Any) -> tuple[tuple[Any, Any], ...]:
    pairs = tuple(controls) if isinstance(controls, Iterable) else (controls,)
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("controls must be a list of pairs (operator, function of s)")
    return tuple((operator, weight) for operator, weight in pairs)


def _control(problem: Problem, number: int, pair: tuple[Any, Any]) -> Control:
    name = f"control {number}"
    control = Control(_terms(name, pair[0], problem), checked_weight(name, pair[1]))
    for s in PROBES:
        control.weight(s)
    return control


def _with_hamiltonian(model: Model, terms: LocalTerms) -> Model:
    tightness = tightness_of(model.problem, terms)
    own = terms if tightness is None else None
    return replace(model, tightness=tightness or 0.0, own_hamiltonian=own, names_hamiltonian=True)


def _with_driver(model: Model, terms: LocalTerms) -> Model:
    if (start := start_of(model.problem, terms)) is not None:
        return replace(model, driver_start=start_rotations(model.problem, start))
    is_quadratic = (np.bitwise_count(terms.masks) == (2, 0)).all(axis=1)
    if model.initial_state is None and not is_quadratic.all():
        from lncg_fermion.operators.conversion import majorana_operator

        term = next(iter(majorana_operator(terms.n, terms.picked(~is_quadratic).monomials()).terms))
        raise InputError(
            f"the driver: the Majorana term {term} isn't quadratic on one vertex, so no Gaussian "
            "circuit prepares the driver's top state; give an initial_state"
        )
    return replace(model, own_driver=terms)
