"""The anneal without Trotter error or shots."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lncg_fermion.experiments.sizes import fewest_qubits
from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.runs.options import STATE_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import energy_details
from lncg_fermion.simulation.exact.evolution import (
    check_evolution_size,
    checked_times,
    evolve_model,
)
from lncg_fermion.simulation.exact.linear_operator import model_operator
from lncg_fermion.solvers.protocols import Method, require_quick

_QUICK_QUBITS, _QUICK_NORM_TIME = 20, 1000


class _Evolve:
    options: tuple[str, ...] = (
        *STATE_OPTIONS,
        "normalize",
        "time",
        "times",
        "schedule",
        "tightness",
        "observables",
    )

    def check(self, task: Task) -> None:
        """Refuse a bad schedule, or an evolution that doesn't fit."""
        options = task.options
        stops = {*checked_times(options.time, options.times), options.time}
        check_evolution_size(task.model, options.time, options.schedule, len(stops))

    def check_quick(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            norm = task.model.vertex_norm
            is_short = task.options.time * norm <= _QUICK_NORM_TIME
            require_quick(fewest_qubits(task) <= _QUICK_QUBITS and is_short)

    def run(self, task: Task) -> Outcome:
        """Integrate, and round at the end and at each time that was asked for."""
        problem, options, start = task.problem, task.options, task.start()
        model, stops = task.model, [*checked_times(options.time, options.times), options.time]
        trace = evolve_model(model, start, options.time, stops, options.schedule, options.cover)
        details: dict[str, Any] = {}
        if model.tightness or model.own_hamiltonian:
            energy = float(np.vdot(trace.state, model_operator(model) @ trace.state).real)
            details = energy_details(task, model.tightness, energy)
        if options.observables:
            from lncg_fermion.experiments.observing import exact_details  # It loads Cirq.

            observed = exact_details(task, trace.state, model.encoding, is_pure=True)
            details["observables"] = observed["observables"]
        if options.times is not None:
            rounded = (
                round_marginals(problem, found, options.rounding) for found in trace.marginals
            )
            details["times"], details["energies"] = trace.times.tolist(), trace.energies.tolist()
            details["objectives"] = [problem.objective(rotations) for rotations in rounded]
        return task.rounded(
            trace.marginals[-1],
            start=start,
            encoding=smallest_encoding(problem),
            qubits=fewest_qubits(task),
            details=details,
        )


METHOD: Method = _Evolve()
