"""The quasi-adiabatic circuit, sampled and rounded.

``auto`` asks its speed rule on every run. Cirq takes seconds to load, so only the members that need
it import it.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from lncg_fermion.experiments.sizes import circuit_encoding, circuit_qubits, uses_network
from lncg_fermion.operators.programs import Layering, Step, anneal_steps
from lncg_fermion.operators.schedule import checked_schedule, default_steps
from lncg_fermion.runs.options import MEASUREMENT_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import tight_details
from lncg_fermion.simulation.capacity import simulable_qubits
from lncg_fermion.solvers.protocols import CircuitMethod, require_quick
from lncg_fermion.support.errors import TooLargeError

if TYPE_CHECKING:
    from lncg_fermion.experiments.design import Preparation
    from lncg_fermion.hardware.counting import Cost

# A gate costs one update for each amplitude, and about 2^18 more in Python.
_QUICK_QUBITS = 26
_QUICK_UPDATES = 1e11
_GATE_OVERHEAD = 2**18
# The network builds no circuit. These many gates take it hours, and minutes.
_MOST_NETWORK_GATES, _QUICK_NETWORK_GATES = 500_000_000, 3_000_000


class _Anneal:
    options: tuple[str, ...] = (
        "start",
        "tightness",
        "normalize",
        "time",
        "steps",
        "schedule",
        *MEASUREMENT_OPTIONS,
    )

    def check(self, task: Task, runs: bool = True) -> None:
        from lncg_fermion.circuits.anneal import checked_steps
        from lncg_fermion.experiments.planning import check_experiment

        checked_schedule(task.options.schedule)
        check_experiment(task, self.cost, runs)
        options, most = task.options, _MOST_NETWORK_GATES if runs and uses_network(task) else None
        checked_steps(task.model, options.time, options.steps, most)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        if all(task.options.simulator == "network" for task in tasks):
            require_quick(
                sum(2 * _steps(t) * t.model.pair_count for t in tasks) <= _QUICK_NETWORK_GATES
            )
            return
        updates, most = 0, min(_QUICK_QUBITS, simulable_qubits())
        for task in tasks:
            problem, qubits = task.problem, circuit_qubits(task)
            if qubits > most:
                raise TooLargeError(
                    f"an anneal needs {qubits:,} qubits, and {most} are quick to simulate"
                )
            # Qsim applies an edge whole on up to six qubits, and a wider one gate by gate.
            pieces = 1 if qubits <= 3 * problem.m else 2 * problem.n**2
            gates = _steps(task) * (2 * task.model.pair_count * pieces + problem.m)
            updates += gates * (2**qubits + _GATE_OVERHEAD)
        if updates > _QUICK_UPDATES:
            raise TooLargeError(
                "the anneal would take long to simulate, so it runs only if asked for"
            )

    def cost(self, task: Task) -> "Cost":
        from lncg_fermion.experiments.planning import program_cost

        return program_cost(task, _steps(task), partial(_program, task))

    def prepare(self, task: Task, optimize: bool = True) -> "Preparation":
        from lncg_fermion.circuits.anneal import model_anneal
        from lncg_fermion.experiments.design import Preparation

        options, start, encoding = task.options, task.start(), circuit_encoding(task)
        circuit = model_anneal(
            task.model, start, options.time, options.steps, encoding, options.schedule
        )
        return Preparation(circuit, start, _details(task))

    def run(self, task: Task) -> Outcome:
        from lncg_fermion.experiments.network import predict_layers
        from lncg_fermion.experiments.running import run_experiment
        from lncg_fermion.experiments.witness_energy import with_network_witness_energy

        if not uses_network(task):
            return run_experiment(task, self.prepare(task))
        program = partial(_program, task, steps=_steps(task))
        outcome = predict_layers(task, task.start(), program, _details(task))
        return with_network_witness_energy(task, outcome)


METHOD: CircuitMethod = _Anneal()


def _steps(task: Task) -> int:
    return task.options.steps or default_steps(task.model, task.options.time)


def _program(task: Task, layers: Layering[Step], steps: int) -> Iterator[Step]:
    return anneal_steps(layers, task.options.time, steps, checked_schedule(task.options.schedule))


def _details(task: Task) -> dict[str, Any]:
    return {"steps": _steps(task)} | tight_details(task, task.model.tightness)
