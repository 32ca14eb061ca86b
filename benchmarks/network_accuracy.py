"""The network's accuracy at its default bonds, against qsim, the exact engine and low-rank.

An error of the energy is a share of the classical bound. Each table takes a few minutes, so name
those that you want: energies, stated or tightened. --tiny tries the script in seconds.
"""

import itertools
import sys

import networkx
import numpy as np
from timing import header, row

import lncg_fermion as lf

TINY = "--tiny" in sys.argv
KINDS = ("one variational layer", "anneal", "top state")


def network_and_exact(problem: lf.Problem, kind: str, **options: object) -> tuple[lf.Result, float]:
    """Return the network's result for one of `KINDS`, and the exact energy."""
    if kind == "top state":
        exact = lf.solve(problem, "eigenstate", seed=1, **options)
        return lf.solve(problem, "network", seed=1, **options), exact.relaxed_energy
    method, own = ("anneal", {}) if kind == "anneal" else ("variational", {"layers": 1})
    options |= {"shots": 0, "seed": 1}
    ours = lf.solve(problem, method, simulator="network", **options, **own)
    own = {"angles": ours.details["angles"]} if own else {}
    return ours, lf.solve(problem, method, simulator="qsim", **options, **own).relaxed_energy


def errors(problem: lf.Problem, kinds: tuple[str, ...] = KINDS) -> np.ndarray:
    """Return each kind's error without the loop correction, and with it."""
    found = []
    for kind in kinds:
        quicker = {"sectors": "lowest"} if kind == "top state" else {}
        ours, exact = network_and_exact(problem, kind, **quicker)
        both = np.array([ours.details["uncorrected_energy"], ours.relaxed_energy])
        found.append(np.abs(both - exact) / ours.upper_bound)
    return np.array(found)


def cells(table: np.ndarray) -> list[str]:
    return [f"{plain:.2%} / {corrected:.2%}" for plain, corrected in table]


def planted(graph: networkx.Graph) -> lf.Problem:
    truth, rng = lf.random_rotations(len(graph), 3, seed=1), np.random.default_rng(1)
    return lf.Problem(
        {(u, v): truth[u] @ truth[v].T + rng.normal(0, 0.2, (3, 3)) for u, v in graph.edges}
    )


def energies() -> None:
    """Print the errors on 3-regular SO(3) graphs with noise 0.2."""
    m, seeds = (4, range(1)) if TINY else (12, range(10))
    header("graphs", *KINDS)
    found = [errors(lf.random_synchronization(m, noise=0.2, seed=seed)) for seed in seeds]
    row(f"m = {m}, the worst of {len(seeds)}", *cells(np.max(found, axis=0)))
    for girth in (3,) if TINY else (3, 4, 5):
        graphs = (networkx.random_regular_graph(3, m, seed) for seed in itertools.count())
        graph = next(graph for graph in graphs if networkx.girth(graph) == girth)
        row(f"m = {m}, girth {girth}", *cells(errors(planted(graph))))
    if not TINY:
        layer, top = cells(errors(planted(networkx.heawood_graph()), KINDS[::2]))
        row("m = 14, girth 6", layer, "not run", top)


def stated() -> None:
    """Print network_error on 3-regular SO(3) graphs that no exact method holds."""
    m, seeds = (14, range(1)) if TINY else (100, range(101, 111))
    header(f"m = {m}: the largest stated error of {len(seeds)}", *KINDS[1:])
    for noise in (0.2,) if TINY else (0.2, 0.5):
        problems = [lf.random_synchronization(m, noise=noise, seed=seed) for seed in seeds]
        entries = []
        for method in ("anneal", "network"):
            found = [lf.solve(p, method, simulator="network", shots=0, seed=1) for p in problems]
            shares = [r.details.get("network_error", np.nan) / r.upper_bound for r in found]
            entries.append(f"{np.fmax.reduce(shares):.1%}, {np.isnan(shares).sum()} notices")
        row(f"noise {noise}", *entries)


def tightened() -> None:
    """Print the rounded answers under H and under tightness "auto", beside low-rank's."""
    m, seeds = (4, range(1)) if TINY else (100, range(101, 111))
    stiff = [lf.random_anisotropic_synchronization(m, anisotropy=30, seed=s) for s in seeds]
    noisy = [lf.random_synchronization(m, noise=1, seed=s) for s in seeds]
    header(f"m = {m}", "start", "tightness", "mean ratio", "mean degrees", "worst degrees")
    for name, problems, starts in [
        ("anisotropy 30", stiff, ("sdp", "random")),
        ("noise 1", noisy, ("random",)),
    ]:
        controls = [lf.solve(problem, "low-rank", seed=1) for problem in problems]
        for start, tightness in itertools.product(starts, (0, "auto")):
            ratios, degrees = [], []
            for problem, best in zip(problems, controls, strict=True):
                ours = lf.solve(problem, "network", start=start, tightness=tightness, seed=1)
                ratios.append(ours.objective / best.objective)
                degrees.append(float(lf.angular_errors(ours, best).mean()))
            row(name, start, tightness, f"{np.mean(ratios):.4f}", np.mean(degrees), max(degrees))


if __name__ == "__main__":
    tables = (energies, stated, tightened)
    for table in [table for table in tables if table.__name__ in sys.argv] or tables:
        table()
