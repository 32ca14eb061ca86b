"""The option robust against IRLS on view graphs, and against GTSAM's GNC on pose graphs.

    python benchmarks/robust.py [FOLDER] [--seeds 50] [--view-seeds 100] [--tiny]

An error on a view graph is the mean angle from the truth. FOLDER/madrid holds real view graphs,
with reference rotations.

FOLDER also holds parking-garage.g2o, intel.g2o and sphere2500.g2o, which get random false loops.
Both sides get the same rotations with unit weights, and neither is timed reading them. Ours
includes its certificate. GTSAM is told more: which edges are odometry, and the noise of the true
edges. It starts from the odometry, or without any from the spectral answer, and minimizes the
truncated loss. An error is the mean angle from least squares on the true edges.
"""

import argparse
import json
import multiprocessing
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import gtsam
import numpy as np
from spoiled_graphs import KINDS, Edges, heavy_tailed, irls, with_false_loops
from timing import header, row, timed

import lncg_fermion as lf
from lncg_fermion.classical.robust.cycles import spanning_tree, tree_rotations
from lncg_fermion.formats.poses.trust import odometry
from lncg_fermion.problems.problem import measurements

# The share of false loops, and the number of random draws of them.
FILES = {"intel": (0.02, 12), "parking-garage": (0.02, 2), "sphere2500": (0.1, 1)}
# The option was tuned on seeds below 200.
FIRST_SEED, GOAL_DEGREES, FAILED_DEGREES = 1000, 2, 20


class Setting(NamedTuple):
    scheduler: str
    step: float
    # The largest residual of an inlier, over that of the clean answer.
    threshold: float
    solver: str = "GaussNewton"


# GTSAM's default schedule, and the quickest that stayed accurate in a wider trial. There the loss
# GM was the less accurate on intel, and Levenberg-Marquardt the slower.
SETTINGS = [
    Setting("Linear", 1.4, 1),
    Setting("Linear", 16, 1),
    Setting("Linear", 64, 2),
    Setting("SuperLinear", 1.4, 1),
]
# Gauss-Newton fails where the weights leave a vertex with no edge, as in a view graph.
FOR_GENERATED = Setting("Linear", 1.4, 1, "LM")


def gnc(problem: lf.Problem, widest: float, setting: Setting) -> tuple[float, np.ndarray]:
    """Return the seconds and the rotations. ``widest`` is the clean answer's largest residual."""
    n, m, (pairs, costs), steps = problem.n, problem.m, measurements(problem), odometry(problem)

    def turn(z: np.ndarray) -> gtsam.Rot2 | gtsam.Rot3:
        return gtsam.Rot3(z) if n == 3 else gtsam.Rot2(np.arctan2(z[1, 0], z[0, 0]))

    between, prior = (getattr(gtsam, f"{kind}FactorRot{n}") for kind in ("Between", "Prior"))
    noise = gtsam.noiseModel.Isotropic.Sigma(2 * n - 3, widest)
    graph, initial = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for (u, v), z in zip(pairs.tolist(), costs, strict=True):
        graph.add(between(u, v, turn(z), noise))
    graph.add(prior(0, turn(np.eye(n)), noise))
    tree = spanning_tree(m, pairs, ~steps)
    start = tree_rotations(pairs[tree], costs[tree])
    for v, rotation in enumerate(start if steps.any() else lf.solve(problem, "spectral").rotations):
        initial.insert(v, turn(rotation.T))
    parameters = getattr(gtsam, f"Gnc{setting.solver}Params")()
    parameters.setLossType(gtsam.GncLossType.TLS)
    parameters.setScheduler(getattr(gtsam.GncScheduler, setting.scheduler))
    parameters.setLambdaStep(setting.step)
    parameters.setKnownInliers([*np.flatnonzero(steps & tree).tolist(), len(pairs)])

    def run() -> gtsam.Values:
        optimizer = getattr(gtsam, f"Gnc{setting.solver}Optimizer")(graph, initial, parameters)
        optimizer.setInlierCostThresholds(setting.threshold**2 / 2)
        return optimizer.optimize()

    seconds, values = timed(run)
    return seconds, np.array([getattr(values, f"atRot{n}")(v).matrix().T for v in range(m)])


def gnc_of_edges(edges: Edges, widest: float, setting: Setting) -> tuple[float, np.ndarray]:
    return gnc(lf.Problem(edges), widest, setting)


def robust(problem: lf.Problem) -> tuple[float, np.ndarray]:
    return timed(lambda: lf.solve(problem, "low-rank", robust=True, seed=1).rotations)


