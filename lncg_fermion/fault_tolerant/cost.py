"""fault_tolerant_cost(): what qubitized phase estimation of H + t N would take."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lncg_fermion.algebra.polish import polish
from lncg_fermion.classical.baseline import classical_baseline
from lncg_fermion.fault_tolerant.block_encodings import BlockEncoding, pauli_encoding, svd_encoding
from lncg_fermion.fault_tolerant.overlap import weight_near_top
from lncg_fermion.fault_tolerant.surface_code import surface_code_cost
from lncg_fermion.operators.edge_terms import checked_tightness
from lncg_fermion.operators.encodings import smallest_encoding, vertex_width
from lncg_fermion.operators.fermion_model import FermionModel, plain_problem
from lncg_fermion.operators.schedule import start_rotations
from lncg_fermion.problems.groups import COMPLEX_GROUPS
from lncg_fermion.problems.problem import Problem, RotationsLike
from lncg_fermion.problems.unitary import embed, real_embedding
from lncg_fermion.results.report import spell, text_table
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.display import Summarized
from lncg_fermion.support.errors import InputError, check_number, note_lines

# The share of the error that goes to rounding weights and angles. A further bit costs a few
# Toffolis a step, while the steps grow in proportion to the share.
ROUNDING_SHARE = 0.01
# Up to this many qubits, the overlap takes a few seconds.
_MOST_OVERLAP_QUBITS = 20
# The costs are doubles, so an error below this share of the largest one means nothing.
_LEAST_RELATIVE_ERROR = 1e-15


@dataclass(frozen=True, kw_only=True, repr=False)
class FaultTolerantCost(Summarized):
    """The cost of one run of qubitized phase estimation. Made by `fault_tolerant_cost`.

    Attributes:
        error: The root-mean-square error of the energy that a run reads, in the problem's units.
        tightness: The weight t in H + t N.
        form: ``"svd"`` for terms in the frames of each edge's SVD, or ``"pauli"`` for plain ones.
        terms: The number of terms in that form.
        one_norm: The sum lambda of their weights' sizes, in the problem's units.
        walk_steps: The number of steps of the quantum walk in a run.
        step_toffolis: The Toffolis in each part of one step.
        toffolis: The Toffolis in a run, with those of the walk's rotations.
        logical_qubits: The qubits of the system and all ancillas, without routing and factories.
        physical_qubits: All qubits of the surface code; None if the run is too long for the model.
        hours: The duration of a run; None if the run is too long for the model.
        assumptions: What OpenFermion's model assumed and chose for the last two figures.
        overlap: The start's weight on the levels within ``error`` of the top; None if unknown.
        runs: The mean number of runs until one ends on such a level, which is 1 / overlap; None if
            the overlap is unknown or 0.
        notices: What to know before quoting the figures.
    """

    error: float
    tightness: float
    form: str
    terms: int
    one_norm: float
    walk_steps: int
    step_toffolis: dict[str, int]
    toffolis: int
    logical_qubits: int
    physical_qubits: int | None
    hours: float | None
    assumptions: dict[str, float]
    overlap: float | None
    runs: float | None
    notices: tuple[str, ...]

    _headline = ("error", "toffolis", "physical_qubits", "hours")

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON data."""
        return {"format": "lncg-fault-tolerant-cost", "version": 1, **asdict(self)}

    def _title(self) -> str:
        return "FaultTolerantCost of one run (an estimate)"

    def __str__(self) -> str:
        def text(value: Any) -> str:
            if isinstance(value, dict):
                return ", ".join(f"{k.replace('_', ' ')} {text(v)}" for k, v in value.items())
            return f"{value:,}" if isinstance(value, int) else spell(value, 4)

        shown = {k: v for k, v in vars(self).items() if k != "notices"}
        rows = [(k.replace("_", " "), text(v) or "unknown") for k, v in shown.items()]
        title = "One run of qubitized phase estimation on the surface code (an estimate):"
        return "\n".join([title, text_table(rows), *note_lines(self.notices)])


