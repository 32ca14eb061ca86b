"""The tensor network's speed at bond 4, on 3-regular SO(3) graphs with noise 0.2.

It is set against the method mps, against quimb's simple update on the same gates, and against
itself on ten times the vertices. It also times a tightened sweep and a first run's compiling. Give
files to run the method network on them too, or --tiny to try the script in seconds.
"""

import itertools
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import quimb.tensor
import scipy.linalg
from exact_engine import instance, machine_peaks
from threadpoolctl import threadpool_limits
from timing import header, row, timed

import lncg_fermion as lf
from lncg_fermion.operators.edge_terms import edge_matrix
from lncg_fermion.operators.encodings import gaussian_vector, linear_matrix
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.programs import Layer, anneal_steps
from lncg_fermion.operators.schedule import default_steps
from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.simulation.network.imaginary_time import (
    LONG_STEP,
    apply_layers,
    product_network,
    step_terms,
    sweep_layers,
)
from lncg_fermion.simulation.network.layers import NetworkLayers, network_model
from lncg_fermion.simulation.network.layout import model_layout
from lncg_fermion.simulation.network.state import SMALL_STEP
from lncg_fermion.simulation.network.terms import gaussian_vectors

TINY = "--tiny" in sys.argv
# The vertices of the comparison with mps, of that with quimb, and of the largest problem.
SMALL, MEDIUM, LARGE = (4, 6, 12) if TINY else (100, 1000, 10_000)
REPEATS = 1 if TINY else 3
# Prints the seconds of a process's first solve, which compiles the kernels or loads them.
FIRST_SOLVE = """
import time, lncg_fermion as lf
problem = lf.random_synchronization(10, noise=0.2, seed=1)
began = time.process_time()
lf.solve(problem, "network")
print(time.process_time() - began)
"""
# An update makes two Gram matrices, two products in each of three passes, and two new tensors,
# each of 16^3 complex multiply-adds, and mixes the vectors with half of one more.
GATE_FLOPS = 10.5 * 16**3 * 8


class Matrices:
    """The anneal's layers as lists of (matrix, vertices)."""

    def __init__(self, problem: lf.Problem, start: np.ndarray) -> None:
        self.model, self._ends = Model(problem), problem.edges.tolist()
        colours = colour_edges(problem.m, problem.edges)
        self.hamiltonian = [Layer(len(colour), partial(self._edges, colour)) for colour in colours]
        self.driver, self.controls, self.flips = [Layer(0, self._driver)], [], []
        self._terms = np.array(
            [edge_matrix(cost / problem.scale, "even") for cost in problem.costs]
        )
        self._drivers = np.array([linear_matrix(rotation, "even") for rotation in start])

    def _edges(self, colour: list[int], time: float) -> list:
        gates = scipy.linalg.expm(-1j * time * self._terms[colour])
        return [(gate, self._ends[edge]) for gate, edge in zip(gates, colour, strict=True)]

    def _driver(self, time: float) -> list:
        return [(gate, [v]) for v, gate in enumerate(scipy.linalg.expm(-1j * time * self._drivers))]


def moments(problem: lf.Problem, layers: object) -> list:
    return list(anneal_steps(layers, 1.0, default_steps(Model(problem), 1.0), lambda x: x))


def quimb_gates(problem: lf.Problem, start: np.ndarray) -> list:
    return [gate for moment in moments(problem, Matrices(problem, start)) for gate in moment]


def by_quimb(problem: lf.Problem, start: np.ndarray, gates: list, setting: tuple) -> tuple:
    """Return the seconds of the gates alone, and the state."""
    dtype, threads, contract, method = setting
    state = quimb.tensor.TN_from_edges_rand(problem.edges.tolist(), D=1, phys_dim=4, dtype=dtype)
    for v, rotation in enumerate(start):
        state[v].modify(
            data=gaussian_vector(rotation, "even").reshape(state[v].shape).astype(dtype)
        )
    gates, gauges = [(gate.astype(dtype), ends) for gate, ends in gates], {}
    options = {"max_bond": 4, "cutoff": 0.0, "contract": contract, "method": method}

    def run() -> None:
        for gate, ends in gates:
            state.gate_simple_(gate, ends, gauges=gauges, **(options if ends[1:] else {}))

    with threadpool_limits(threads):
        return timed(run)[0], state, gauges


