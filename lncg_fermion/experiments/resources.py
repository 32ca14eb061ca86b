"""What a circuit method would need, without simulating it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from lncg_fermion.experiments.design import Preparation, design_experiment
from lncg_fermion.experiments.planning import (
    check_experiment,
    default_shots,
    task_plan,
)
from lncg_fermion.experiments.workload import count_workload
from lncg_fermion.fault_tolerant.cost import FaultTolerantCost
from lncg_fermion.hardware.counting import Cost, gate_costs, readout_cost
from lncg_fermion.runs.task import Task
from lncg_fermion.support.display import Summarized


@dataclass(frozen=True, kw_only=True, repr=False)
class Resources(Summarized):
    """The size of an experiment on the whole problem. Gates are counted as CZ or native ones.

    Attributes:
        method: ``"anneal"``, ``"variational"`` or ``"circuit"``.
        encoding: That of the qubits.
        device: If there is one, ``two_qubit_gates`` and ``depth`` are counted after routing.
        qubits: How many are measured.
        two_qubit_gates: In the longest setting's whole circuit.
        two_qubit_gates_per_edge: In one of the package's edge gates for H + t N, before routing.
            Your own circuits and operators count only in ``two_qubit_gates``.
        depth: Layers of gates. Without a device it is an upper bound.
        settings: The number of measurement settings.
        shots: For each setting.
        circuits: All that a sampler is sent: each setting's flips and twirls, the readout and
            reference circuits, and a search from shots, in every round and component. Where that
            depends on the data it is the most, and a notice says so. It is None for a search from
            shots by your own optimizer.
        total_shots: Those of all these circuits.
        notices: Warnings, such as that the circuit is too deep for the device.
        fault_tolerant: The cost of phase estimation on the surface code, if an error was given.
    """

    method: str
    encoding: str
    device: str | None
    qubits: int
    two_qubit_gates: int
    two_qubit_gates_per_edge: int
    depth: int
    settings: int
    shots: int
    circuits: int | None = None
    total_shots: int | None = None
    notices: tuple[str, ...]
    fault_tolerant: FaultTolerantCost | None = None

    _headline = ("method", "qubits", "two_qubit_gates", "depth", "total_shots")

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON data. It has the key ``fault_tolerant`` only if that was counted."""
        counts = dict(vars(self))
        if (cost := counts.pop("fault_tolerant")) is not None:
            counts["fault_tolerant"] = cost.to_dict()
        return {"format": "lncg-resources", "version": 1, **counts}


def count_resources(
    task: Task,
    parts: Sequence[Task],
    cost: Callable[[Task], Cost],
    prepare: Callable[[], Preparation],
) -> Resources:
    """Count from a method's ``cost`` or, for a device, compile what it can ``prepare``.

    ``parts`` are the tasks of the components, which `solve` sends one by one.
    """
    plan, device = task_plan(task), task.options.device
    if device is None:
        total = cost(task) + readout_cost(plan)
        counts = {"two_qubit_gates": total.gates, "depth": total.depth}
    else:
        check_experiment(task, cost, runs=False)
        counts = design_experiment(task, prepare())[0].details
    is_split = task.options.ansatz == "split"
    edge = gate_costs(plan.n, plan.encoding, task.model.tightness).edge
    workload = count_workload(parts)
    return Resources(
        method=task.options.method,
        encoding=plan.encoding,
        device=getattr(device, "name", device),
        qubits=plan.qubits,
        two_qubit_gates=counts["two_qubit_gates"],
        two_qubit_gates_per_edge=6 if is_split else edge.gates,
        depth=counts["depth"],
        settings=plan.settings,
        shots=default_shots(task.options),
        circuits=workload.circuits,
        total_shots=workload.shots,
        notices=(*task.warnings, *workload.notices),
    )
