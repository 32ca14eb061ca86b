"""How often network_error holds the exact energy, on small problems that are hard on purpose.

The exact energies come from the exact engine and from qsim. The error's factors and limits were set
on other generators. It takes about ten minutes; --tiny tries the script in seconds.
"""

import sys
from collections import Counter
from dataclasses import dataclass

import networkx
import numpy as np
import openfermion
import scipy.linalg
from timing import header, row

import lncg_fermion as lf

# How many problems run under H + t N, and how many more anneal with operators of their own.
PROBLEMS, MODELS = (3, 1) if "--tiny" in sys.argv else (1000, 150)
METHODS = ("network", "anneal", "network", "variational", "network")
GROUPS = (("SO", 2), ("SO", 3), ("SO", 3), ("SO", 4), ("O", 1), ("O", 2), ("O", 3), ("U", 1))
COSTS = ("outliers", "flux", "signed", "anisotropic", "point sets", "weighted")
# The most vertices, by the number of qubits of each.
MOST_VERTICES = {1: 9, 2: 5, 3: 3}
NO_BAR = "has no error bar: "


def small_graph(m: int, rng: np.random.Generator) -> networkx.Graph:
    seed, half = int(rng.integers(2**31)), m // 2
    makers = [
        lambda: networkx.complete_graph(min(m, 6)),
        lambda: networkx.cycle_graph(m),
        lambda: networkx.wheel_graph(m),
        lambda: networkx.complete_bipartite_graph(min(half, 3), min(m - half, 4)),
        lambda: networkx.tadpole_graph(max(half, 3), m - max(half, 3)),
        lambda: networkx.barabasi_albert_graph(m, 1, seed),
        lambda: networkx.newman_watts_strogatz_graph(m, 2, 0.4, seed),
    ]
    return makers[rng.integers(len(makers))]()


def small_problem(kind: str, group: str, n: int, m: int, rng: np.random.Generator) -> lf.Problem:
    """Return a problem with costs of one of the kinds `COSTS`."""
    graph, noise = small_graph(m, rng), rng.uniform(0, 0.7)
    if group == "U":
        return lf.random_phase_synchronization(len(graph), 2 * noise, graph=graph, seed=rng)
    if kind == "point sets":
        points = rng.normal(rng.normal(size=(5, n)), 2 * noise, (min(m, 6), 5, n))
        return lf.procrustes(points @ lf.random_rotations(len(points), n, group, seed=rng), group)
    if (kind, group, n) == ("anisotropic", "SO", 3):
        options = {"anisotropy": rng.uniform(2, 30), "graph": graph, "seed": rng}
        return lf.random_anisotropic_synchronization(len(graph), noise, **options)
    truth, costs = lf.random_rotations(len(graph), n, group, seed=rng), {}
    for u, v in graph.edges:
        cost, turn = truth[u] @ truth[v].T, rng.normal(0, noise, (n, n))
        if kind == "outliers" and rng.random() < 0.3:
            cost = lf.random_rotations(1, n, group, seed=rng)[0]
        elif kind == "flux":
            cost = scipy.linalg.expm(turn - turn.T) @ cost
        elif kind == "signed":
            cost = rng.choice([-1.0, 1.0], p=[0.6, 0.4]) * np.eye(n)
        elif kind == "anisotropic":
            cost = rng.exponential(size=(n, 1)) * (cost + turn / 2)
        elif kind == "weighted":
            cost = (1 + u + v) * (cost + turn)
        costs[u, v] = cost
    return lf.Problem(costs, group)


@dataclass(frozen=True)
class Trial:
    """One run. ``error`` is the true one, and ``stated`` is None where there is a ``reason``."""

    method: str
    error: float
    stated: float | None
    reason: str | None
    bound: float


