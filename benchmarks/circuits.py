"""The qsim path: a step at 20 qubits, start-up times, and the time to build H.

The baseline applies the same second-order step as one rotation for each Pauli term, on qsim. It
is timed with qsim's default options, and with the best of all cores and each size of fusion.
Circuits are built outside the timing, on both sides.
"""

import subprocess
import sys
from pathlib import Path

import cirq
import openfermion
import qsimcirq
from timing import header, row, timed

import lncg_fermion as lf
from lncg_fermion.circuits.anneal import anneal_moments
from lncg_fermion.circuits.layers import Layers
from lncg_fermion.circuits.matchgates import pauli_rotation
from lncg_fermion.operators.qubit import vertex_paulis
from lncg_fermion.support.machine import available_cores

STEPS = 8


def term_by_term(op: cirq.Operation) -> list[cirq.OP_TREE]:
    gate = op.gate
    if isinstance(gate, lf.EdgeGate):
        terms = lf.qubit_hamiltonian(lf.Problem({(0, 1): gate.matrix}), "even").terms
    else:
        pairs = zip(sum(vertex_paulis(3, "even"), []), gate.matrix.ravel(), strict=True)  # noqa: RUF017
        terms = sum(
            (openfermion.QubitOperator(t, s * c) for (t, s), c in pairs),
            openfermion.QubitOperator(),
        ).terms
    return [pauli_rotation(term, 2 * gate.time * value, op.qubits) for term, value in terms.items()]


def step_times() -> None:
    problem = lf.random_synchronization(10, 3, noise=0.2, seed=1)
    layers = Layers(problem, problem.truth, "even", True, None)
    whole = cirq.Circuit.from_moments(*anneal_moments(problem, layers, 0.25, STEPS, lambda x: x))
    pauli = cirq.Circuit(map(term_by_term, whole.all_operations()))

    def on_qsim(**options: int) -> float:
        simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(**options))
        return timed(lambda: simulator.simulate(pauli))[0] / STEPS

    ours = timed(lambda: lf.final_state(whole), 5)[0] / STEPS
    default = on_qsim()
    tuned = min(on_qsim(cpu_threads=available_cores(), max_fused_gate_size=k) for k in (2, 3, 4, 5))
    header("one step at 20 qubits", "seconds", "times ours")
    row("ours", ours, 1)
    row("Pauli terms, qsim's defaults", default, default / ours)
    row("Pauli terms, qsim's best options", tuned, tuned / ours)


def start_up_times() -> None:
    lncg = str(Path(sys.executable).with_name("lncg"))
    commands = {
        "`import openfermion, qsimcirq, cvxpy`": [
            sys.executable,
            "-c",
            "import openfermion, qsimcirq, cvxpy",
        ],
        "`lncg demo`": [lncg, "demo"],
        "`lncg --help`": [lncg, "--help"],
    }
    header("command", "seconds", "times the import")
    seconds = {
        name: timed(lambda c=command: subprocess.run(c, check=True, capture_output=True), 5)[0]
        for name, command in commands.items()
    }
    for name, value in seconds.items():
        row(name, value, value / next(iter(seconds.values())))


def build_times() -> None:
    builders = (lf.majorana_hamiltonian, lf.qubit_hamiltonian)
    header("SO(3) edges", *(f"`{build.__name__}` (s)" for build in builders))
    for m in (1000, 10_000):
        problem = lf.random_synchronization(m, seed=1)
        row(len(problem.edges), *(timed(lambda b=b, p=problem: b(p), 3)[0] for b in builders))


if __name__ == "__main__":
    step_times()
    start_up_times()
    build_times()
