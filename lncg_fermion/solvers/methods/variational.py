"""A few layers of edge gates and drivers, with optimized angles."""

from collections.abc import Sequence
from typing import Any

from lncg_fermion.circuits.layers import Layers
from lncg_fermion.circuits.split import check_split, split_circuit
from lncg_fermion.experiments.angle_energy import angle_energy, check_angle_search
from lncg_fermion.experiments.angles import (
    Search,
    climb_gradient,
    climb_spsa,
    given_angles,
    layer_count,
    short_anneal,
    task_angle_names,
)
from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.evidence import with_network_evidence
from lncg_fermion.experiments.network import predict_layers
from lncg_fermion.experiments.planning import (
    check_experiment,
    default_shots,
    program_cost,
)
from lncg_fermion.experiments.running import run_experiment, sampled_energy
from lncg_fermion.experiments.sizes import circuit_encoding, fewest_qubits, uses_network
from lncg_fermion.experiments.split_ansatz import search_split, split_cost, split_guess, task_route
from lncg_fermion.hardware.counting import Cost
from lncg_fermion.operators.programs import ansatz_steps
from lncg_fermion.runs.options import MEASUREMENT_OPTIONS
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.runs.tightening import tight_details
from lncg_fermion.solvers.protocols import CircuitMethod, require_quick
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import check_integer

_MOST_LAYERS = 200
# A step of spsa needs only a rough energy.
_SEARCH_SHARE, _FEWEST_SEARCH_SHOTS = 0.1, 100

_QUICK_QUBITS, _QUICK_SPLIT_EDGES = 18, 70


class _Variational:
    options: tuple[str, ...] = (
        "start",
        "tightness",
        "normalize",
        "layers",
        "ansatz",
        "optimizer",
        "angles",
        "callback",
        *MEASUREMENT_OPTIONS,
    )

    def check(self, task: Task, runs: bool = True) -> None:
        """Refuse what can't be optimized or, if it ``runs`` here, simulated."""
        check_integer("layers", layer_count(task), 1, _MOST_LAYERS)
        searches, is_split = task.options.angles is None, task.options.ansatz == "split"
        if is_split:
            check_split(task.model, task.options.encoding)
        check_experiment(task, self.cost, runs or (searches and _uses_shots(task)))
        if searches and not (is_split or _uses_shots(task)):
            check_angle_search(task)

    def check_quick(self, tasks: Sequence[Task]) -> None:
        require_quick(all(map(_is_quick, tasks)))

    def cost(self, task: Task) -> Cost:
        """Count each kind of layer once for each row of angles."""
        count = layer_count(task)
        if task.options.ansatz == "split":
            check_split(task.model, task.options.encoding)
            return split_cost(task.problem, count)
        row = [0.0] * len(task_angle_names(task))
        return program_cost(task, count, lambda layers, rows: ansatz_steps(layers, [row] * rows))

    def prepare(self, task: Task, optimize: bool = True) -> Preparation:
        """Return the circuit with the caller's angles, the best found, or else the first guess."""
        start = task.start()
        return _preparation(task, start, *_angles(task, start, optimize))

    def run(self, task: Task) -> Outcome:
        """Optimize, measure and round."""
        if task.options.ansatz == "split" or not uses_network(task):
            return run_experiment(task, self.prepare(task))
        start = task.start()
        angles, details = _angles(task, start, optimize=True)
        outcome = predict_layers(task, start, lambda x: ansatz_steps(x, angles.tolist()), details)
        return with_network_evidence(task, outcome)


METHOD: CircuitMethod = _Variational()


def _preparation(task: Task, start: Array, angles: Array, details: dict[str, Any]) -> Preparation:
    problem, normalize, rows = task.problem, task.options.normalize, angles.tolist()
    if task.options.ansatz == "split":
        circuit, qubits = split_circuit(problem, start, rows, task_route(task), normalize)
        return Preparation(circuit, start, details, qubits)
    layers = Layers(task.model, start, circuit_encoding(task))
    return Preparation(layers.circuit(ansatz_steps(layers, rows)), start, details)


def _angles(task: Task, start: Array, optimize: bool) -> tuple[Array, dict[str, Any]]:
    """Return the angles, and the figures that tell how they were found."""
    options, count = task.options, layer_count(task)
    is_split, search = options.ansatz == "split", Search(options.callback)
    details: dict[str, Any] = (
        {"ansatz": "split", "layers": count} if is_split else {"layers": count}
    )
    details |= tight_details(task, task.model.tightness)
    angles = split_guess(task, count) if is_split else short_anneal(task.model, count)
    if options.angles is not None:
        angles = given_angles(task)
    elif optimize and _uses_shots(task):
        shots = max(round(_SEARCH_SHARE * default_shots(options)), _FEWEST_SEARCH_SHOTS)
        rng = task.rng("search")
        angles = climb_spsa(
            lambda x: sampled_energy(task, _preparation(task, start, x, {}), shots, rng),
            angles,
            rng,
            search,
        )
    elif optimize and is_split:
        angles = search_split(task, start, angles, search)
    elif optimize:
        angles = climb_gradient(angle_energy(task, start), angles, search)
    if options.angles is None:
        details["optimizer"] = "spsa" if _uses_shots(task) else "gradient"
        details |= {"evaluations": search.evaluations, "search_history": search.history}
    details |= dict(zip(task_angle_names(task), angles.T.tolist(), strict=True))
    return angles, details | {"angles": angles.tolist()}


def _is_quick(task: Task) -> bool:
    if task.options.ansatz == "split" and task.options.device is not None:
        return len(task.problem.edges) <= _QUICK_SPLIT_EDGES
    return fewest_qubits(task) <= _QUICK_QUBITS and task.problem.n <= 5


def _uses_shots(task: Task) -> bool:
    optimizer = task.options.optimizer
    return optimizer == "spsa" or (optimizer == "auto" and task.options.sampler is not None)
