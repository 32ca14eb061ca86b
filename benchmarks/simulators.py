"""The exact gradient against runs of its circuit on qsim, and `evolve` against a release.

    python benchmarks/simulators.py RELEASE

RELEASE is a checkout whose `evolve` uses SciPy's DOP853, such as commit f5119d1. It runs in a
process of its own, warm and on all cores, at the same tolerance. Errors are distances from our
state at a tolerance of 1e-12. qsim is given its gates' matrices ready-made, and works in single
precision; the gradient's time includes all its set-up.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from timing import header, row, timed

import lncg_fermion as lf
from lncg_fermion.simulation.qsim_runner import fused, simulate

GRADIENTS = [("SO", 3, 10, 1), ("SO", 3, 10, 3), ("SO", 2, 20, 3), ("SO", 4, 6, 3), ("O", 3, 6, 3)]
EVOLUTIONS: list[tuple[str, int, int, str, dict[str, Any]]] = [
    ("SO", 3, 10, "linear", {}),
    ("O", 3, 6, "sin^2", {"schedule": lambda x: np.sin(np.pi * x / 2) ** 2}),
    ("SO", 2, 18, "4 values", {"schedule": [0, 0.5, 0.6, 1]}),
    ("SO", 4, 6, "linear, 11 times", {"times": np.linspace(0, 1, 11)}),
]


def instance(group: str, n: int, m: int, quick: bool) -> lf.Problem:
    return lf.random_synchronization(4 if quick else m, n, noise=0.2, group=group, seed=1)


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


def evolved(number: int, quick: bool, **more: float) -> tuple[float, np.ndarray]:
    group, n, m, _, options = EVOLUTIONS[number]
    lf.evolve(instance(group, n, m, True), time=0.01)
    problem = instance(group, n, m, quick)
    return timed(lambda: lf.evolve(problem, problem.truth, **options, **more).state)


def evolution_row(number: int, release: Path, quick: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "released.npz")
        command = [sys.executable, __file__, str(release), "--child", str(number), str(saved)]
        environment = os.environ | {"PYTHONPATH": str(release)}
        subprocess.run(command + ["--quick"] * quick, env=environment, check=True)
        with np.load(saved) as found:
            slow, released = float(found["seconds"]), found["state"]
    (seconds, ours), (_, exact) = evolved(number, quick), evolved(number, quick, tolerance=1e-12)
    group, n, m, schedule, _ = EVOLUTIONS[number]
    errors = (f"{np.linalg.norm(state - exact):.0e}" for state in (ours, released))
    row(*name(instance(group, n, m, quick)), schedule, seconds, slow, slow / seconds, *errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=lambda path: Path(path).resolve())
    parser.add_argument("--quick", action="store_true", help="use four vertices")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.child:
        assert Path(lf.__file__).is_relative_to(given.release), "RELEASE holds no lncg_fermion"
        seconds, state = evolved(int(given.child[0]), given.quick)
        np.savez(given.child[1], seconds=seconds, state=state)
        return
    header("problem", "qubits", "layers", "gradient (s)", "run on qsim (s)", "runs")
    for group, n, m, layers in GRADIENTS:
        gradient_row(instance(group, n, m, given.quick), layers)
    times = ("ours (s)", "DOP853 (s)", "speed-up")
    header("problem", "qubits", "schedule", *times, "our error", "its error")
    for number in range(len(EVOLUTIONS)):
        evolution_row(number, given.release, given.quick)


if __name__ == "__main__":
    main()
