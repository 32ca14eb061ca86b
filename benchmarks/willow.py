"""The split ansatz under Willow's noise model. Name sections to run only those.

Energies are divided by the classical bound, and so are the rounded objectives (the ratios).
With --tiny, every section runs on one problem of two vertices.
"""

import sys
import tempfile
from typing import Any

import numpy as np
from timing import header, row, timed

import lncg_fermion as lf

IS_TINY = "--tiny" in sys.argv
INSTANCES, TWIRLS, ROUNDS = (1, 2, (1, 2)) if IS_TINY else (10, 8, (1, 2, 4, 8))
PREDICTED = {"simulator": "network"}


def run(problem: lf.Problem, **options: Any) -> lf.Result:
    ansatz = "split" if problem.n == 3 else "exact"
    return lf.solve(problem, "variational", device="willow", seed=1, **{"ansatz": ansatz} | options)


def instances(m: int, count: int = INSTANCES) -> list[lf.Problem]:
    m = 2 if IS_TINY else m
    return [lf.random_synchronization(m, noise=0.2, seed=seed) for seed in range(count)]


def chip(n: int = 3) -> lf.Problem:
    return lf.device_problem("willow", 2 if IS_TINY else None, n=n, seed=1)


def degrees(result: lf.Result) -> float:
    """Return the mean angle between a result's rotations and the certified optimum's."""
    optimum = lf.solve(result.problem, "low-rank", seed=1).rotations
    return float(lf.angular_errors(result.rotations, optimum).mean())


def medians(results: list[lf.Result], figure: Any, digits: int = 3) -> str:
    return f"{np.median([figure(result) for result in results]):.{digits}f}"


def energies() -> None:
    names = ("CZ", "moments", "noiseless", "corrected", "error", "raw", "ratio", "degrees")
    header("problem", "ansatz", *names, "witnesses")
    cases = [
        ("4 vertices, sampled", instances(4), {"ansatz": "exact"}),
        ("4 vertices, sampled", instances(4), {}),
        ("6 vertices", instances(6), PREDICTED),
        ("the chip, SO(3)", [chip()], {}),
        ("the chip, SO(2)", [chip(2)], {}),
    ]
    for name, problems, options in cases:
        results = [run(problem, **options) for problem in problems]
        row(
            name,
            results[0].details.get("ansatz", "exact"),
            max(result.details["two_qubit_gates"] for result in results),
            max(result.details["depth"] for result in results),
            medians(results, lambda r: r.details["noiseless_energy"] / r.upper_bound),
            medians(results, lambda r: r.relaxed_energy / r.upper_bound),
            medians(results, lambda r: r.relaxed_energy_error / r.upper_bound),
            medians(results, lambda r: r.details["raw_energy"] / r.upper_bound),
            medians(results, lambda r: r.objective / r.upper_bound),
            medians(results, degrees, 1),
            f"{sum(result.details['witnessed'] for result in results)} of {len(results)}",
        )


def seconds() -> None:
    header("stage, on the chip", "seconds")
    taken, result = timed(lambda: run(chip()))
    row("problem, angles, compiling and prediction", taken)
    with tempfile.TemporaryDirectory() as folder:
        options = {"ansatz": "split", "device": "willow", "angles": result.details["angles"]}
        row("export", timed(lambda: lf.export_job(result.problem, folder, **options))[0])


def twelve() -> None:
    header("12 qubits", "energy", "error of 2,000 shots")
    problem, shots = instances(6, 1)[0], 2000 if IS_TINY else 10**6
    predicted, sampled = run(problem, **PREDICTED), run(problem, shots=shots)
    row("predicted", f"{predicted.relaxed_energy:.3f}", predicted.relaxed_energy_error)
    row(
        "a million shots of the density matrix",
        f"{sampled.relaxed_energy:.3f} ± {sampled.relaxed_energy_error:.3f}",
        sampled.relaxed_energy_error * (shots / 2000) ** 0.5,
    )


def mitigation() -> None:
    header("problem", "mitigation", "energy", "ratio", "rescaled over noiseless", "worst", "error")
    choices = {
        "none": {"mitigate": False},
        "readout": {"rescale": True},
        "readout, decoupling": {"decouple": True},
        f"readout, {TWIRLS} twirls": {"twirls": TWIRLS, "rescale": True},
    }
    for name, problems in (("4 vertices", instances(4)), ("the chip", [chip()])):
        angles = [run(problem, **PREDICTED).details["angles"] for problem in problems]
        for choice, options in choices.items():
            pairs = zip(problems, angles, strict=True)
            results = [run(problem, angles=own, **PREDICTED, **options) for problem, own in pairs]
            rescaled = ["", "", ""]
            if "rescale" in options:
                names = ("rescaled_energy", "rescaled_energy_error", "noiseless_energy")
                energy, error, ideal = np.array([[r.details[x] for x in names] for r in results]).T
                shares = energy / ideal
                figures = (
                    np.median(shares),
                    shares[np.abs(shares - 1).argmax()],
                    (error / ideal).max(),
                )
                rescaled = [f"{figure:.3f}" for figure in figures]
            row(
                name,
                choice,
                medians(results, lambda r: r.relaxed_energy / r.upper_bound),
                medians(results, lambda r: r.objective / r.upper_bound, 4),
                *rescaled,
            )


def rounds() -> None:
    header("problem", "state", *(f"round {number}" for number in ROUNDS), "worst", "degrees")
    cases = [
        ("4 vertices, sampled", instances(4), {}),
        ("4 vertices", instances(4), {"ansatz": "exact", **PREDICTED}),
        ("the chip", [chip()], {}),
    ]
    for name, problems, options in cases:
        results = [
            run(problem, start="identity", rounds=ROUNDS[-1], **options) for problem in problems
        ]
        states = {"round": options.get("ansatz", "split"), "mean_field": "mean field"}
        for key, state in states.items():
            ratios = np.array(
                [np.divide(r.details[f"{key}_objectives"], r.upper_bound) for r in results]
            )
            figures = [*np.median(ratios, axis=0)[np.subtract(ROUNDS, 1)], ratios[:, -1].min()]
            angle = medians(results, degrees, 1) if key == "round" else ""
            row(name, state, *(f"{figure:.3f}" for figure in figures), angle)


SECTIONS = {each.__name__: each for each in (energies, seconds, twelve, mitigation, rounds)}

if __name__ == "__main__":
    for section in [name for name in sys.argv[1:] if name != "--tiny"] or SECTIONS:
        SECTIONS[section]()
