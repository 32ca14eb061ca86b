"""The network's energies at its default bonds, against qsim and the exact engine.

Problems are SO(3) on 3-regular graphs with noise 0.2. An error is a share of the classical bound.
"""

import itertools

import networkx
import numpy as np
from timing import header, row

import lncg_fermion as lf

KINDS = ("one variational layer", "anneal", "top state")


def errors(problem: lf.Problem, kinds: tuple[str, ...] = KINDS) -> np.ndarray:
    """Return each kind's error without the loop correction, and with it."""
    found, options = [], {"shots": 0, "seed": 1}
    for kind in kinds:
        if kind == "top state":
            ours, exact = (
                lf.solve(problem, "network", seed=1),
                lf.top_eigenstate(problem, "lowest").energy,
            )
        else:
            method, own = ("anneal", {}) if kind == "anneal" else ("variational", {"layers": 1})
            ours = lf.solve(problem, method, simulator="network", **options, **own)
            own = {"angles": ours.details["angles"]} if own else {}
            exact = lf.solve(problem, method, simulator="qsim", **options, **own).relaxed_energy
        energies = np.array([ours.details["uncorrected_energy"], ours.relaxed_energy])
        found.append(np.abs(energies - exact) / ours.upper_bound)
    return np.array(found)


def planted(graph: networkx.Graph) -> lf.Problem:
    truth, rng = lf.random_rotations(len(graph), 3, seed=1), np.random.default_rng(1)
    return lf.Problem(
        {(u, v): truth[u] @ truth[v].T + rng.normal(0, 0.2, (3, 3)) for u, v in graph.edges}
    )


def cells(table: np.ndarray) -> list[str]:
    return [f"{plain:.2%} / {corrected:.2%}" for plain, corrected in table]


if __name__ == "__main__":
    header("graphs", *KINDS)
    ten = [errors(lf.random_synchronization(12, noise=0.2, seed=seed)) for seed in range(10)]
    row("m = 12, the worst of ten", *cells(np.max(ten, axis=0)))
    for girth in (3, 4, 5):
        graphs = (networkx.random_regular_graph(3, 12, seed) for seed in itertools.count())
        graph = next(graph for graph in graphs if networkx.girth(graph) == girth)
        row(f"m = 12, girth {girth}", *cells(errors(planted(graph))))
    layer, top = cells(errors(planted(networkx.heawood_graph()), KINDS[::2]))
    row("m = 14, girth 6", layer, "not run", top)
