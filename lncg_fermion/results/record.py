"""The data of a result, which its report and its JSON are made from."""

from dataclasses import dataclass, field

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.results.details import Details
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.choices import Group, Rounding

UNPROVED = (
    "the graph's sparse factor would be too large, so the bound rests on an iterated eigenvalue, "
    "not a proof"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Record:
    """The fields of `Result`, whose docstring describes them."""

    method: str
    group: Group
    encoding: str | None = None
    rounding: Rounding | None = None
    vertices: tuple[Label, ...]
    rotations: Array
    objective: float
    unpolished_objective: float | None = None
    start_objective: float | None = None
    classical_objective: float | None = None
    upper_bound: float | None = None
    bound_is_proved: bool = True
    certified: bool = False
    relaxed_energy: float | None = None
    relaxed_energy_error: float | None = None
    energy_kind: str | None = None
    qubits: int | None = None
    settings: int | None = None
    shots: int | None = None
    kept_fraction: float | None = None
    edges: Array | None = None
    residual_angles: Array | None = None
    dropped_edges: tuple[tuple[Label, Label], ...] | None = None
    seed: int | None = None
    seconds: float | None = None
    details: Details = field(default_factory=Details)
    notices: tuple[str, ...] = ()
    marginals: Marginals | None = None
    _problem: Problem | None = None

    @property
    def gap(self) -> float | None:
        """The most by which the optimum can exceed ``objective``."""
        return None if self.upper_bound is None else max(self.upper_bound - self.objective, 0.0)
