"""The option robust against GTSAM's GNC, on pose graphs with random false loops.

Give the folder that holds parking-garage.g2o, intel.g2o and sphere2500.g2o. Both sides get the
same rotations with unit weights, and neither is timed reading them. Ours includes its certificate.
GTSAM is told more: which edges are odometry, and the noise of the clean file. It starts from the
odometry, and runs Gauss-Newton on the truncated loss. An error is the mean angle from the
answer to the clean file.
"""

import argparse
import multiprocessing
import statistics
from pathlib import Path
from typing import NamedTuple

import gtsam
import numpy as np
from timing import header, row, timed

import lncg_fermion as lf

# The share of false loops, and the number of random draws of them.
FILES = {"intel": (0.02, 12), "parking-garage": (0.02, 2), "sphere2500": (0.1, 1)}
Edges = list[tuple[tuple[int, int], np.ndarray]]


class Setting(NamedTuple):
    scheduler: str
    step: float
    # The largest residual of an inlier, over that of the clean answer.
    threshold: float


# GTSAM's default schedule, and the quickest that stayed accurate in a wider trial. There the loss
# GM was the less accurate on intel, and Levenberg-Marquardt the slower.
SETTINGS = [
    Setting("Linear", 1.4, 1),
    Setting("Linear", 16, 1),
    Setting("Linear", 64, 2),
    Setting("SuperLinear", 1.4, 1),
]


def with_false_loops(problem: lf.Problem, share: float, seed: int) -> Edges:
    rng, count = np.random.default_rng(seed), round(share * len(problem.edges))
    loops = [tuple(rng.choice(problem.m, 2, replace=False).tolist()) for _ in range(count)]
    true = zip(map(tuple, problem.edges.tolist()), problem.costs, strict=True)
    return [*true, *zip(loops, lf.random_rotations(count, problem.n, seed=rng), strict=True)]


def gnc(edges: Edges, m: int, widest: float, setting: Setting) -> tuple[float, np.ndarray]:
    """Return the seconds and the rotations. ``widest`` is the clean answer's largest residual."""
    n = len(edges[0][1])
    between, prior = (getattr(gtsam, f"{kind}FactorRot{n}") for kind in ("Between", "Prior"))
    noise = gtsam.noiseModel.Isotropic.Sigma(2 * n - 3, widest)
    graph, steps = gtsam.NonlinearFactorGraph(), {}
    for place, ((u, v), z) in enumerate(edges):
        turn = gtsam.Rot3(z) if n == 3 else gtsam.Rot2(np.arctan2(z[1, 0], z[0, 0]))
        graph.add(between(u, v, turn, noise))
        if v == u + 1:
            steps.setdefault(u, (place, turn))
    pose, initial = type(turn)(), gtsam.Values()
    graph.add(prior(0, pose, noise))
    for v in range(m):
        initial.insert(v, pose)
        pose = pose.compose(steps[v][1]) if v < m - 1 else pose
    parameters = gtsam.GncGaussNewtonParams()
    parameters.setLossType(gtsam.GncLossType.TLS)
    parameters.setScheduler(getattr(gtsam.GncScheduler, setting.scheduler))
    parameters.setLambdaStep(setting.step)
    parameters.setKnownInliers([*(place for place, _ in steps.values()), len(edges)])

    def run() -> gtsam.Values:
        optimizer = gtsam.GncGaussNewtonOptimizer(graph, initial, parameters)
        optimizer.setInlierCostThresholds(setting.threshold**2 / 2)
        return optimizer.optimize()

    seconds, values = timed(run)
    return seconds, np.array([getattr(values, f"atRot{n}")(v).matrix().T for v in range(m)])


def against_gnc(path: Path, share: float, draws: int, patience: float) -> None:
    clean = lf.load(path)
    expected = lf.solve(clean, "low-rank")
    widest = np.radians(expected.residual_angles.max())
    spoiled = [with_false_loops(clean, share, seed) for seed in range(draws)]

    def figures(runs: list[tuple[float, np.ndarray]]) -> tuple[str, str, float]:
        errors = [lf.angular_errors(found, expected.rotations).mean() for _, found in runs]
        seconds = statistics.median(seconds for seconds, _ in runs)
        return f"{np.mean(errors):.2f}", f"{max(errors):.2f}", seconds

    def robust(problem: lf.Problem) -> tuple[float, np.ndarray]:
        return timed(lambda: lf.solve(problem, "low-rank", robust=True).rotations)

    title = f"{path.stem}, {share:.0%} false, {draws} draws"
    header(title, "mean error (degrees)", "worst draw", "median seconds", "times ours")
    ours = figures([robust(lf.Problem(edges)) for edges in spoiled])
    row("ours", *ours, 1)
    for setting in SETTINGS:
        name = f"GNC: {', '.join(map(str, setting))}"
        with multiprocessing.get_context("fork").Pool(1) as pool:
            jobs = [(edges, clean.m, widest, setting) for edges in spoiled]
            try:
                theirs = figures([pool.apply_async(gnc, job).get(patience) for job in jobs])
            except multiprocessing.TimeoutError:
                row(name, "cut off", "", f"over {patience:g}", f"over {patience / ours[-1]:.0f}")
            else:
                row(name, *theirs, theirs[-1] / ours[-1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--patience", type=float, default=15, help="seconds for each run of GNC")
    arguments = parser.parse_args()
    for stem, sizes in FILES.items():
        against_gnc(arguments.folder / f"{stem}.g2o", *sizes, arguments.patience)
