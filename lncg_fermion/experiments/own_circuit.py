"""A caller's own circuit, checked and made ready for the settings that follow it."""

from collections.abc import Sequence

import cirq

from lncg_fermion.experiments.design import Preparation
from lncg_fermion.experiments.sizes import circuit_qubits
from lncg_fermion.hardware.layouts import labelled_sites
from lncg_fermion.measurement.plans import MEASUREMENT_KEY
from lncg_fermion.runs.task import Task
from lncg_fermion.simulation.preparations import unrolled
from lncg_fermion.simulation.shot_sources import qubit_names
from lncg_fermion.support.errors import InputError


def own_preparation(task: Task) -> Preparation:
    """Return the task's ``circuit`` or own ansatz on its own qubits, or raise InputError."""
    circuit = unrolled(task.own_circuit.unfreeze())
    if task.options.circuit is not None and (names := sorted(cirq.parameter_names(circuit))):
        raise InputError(
            f"the circuit has the open parameters {symbol_list(names)}; give them values with "
            "cirq.resolve_parameters, or pass it as ansatz= to have them searched"
        )
    qubits = _problem_qubits(task, circuit.all_qubits())
    used = circuit.all_qubits()
    if ended := _measured_last(circuit).intersection(qubits):
        raise InputError(
            f"the circuit ends by measuring {qubit_names(ended)}, which destroys the state before "
            "the settings read it; use cirq.drop_terminal_measurements, before adding any noise"
        )
    if MEASUREMENT_KEY in (keys := cirq.measurement_key_names(circuit)):
        free = MEASUREMENT_KEY + "_" * max(map(len, keys))
        circuit = cirq.with_measurement_key_mapping(circuit, {MEASUREMENT_KEY: free})
    if idle := [qubit for qubit in qubits if qubit not in used]:
        circuit.insert(0, cirq.Moment(cirq.I.on_each(idle)))
    ancillas = len(used - set(qubits))
    return Preparation(circuit, None, {"ancillas": ancillas} if ancillas else {}, qubits)


def _measured_last(circuit: cirq.Circuit) -> set[cirq.Qid]:
    """Return the qubits on which only noise or waiting follows a measurement."""
    measured = set[cirq.Qid]()
    for op in circuit.all_operations():
        if cirq.is_measurement(op):
            measured.update(op.qubits)
        elif not measured.isdisjoint(op.qubits) and not _is_noise_or_wait(op):
            measured.difference_update(op.qubits)
    return measured


def _is_noise_or_wait(op: cirq.Operation) -> bool:
    gate = op.without_classical_controls().gate
    if cirq.VirtualTag() in op.tags or isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
        return True
    prepares = isinstance(gate, cirq.ResetChannel | cirq.StatePreparationChannel)
    return not prepares and cirq.has_kraus(gate) and not cirq.has_unitary(gate)


def symbol_list(names: Sequence[str]) -> str:
    """Return symbols as words for a message."""
    return ", ".join(names if len(names) <= 12 else [*names[:10], "...", names[-1]])


def _problem_qubits(task: Task, used: frozenset[cirq.Qid]) -> tuple[cirq.Qid, ...]:
    """Return the qubits that hold the vertices, in order."""
    problem, given = task.problem, task.options.qubits
    qubits = tuple(sorted(used)) if given is None else given
    if wide := [qubit for qubit in {*used, *qubits} if qubit.dimension != 2]:
        raise InputError(f"the circuit must be on qubits, not on the qudits {qubit_names(wide)}")
    if len(qubits) != circuit_qubits(task):
        can_halve = problem.group == "SO" and problem.n > 1
        even = f", or {problem.m * (problem.n - 1)} in the even one" if can_halve else ""
        encoding = task.options.encoding
        raise InputError(
            f"{'the circuit acts on' if given is None else 'qubits= names'} {len(qubits)} qubits, "
            f"and the problem needs {problem.m * problem.n} in the jordan-wigner encoding{even}"
            + ("" if encoding == "auto" else f" (you asked for {encoding})")
            + ("; name them with qubits= if some are idle or ancillas" if given is None else "")
            + (f". They are {qubit_names(qubits)}" if qubits else "")
        )
    if used and used.isdisjoint(qubits):
        raise InputError(
            f"qubits= names {qubit_names(qubits)}, but the circuit acts on other qubits: "
            f"{qubit_names(used)}"
        )
    labelled = [qubit for site in labelled_sites(problem) or () for qubit in site]
    if given is None and set(labelled) == used and labelled != list(qubits):
        task.warn(
            "the circuit's qubits are read in sorted order, and the vertices' labels name them in "
            "another; if you built it by the labels, give that order as qubits="
        )
    return qubits
