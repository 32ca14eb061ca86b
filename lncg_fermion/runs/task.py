"""What a method is given, and what it hands back."""

import logging
import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lncg_fermion.classical.baseline import Baseline, classical_baseline
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.measurement.witness import WitnessEnergy
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import model_start, start_rotations
from lncg_fermion.problems.groups import random_rotations
from lncg_fermion.problems.problem import Problem
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.runs.options import Options
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError

_LOG = logging.getLogger(__name__)
# What "auto" gives a circuit. A higher t closes the gap, so that a short anneal lags behind.
# docs/tight.md has the measurement.
_CIRCUIT_TIGHTNESS = 0.6


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """A method's answer to a problem over O(n) or SO(n). `Result` describes the fields."""

    rotations: Array
    upper_bound: float | None
    bound_is_proved: bool = True
    start: Array | None = None
    classical: Array | None = None
    marginals: Marginals | None = None
    relaxed_energy: float | None = None
    energy_kind: str | None = None
    encoding: str | None = None
    qubits: int | None = None
    settings: int | None = None
    shots: int | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    # Whether the method itself ends by polishing.
    is_refined: bool = False
    # What its shots show, or would show, of entanglement.
    witness_energy: WitnessEnergy | None = None


@dataclass(eq=False)
class Task:
    """A problem over O(n) or SO(n), with the options of its run and a seed among them."""

    problem: Problem
    options: Options
    number: int = 0
    # Rotations near the optimum that the option robust found on its way.
    fit: Array | None = None
    # What was logged before the work began, to be repeated among the notices.
    warnings: list[str] = field(default_factory=list)
    # The caller's model, if it has parts of its own that the method reads.
    own: Model | None = None

    @cached_property
    def model(self) -> Model:
        """The run's operators. For the tightness "auto" they are those of a circuit."""
        asked, normalize = self.options.tightness, self.options.normalize
        tightness = _CIRCUIT_TIGHTNESS if isinstance(asked, str) else asked
        given = self.own or Model(self.problem)
        return replace(given, problem=self.problem, tightness=tightness, normalize=normalize)

    def warn(self, text: str) -> None:
        """Log a notice now, unless that was done, and keep it for the result."""
        if text not in self.warnings:
            self.warnings.append(text)
            _LOG.warning(text)

    def rng(self, purpose: str) -> np.random.Generator:
        """Return a stream of its own for each purpose, so that no stage shifts another's."""
        assert self.options.seed is not None
        return np.random.default_rng([self.options.seed, self.number, zlib.crc32(purpose.encode())])

    @cached_property
    def baseline(self) -> Baseline:
        """The classical answer and its bound, which stand beside every quantum answer."""
        return classical_baseline(self.problem, self.rng("classical"))

    @property
    def baseline_details(self) -> dict[str, Any]:
        """The detail that names the baseline's method, unless that is the rounded SDP."""
        return {} if self.baseline.method == "sdp" else {"classical_method": self.baseline.method}

    def start(self, default: str = "sdp") -> Array:
        """Return the rotations of the first product state."""
        problem, start = self.problem, self.options.start
        if "driver" in self.model.own_parts:
            return model_start(self.model, None)
        start = default if start is None else start
        if not isinstance(start, str):
            return start_rotations(problem, start)
        if start == "random":
            return random_rotations(problem.m, problem.n, problem.group, seed=self.rng("start"))
        return self.baseline.rotations if start == "sdp" else start_rotations(problem, None)

    @cached_property
    def own_circuit(self) -> Any:
        """The caller's ``circuit``, or their ansatz for this task's start."""
        given = self.options.ansatz if self.options.circuit is None else self.options.circuit
        circuit = given(self.problem, self.start().copy()) if callable(given) else given
        if not hasattr(circuit, "all_operations"):
            raise InputError(f"the ansatz must return a cirq.Circuit, not {circuit!r:.60}")
        return circuit

    def rounded(self, marginals: Marginals, **facts: Any) -> Outcome:
        """Return the outcome of a state with these Marginals. ``facts`` are its other fields.

        The task's warnings lead the outcome's notices.
        """
        facts["notices"] = tuple(dict.fromkeys((*self.warnings, *facts.get("notices", ()))))
        if not self.model.starts_from_rotations:
            facts["start"] = None
        facts["details"] = facts.get("details", {}) | self.baseline_details
        if len(marginals.pairs):
            facts.setdefault("relaxed_energy", marginals.energy(self.problem))
        facts.setdefault("upper_bound", self.baseline.upper_bound)
        facts.setdefault("bound_is_proved", self.baseline.proved)
        return Outcome(
            rotations=round_marginals(self.problem, marginals, self.options.rounding),
            classical=self.baseline.rotations,
            marginals=marginals,
            **facts,
        )
