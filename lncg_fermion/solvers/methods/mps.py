"""A matrix product state from DMRG, rounded."""

from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.simulation.mps.dmrg import DEFAULT_BOND, checked_chain, dmrg_state
from lncg_fermion.solvers.sizing import fewest_qubits
from lncg_fermion.solvers.task import Outcome, Task

_UNSETTLED = "the energy was still rising when the sweeps ran out"


def check(task: Task) -> None:
    """Refuse a graph whose MPO doesn't fit."""
    checked_chain(task.problem, task.options.bond_dimension or DEFAULT_BOND)


def run(task: Task) -> Outcome:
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
