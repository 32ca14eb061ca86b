"""The anneal without Trotter error or shots."""

from typing import Any

from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.simulation.exact.evolution import (
    check_evolution_size,
    checked_schedule,
    checked_times,
    evolve,
)
from lncg_fermion.solvers.sizing import fewest_qubits
from lncg_fermion.solvers.task import Outcome, Task


def check(task: Task) -> None:
    """Refuse a bad schedule, or an evolution that doesn't fit."""
    options = task.options
    checked_times(options.time, options.times)
    checked_schedule(options.schedule)
    check_evolution_size(task.problem, options.time, options.normalize)


def run(task: Task) -> Outcome:
    """Integrate, and round at the end and at each time that was asked for."""
    problem, options, start = task.problem, task.options, task.start()
    trace = evolve(
        problem,
        start,
        time=options.time,
        times=[*checked_times(options.time, options.times), options.time],
        schedule=options.schedule,
        normalize=options.normalize,
        cover=options.cover,
    )
    details: dict[str, Any] = {}
    if options.times is not None:
        rounded = (round_marginals(problem, found, options.rounding) for found in trace.marginals)
        details["times"], details["energies"] = trace.times.tolist(), trace.energies.tolist()
        details["objectives"] = [problem.objective(rotations) for rotations in rounded]
    return task.rounded(
        trace.marginals[-1],
        start=start,
        encoding=smallest_encoding(problem),
        qubits=fewest_qubits(task),
        details=details,
    )
