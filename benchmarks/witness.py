"""How often a product state on the bound passes for entangled, under a faulty sampler.

The settings, their flips, their order and the verdict are the package's own. The sampler is NumPy,
which is quick because the state is a product. The control is the simplest rule: one pattern of
flips and its complement for each setting, and three standard errors of shot noise.

The first table mixes the faults. They mostly push the energy below the bound, so the second table
is the harder: one fault at a time, on two qubits with many shots.

Arguments: each table's number of runs.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import cirq
import numpy as np
from timing import header, row

import lncg_fermion as lf
from lncg_fermion.experiments.design import ExperimentDesign, design_experiment
from lncg_fermion.experiments.flips import as_digits, flipped_slots
from lncg_fermion.experiments.sampling import sending_order
from lncg_fermion.experiments.series import Samples, Slot
from lncg_fermion.experiments.witness import FALSE_WITNESS_CHANCE, witnessed
from lncg_fermion.experiments.witness_energy import sampled_witness_energy
from lncg_fermion.measurement.estimators import raw_energy
from lncg_fermion.measurement.scatter import SHOT_NOISE_ONLY
from lncg_fermion.measurement.shots import checks_parity
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.choosing import circuit_request

REGISTERS = [("SO", n, code) for n in (2, 3) for code in ("even", "jordan-wigner")]
REGISTERS += [("O", 2, "jordan-wigner")]
# The group, n, the encoding, the vertices, and the noise of the costs. None is for costs of I.
CASES = [(*register, m, noise) for register, m, noise in product(REGISTERS, (2, 3, 4), (None, 0.1))]
# Weak faults show only in many shots, which are quick on up to three qubits.
SHOTS, FEW_QUBITS_SHOTS = (100, 100, 500, 500, 2000), (100, 500, 2000, 2000, 20_000)
FAULTS = ("correlated flips", "joint decay", "crosstalk", "drift", "jitter")
PAULIS = np.array([cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z)])

# From a circuit, and its time between 0 and 1, to its bits.
Sampler = Callable[[Slot, float], np.ndarray]
# A run's faults, and whether the package and the control claim a witness.
Trial = tuple[list[str], bool, bool]


@dataclass(frozen=True)
class Experiment:
    """A state on the bound, by vertex, and each setting's change of basis, by vertex."""

    task: Task
    design: ExperimentDesign
    slots: list[Slot]
    states: np.ndarray
    bases: np.ndarray


@cache
def planted(group: str, n: int, encoding: str, m: int, noise: float | None) -> Experiment:
    problem = lf.random_synchronization(m, n, noise or 0.0, group=group, seed=m)
    if noise is None:
        problem = lf.Problem({(u, v): np.eye(n) for u, v in problem.edges.tolist()}, group=group)
    return experiment(problem, encoding)


@cache
def turned_edge() -> Experiment:
    """At 45 degrees, a small turn of the state changes each setting's energy the most."""
    return experiment(lf.Problem({(0, 1): np.array([[1, -1], [1, 1]]) / 2**0.5}), "even")


def experiment(problem: lf.Problem, encoding: str) -> Experiment:
    m, n = problem.m, problem.n
    best = lf.solve(problem, "low-rank", seed=1)
    assert best.certified
    qubits = cirq.LineQubit.range(m * (n - (encoding == "even")))
    vertices = np.reshape(qubits, (m, -1)).tolist()
    preparation = cirq.Circuit(
        map(lf.gaussian_state_circuit, best.rotations, vertices, [encoding] * m)
    )
    options = {"circuit": preparation, "qubits": qubits, "encoding": encoding, "seed": 1}
    request, method = circuit_request(problem, "circuit", options)
    task = request.whole_task()
    design, (series,) = design_experiment(task, method.prepare(task))

    def by_vertex(circuit: cirq.Circuit) -> list[np.ndarray]:
        return [circuit[:, own].unitary(own) for own in vertices]

    states = np.array(by_vertex(series.shared))[..., 0]
    bases = np.array([by_vertex(ending[:-1]) for ending in series.endings.values()])
    return Experiment(task, design, list(series.endings), states, bases)


