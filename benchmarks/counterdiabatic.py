"""Does the counterdiabatic term beat the plain anneal at an equal number of two-qubit gates?

The term is (a / T) i [D, H], for the driver D. Problems are planted 3-regular ones over SO(3), with
m = 6 and noise 0.5, in the even encoding and without noise or shots. Each kind of circuit gets the
T, and the a, from a grid that give it the highest mean energy on the tuning seeds. The table's
medians are over other seeds. Degrees are from the answer of the method low-rank.
"""

import sys
from dataclasses import dataclass
from functools import cache
from itertools import count, product

import numpy as np
from openfermion import MajoranaOperator
from scipy.spatial.transform import Rotation
from timing import header, row

import lncg_fermion as lf

TINY = "--tiny" in sys.argv
M, NOISE, TILT = 2 if TINY else 6, 0.5, np.radians(60)
TUNING, TESTING = ([100], [0]) if TINY else (range(100, 103), range(20))
TIMES = [0.2] if TINY else 0.025 * 2 ** (np.arange(15) / 2)
STRENGTHS = [-0.02] if TINY else [-0.005, -0.01, -0.02, -0.03, -0.045, -0.07, -0.1]
STEPS = [1] if TINY else [1, 3]


@dataclass(frozen=True)
class Instance:
    problem: lf.Problem
    best: lf.Result
    start: np.ndarray
    term: MajoranaOperator

    @cache  # noqa: B019  (the script ends with its instances)
    def model(self, strength: float, time: float) -> lf.FermionModel:
        controls = [(self.term, strength / time)] if strength else []
        return lf.FermionModel(self.problem, controls=controls)

    def __hash__(self) -> int:
        return id(self)

    def gates(self, steps: int, strength: float) -> int:
        model = self.model(strength, 1.0)
        return lf.resources(model, steps=steps, encoding="even").two_qubit_gates

    def marginals(self, steps: int, strength: float, time: float) -> lf.Marginals:
        model = self.model(strength, time)
        circuit = lf.anneal_circuit(model, self.start, time=time, steps=steps, encoding="even")
        return lf.state_marginals(self.problem, lf.final_state(circuit))

    def energy(self, *settings: float) -> float:
        return self.marginals(*settings).energy(self.problem) / self.best.objective

    def degrees(self, rotations: np.ndarray) -> float:
        return float(np.mean(lf.angular_errors(rotations, self.best.rotations)))


def instance(seed: int, kind: str) -> Instance:
    problem = lf.random_synchronization(M, 3, NOISE, seed=seed)
    best = lf.solve(problem, "low-rank", seed=seed)
    start = np.tile(np.eye(3), (M, 1, 1))
    if kind == "tilted optimum":
        axes = np.random.default_rng(seed).standard_normal((M, 3))
        axes *= TILT / np.linalg.norm(axes, axis=1, keepdims=True)
        start = Rotation.from_rotvec(axes).as_matrix() @ best.rotations
    fields = (lf.free_fermion_hamiltonian(rotation, v) for v, rotation in enumerate(start))
    driver, h = sum(fields, MajoranaOperator()), lf.majorana_hamiltonian(problem) / problem.scale
    return Instance(problem, best, start, (driver * h - h * driver) * 1j)


def report(
    name: str, steps: int, strengths: list[float], tuning: list, testing: list
) -> np.ndarray:
    """Print a circuit's row, and return each instance's energy and degrees."""
    times = [t for t in TIMES if t <= 0.4 * steps]  # Longer steps only scramble the state.
    strength, time = max(
        product(strengths, times[-9:]), key=lambda x: sum(each.energy(steps, *x) for each in tuning)
    )
    found = []
    for each in testing:
        marginals = each.marginals(steps, strength, time)
        degrees = each.degrees(lf.round_marginals(each.problem, marginals))
        found.append((marginals.energy(each.problem) / each.best.objective, degrees))
    gates = testing[0].gates(steps, strength)
    row(name, steps, gates, float(time), float(strength), *np.median(found, axis=0).tolist())
    return np.array(found)


def main() -> None:
    for kind in ("identity", "tilted optimum")[: 1 if TINY else 2]:
        tuning, testing = ([instance(seed, kind) for seed in seeds] for seeds in (TUNING, TESTING))
        header(f"from the {kind}", "steps", "CZ", "T", "a", "energy / optimum", "degrees")
        starts = [
            (x.problem.objective(x.start) / x.best.objective, x.degrees(x.start)) for x in testing
        ]
        row("the start itself", 0, "", "", "", *np.median(starts, axis=0).tolist())
        wins = []
        for steps in STEPS:
            budget = testing[0].gates(steps, 1.0)
            most = next(k for k in count(1) if testing[0].gates(k + 1, 0.0) > budget)
            with_term = report("with the term", steps, STRENGTHS, tuning, testing)
            report("plain, equal steps", steps, [0.0], tuning, testing)
            plain = report("plain, equal gates", most, [0.0], tuning, testing)
            higher, nearer = (((with_term - plain) * [1, -1]) > 0).sum(axis=0)
            wins.append(f"{higher} in energy and {nearer} in degrees at {steps} steps")
        print(f"\nOf {len(testing)} instances, at equal gates the term wins {'; '.join(wins)}.")


if __name__ == "__main__":
    main()
