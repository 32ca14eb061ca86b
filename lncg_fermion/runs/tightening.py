"""The option tightness: which values of t a run tries, and which state it keeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from lncg_fermion.algebra.polish import polish
from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.model import Model
from lncg_fermion.problems.problem import Problem
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.runs.options import Options
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.progress import track

State = TypeVar("State")

# The steps shrink towards t = 1, where the answer changes fastest and can collapse.
LADDER = (0.0, 0.6, 0.8, 0.88, 0.95, 0.99)
# A state has collapsed when H gives less than this share of its energy, and N gives the rest.
_COLLAPSED_SHARE = 0.5
# A state of the paper's H that rounds to less than this share of the classical answer gets a hint.
_POOR_SHARE = 0.99
_TOP_STATE_METHODS = ("eigenstate", "mps", "network")


@dataclass(frozen=True, eq=False)
class Rung(Generic[State]):
    """An engine's top state of H + t N at one ``tightness``, and its ``tight_energy`` <H + t N>."""

    tightness: float
    state: State
    marginals: Marginals
    tight_energy: float


def best_rung(
    task: Task,
    top_state: Callable[[Model, State | None], Rung[State]],
    ladder: Sequence[float] = LADDER,
) -> Rung[State]:
    """Return the top state at the task's tightness, or for "auto" the one that rounds best.

    The top eigenvalue is convex in t. Past its minimum, states that are no rotation lie on top.
    So "auto" walks up the ladder until the energy rises. It never looks at a classical answer.

    Args:
        task: Its rounding judges the states.
        top_state: Takes the task's model at some t, and the state of the rung below, which is
            None at first.
        ladder: The rising values of t to try.
    """
    problem, options = task.problem, task.options
    if not isinstance(options.tightness, str):
        return top_state(task.model, None)

    def objective(rung: Rung[State]) -> float:
        return problem.objective(round_marginals(problem, rung.marginals, options.rounding))

    best = below = top_state(replace(task.model, tightness=ladder[0]), None)
    best_objective = objective(best)
    for tightness in track(ladder[1:], "tightening"):
        rung = top_state(replace(task.model, tightness=tightness), below.state)
        if (found := objective(rung)) > best_objective:
            best, best_objective = rung, found
        if rung.tight_energy > below.tight_energy:
            break
        below = rung
    return best


def tight_details(
    task: Task, tightness: float, tight_energy: float | None = None
) -> dict[str, Any]:
    """Return the details that tell how tight a run was. A run of the paper's H has none."""
    if not task.options.tightness:
        return {}
    energy = {} if tight_energy is None else {"tight_energy": tight_energy}
    return {"tightness": tightness} | energy


def energy_details(task: Task, tightness: float, energy: float) -> dict[str, Any]:
    """Return the details of a state in which the run's Hamiltonian has this mean."""
    if task.model.own_hamiltonian is not None:
        return {"model_energy": energy}
    return tight_details(task, tightness, energy)


def tightness_notices(problem: Problem, options: Options, outcome: Outcome) -> list[str]:
    """Return what to say of a method that takes a tightness: that it was too much, or may help."""
    if options.tightness:
        return _collapse_notices(problem, options, outcome)
    can_tighten = problem.group == "SO" and problem.n > 1 and options.ansatz == "exact"
    # On hardware the answer suffers from noise, and the longer gates would add to that.
    if not can_tighten or options.names_hardware or outcome.classical is None:
        return []
    # A circuit that set out from a poor start may only have been too short.
    start = None if options.method in _TOP_STATE_METHODS else outcome.start
    if start is not None and _is_poor(problem, start, problem.objective(outcome.classical)):
        return []
    if outcome.upper_bound and not _is_poor(problem, outcome.rotations, outcome.upper_bound):
        return []
    # The SDP's own rounding is poor on the very problems that tightening mends.
    classical = problem.objective(polish(problem, outcome.classical))
    if not _is_poor(problem, outcome.rotations, classical):
        return []
    share = problem.objective(outcome.rotations) / classical
    return [
        f"this state of the paper's H rounds to {share:.3f} of the polished classical answer; "
        '--tightness auto (tightness="auto") uses a tighter relaxation, which often rounds better'
    ]


def _is_poor(problem: Problem, rotations: Array, reference: float) -> bool:
    return reference > 0 and problem.objective(rotations) < _POOR_SHARE * reference


def _collapse_notices(problem: Problem, options: Options, outcome: Outcome) -> list[str]:
    """Shots seldom measure <N>, so without a tight energy <H> is set beside the start's."""
    energy = outcome.relaxed_energy
    if energy is None:
        return []
    if "tight_energy" in outcome.details:
        whole, verb, name = outcome.details["tight_energy"], "has", "<H + t N>"
    elif outcome.start is not None and not options.names_hardware:
        whole, verb, name = problem.objective(outcome.start), "may have", "the start's objective"
    else:
        return []
    if whole <= 0 or energy >= _COLLAPSED_SHARE * whole:
        return []
    return [
        f"the state {verb} collapsed towards states that are no rotations, so its answer means "
        f"little: <H> is {energy:.3g}, where {name} is {whole:.3g}; use a lower tightness"
    ]
