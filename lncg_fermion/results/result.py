"""The result of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from lncg_fermion.formats.source import PathLike
from lncg_fermion.formats.writing import save_answer
from lncg_fermion.problems.problem import Label, Problem, check_label
from lncg_fermion.results.record import Record
from lncg_fermion.results.report import report_html, report_text
from lncg_fermion.results.result_json import FORMAT, VERSION, read_result, result_document
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Record):
    """An answer, and how good it is. A field that doesn't apply to the method is None.

    Printing a result gives its report. Objectives, bounds and energies are in the units of the
    problem's costs, and f is the problem's objective.

    Attributes:
        method: The name of the method that ran, which is never ``"auto"``.
        group: The name of the group: ``"SO"``, ``"O"``, ``"U"`` or ``"SU"``.
        encoding: How vertices are held on qubits: ``"jordan-wigner"`` or ``"even"``.
        rounding: How the state became rotations: ``"spectral"``, ``"gram"`` or ``"vertex"``.
        vertices: The labels of the m vertices, in the order of ``rotations``.
        rotations: The answer, with shape (m, n, n). The first rotation of each connected component
            is the identity.
        objective: The value of f at ``rotations``, which are always the method's own.
        unpolished_objective: The value of f before the polish, if one was asked for.
        start_objective: The value of f at the product state that the method started from.
        classical_objective: The value of f at the classical answer that stands beside a quantum
            method's. That is the rounded basic SDP, unless ``details["classical_method"]`` says
            that the graph was large enough for low-rank.
        upper_bound: A value that f exceeds for no rotations.
        bound_is_proved: False if the bound rests on an iterated eigenvalue.
        certified: Whether the bound is proved, and ``gap`` is below 1e-7 of it and below 1% of a
            light edge's cost (the lower quartile).
        relaxed_energy: The state's mean of H. It is usually above every value of f.
        relaxed_energy_error: The standard error of ``relaxed_energy``, from shot noise or from the
            scatter between circuits. A tensor network's own error stands apart, in
            ``details["network_error"]``.
        energy_kind: None if the energy was sampled or is exact. ``"estimate"`` if it comes from an
            approximate contraction, or from coupled cluster, whose RDMs are those of no state.
            ``"prediction"`` if it was calculated for an experiment that didn't run; the error is
            then the one that ``shots`` would have.
        qubits: The number of qubits of the largest connected component.
        settings: The number of measurement settings.
        shots: The repetitions of each setting; 0 for exact expectation values.
        kept_fraction: The share of shots that passed the parity check.
        edges: The E edges, dropped ones included, as pairs of places in ``vertices``; shape (E, 2).
        residual_angles: For each of ``edges``, the angle in degrees between the answer and the
            rotation that the edge's cost prefers. Both fields are None above 250,000 edges or 128
            point sets.
        dropped_edges: With ``robust``, the pairs of labels of the dropped measurements. Every
            objective, the bound and ``problem`` are then those of the reweighted problem.
        seed: The seed that repeats the run.
        seconds: The wall time of the run.
        details: A dict of the further figures that apply to the run. The manual's page on results
            lists every key. For a disconnected graph, energies and bounds are totals, diagnostics
            are the worst component's, and the rest are the largest component's.
            ``details["components"]`` then lists each component's own.
        notices: Sentences that you should read before you use the answer.
        marginals: The state's `Marginals`. For U(n) and SU(n) they are those of the real embedding.
    """

    format: ClassVar[str] = FORMAT
    version: ClassVar[int] = VERSION

    @property
    def problem(self) -> Problem | None:
        """The problem that was solved, in the result's group; None if loaded from a file."""
        return self._problem

    def rotation(self, label: Label) -> Array:
        """Look up one vertex's rotation.

        Args:
            label: The vertex's label, which is one of ``vertices``.

        Returns:
            Its matrix, with shape (n, n).
        """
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
            path: The file's path. Any answer can go to .json, which `load_result` reads, or to
                .csv or .tsv. Poses, cameras, molecules, trajectories and landmarks can go to their
                own formats, which the manual's page on formats lists. A further .gz compresses.
            problem: The problem that was solved. The field's own formats need it if this result
                was loaded from a file.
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
        return report_html(self)


def load_result(path: PathLike) -> Result:
    """Read a result that `Result.save` wrote as JSON.

    Args:
        path: The .json or .json.gz file.

    Returns:
        The result, with every field but its ``problem``.
    """
    return Result(**read_result(path))
