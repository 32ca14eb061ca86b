"""The result of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from lncg_fermion.formats.source import PathLike
from lncg_fermion.formats.writing import save_answer
from lncg_fermion.problems.problem import Label, Problem, check_label, html_table
from lncg_fermion.results.record import Record
from lncg_fermion.results.report import report_rows, report_text
from lncg_fermion.results.result_json import FORMAT, VERSION, read_result, result_document
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Record):
    """An answer, and how good it is. What doesn't apply to the method is None.

    Attributes:
        method: The method that ran; never ``"auto"``.
        group: The group's name.
        encoding: That of the qubits.
        rounding: How the Marginals became rotations.
        vertices: The labels.
        rotations: Shape (m, n, n). The first of each connected component is the identity.
        objective: f of ``rotations``, which are always the method's own.
        unpolished_objective: f before the polish, if one was asked for.
        start_objective: f of the product state that the method started from.
        classical_objective: f of the rounded basic SDP, beside a quantum method's answer.
        upper_bound: No rotations have a higher f.
        bound_is_proved: False if the bound rests on an iterated eigenvalue.
        certified: Whether the bound is proved, and ``gap`` is below 1e-7 of it and below 1% of a
            light edge's cost (the lower quartile).
        relaxed_energy: The mean of H, in the problem's own units. It is usually above every f.
        relaxed_energy_error: Its standard error, if it was sampled.
        energy_kind: ``"estimate"`` if the energy and the Marginals come from an approximate
            contraction. ``"prediction"`` if they were calculated for an experiment that didn't
            run: the error is then that which ``shots`` would have. None if sampled or exact.
        qubits: Of the largest connected component.
        settings: The number of measurement circuits.
        shots: For each setting; 0 for exact expectation values.
        kept_fraction: The share of shots that passed the parity check.
        edges: Shape (E, 2): the edges as pairs of places in ``vertices``, dropped ones included.
        residual_angles: For each of ``edges``, the angle in degrees between the answer and the
            rotation that its cost prefers. Both are None above 250,000 edges or 128 point sets.
        dropped_edges: With ``robust``, the pairs of labels of the dropped measurements. Every
            objective, the bound and ``problem`` are then those of the reweighted problem.
        seed: Repeats the run.
        seconds: The wall time.
        details: Further figures of the method, by name.
        notices: What you should know before you use the answer.
        marginals: Of the state. For U(n) and SU(n) they are those of the embedding.
    """

    format: ClassVar[str] = FORMAT
    version: ClassVar[int] = VERSION

    @property
    def problem(self) -> Problem | None:
        """The problem that was solved, in the result's group; None if loaded from a file."""
        return self._problem

    def rotation(self, label: Label) -> Array:
        """Return the (n, n) rotation of the vertex with this label."""
        if (place := self._places.get(check_label(label))) is None:
            first = ", ".join(map(repr, self.vertices[:5]))
            raise InputError(f"there is no vertex {label!r}; the first labels are {first}")
        return self.rotations[place]

    @cached_property
    def _places(self) -> dict[Label, int]:
        return {label: place for place, label in enumerate(self.vertices)}

    def to_dict(self) -> dict[str, Any]:
        """Return the result JSON as plain data."""
        return result_document(self)

    def save(self, path: PathLike, problem: Problem | None = None) -> None:
        """Write the answer, atomically, in the format that the suffix names.

        Args:
            path: Ends in .json (which `load_result` reads), .csv or .tsv; for a pose graph .g2o,
                .graph or .toro; for molecules .xyz, .extxyz, .pdb, .cif, .sdf or .mol2. Any may
                add .gz.
            problem: Needed for pose graphs and molecules if this result was loaded from a file.
        """
        if problem is not None and (problem.vertices, problem.n) != (
            self.vertices,
            self.rotations.shape[-1],
        ):
            raise InputError("the problem's vertices or n aren't those of this result")
        save_answer(path, self.to_dict(), self.rotations, problem or self._problem)

    def __str__(self) -> str:
        return report_text(self)

    def __repr__(self) -> str:
        certified = ", certified" if self.certified else ""
        return f"<Result of {self.method}: objective {self.objective:.8g}{certified}>"

    def _repr_html_(self) -> str:
        return html_table("Result", [*(("notice", n) for n in self.notices), *report_rows(self)])


def load_result(path: PathLike) -> Result:
    """Read a result that was saved as JSON."""
    return Result(**read_result(path))