def quimb_energy(problem: lf.Problem, state: object, gauges: dict) -> float:
    state.gauge_all_simple_(10, 1e-4, gauges=gauges)
    settings = {"gauges": gauges, "max_distance": 0, "optimize": "greedy"}
    return sum(
        np.vdot(edge_matrix(cost, "even"), state.partial_trace_cluster(ends, **settings)).real
        for ends, cost in zip(problem.edges.tolist(), problem.costs, strict=True)
    )


def best_quimb_setting() -> tuple[tuple, int]:
    """Return the fastest setting that gives the right energy on a small graph, and how many ran."""
    small = instance(4 if TINY else 8, 3)
    gates, seconds = quimb_gates(small, small.truth), {}
    right = lf.solve(small, "anneal", start=small.truth, simulator="network")
    choices = (
        ("complex128", "complex64"),
        (1, 2),
        ("reduce-split", "split"),
        ("svd", "svd:eig", "svd:rand"),
    )
    for setting in itertools.islice(itertools.product(*choices), 1 if TINY else None):
        try:
            by_quimb(small, small.truth, gates[:60], setting)
            taken, *state = by_quimb(small, small.truth, gates, setting)
        except (TypeError, ValueError, np.linalg.LinAlgError):
            continue
        if abs(quimb_energy(small, *state) / right.details["uncorrected_energy"] - 1) < 0.01:
            seconds[setting] = taken
    return min(seconds, key=seconds.get), len(seconds)


def against_mps() -> None:
    problem = instance(SMALL, 3)
    header(f"m = {SMALL}, random start", "seconds", "times ours", "energy", "objective / bound")
    ours, top = timed(lambda: lf.solve(problem, "network", start="random", seed=1), REPEATS)
    theirs, chain = timed(lambda: lf.solve(problem, "mps", seed=1))
    energies = f"{top.details['uncorrected_energy']:.1f}", f"{chain.relaxed_energy:.1f}"
    for name, seconds, found, energy in zip(
        ("network", "mps"), (ours, theirs), (top, chain), energies, strict=True
    ):
        row(name, seconds, seconds / ours, energy, f"{found.objective / found.upper_bound:.5f}")
    seconds, found = timed(lambda: lf.solve(problem, "spectral"), REPEATS)
    row("spectral", seconds, seconds / ours, "", f"{found.objective / top.upper_bound:.5f}")


def against_quimb() -> None:
    problem = instance(MEDIUM, 3)
    start, layout = problem.truth, model_layout(Model(problem), 4)
    source = network_model(layout, start)
    whole, result = timed(
        lambda: lf.solve(problem, "anneal", start=start, simulator="network", seed=1), REPEATS
    )

    def gates_alone() -> NetworkLayers:
        layers = NetworkLayers(source)
        with layers.state.network.threads():
            layers.run(moments(problem, layers))
        return layers

    ours, layers = timed(gates_alone, REPEATS)
    setting, tried = best_quimb_setting()
    theirs, *state = by_quimb(problem, start, quimb_gates(problem, start), setting)
    header(f"anneal at m = {MEDIUM:,}", "seconds", "times ours", "energy")
    energy = f"{result.details['uncorrected_energy']:.1f}"
    row("ours, the gates", ours, 1, energy)
    row("ours, all of solve", whole, whole / ours, energy)
    row(
        f"quimb, the gates; best of {tried}: {setting}",
        theirs,
        theirs / ours,
        f"{quimb_energy(problem, *state):.1f}",
    )
    with layers.state.network.threads() as network:
        edges = network.colours[0]
        gates = step_terms(layout).edge_gates(network, edges, -0.01j)
        seconds, _ = timed(lambda: network.apply_edges(edges, gates, SMALL_STEP), 51)
    rate, peak = GATE_FLOPS * len(edges) / seconds, 2 * machine_peaks()[0]
    header("microseconds a gate", "GFLOP/s", "peak GFLOP/s", "share")
    row(1e6 * seconds / len(edges), rate / 1e9, peak / 1e9, f"{rate / peak:.0%}")


