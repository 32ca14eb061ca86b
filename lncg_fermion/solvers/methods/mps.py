"""A matrix product state from DMRG, rounded."""

from collections.abc import Sequence

from lncg_fermion.experiments.sizes import fewest_qubits
from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.operators.fermion_model import check_plain
from lncg_fermion.operators.model import Model
from lncg_fermion.runs.options import STATE_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import Rung, best_rung, tight_details
from lncg_fermion.simulation.mps.dmrg import (
    DEFAULT_BOND,
    MatrixProductState,
    checked_order,
    dmrg_state,
    swept,
)
from lncg_fermion.solvers.protocols import Method, require_quick

_UNSETTLED = "the energy was still rising when the sweeps ran out"

_QUICK_QUBITS = 80


class _Mps:
    options: tuple[str, ...] = (*STATE_OPTIONS, "bond_dimension", "tightness")

    def check(self, task: Task) -> None:
        """Refuse a graph whose MPO doesn't fit."""
        check_plain("the method mps", task.model)
        bond = task.options.bond_dimension or DEFAULT_BOND
        checked_order(task.problem, bond, 1.0 if task.options.tightness else 0.0)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        require_quick(
            all(fewest_qubits(task) <= _QUICK_QUBITS and task.problem.n <= 5 for task in tasks)
        )

    def run(self, task: Task) -> Outcome:
        """Sweep and round. The energy is variational, so the bound is the SDP's."""
        start, bond = task.start("random"), task.options.bond_dimension or DEFAULT_BOND

        def top_state(model: Model, below: MatrixProductState | None) -> Rung[MatrixProductState]:
            tightness = model.tightness
            if below is None:
                state = dmrg_state(task.problem, bond, start=start, tightness=tightness)
            else:
                state = swept(below, bond, tightness)
            return Rung(tightness, state, state.marginals(task.options.cover), state.energy)

        best = best_rung(task, top_state)
        state = best.state
        return task.rounded(
            best.marginals,
            start=start,
            encoding=smallest_encoding(task.problem),
            qubits=fewest_qubits(task),
            details={
                "bond_dimension": max(len(tensor) for tensor in state.tensors),
                "truncation_error": float(f"{state.truncation_error:.3g}"),
                "sweeps": state.sweeps,
                **tight_details(task, best.tightness, best.tight_energy),
            },
            notices=() if state.converged else (_UNSETTLED,),
        )


METHOD: Method = _Mps()
