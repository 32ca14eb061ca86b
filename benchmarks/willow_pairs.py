"""The split layer on the whole chip, beside isolated pairs and beside a lighter layer.

Both others are ansatzes of one's own. Energies are predictions, divided by the classical bound.
The circuits were designed on the problem of seed 1 alone. With --tiny, it runs on three vertices.
"""

import sys

import cirq
import networkx
import numpy as np
import sympy
from timing import header, row

import lncg_fermion as lf
from lncg_fermion.circuits.gates import frame_gate, spin_gate
from lncg_fermion.hardware.layouts import labelled_sites
from lncg_fermion.hardware.loading import load_processor
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.problems.groups import special_svd

IS_TINY = "--tiny" in sys.argv
VERTICES, UNSEEN = (3, ()) if IS_TINY else (None, range(2, 7))


def couplers(problem: lf.Problem) -> list[dict[int, float]]:
    """Return the error of each edge's couplers: 0 joins the sigmas, and 1 the taus."""
    grid, sites = load_processor("willow").grid, labelled_sites(problem)
    links = (enumerate(zip(sites[u], sites[v], strict=True)) for u, v in problem.edges)
    return [{k: grid.edges[x]["error"] for k, x in own if grid.has_edge(*x)} for own in links]


def singlet(a: cirq.Qid, b: cirq.Qid, angle: object = -np.pi / 2) -> list[cirq.Operation]:
    return [cirq.ry(angle)(a), cirq.X(b), cirq.CNOT(a, b)]


def from_spin(qubits: list[cirq.LineQubit]) -> list[cirq.Operation]:
    return frame_gate(inverse=True).on_each(zip(qubits[::2], qubits[1::2], strict=True))


def pairs(problem: lf.Problem, start: np.ndarray) -> cirq.Circuit:
    """Put each edge of a matching in its own top state: a singlet of sigmas, and one of taus."""
    q, theta, graph = cirq.LineQubit.range(2 * problem.m), sympy.Symbol("theta"), networkx.Graph()
    for (u, v), cost, own in zip(problem.edges, problem.costs, couplers(problem), strict=True):
        left, values, right = special_svd(cost)
        weight = values.sum() * (1 if len(own) == 2 else 0.97)  # One coupler takes more gates.
        graph.add_edge(u, v, weight=weight, turn=left @ right.T, factors=list(own))
    gates = []
    for u, v in map(sorted, networkx.max_weight_matching(graph)):
        k, *others = graph[u][v]["factors"]
        a, b, c, d = q[2 * u + 1 - k], q[2 * u + k], q[2 * v + k], q[2 * v + 1 - k]
        if others:
            gates += singlet(a, d, theta)
        else:  # The outer singlet is made in the middle, and moved to the ends.
            moves = [(b, a), (a, b), (c, d), (d, c)]
            gates += singlet(b, c, theta) + cirq.CNOT.on_each(moves)
        gates += [singlet(b, c, theta), spin_gate(graph[u][v]["turn"]).on(q[2 * u])]
    return cirq.Circuit(gates, from_spin(q))


def light_layer(problem: lf.Problem, start: np.ndarray) -> cirq.Circuit:
    """Give each edge one exchange gate with an angle of its own, and one of its ends the driver.

    The gate lies on the edge's best coupler. The chip's graph is bipartite, so the driver on one
    side of it turns the phase of every edge's pair of triplets.
    """
    q, exchanges = cirq.LineQubit.range(2 * problem.m), []
    for (u, v), own in zip(problem.edges.tolist(), couplers(problem), strict=True):
        k = min(own, key=own.__getitem__)
        matrix, gamma = np.eye(3) if k else start[u] @ start[v].T, sympy.Symbol(f"gamma_{u}_{v}")
        exchanges.append(lf.ExchangeGate(matrix, gamma).on(q[2 * u + k], q[2 * v + k]))
    wires = np.array([[qubit.x for qubit in op.qubits] for op in exchanges])
    sides = networkx.bipartite.color(networkx.Graph(problem.edges.tolist()))
    vertices = list(zip(start, q[::2], q[1::2], strict=True))
    return cirq.Circuit(
        ([singlet(a, b), spin_gate(rotation).on(a)] for rotation, a, b in vertices),
        (exchanges[number] for colour in colour_edges(len(q), wires) for number in colour),
        (
            lf.ExchangeGate(-rotation, sympy.Symbol("beta")).on(a, b)
            for v, (rotation, a, b) in enumerate(vertices)
            if not sides[v]
        ),
        from_spin(q),
    )


def run(ansatz: object, seed: int) -> lf.Result:
    problem = lf.device_problem("willow", VERTICES, seed=seed)
    return lf.solve(problem, ansatz=ansatz, device="willow", simulator="network", seed=1)


if __name__ == "__main__":
    energies = ("noiseless", "corrected", "raw", "its error")
    header("ansatz", "CZ", "moments", *energies, "ratio", "degrees", "raw, five unseen problems")
    for name, ansatz in {"split": "split", "pairs": pairs, "light layer": light_layer}.items():
        result = run(ansatz, 1)
        found, optimum = result.details, lf.solve(result.problem, "low-rank", seed=1).rotations
        raw = found["raw_energy"], found["raw_energy_error"]
        figures = (found["noiseless_energy"], result.relaxed_energy, *raw, result.objective)
        others = (run(ansatz, seed) for seed in UNSEEN)
        row(
            name,
            found["two_qubit_gates"],
            found["depth"],
            *(f"{figure / result.upper_bound:.3f}" for figure in figures),
            f"{lf.angular_errors(result.rotations, optimum).mean():.1f}",
            ", ".join(f"{x.details['raw_energy'] / x.upper_bound:.3f}" for x in others),
        )