def measured(m: int, method: str) -> tuple[float, float, float]:
    """Return the seconds of a warm solve, and its own and the process's peak megabytes."""
    options = {"simulator": "network", "seed": 1}
    lf.solve(instance(SMALL, 3), method, time=0.1, **options)
    problem, before = instance(m, 3), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, _ = timed(lambda: lf.solve(problem, method, **options))
    after = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, (after - before) / 1e3, after / 1e3


def scaling() -> None:
    header(
        "all of solve",
        f"{MEDIUM:,} (s)",
        f"{LARGE:,} (s)",
        "ratio",
        f"{MEDIUM:,} (MB)",
        f"{LARGE:,} (MB)",
        "ratio",
        "process (MB)",
    )
    context = multiprocessing.get_context("spawn")
    for method in ("anneal", "network"):
        if TINY:
            small, large = measured(MEDIUM, method), measured(LARGE, method)
        else:
            with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
                small, large = pool.map(measured, (MEDIUM, LARGE), [method] * 2)
        row(
            method,
            small[0],
            large[0],
            large[0] / small[0],
            small[1],
            large[1],
            large[1] / small[1] if small[1] else "none",
            large[2],
        )


def tightened_sweep() -> None:
    """Time a sweep of the settled state under H and under H + t N, in turns."""
    problem, values, sweeps = instance(MEDIUM, 3), (0.0, 0.8, 0.99), []
    for tightness in values:
        terms = step_terms(layout := model_layout(Model(problem, tightness), 4))
        network = product_network(layout, terms, gaussian_vectors(problem.truth, "even"))
        layers = sweep_layers(network, terms, LONG_STEP)
        apply_layers(network, 20 * layers)
        sweeps.append((network, layers))

    def seconds(network: object, layers: list) -> float:
        with network.threads():
            return timed(lambda: apply_layers(network, layers), 5)[0]

    medians = np.median([[seconds(*sweep) for sweep in sweeps] for _ in range(3 * REPEATS)], axis=0)
    header(f"a sweep at m = {MEDIUM:,}, tightness", "milliseconds", "times the plain one")
    for tightness, median in zip(values, medians, strict=True):
        row(tightness, 1e3 * median, median / medians[0])


def first_run() -> None:
    """Time a new process with no kernels on disk, and the next one. --tiny compiles nothing."""
    with tempfile.TemporaryDirectory() as folder:
        settings = os.environ | {"NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-c", "print(0)" if TINY else FIRST_SOLVE]
        first, second = (float(subprocess.check_output(command, env=settings)) for _ in range(2))
    header("a first solve (CPU s)", "in the next process", "compiling")
    row(first, second, first - second)


def files(paths: list[str]) -> None:
    header("file", "qubits", "start", "seconds", "energy / bound", "ratio", "mean error (degrees)")
    for path in paths:
        problem = lf.load(path)
        best = lf.solve(problem, "low-rank", seed=1)
        for start in ("sdp", "random"):
            seconds, found = timed(
                lambda p=problem, s=start: lf.solve(p, "network", start=s, seed=1)
            )
            ratios = (
                f"{found.relaxed_energy / best.upper_bound:.3f}",
                f"{found.objective / best.objective:.6f}",
            )
            row(
                Path(path).name,
                f"{found.qubits:,}",
                start,
                seconds,
                *ratios,
                float(lf.angular_errors(found, best).mean()),
            )


if __name__ == "__main__":
    # First, because a child process inherits its parent's peak memory.
    scaling()
    against_mps()
    against_quimb()
    tightened_sweep()
    first_run()
    files([path for path in sys.argv[1:] if path != "--tiny"])