def faulty_sampler(
    own: Experiment, faults: list[str], weakest: float, rng: np.random.Generator
) -> Sampler:
    """Draw each fault's qubits, and its strength between 10^weakest and 0.1."""
    qubits, m = own.design.plan.qubits, len(own.states)
    width = qubits // m
    rates = {name: 10 ** rng.uniform(weakest, -1) * (name in faults) for name in FAULTS}
    # A strength is an angle in radians for the state, and a share of the shots for the readout.
    drift, period = rates["drift"] * rng.normal(size=(qubits, 3)), rng.choice([0.3, 1, 4])
    flipping, decaying = rng.random((2, qubits)) < rng.choice([0.5, 1], (2, 1))
    (source, target), copies = rng.choice(qubits, 2, replace=False), rng.random() < 0.5
    outcomes = (np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1).astype(bool)

    def sample(slot: Slot, time: float) -> np.ndarray:
        wave = np.sin(2 * np.pi * time / period)
        turns = wave * drift + rates["jitter"] * rng.normal(size=(qubits, 3))
        angles = np.linalg.norm(turns, axis=1)[:, None, None] / 2
        gates = np.cos(angles) * np.eye(2) - 0.5j * np.sinc(angles / np.pi) * np.tensordot(
            turns, PAULIS, 1
        )
        states = own.states
        for k in range(width):
            states = gates[k::width, None] @ states.reshape(m, 2**k, 2, -1)
        chances = np.abs(own.bases[slot.number] @ states.reshape(m, -1, 1))[..., 0] ** 2
        draws = zip(chances.cumsum(axis=1)[:, :-1], rng.random((m, slot.shots)), strict=True)
        bits = np.hstack([outcomes[np.searchsorted(*each)] for each in draws]) ^ slot.is_flipped
        # With drift, the readout errors drift too.
        luck = rng.random((3, slot.shots)) / (1 + 0.9 * wave * ("drift" in faults))
        leaks = luck[0] < rates["crosstalk"]
        bits[leaks, target] = bits[leaks, source] ^ (False if copies else bits[leaks, target])
        bits[luck[1] < rates["joint decay"]] &= ~decaying
        bits[luck[2] < rates["correlated flips"]] ^= flipping
        return bits.astype(np.int8)

    return sample


def run_in_order(sampler: Sampler, slots: list[Slot]) -> Samples:
    return {slot: sampler(slot, k / len(slots)) for k, slot in enumerate(slots)}


def package_claims(own: Experiment, sampler: Sampler, shots: int, seed: int) -> bool:
    task = replace(own.task, options=replace(own.task.options, seed=seed))
    settings = [slot._replace(shots=shots) for slot in own.slots]
    parts = flipped_slots(task, settings, own.design.plan.qubits)
    order = sending_order([x for each in parts.values() for x in each], task.rng("shots"))
    witness_energy = sampled_witness_energy(task, own.design, run_in_order(sampler, list(order)))
    outcome = Outcome(
        rotations=own.task.baseline.rotations,
        upper_bound=own.task.baseline.upper_bound,
        relaxed_energy=witness_energy.energy,
        witness_energy=witness_energy,
    )
    return witnessed(outcome).details["witnessed"]


def control_claims(own: Experiment, sampler: Sampler, shots: int, rng: np.random.Generator) -> bool:
    problem, plan = own.task.problem, own.design.plan
    flips = rng.integers(2, size=(plan.settings, plan.qubits))
    halves = [
        [slot._replace(shots=shots // 2, flips=as_digits(x)) for x in (first, 1 - first)]
        for slot, first in zip(own.slots, flips, strict=True)
    ]
    samples = run_in_order(
        sampler, [halves[k][j] for j in (0, 1) for k in rng.permutation(len(halves))]
    )
    bits = [np.vstack([samples[slot] ^ slot.is_flipped for slot in pair]) for pair in halves]
    energy, error = raw_energy(problem, plan, bits, checks_parity(problem, plan), SHOT_NOISE_ONLY)
    return energy - own.task.baseline.upper_bound > 3 * error


def mixed_trial(seed: int, cases: list = CASES) -> Trial:
    rng = np.random.default_rng(seed)
    own = planted(*cases[rng.integers(len(cases))])
    shots = int(rng.choice(FEW_QUBITS_SHOTS if own.design.plan.qubits <= 3 else SHOTS))
    faults = [name for name in FAULTS if rng.random() < 0.35]
    sampler = faulty_sampler(own, faults, -2.7, rng)
    return (
        faults,
        package_claims(own, sampler, shots, seed),
        control_claims(own, sampler, shots, rng),
    )


def hard_trial(seed: int, shots: int = 50_000) -> Trial:
    rng, faults = np.random.default_rng(seed), [FAULTS[seed % len(FAULTS)]]
    own = turned_edge()
    sampler = faulty_sampler(own, faults, -1.7, rng)
    return (
        faults,
        package_claims(own, sampler, shots, seed),
        control_claims(own, sampler, shots, rng),
    )


def table(title: str, trials: list[Trial]) -> None:
    header(title, "runs", "false witnesses", "allowed on average", "the control's")
    groups = {name: [x for x in trials if name in x[0]] for name in FAULTS}
    for name, own in (groups | {"all runs": trials}).items():
        ours, control = (sum(each[k] for each in own) for k in (1, 2))
        row(name, len(own), ours, f"{FALSE_WITNESS_CHANCE * len(own):.1f}", control)


def main(mixed: int = 3000, hard: int = 500) -> None:
    cases, mixed, hard = (CASES[:1], 5, 1) if "--tiny" in sys.argv else (CASES, mixed, hard)
    table("mixed faults", [mixed_trial(seed, cases) for seed in range(mixed)])
    table("one fault", [hard_trial(seed) for seed in range(hard)])


if __name__ == "__main__":
    main(*(int(word) for word in sys.argv[1:] if word != "--tiny"))
