"""A caller's own circuit, sampled and rounded."""

from collections.abc import Sequence

import cirq

from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.own_circuit import own_preparation
from lncg_fermion.experiments.planning import check_experiment
from lncg_fermion.experiments.running import run_experiment
from lncg_fermion.hardware.compilation import check_gates_only
from lncg_fermion.hardware.counting import Cost, compiled_cost
from lncg_fermion.runs.options import MEASUREMENT_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.protocols import CircuitMethod


class _Circuit:
    options: tuple[str, ...] = (
        "circuit",
        "qubits",
        # These two need to know the circuit's start.
        *(name for name in MEASUREMENT_OPTIONS if name not in ("rounds", "rescale")),
    )

    def check(self, task: Task, runs: bool = True) -> None:
        """Refuse a circuit that doesn't fit the problem, the device or this machine."""
        made = self.prepare(task)
        if task.options.device is not None:
            check_gates_only(made.circuit)
        check_experiment(task, self.cost, runs)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        """Whoever passes a circuit wants it run."""

    def cost(self, task: Task) -> Cost:
        """Count the gates after compiling them to CZ."""
        operations = self.prepare(task).circuit.all_operations()
        return compiled_cost(op for op in operations if cirq.has_unitary(op))

    def prepare(self, task: Task, optimize: bool = True) -> Preparation:
        return own_preparation(task)

    def run(self, task: Task) -> Outcome:
        return run_experiment(task, self.prepare(task))


METHOD: CircuitMethod = _Circuit()
