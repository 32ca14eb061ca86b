"""The exact gradient against runs of its circuit on qsim, and `evolve` against SciPy's DOP853.

qsim is given its gates' matrices ready-made, and works in single precision. The gradient's time
includes all its set-up. DOP853 gets every help: its products by H use our own compiled
`hamiltonian_operator`, and the start is the identity, whose driver is diagonal. Both integrators
have a tolerance of 1e-8, and errors are distances from our state at a tolerance of 1e-12.
"""

import argparse
from functools import reduce
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from timing import header, row, timed

import lncg_fermion as lf
from lncg_fermion.operators.encodings import linear_matrix, smallest_encoding
from lncg_fermion.operators.schedule import checked_schedule, flip_strength
from lncg_fermion.simulation.gate_matrices import fused
from lncg_fermion.simulation.qsim_runner import simulate

GRADIENTS = [("SO", 3, 10, 1), ("SO", 3, 10, 3), ("SO", 2, 20, 3), ("SO", 4, 6, 3), ("O", 3, 6, 3)]
EVOLUTIONS: list[tuple[str, int, int, str, dict[str, Any]]] = [
    ("SO", 3, 10, "linear", {}),
    ("O", 3, 6, "sin^2", {"schedule": lambda x: np.sin(np.pi * x / 2) ** 2}),
    ("SO", 2, 18, "4 values", {"schedule": [0, 0.5, 0.6, 1]}),
    ("SO", 4, 6, "linear, 11 times", {"times": np.linspace(0, 1, 11)}),
]


def instance(group: str, n: int, m: int, tiny: bool) -> lf.Problem:
    return lf.random_synchronization(3 if tiny else m, n, noise=0.2, group=group, seed=1)


def name(problem: lf.Problem) -> tuple[str, int]:
    qubits = problem.m * (problem.n - (problem.group == "SO"))
    return f"{problem.group}({problem.n}), m = {problem.m}", qubits


def gradient_row(problem: lf.Problem, layers: int) -> None:
    angles = np.random.default_rng(0).random((layers, 2 + (problem.group == "O"))) / 4
    encoding = "even" if problem.group == "SO" else "jordan-wigner"
    circuit = lf.variational_circuit(problem, problem.truth, angles=angles, encoding=encoding)
    gates, qubits = list(fused(circuit.all_operations(), {})), sorted(circuit.all_qubits())
    run, state = timed(lambda: simulate(gates, qubits, None), 5)
    seconds, (energy, _) = timed(lambda: lf.variational_energy(problem, angles, problem.truth), 5)
    expected = np.vdot(state, lf.hamiltonian_operator(problem) @ state.astype(complex)).real
    assert abs(energy / expected - 1) < 1e-4
    row(*name(problem), layers, seconds, run, seconds / run)


def dop853(problem: lf.Problem, schedule: Any = None, times: Any = None) -> np.ndarray:
    hamiltonian, progress_at = lf.hamiltonian_operator(problem), checked_schedule(schedule)
    one_driver = np.diag(linear_matrix(np.eye(problem.n), smallest_encoding(problem)))
    driver = reduce(np.add.outer, [one_driver] * problem.m).ravel()

    def slope(time: float, state: np.ndarray) -> np.ndarray:
        s = progress_at(time)
        total = s / problem.scale * (hamiltonian @ state) + (1 - s) * driver * state
        if flip := flip_strength(problem, s):
            for v in range(problem.m):
                shape = (len(one_driver) ** v, 2, -1)
                total.reshape(shape)[:] += flip * state.reshape(shape)[:, ::-1]
        return -1j * total

    start = np.zeros(len(driver), dtype=complex)
    start[0] = 1
    # SciPy's error is a root mean square, so this makes 1e-8 a distance between states.
    tolerances = {"rtol": 1e-8, "atol": 1e-8 / np.sqrt(len(start))}
    stops = [1.0] if times is None else times
    return solve_ivp(slope, (0, 1), start, "DOP853", stops, **tolerances).y[:, -1]


def distance(state: np.ndarray, exact: np.ndarray) -> str:
    phase = np.sign(np.vdot(exact, state))
    return f"{np.linalg.norm(state - phase * exact):.0e}"


def evolution_row(problem: lf.Problem, schedule: str, options: dict[str, Any]) -> None:
    exact = lf.evolve(problem, tolerance=1e-12, **options).state
    lf.hamiltonian_operator(problem) @ exact  # Both sides are timed with compiled kernels.
    seconds, ours = timed(lambda: lf.evolve(problem, **options).state)
    slow, scipys = timed(lambda: dop853(problem, **options))
    assert abs(np.vdot(exact, scipys)) > 1 - 1e-5
    errors = (distance(ours, exact), distance(scipys, exact))
    row(*name(problem), schedule, seconds, slow, slow / seconds, *errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only check that the script runs")
    tiny = parser.parse_args().tiny
    header("problem", "qubits", "layers", "gradient (s)", "run on qsim (s)", "runs")
    for group, n, m, layers in GRADIENTS:
        gradient_row(instance(group, n, m, tiny), layers)
    times = ("ours (s)", "DOP853 (s)", "speed-up")
    header("problem", "qubits", "schedule", *times, "our error", "its error")
    for group, n, m, schedule, options in EVOLUTIONS:
        evolution_row(instance(group, n, m, tiny), schedule, options)


if __name__ == "__main__":
    main()
