"""rounds="auto" on the whole chip, from the identity, under Willow's noise with 8 twirls.

No simulator can draw shots of 98 noisy qubits, so each round is a prediction. This script adds
made-up scatter to it: independent Gaussian noise on each entry of the edges' blocks, with the
standard error that the shots would have. These are not samples. Degrees are the mean angle from the
low-rank answer.

The outer loop's constants were chosen on the seeds 1 to 16 and 101. Name seeds to run only those.
With --tiny, a problem of two vertices takes two rounds.
"""

import sys
from dataclasses import replace

import numpy as np
from timing import header, row

import lncg_fermion as lf
from lncg_fermion.experiments.rounds import Round, control_rounds
from lncg_fermion.runs.task import Outcome, Task
from lncg_fermion.solvers.choosing import circuit_request

IS_TINY = "--tiny" in sys.argv
SEEDS = [int(word) for word in sys.argv[1:] if word != "--tiny"] or range(201, 206)
OPTIONS = {"ansatz": "split", "device": "willow", "simulator": "network", "start": "identity"}


def with_made_up_scatter(task: Task, outcome: Outcome) -> Outcome:
    mean, rng = outcome.marginals, task.rng("made-up scatter")
    scattered = replace(mean, edge_blocks=rng.normal(mean.edge_blocks, mean.edge_errors))
    return replace(
        outcome, marginals=scattered, rotations=lf.round_marginals(task.problem, scattered)
    )


def figures(seed: int) -> list[float]:
    """Return the rounds, the degrees and the ratio: of the circuit, and then of the control."""
    problem = lf.device_problem("willow", 2 if IS_TINY else None, seed=seed)
    options = OPTIONS | {"rounds": "auto", "twirls": 1 if IS_TINY else 8, "seed": seed}
    request, method = circuit_request(problem, "variational", options)
    task, best = request.whole_task(), lf.solve(problem, "low-rank", seed=seed)
    current, most = Round(task), 2 if IS_TINY else task.options.most_rounds

    def scores(rounds: int, answer: np.ndarray) -> list[float]:
        degrees = lf.angular_errors(answer, best.rotations).mean()
        return [rounds, degrees, problem.objective(answer) / best.upper_bound]

    while True:
        outcome = with_made_up_scatter(current.task, method.run(current.task))
        circuit = scores(current.number, current.progress(outcome).answer)
        print(f"seed {seed}, round {circuit[0]}: {circuit[1]:.1f} degrees", file=sys.stderr)
        if current.number == most or (following := current.following(outcome)) is None:
            break
        current = following
    control = control_rounds(task, task.start(), most)
    return circuit + scores(len(control.history.objectives), control.answer)


def spelled(values: list[float]) -> list[str]:
    return [f"{value:{form}}" for value, form in zip(values, ("g", ".1f", ".4f") * 2, strict=True)]


if __name__ == "__main__":
    names = ("rounds", "degrees", "ratio")
    header("seed", *names, *(f"control's {name}" for name in names))
    table = []
    for seed in SEEDS[: 1 if IS_TINY else None]:
        table.append(figures(seed))
        row(seed, *spelled(table[-1]))
    row("median", *spelled(np.median(table, axis=0)))