def trial(seed: int, most: dict[int, int] = MOST_VERTICES) -> Trial:
    rng, method = np.random.default_rng([2, seed]), METHODS[seed % len(METHODS)]
    group, n = GROUPS[rng.integers(len(GROUPS))]
    m = int(rng.integers(3, most[n - (group == "SO")] + 1))
    problem = small_problem(str(rng.choice(COSTS)), group, n, m, rng)
    options = {"seed": seed, "tightness": max(rng.uniform(-1, 0.9), 0.0) * (group != "O")}
    own = {"start": str(rng.choice(["sdp", "sdp", "identity", "random"]))}
    if method == "network":
        exact = lf.solve(problem, "eigenstate", **options)
    else:
        angles = rng.uniform(0, 0.3, (rng.integers(1, 3), 2 + (group == "O")))
        own |= {"time": rng.uniform(0.2, 1.5)} if method == "anneal" else {"angles": angles}
        own |= {"shots": 0, "encoding": "auto" if group == "O" else "even"}
        exact = lf.solve(problem, method, simulator="qsim", **options, **own)
    own |= {"bond_dimension": 4} if rng.random() < 0.3 else {}
    return compared(method, lf.solve(problem, method, simulator="network", **options, **own), exact)


def random_terms(m: int, n: int, rng: np.random.Generator) -> openfermion.MajoranaOperator:
    """Return m products of two vertices' bilinears, which need not lie on an edge."""
    terms = openfermion.MajoranaOperator()
    for _ in range(m):
        modes = [2 * n * v + rng.permutation(2 * n)[:2] for v in rng.permutation(m)[:2]]
        terms += openfermion.MajoranaOperator(tuple(np.sort(modes, None).tolist()), rng.normal())
    return terms


def model_trial(seed: int) -> Trial:
    """Anneal with random terms that are added to H, or stand in its place, or are a control."""
    rng, (group, n) = np.random.default_rng([3, seed]), [("SO", 2), ("SO", 3), ("O", 2)][seed % 3]
    m = int(rng.integers(3, MOST_VERTICES[n - (group == "SO")] + 1))
    problem = small_problem(str(rng.choice(COSTS)), group, n, m, rng)
    terms = random_terms(problem.m, n, rng)
    parts = [
        {"hamiltonian": lf.majorana_hamiltonian(problem) + 0.5 * problem.scale * terms},
        {"hamiltonian": problem.scale * terms},
        {"controls": [(terms, lambda s: 2 * s * (1 - s))]},
    ]
    model = lf.FermionModel(problem, **parts[rng.integers(len(parts))])
    options = {"time": rng.uniform(0.2, 1.5), "shots": 0, "seed": seed}
    options["encoding"] = "auto" if group == "O" else "even"
    ours, exact = (lf.solve(model, "anneal", simulator=x, **options) for x in ("network", "qsim"))
    return compared("anneal of a model", ours, exact)


def compared(method: str, ours: lf.Result, exact: lf.Result) -> Trial:
    reasons = [text.split(NO_BAR)[1] for text in ours.notices if NO_BAR in text]
    stated = ours.details.get("network_error")
    assert (stated is None) == bool(reasons)
    error = abs(ours.relaxed_energy - exact.relaxed_energy)
    return Trial(method, error, stated, next(iter(reasons), None), abs(ours.upper_bound))


def is_miss(run: Trial) -> bool:
    """Return whether a stated error is too small, beyond qsim's single precision."""
    return run.stated is not None and run.error > run.stated + 1e-5 * run.bound


def main() -> None:
    runs = [*map(trial, range(PROBLEMS)), *map(model_trial, range(MODELS))]
    header("method", "runs", "with a bar", "missed", "largest error / bar", "median bar / bound")
    for method in dict.fromkeys(run.method for run in runs):
        own = [run for run in runs if run.method == method]
        barred = [run for run in own if run.stated and run.bound]
        worst = max((run.error / (run.stated + 1e-5 * run.bound) for run in barred), default=0.0)
        median = np.median([run.stated / run.bound for run in barred] or [np.nan])
        with_bar = sum(run.stated is not None for run in own)
        row(method, len(own), with_bar, sum(map(is_miss, own)), f"{worst:.2f}", f"{median:.1%}")
    header("why there is no bar", "runs")
    words = (run.reason.split()[:8] for run in runs if run.reason)
    starts = (" ".join("#" if set(x) & set("0123456789") else x for x in each) for each in words)
    for reason, count in Counter(starts).most_common():
        row(reason, count)


if __name__ == "__main__":
    main()
