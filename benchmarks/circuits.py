"""The qsim path: a step at 20 qubits, start-up times, and the time to build H.

The baseline applies the same second-order step as one rotation for each Pauli term, on qsim. It
is timed with qsim's default options, and with the best of all cores and each size of fusion.
Circuits are built outside the timing, on both sides.
"""

import argparse
import subprocess
import sys
from functools import partial

import cirq
import numpy as np
import openfermion
import qsimcirq
from timing import header, row, timed

import lncg_fermion as lf
from lncg_fermion.circuits.layers import Layers
from lncg_fermion.circuits.matchgates import pauli_rotation
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import anneal_steps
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


def step_times(m: int) -> None:
    problem = lf.random_synchronization(m, 3, noise=0.2, seed=1)
    layers = Layers(Model(problem), problem.truth, "even")
    whole = cirq.Circuit.from_moments(*anneal_steps(layers, 0.25, STEPS, lambda x: x))
    pauli = cirq.Circuit(map(term_by_term, whole.all_operations()))

    def on_qsim(**options: int) -> float:
        simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(**options))
        return timed(lambda: simulator.simulate(pauli))[0] / STEPS

    ours = timed(lambda: lf.final_state(whole), 5)[0] / STEPS
    default = on_qsim()
    tuned = min(on_qsim(cpu_threads=available_cores(), max_fused_gate_size=k) for k in (2, 3, 4, 5))
    header(f"one step at {2 * m} qubits", "seconds", "times ours")
    row("ours", ours, 1)
    row("Pauli terms, qsim's defaults", default, default / ours)
    row("Pauli terms, qsim's best options", tuned, tuned / ours)


def with_dense_edges(circuit: cirq.Circuit) -> np.ndarray:
    """Give qsim's Cirq interface one dense matrix for each gate, or for its pieces if too wide."""
    known: dict[cirq.Gate, cirq.Gate] = {}

    def dense(op: cirq.Operation) -> cirq.OP_TREE:
        if isinstance(op.gate, cirq.MatrixGate | cirq.EigenGate):
            return op
        if len(op.qubits) > 6:
            return [dense(piece) for piece in cirq.decompose_once(op)]
        if op.gate not in known:
            known[op.gate] = cirq.MatrixGate(cirq.unitary(op.gate), unitary_check=False)
        return known[op.gate].on(*op.qubits)

    qubits = sorted(circuit.all_qubits())
    threads = available_cores() if len(qubits) >= 14 else 1
    simulator = qsimcirq.QSimSimulator(
        qsimcirq.QSimOptions(max_fused_gate_size=4, cpu_threads=threads)
    )
    whole = cirq.Circuit(map(dense, circuit.all_operations()))
    return simulator.simulate_into_1d_array(whole, qubit_order=qubits)[1]


def anneal_times(cases: list[tuple[int, int, str]]) -> None:
    header("whole anneal", "qubits", "ours (s)", "dense edges (s)", "speed-up", "distance")
    for m, n, encoding in cases:
        problem = lf.random_synchronization(m, n, noise=0.2, seed=1)
        build = partial(lf.anneal_circuit, problem, problem.truth, encoding=encoding)
        circuits = [build() for _ in range(6)]  # Each run gets gates that remember nothing.
        ours, state = timed(lambda c=circuits: lf.final_state(c.pop()), 3)
        theirs, other = timed(lambda c=circuits: with_dense_edges(c.pop()), 3)
        distance = np.linalg.norm(state - other * np.exp(-1j * np.angle(np.vdot(state, other))))
        name, qubits = f"SO({n}), m = {m}, {encoding}", len(state).bit_length() - 1
        row(name, qubits, ours, theirs, theirs / ours, f"{distance:.0e}")


def start_up_times(tiny: bool) -> None:
    libraries = "import numpy" if tiny else "import openfermion, qsimcirq, cvxpy"
    demo = ["demo", "--method", "spectral"] if tiny else ["demo"]
    commands = {
        f"`{libraries}`": [sys.executable, "-c", libraries],
        "`lncg demo`": [sys.executable, "-m", "lncg_fermion", *demo],
        "`lncg --help`": [sys.executable, "-m", "lncg_fermion", "--help"],
    }
    run = partial(subprocess.run, check=True, capture_output=True)
    header("command", "seconds", "times the import")
    seconds = {
        name: timed(partial(run, command), 1 if tiny else 5)[0]
        for name, command in commands.items()
    }
    for name, value in seconds.items():
        row(name, value, value / next(iter(seconds.values())))


def build_times(sizes: tuple[int, ...]) -> None:
    builders = (lf.majorana_hamiltonian, lf.qubit_hamiltonian)
    header("SO(3) edges", *(f"`{build.__name__}` (s)" for build in builders))
    for m in sizes:
        problem = lf.random_synchronization(m, seed=1)
        row(len(problem.edges), *(timed(lambda b=b, p=problem: b(p), 3)[0] for b in builders))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only check that the script runs")
    tiny = parser.parse_args().tiny
    step_times(3 if tiny else 10)
    wide = [(6, 3, "jordan-wigner"), (4, 4, "even"), (4, 5, "even")]
    anneal_times([(2, 2, "jordan-wigner")] if tiny else wide)
    start_up_times(tiny)
    build_times((10,) if tiny else (1000, 10_000))
