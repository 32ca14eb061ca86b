"""The exact top eigenstate, rounded."""

from collections.abc import Sequence

from lncg_fermion.experiments.sizes import fewest_qubits
from lncg_fermion.operators.encodings import smallest_encoding
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.simulation.exact.eigenstate import top_eigenstate
from lncg_fermion.simulation.exact.response import check_response_size
from lncg_fermion.simulation.exact.sectors import check_search_size
from lncg_fermion.solvers.protocols import Method, require_quick

# The paper's, here relative to the size of the costs.
_ZETA = 1e-6
_ASSUMED = (
    "only the lowest spin was searched; that it holds the top state is assumed, so the energy "
    "isn't offered as a bound"
)

_QUICK_QUBITS = 24


class _Eigenstate:
    options: tuple[str, ...] = ("rounding", "sectors")

    def check(self, task: Task) -> None:
        """Refuse a search that doesn't fit."""
        check_search_size(task.problem, task.options.sectors)
        if task.options.rounding == "vertex":
            check_response_size(task.problem.m, task.problem.n)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        require_quick(all(fewest_qubits(task) <= _QUICK_QUBITS for task in tasks))

    def run(self, task: Task) -> Outcome:
        """Solve and round. With all sectors searched, the eigenvalue bounds the optimum too."""
        problem, options = task.problem, task.options
        state = top_eigenstate(problem, options.sectors)
        zeta = _ZETA * problem.scale if options.rounding == "vertex" else 0.0
        is_assumed = problem.n == 3 and options.sectors == "lowest"
        bound = task.baseline.upper_bound
        if not is_assumed:
            bound = min(bound, state.energy + (state.residual + 1e-13) * abs(state.energy))
        return task.rounded(
            state.marginals(options.cover, zeta=zeta),
            upper_bound=bound,
            relaxed_energy=state.energy,
            encoding=smallest_encoding(problem),
            qubits=fewest_qubits(task),
            details={} if state.spin is None else {"sectors": options.sectors, "spin": state.spin},
            notices=(_ASSUMED,) if is_assumed else (),
        )


METHOD: Method = _Eigenstate()
