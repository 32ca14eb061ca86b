"""A matrix product state from DMRG, rounded."""

from collections.abc import Sequence

from lncg_fermion.experiments.sizes import fewest_qubits
from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.runs.options import STATE_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.simulation.mps.dmrg import DEFAULT_BOND, checked_chain, dmrg_state
from lncg_fermion.solvers.protocols import Method, require_quick

_UNSETTLED = "the energy was still rising when the sweeps ran out"

_QUICK_QUBITS = 80


class _Mps:
    options: tuple[str, ...] = (*STATE_OPTIONS, "bond_dimension")

    def check(self, task: Task) -> None:
        """Refuse a graph whose MPO doesn't fit."""
        checked_chain(task.problem, task.options.bond_dimension or DEFAULT_BOND)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        require_quick(
            all(fewest_qubits(task) <= _QUICK_QUBITS and task.problem.n <= 5 for task in tasks)
        )

    def run(self, task: Task) -> Outcome:
        """Sweep and round. The energy is variational, so the bound is the SDP's."""
        start = task.start("random")
        state = dmrg_state(task.problem, task.options.bond_dimension or DEFAULT_BOND, start=start)
        return task.rounded(
            state.marginals(task.options.cover),
            start=start,
            encoding=smallest_encoding(task.problem),
            qubits=fewest_qubits(task),
            details={
                "bond_dimension": max(len(tensor) for tensor in state.tensors),
                "truncation_error": float(f"{state.truncation_error:.3g}"),
                "sweeps": state.sweeps,
            },
            notices=() if state.converged else (_UNSETTLED,),
        )


METHOD: Method = _Mps()