def on_view_graphs(sets: dict[str, Iterable[tuple[lf.Problem, np.ndarray]]]) -> None:
    failed = f"ours over {FAILED_DEGREES} degrees"
    header("view graphs", "least squares (degrees)", "IRLS", "ours", "ours, worst", failed)
    for name, graphs in sets.items():
        errors = np.array(
            [
                [
                    lf.angular_errors(found, truth).mean()
                    for found in (lf.solve(x, "low-rank", seed=1), irls(x), robust(x)[1])
                ]
                for x, truth in graphs
            ]
        )
        row(name, *errors.mean(axis=0), errors[:, 2].max(), (errors[:, 2] > FAILED_DEGREES).sum())


def generated_view_graphs(m: int, count: int) -> Iterable[tuple[lf.Problem, np.ndarray]]:
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        yield (problem := heavy_tailed(m, seed)), problem.truth


def real_view_graphs(folder: Path) -> Iterable[tuple[lf.Problem, np.ndarray]]:
    for path in sorted(folder.glob("*_EGs.txt")):
        reference = json.loads(Path(f"{path}.truth.json").read_text())["cam_from_world"]
        yield lf.load(path), lf.nearest_rotations(np.array(reference))


def on_generated_graphs(count: int) -> None:
    within = f"within {GOAL_DEGREES} degrees, of {count}"
    header("graphs", f"ours {within}", "GNC", "ours, worst", "GNC", "ours, median (s)", "GNC")
    for name, draw in KINDS.items():
        figures = []
        for true, false in map(draw, range(FIRST_SEED, FIRST_SEED + count)):
            problem = lf.Problem(true + false)
            expected = lf.solve(lf.Problem(true, vertices=problem.vertices), "low-rank")
            widest = np.radians(expected.residual_angles.max())
            runs = robust(problem), gnc(problem, widest, FOR_GENERATED)
            figures.append([(t, lf.angular_errors(x, expected.rotations).mean()) for t, x in runs])
        seconds, errors = np.array(figures).transpose(2, 0, 1)
        row(name, *(errors < GOAL_DEGREES).sum(0), *errors.max(0), *np.median(seconds, 0))


def on_file(path: Path, share: float, draws: int, patience: float) -> None:
    clean = lf.load(path)
    expected = lf.solve(clean, "low-rank")
    widest = np.radians(expected.residual_angles.max())
    spoiled = [with_false_loops(clean, share, seed) for seed in range(draws)]

    def figures(runs: list[tuple[float, np.ndarray]]) -> tuple[str, str, float]:
        errors = [lf.angular_errors(found, expected.rotations).mean() for _, found in runs]
        seconds = statistics.median(seconds for seconds, _ in runs)
        return f"{np.mean(errors):.2f}", f"{max(errors):.2f}", seconds

    title = f"{path.stem}, {share:.0%} false, {draws} draws"
    header(title, "mean error (degrees)", "worst draw", "median seconds", "times ours")
    ours = figures([robust(lf.Problem(edges)) for edges in spoiled])
    row("ours", *ours, 1)
    for setting in SETTINGS:
        name, jobs = f"GNC: {', '.join(map(str, setting))}", [(x, widest, setting) for x in spoiled]
        if patience == np.inf:
            theirs = figures([gnc_of_edges(*job) for job in jobs])
        else:
            with multiprocessing.get_context("fork").Pool(1) as pool:
                try:
                    theirs = figures(
                        [pool.apply_async(gnc_of_edges, x).get(patience) for x in jobs]
                    )
                except multiprocessing.TimeoutError:
                    row(
                        name, "cut off", "", f"over {patience:g}", f"over {patience / ours[-1]:.0f}"
                    )
                    continue
        row(name, *theirs, theirs[-1] / ours[-1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=50, help="of each kind of generated graph")
    parser.add_argument("--view-seeds", type=int, default=100, help="of each heavy-tailed size")
    parser.add_argument("--patience", type=float, default=15, help="seconds for GNC on a file")
    parser.add_argument("--tiny", action="store_true", help="one graph of each kind, a small file")
    arguments = parser.parse_args()
    if count := 1 if arguments.tiny else arguments.view_seeds:
        sizes = [13] if arguments.tiny else [13, 60, 300]
        sets = {f"{m} cameras": generated_view_graphs(m, count) for m in sizes}
        if arguments.folder:
            sets["Madrid"] = real_view_graphs(arguments.folder / "madrid")
        on_view_graphs(sets)
    if arguments.seeds:
        on_generated_graphs(1 if arguments.tiny else arguments.seeds)
    if arguments.tiny:
        on_file(Path(__file__).parents[1] / "tests/field/clean_drift.g2o", 0.02, 1, np.inf)
    elif arguments.folder:
        for stem, sizes in FILES.items():
            on_file(arguments.folder / f"{stem}.g2o", *sizes, arguments.patience)
