"""A landscape of 100 points, beside 100 calls of solve with the same angles.

The last column is the root mean square of their differences, in standard errors: near 1 for two
independent samples. With --tiny, the landscape has four points, on two vertices.
"""

import sys
from typing import Any

import cirq
import numpy as np
from timing import header, row, timed

import lncg_fermion as lf

IS_TINY = "--tiny" in sys.argv
SIDE, VERTICES = (2, 2) if IS_TINY else (10, 4)
# Those of the split layer that aren't swept.
FIELD, BETA = 0.1, 0.2


def compare(name: str, problem: lf.Problem, **options: Any) -> None:
    is_split = options.get("ansatz") == "split"
    first, second = ("gamma_sigma_0", "gamma_tau_0") if is_split else ("gamma_0", "beta_0")
    sweep = cirq.Linspace(first, -0.3, 0.2, SIDE) * cirq.Linspace(second, -0.2, 0.4, SIDE)
    rows = [[x[first], x[second], *([FIELD, BETA] if is_split else [])] for x in sweep]
    lf.solve(problem, angles=rows[0], seed=0, **options)  # It loads what both need.
    swept, (means, errors) = timed(
        lambda: lf.energy_landscape(problem, sweep, angles=rows[0], seed=0, **options)
    )
    solved, results = timed(
        lambda: [lf.solve(problem, angles=x, seed=k + 1, **options) for k, x in enumerate(rows)]
    )
    misses = means - [result.relaxed_energy for result in results]
    scatter = np.sqrt(np.mean((misses / errors) ** 2) / 2) if errors.all() else ""
    row(name, swept, solved, solved / swept, scatter)


if __name__ == "__main__":
    header("run", "landscape, s", "solve, s", "times as fast", "difference")
    small = lf.random_synchronization(VERTICES, noise=0.2, seed=1)
    compare("shots", small)
    compare("exact values", small, shots=0)
    if not IS_TINY:
        compare("a sampler", small, encoding="even", sampler=cirq.Simulator(seed=1))
        chip = lf.device_problem("willow", 12, seed=1)
        compare("Willow, predicted, 12 vertices", chip, ansatz="split", device="willow")
