"""At which multiple of Willow's error rates the witness and the answer are lost.

Each point is a prediction for the whole chip, from the classical start, with the same angles. It
holds no shot noise. The script writes docs/figures/error-rates.csv and .png. With --tiny it runs
two vertices, and writes nothing.
"""

import csv
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from timing import header, row

import lncg_fermion as lf

IS_TINY = "--tiny" in sys.argv
FACTORS = (0, 2) if IS_TINY else (0, 0.5, 1, 1.25, 1.5, 2, 4, 8, 16)
STEM = Path(__file__).parents[1] / "docs" / "figures" / "error-rates"
OPTIONS = {"ansatz": "split", "simulator": "network", "seed": 1}


def measure() -> list[dict[str, Any]]:
    problem = lf.device_problem("willow", 2 if IS_TINY else None, seed=1)
    optimum, angles, points = lf.solve(problem, "low-rank", seed=1).rotations, None, []
    for factor in FACTORS:
        device = lf.scaled_device("willow", factor)
        result = lf.solve(problem, device=device, angles=angles, **OPTIONS)
        angles, bound = result.details["angles"], result.upper_bound
        figures = {
            "raw_energy": result.details["raw_energy"] / bound,
            "corrected_energy": result.relaxed_energy / bound,
            "ratio": result.objective / bound,
            "degrees": lf.angular_errors(result.rotations, optimum).mean(),
        }
        rounded = {name: round(float(value), 3) for name, value in figures.items()}
        points.append({"factor": factor, "witnessed": result.details["witnessed"], **rounded})
    return points


def draw(points: list[dict[str, Any]]) -> Figure:
    columns = {name: np.array([point[name] for point in points]) for name in points[0]}
    factors, raw, witnessed = (columns[name] for name in ("factor", "raw_energy", "witnessed"))
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    energy, answer = figure.subplots(1, 2, sharex=True)
    energy.plot(factors, columns["corrected_energy"], ":", color="C0", label="corrected")
    energy.plot(factors, raw, "o-", color="C0", markerfacecolor="white", label="raw, no witness")
    energy.plot(factors[witnessed], raw[witnessed], "o", color="C0", label="raw, a witness")
    energy.axhline(1, color="grey", linewidth=1)
    energy.set(title="The witness", ylabel="predicted energy / classical bound")
    energy.legend(frameon=False)
    answer.plot(factors, columns["degrees"], "o-", color="C1")
    answer.set(title="The answer", ylabel="mean degrees from the optimum")
    for axes in (energy, answer):
        axes.set_xscale("symlog", base=2, linthresh=2, linscale=1.5)
        axes.set_xticks(ticks := [0, 1, 2, 4, 8, 16], map(str, ticks))
        axes.set(xlabel="error rates / Willow's", xlim=(-0.1, 18), ylim=(0, None))
    return figure


if __name__ == "__main__":
    points = measure()
    header(*points[0])
    for point in points:
        row(*map(str, point.values()))
    figure = draw(points)
    if not IS_TINY:
        figure.savefig(STEM.with_suffix(".png"), dpi=130)
        with STEM.with_suffix(".csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, points[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(points)
