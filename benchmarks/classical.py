"""The method low-rank against GTSAM's ShonanAveraging3, and against the size of the graph.

Give the 3D g2o files to compare on. Both sides get unit weights, and neither is timed reading
the file. Ours includes its certificate; GTSAM's run includes its own optimality check.
"""

import itertools
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import gtsam
import numpy as np
import psutil
from scipy.spatial.transform import Rotation
from timing import header, row, timed

import lncg_fermion as lf

PATIENCE = 10


def shonan(
    problem: lf.Problem, defaults: str, solver: str | None, start: str, rank: int
) -> tuple[float, float]:
    parameters = getattr(gtsam.LevenbergMarquardtParams, defaults)()
    noise = gtsam.noiseModel.Unit.Create(6)
    factors = [
        gtsam.BetweenFactorPose3(u, v, gtsam.Pose3(gtsam.Rot3(cost), np.zeros(3)), noise)
        for (u, v), cost in zip(problem.edges.tolist(), problem.costs, strict=True)
    ]
    graph = gtsam.NonlinearFactorGraph()
    for factor in factors:
        graph.add(factor)
    graph.add(gtsam.PriorFactorPose3(0, gtsam.Pose3(), noise))
    settings = gtsam.ShonanAveragingParameters3(parameters, *([solver] if solver else []))

    def run() -> gtsam.Values:
        averaging = gtsam.ShonanAveraging3(factors, settings)
        if start == "random":
            initial = averaging.initializeRandomly()
        else:
            initial = gtsam.InitializePose3.initializeOrientations(graph)
        return averaging.run(initial, rank, 10)[0]

    seconds, values = timed(run)
    return seconds, problem.objective([values.atRot3(v).matrix().T for v in range(problem.m)])


def against_gtsam(path: str) -> None:
    problem = lf.load(path)
    ours, result = timed(lambda: lf.solve(problem, "low-rank"), 5)
    header(Path(path).stem, "seconds", "times ours", "objective")
    row("ours, certified" if result.certified else "ours", ours, 1, f"{result.objective:.6f}")
    seconds, objective = shonan(problem, "CeresDefaults", None, "random", 3)
    row("GTSAM: CeresDefaults, random start", seconds, seconds / ours, f"{objective:.6f}")
    tried = {}
    for setting in itertools.product(
        ("CeresDefaults", "LegacyDefaults"),
        ("JACOBI", "SUBGRAPH", "CHOLESKY"),
        ("chordal",),
        (3, 4, 5),
    ):
        # It gives up when no rank passes its check, and some settings would run for minutes.
        with (
            multiprocessing.get_context("spawn").Pool(1) as pool,
            suppress(RuntimeError, multiprocessing.TimeoutError),
        ):
            tried[setting] = min(
                pool.starmap_async(shonan, [(problem, *setting)] * 2).get(PATIENCE)
            )
    best = min(tried, key=tried.__getitem__)
    seconds, objective = tried[best]
    row(
        f"GTSAM, fastest of 18 settings: {', '.join(map(str, best))}",
        seconds,
        seconds / ours,
        f"{objective:.6f}",
    )


def pose_graph(kind: str, m: int) -> lf.Problem:
    """Return odometry with loop closures to the lap before, with 0.05 radians of noise."""
    lap = 50 if kind == "laps of 50 poses" else round(m**0.5)
    pairs = np.array([(v, v + step) for step in (1, lap) for v in range(m - step)])
    truth, rng = lf.random_rotations(m, 3, seed=1), np.random.default_rng(2)
    noise = Rotation.from_rotvec(0.05 * rng.standard_normal((len(pairs), 3))).as_matrix()
    costs = truth[pairs[:, 0]] @ truth[pairs[:, 1]].swapaxes(1, 2) @ noise
    return lf.Problem(zip(map(tuple, pairs.tolist()), costs, strict=True))


def measured(problem: lf.Problem) -> tuple[float, float, bool]:
    lf.solve(pose_graph("square grid", 400), "low-rank")
    before = psutil.Process().memory_info().rss
    seconds, result = timed(lambda: lf.solve(problem, "low-rank"), 3)
    # Linux hands a parent's ru_maxrss on to its child, but not the peak in /proc.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return seconds, (peak - before) / 1e6, result.certified


def scaling() -> None:
    header("graph", "5,000 (s)", "50,000 (s)", "ratio", "5,000 (MB)", "50,000 (MB)", "ratio")
    for kind in ("laps of 50 poses", "square grid"):
        found = []
        for m in (5000, 50_000):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                found.append(fresh.submit(measured, pose_graph(kind, m)).result())
        (small, little, first), (large, much, second) = found
        assert first and second
        row(kind, small, large, large / small, little, much, much / little)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        against_gtsam(name)
    scaling()
