"""The top state as a tensor network on the problem's graph, rounded."""

from collections.abc import Sequence

import numpy as np

from lncg_fermion.algebra.polish import polish
from lncg_fermion.experiments.sizes import fewest_qubits
from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.rounding.rounding import round_marginals
from lncg_fermion.runs.options import STATE_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.simulation.network.bonds import problem_bonds
from lncg_fermion.simulation.network.harmonic import harmonic_correction
from lncg_fermion.simulation.network.imaginary_time import top_network
from lncg_fermion.simulation.network.reading import (
    accuracy_figures,
    accuracy_notices,
    check_edges_only,
    with_correction,
)
from lncg_fermion.solvers.protocols import Method, require_quick
from lncg_fermion.support.errors import InputError, TooLargeError

_UNSETTLED = "the state was still changing when the sweeps ran out; start from its answer to go on"
_UNCORRECTED = "the energy has no loop correction: spin waves about this answer are unstable"

_QUICK_EDGES = 20_000


class _Network:
    options: tuple[str, ...] = (*STATE_OPTIONS, "bond_dimension")

    def check(self, task: Task) -> None:
        """Refuse tensors that don't fit, and a rounding that needs more than the edges."""
        problem_bonds(task.problem, task.options.bond_dimension)
        check_edges_only(task.problem, task.options.cover)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        edges = sum(len(task.problem.edges) * 16 ** max(task.problem.n - 3, 0) for task in tasks)
        require_quick(edges <= _QUICK_EDGES)
        try:
            for task in tasks:
                check_edges_only(task.problem, task.options.cover)
        except InputError as reason:
            raise TooLargeError(str(reason)) from None

    def run(self, task: Task) -> Outcome:
        """Evolve in imaginary time, and round. The energy is an estimate, and bounds nothing."""
        problem, start = task.problem, task.start()
        state = top_network(problem, start, task.options.bond_dimension)
        network, reading = state.network, state.reading
        linked, energy = (
            np.flatnonzero(network.tensors.bonds > 1),
            reading.marginals.energy(problem),
        )
        nearest = polish(problem, round_marginals(problem, reading.marginals))
        correction = harmonic_correction(problem, nearest, linked)
        marginals = with_correction(problem, reading.marginals, correction or 0.0)
        figures = {
            "sweeps": state.sweeps,
            "uncorrected_energy": energy,
            "loop_correction": marginals.energy(problem) - energy,
        }
        return task.rounded(
            marginals,
            start=start,
            energy_kind="estimate",
            encoding=smallest_encoding(problem),
            qubits=fewest_qubits(task),
            details=accuracy_figures(network, reading, state.truncation) | figures,
            notices=(
                *accuracy_notices(reading, state.truncation),
                *(() if state.is_settled else (_UNSETTLED,)),
                *((_UNCORRECTED,) if correction is None else ()),
            ),
        )


METHOD: Method = _Network()
