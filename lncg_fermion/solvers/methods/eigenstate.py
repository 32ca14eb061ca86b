"""The exact top eigenstate, rounded, and the bounds that top eigenvalues prove."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from lncg_fermion.algebra.polish import polish
from lncg_fermion.classical.certificates import CERTIFICATE_TOLERANCE, is_certified
from lncg_fermion.experiments.sizes import fewest_qubits
from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.problem import Problem
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import LADDER, Rung, best_rung, energy_details
from lncg_fermion.simulation.exact.certificate import bound_above, certificate_terms, is_upper_bound
from lncg_fermion.simulation.exact.eigenstate import Eigenstate, search_sectors
from lncg_fermion.simulation.exact.response import check_response_size
from lncg_fermion.simulation.exact.sectors import check_search_size
from lncg_fermion.solvers.protocols import Method, require_quick
from lncg_fermion.support.arrays import Array

# The paper's, here relative to the size of the costs.
_ZETA = 1e-6
# The residual on the walk in t. It is enough to rank rounded answers, and takes half the steps.
_WALK_TOLERANCE = 1e-5
# At high noise, higher spins cross between t = 0.8 and 0.88, and the best answer lies just below.
_LADDER = sorted({*LADDER, 0.84})
# The certificate's bound lies this far above f, relatively, which is well inside "certified".
_CERTIFICATE_MARGIN = CERTIFICATE_TOLERANCE / 10
_QUICK_QUBITS = 24
_ASSUMED = (
    "only the lowest spin was searched; that it holds the top state is assumed, so the energy "
    "isn't offered as a bound"
)
_NO_RELAXATION = (
    "the model's Hamiltonian is no relaxation, since its mean on products of rotations' states "
    "isn't their objective; so its top eigenvalue isn't offered as a bound"
)


class _Eigenstate:
    options: tuple[str, ...] = ("rounding", "sectors", "tightness")

    def check(self, task: Task) -> None:
        """Refuse a search that doesn't fit."""
        check_search_size(task.model, task.options.sectors)
        if task.options.rounding == "vertex":
            check_response_size(task.problem.m, task.problem.n)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        require_quick(all(fewest_qubits(task) <= _QUICK_QUBITS for task in tasks))

    def run(self, task: Task) -> Outcome:
        """Solve and round. With all sectors searched, top eigenvalues bound the optimum too."""
        problem, options = task.problem, task.options
        if isinstance(options.tightness, str):
            tightness, lowest_at = _walk(task)
        else:
            tightness = lowest_at = options.tightness
        state = search_sectors(replace(task.model, tightness=tightness), options.sectors)
        rung = _rung(task, tightness, state)
        details = {} if state.spin is None else {"sectors": options.sectors, "spin": state.spin}
        outcome = task.rounded(
            rung.marginals,
            relaxed_energy=_plain_energy(task, rung),
            encoding=smallest_encoding(problem),
            qubits=fewest_qubits(task),
            details=details | energy_details(task, tightness, state.energy),
        )
        if state.spin is not None and options.sectors == "lowest":
            return replace(outcome, notices=(*outcome.notices, _ASSUMED))

        if (slack := task.model.relaxation_slack()) is None:
            return replace(outcome, notices=(*outcome.notices, _NO_RELAXATION))

        notices = outcome.notices
        if not options.tightness:
            bound = bound_above(state) + slack
        elif (certificate := _certificate(problem, outcome.rotations)) is not None:
            bound = certificate
            notices += _polish_notices(task, outcome.rotations, bound)
        else:
            states = [state]
            if lowest_at != tightness:
                states.append(search_sectors(replace(task.model, tightness=lowest_at)))
            bound = bound_above(min(states, key=lambda each: each.energy))
        return replace(
            outcome,
            upper_bound=min(bound, task.baseline.upper_bound),
            details=outcome.details | {"quantum_bound": bound},
            notices=notices,
        )


def _walk(task: Task) -> tuple[float, float]:
    """Return the t whose top state rounds best, and the t where the top eigenvalue is lowest.

    The walk proves nothing. It starts each search from the state below, which may be orthogonal
    to a level that has crossed it, so every bound comes from a later search with a random start.
    """
    visited = []

    def top_state(model: Model, below: Eigenstate | None) -> Rung[Eigenstate]:
        state = search_sectors(model, task.options.sectors, _WALK_TOLERANCE, below)
        rung = _rung(task, model.tightness, state)
        visited.append((model.tightness, state.energy, _plain_energy(task, rung)))
        return rung

    return best_rung(task, top_state, _LADDER).tightness, _lowest_point(visited)


def _lowest_point(visited: list[tuple[float, float, float]]) -> float:
    """Estimate where the top eigenvalue is lowest, from (t, <H + t N>, <H>) at rising t.

    A state's energy <H> + t <N> is a line in t, and the top eigenvalue is the highest of all such
    lines. Its minimum is near the point where the last falling line meets the first rising one.
    """
    lines = [(t, plain, (tight - plain) / t) for t, tight, plain in visited if t]
    for (left, plain, slope), (right, next_plain, next_slope) in pairwise(lines):
        if slope < 0 < next_slope:
            return min(max((plain - next_plain) / (next_slope - slope), left), right)
    return min(visited, key=lambda point: point[1])[0]


def _rung(task: Task, tightness: float, state: Eigenstate) -> Rung[Eigenstate]:
    zeta = _ZETA * task.problem.scale if task.options.rounding == "vertex" else 0.0
    return Rung(tightness, state, state.marginals(task.options.cover, zeta=zeta), state.energy)


def _plain_energy(task: Task, rung: Rung[Eigenstate]) -> float:
    """Return <H>. The Marginals for vertex rounding don't hold it."""
    if not rung.tightness and task.model.own_hamiltonian is None:
        return rung.tight_energy
    marginals = rung.marginals if len(rung.marginals.pairs) else rung.state.marginals()
    return marginals.energy(task.problem)


def _certificate(problem: Problem, rotations: Array) -> float | None:
    """Return a bound that meets the polished ``rotations``, if the certificate for SO(3) holds."""
    if problem.n != 3:
        return None
    polished = polish(problem, rotations)
    objective = problem.objective(polished)
    bound = objective + _CERTIFICATE_MARGIN * max(abs(objective), problem.scale)
    return bound if is_upper_bound(problem, certificate_terms(problem, polished), bound) else None


def _polish_notices(task: Task, rotations: Array, bound: float) -> tuple[str, ...]:
    """Return a notice if the certificate is for the polished answer, and this one falls short."""
    problem = task.problem
    if task.options.polish or is_certified(problem, problem.objective(rotations), bound):
        return ()
    return (
        f"for {problem.m} connected vertices, the quantum bound proves that polishing this answer "
        "gives the optimum; --polish (polish=True) does that",
    )


METHOD: Method = _Eigenstate()