def fault_tolerant_cost(
    problem: Problem | FermionModel,
    error: float,
    *,
    tightness: float = 0.0,
    start: RotationsLike | None = None,
) -> FaultTolerantCost:
    r"""Count what one run of qubitized phase estimation of H + t N takes, for a stated error.

    A hundredth of the error bounds the effect of rounding the weights and angles. With
    :math:`\epsilon` for the rest, a run takes

    .. math:: N = \lceil \pi \lambda / (2 \epsilon) \rceil

    steps of the walk, as in OpenFermion's costs for chemistry. The phase register starts in a sine
    window, and picks the step at which the walk turns back. It so reads twice the eigenphase
    :math:`\arccos(E / \lambda)`, with a root-mean-square error of :math:`\pi / N`. That choice is
    a unary iteration, which adds one Toffoli to each step and doubles the register's qubits.

    Both forms of the terms are counted, and the one with fewer Toffolis is returned. What happens
    only once is left out: preparing the start, the window and the phase gradient, and the Fourier
    transform. That is about n (n - 1) / 2 rotations a vertex, and a few hundred more.

    Args:
        problem: The problem. SO(n) is counted in the even encoding, O(n) in the Jordan-Wigner
            encoding, and U(n) and SU(n) through their embedding in SO(2n).
        error: The root-mean-square error of the energy, in the problem's units.
        tightness: The weight t of N, from 0 (the default, the paper's H) to 1.
        start: The rotations of the first product state, with shape (m, n, n). They affect only the
            overlap. The default is the polished classical answer.

    Returns:
        The counts, and the start's overlap if the system has at most 20 qubits.

    References:
        Babbush and others, arXiv:1805.03662, sections II and III.
    """
    problem, tightness = plain_problem("fault_tolerant_cost", problem, tightness)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {problem!r:.60}; load() reads a file")
    error = check_number("error", error, positive=True)
    rotations = None if start is None else start_rotations(problem, start)
    if problem.group in COMPLEX_GROUPS:
        problem, rotations = (
            real_embedding(problem),
            None if rotations is None else embed(rotations),
        )
    tightness = checked_tightness(problem, tightness)
    encoding = _cheaper_encoding(problem, tightness, error)
    steps, parts = _walk_steps(encoding, error), encoding.step_toffolis() | {"control": 1}
    toffolis = steps * sum(parts.values())
    logical_qubits = encoding.step_qubits() + 2 * steps.bit_length() - 1
    physical = surface_code_cost(logical_qubits, toffolis)
    overlap, notices = _overlap(problem, rotations, tightness, error)
    if physical["hours"] is None:
        notices.append(
            "no factory in OpenFermion's model is reliable enough for so many Toffolis; a larger "
            "error gives physical qubits and hours"
        )
    return FaultTolerantCost(
        error=error,
        tightness=tightness,
        form=encoding.form,
        terms=encoding.weights.size,
        one_norm=encoding.one_norm,
        walk_steps=steps,
        step_toffolis=parts,
        toffolis=toffolis,
        logical_qubits=logical_qubits,
        **physical,
        overlap=overlap,
        runs=1 / overlap if overlap else None,
        notices=tuple(notices),
    )


def _walk_steps(encoding: BlockEncoding, error: float) -> int:
    return math.ceil(math.pi / 2 * encoding.one_norm / ((1 - ROUNDING_SHARE) * error)) or 1


def _cheaper_encoding(problem: Problem, tightness: float, error: float) -> BlockEncoding:
    if (problem.group, problem.n) == ("SO", 1):
        raise InputError("SO(1) has one element, so there is no energy to estimate")
    if error < (least := _LEAST_RELATIVE_ERROR * np.abs(problem.costs).max(initial=0)):
        raise InputError(
            f"error must be at least {least:.1e}, the costs' own precision; not {error}"
        )
    plain = pauli_encoding(problem, tightness, ROUNDING_SHARE * error)
    if not plain.paulis:
        raise InputError("H is zero for these costs, so there is no energy to estimate")
    return min(
        (plain, svd_encoding(problem, tightness, ROUNDING_SHARE * error)),
        key=lambda encoding: _walk_steps(encoding, error) * sum(encoding.step_toffolis().values()),
    )


def _overlap(
    problem: Problem, start: Array | None, tightness: float, error: float
) -> tuple[float | None, list[str]]:
    """Return the start's weight near the top, and a notice if that gives no number of runs."""
    unknown = "the start's overlap with the top, and so the number of runs, is unknown"
    if problem.m * vertex_width(problem.n, smallest_encoding(problem)) > _MOST_OVERLAP_QUBITS:
        return None, [
            f"{unknown} above {_MOST_OVERLAP_QUBITS} qubits; it falls as vertices are added, so "
            "don't count on one run to find the top"
        ]
    if start is None:
        start = polish(problem, classical_baseline(problem, np.random.default_rng(0)).rotations)
    overlap = weight_near_top(problem, start, tightness, error)
    if overlap is None:
        return None, [f"{unknown}, because the levels near the top couldn't be resolved"]
    if overlap == 0:
        return 0.0, ["the start has no weight near the top, so no number of runs would find it"]
    return overlap, []
