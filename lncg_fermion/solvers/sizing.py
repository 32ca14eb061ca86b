"""Whether a method fits and is quick, decided without importing Cirq."""

from collections.abc import Sequence

from lncg_fermion.operators.encodings import (
    EVEN,
    choose_encoding,
    smallest_encoding,
    vertex_width,
)
from lncg_fermion.operators.schedule import default_steps, vertex_norm
from lncg_fermion.simulation.capacity import require_simulable, simulable_qubits
from lncg_fermion.solvers.task import Task
from lncg_fermion.support.errors import TooLargeError

# An anneal is quick when it takes minutes at most. A gate costs one update for each amplitude,
# and about 2^18 more in Python.
_QUICK_QUBITS = 26
_QUICK_UPDATES = 1e11
_GATE_OVERHEAD = 2**18
# For the other methods: the most qubits, or for an SDP the largest matrix.
_QUICK_SIZES = {"eigenstate": 24, "evolve": 20, "variational": 18, "mps": 80}
_QUICK_MATRICES = {"sdp": 150, "hull-sdp": 60}
_QUICK_NORM_TIME = 1000


def circuit_encoding(task: Task) -> str:
    """Return the encoding of a task's circuits. On a device, fewer gates outweigh parity checks."""
    problem, options = task.problem, task.options
    can_halve = problem.group == "SO" and problem.n > 1
    if options.encoding == "auto" and options.device is not None and can_halve:
        return EVEN
    return choose_encoding(problem, options.encoding)


def circuit_qubits(task: Task) -> int:
    """Return the number of qubits of a task's circuits."""
    return task.problem.m * vertex_width(task.problem.n, circuit_encoding(task))


def fewest_qubits(task: Task) -> int:
    """Return the number of qubits in the smallest encoding, which the exact methods use."""
    return task.problem.m * vertex_width(task.problem.n, smallest_encoding(task.problem))


def check_simulable(task: Task) -> None:
    """Refuse a circuit whose state doesn't fit in memory."""
    can_halve = fewest_qubits(task) <= simulable_qubits()
    advice = "use the even encoding" if can_halve else "pick fewer vertices, or use mps or low-rank"
    require_simulable(circuit_qubits(task), advice)


def check_quick(method: str, tasks: Sequence[Task]) -> None:
    """Raise TooLargeError, with the reason, unless a method would take minutes at most."""
    if method == "anneal":
        return _check_quick_anneal(tasks)
    for task in tasks:
        problem, options = task.problem, task.options
        is_slow = (
            fewest_qubits(task) > _QUICK_SIZES.get(method, float("inf"))
            or problem.m * problem.n > _QUICK_MATRICES.get(method, float("inf"))
            or (method in ("mps", "variational", "hull-sdp") and problem.n > 5)
            or (
                method == "evolve"
                and options.time * vertex_norm(problem, options.normalize) > _QUICK_NORM_TIME
            )
        )
        if is_slow:
            raise TooLargeError("at this size it would take long, so it runs only if asked for")


def _check_quick_anneal(tasks: Sequence[Task]) -> None:
    updates, most = 0, min(_QUICK_QUBITS, simulable_qubits())
    for task in tasks:
        problem, options, qubits = task.problem, task.options, circuit_qubits(task)
        if qubits > most:
            raise TooLargeError(
                f"an anneal needs {qubits:,} qubits, and {most} are quick to simulate"
            )
        steps = options.steps or default_steps(problem, options.time, options.normalize)
        # Qsim applies an edge whole on up to six qubits, and a wider one gate by gate.
        pieces = 1 if qubits <= 3 * problem.m else 2 * problem.n**2
        gates = steps * (2 * len(problem.edges) * pieces + problem.m)
        updates += gates * (2**qubits + _GATE_OVERHEAD)
    if updates > _QUICK_UPDATES:
        raise TooLargeError("the anneal would take long to simulate, so it runs only if asked for")
