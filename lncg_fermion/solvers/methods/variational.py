"""An ansatz, built in or the caller's, with optimized angles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lncg_fermion.experiments.ansatzes.choice import task_ansatz
from lncg_fermion.experiments.ansatzes.interface import Ansatz
from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.network import predict_layers
from lncg_fermion.experiments.optimizers import check_optimizer, optimizer_name, search_angles
from lncg_fermion.experiments.planning import check_experiment
from lncg_fermion.experiments.running import run_experiment
from lncg_fermion.experiments.sizes import fewest_qubits, uses_network
from lncg_fermion.experiments.witness_energy import with_network_witness_energy
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.operators.programs import ansatz_steps
from lncg_fermion.runs.options import MEASUREMENT_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import tight_details
from lncg_fermion.solvers.protocols import CircuitMethod, require_quick
from lncg_fermion.support.arrays import Array

_QUICK_QUBITS, _QUICK_SPLIT_EDGES = 18, 70


class _Variational:
    options: tuple[str, ...] = (
        "start",
        "tightness",
        "normalize",
        "layers",
        "ansatz",
        "qubits",
        "optimizer",
        "angles",
        "callback",
        *MEASUREMENT_OPTIONS,
    )

    def check(self, task: Task, runs: bool = True) -> None:
        """Refuse what can't be optimized or, if it ``runs`` here, simulated."""
        ansatz, options = task_ansatz(task), task.options
        searches = options.angles is None
        ansatz.check()
        if searches:
            check_optimizer(options)
        check_experiment(task, self.cost, runs or (searches and options.searches_from_shots))
        if searches and not options.searches_from_shots:
            ansatz.check_energy()

    def check_quick(self, tasks: Sequence[Task]) -> None:
        require_quick(all(map(_is_quick, tasks)))

    def cost(self, task: Task) -> Cost:
        return task_ansatz(task).cost()

    def prepare(self, task: Task, optimize: bool = True) -> Preparation:
        """Return the circuit with the caller's angles, the best found, or else typical ones."""
        angles, details = _angles(ansatz := task_ansatz(task), optimize)
        made = ansatz.preparation(angles)
        return replace(made, details=details | made.details)

    def run(self, task: Task) -> Outcome:
        """Optimize, measure and round."""
        if task.options.ansatz != "exact" or not uses_network(task):
            return run_experiment(task, self.prepare(task))
        angles, details = _angles(ansatz := task_ansatz(task), optimize=True)
        rows = angles.tolist()
        outcome = predict_layers(task, ansatz.start, lambda x: ansatz_steps(x, rows), details)
        return with_network_witness_energy(task, outcome)


METHOD: CircuitMethod = _Variational()


def _angles(ansatz: Ansatz, optimize: bool) -> tuple[Array, dict[str, Any]]:
    """Return the angles, and the figures that tell how they were found."""
    task, found = ansatz.task, dict[str, Any]()
    if task.options.angles is not None:
        angles = ansatz.given_angles()
    elif optimize:
        angles, found = search_angles(ansatz)
    else:
        angles, found = ansatz.guesses().typical, {"optimizer": optimizer_name(task.options)}
    details = ansatz.details(angles) | tight_details(task, task.model.tightness) | found
    return angles, details | {"angles": angles.tolist()}


def _is_quick(task: Task) -> bool:
    if task.options.has_own_ansatz:  # Whoever brings one wants it run.
        return True
    if task.options.ansatz == "split" and task.options.device is not None:
        return len(task.problem.edges) <= _QUICK_SPLIT_EDGES
    return fewest_qubits(task) <= _QUICK_QUBITS and task.problem.n <= 5
