"""Seeded graphs with false edges, for robust.py and the tests.

Each of the `KINDS` draws its graph's size, noise and share of false edges from the seed.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.spatial.transform import Rotation

import lncg_fermion as lf

Edges = list[tuple[tuple[int, int], np.ndarray]]
# GTSAM's keys hold a robot's letter in their highest byte.
ROBOT_KEY = 2**56


class Spoiled(NamedTuple):
    true: Edges
    false: Edges


def turns(angles: np.ndarray) -> np.ndarray:
    """Return the rotations of rotation vectors (k, 3), or of angles (k, 1)."""
    if angles.shape[1] == 3:
        return Rotation.from_rotvec(angles).as_matrix()
    return Rotation.from_euler("z", angles).as_matrix()[:, :2, :2]


def measured(
    truth: np.ndarray, pairs: list, noise: float, rng: np.random.Generator, bias: float = 0.0
) -> Edges:
    left, right = truth[np.array(pairs).T]
    errors = turns(rng.normal(bias, noise, (len(pairs), 2 * truth.shape[1] - 3)))
    return list(zip(pairs, left @ right.swapaxes(1, 2) @ errors, strict=True))


def at_random(pairs: list, n: int, rng: np.random.Generator) -> Edges:
    return list(zip(pairs, lf.random_rotations(len(pairs), n, seed=rng), strict=True))


def with_false_loops(problem: lf.Problem, share: float, seed: int) -> Edges:
    """Return a problem's edges, and this share more of random loops."""
    rng, count = np.random.default_rng(seed), round(share * len(problem.edges))
    loops = [tuple(rng.choice(problem.m, 2, replace=False).tolist()) for _ in range(count)]
    true = zip(map(tuple, problem.edges.tolist()), problem.costs, strict=True)
    return [*true, *at_random(loops, problem.n, rng)]


def city_walk(m: int, side: int, rng: np.random.Generator) -> tuple[np.ndarray, list]:
    """Return the headings of a walk on a grid of streets, and loops where it meets its track."""
    place, heading, headings, loops = 0j, 0, [], []
    visits: dict[complex, list[int]] = {}
    for v in range(m):
        earlier = visits.setdefault(place, [])
        loops += [(u, v) for u in earlier[-2:] if rng.random() < 0.7]
        earlier.append(v)
        if v % 3 == 0:
            ahead = {k: place + 3 * 1j**k for k in (heading - 1, heading, heading + 1)}
            inside = [k for k, to in ahead.items() if max(abs(to.real), abs(to.imag)) <= 3 * side]
            heading = int(rng.choice(inside)) % 4
        headings.append(heading * np.pi / 2)
        place += 1j**heading
    return turns(np.array(headings)[:, None]), loops


def grouped_loops(seed: int) -> Spoiled:
    """A walk through a city, with 2 to 6 runs of 5 to 20 false loops.

    In half of the graphs a run's loops all measure the same, and in the others they agree with
    each other through the odometry, as when a whole street is taken for another.
    """
    rng = np.random.default_rng(seed)
    m, noise = int(rng.integers(200, 800)), np.radians(rng.uniform(0.2, 1))
    truth, loops = city_walk(m, round(m**0.5 / 7), rng)
    false, length = [], int(rng.integers(5, 21))
    for _ in range(rng.integers(2, 7)):
        u, v = np.sort(rng.choice(m - 2 * length, 2, replace=False)).tolist()
        turn = lf.random_rotations(1, 2, seed=rng)[0]
        for a, b in ((u + k, v + length + k) for k in range(length)):
            false.append(((a, b), truth[a] @ turn @ truth[b].T if seed % 2 else turn))
    steps = [(v, v + 1) for v in range(m - 1)]
    return Spoiled(measured(truth, steps + loops, noise, rng), false)


def several_robots(seed: int) -> Spoiled:
    """2 to 5 robots in the plane or in space, joined by lone loops, 10 to 40% of them false."""
    rng, n = np.random.default_rng(seed), 2 + seed % 2
    robots, each = int(rng.integers(2, 6)), int(rng.integers(40, 150))
    m, noise = robots * each, np.radians(rng.uniform(0.2, 1))
    steps = [(v, v + 1) for v in range(m - 1) if (v + 1) % each]
    ends = np.sort(rng.integers(m, size=(robots * int(rng.integers(10, 25)), 2))).tolist()
    loops = [(u, v) for u, v in ends if v - u > 1]
    count = round(rng.uniform(0.1, 0.4) * len(loops))
    true = measured(lf.random_rotations(m, n, seed=rng), steps + loops[count:], noise, rng)
    keys = [(ord("a") + v // each) * ROBOT_KEY + v % each for v in range(m)]
    true, false = (
        [((keys[u], keys[v]), cost) for (u, v), cost in edges]
        for edges in (true, at_random(loops[:count], n, rng))
    )
    return Spoiled(true, false)


def view_graph(seed: int) -> Spoiled:
    """30 to 150 cameras with 10 to 20 pairs each, of which 30% are false.

    In half of the graphs a camera's partners are its neighbours on a circle, and in the others any.
    """
    rng = np.random.default_rng(seed)
    m, degree = int(rng.integers(30, 150)), rng.uniform(10, 20)
    noise, (u, v) = np.radians(rng.uniform(0.5, 3)), np.triu_indices(m, 1)
    chances = 0.7 * (np.minimum(v - u, m - v + u) <= degree / 1.4) if seed % 2 else degree / m
    pairs = rng.permutation(np.column_stack([u, v])[rng.random(len(u)) < chances]).tolist()
    pairs, count = list(map(tuple, pairs)), round(0.3 * len(pairs))
    true = measured(lf.random_rotations(m, 3, seed=rng), pairs[count:], noise, rng)
    return Spoiled(true, at_random(pairs[:count], 3, rng))


def biased_odometry(seed: int) -> Spoiled:
    """A long drive with no false edge, whose every step errs to one side by up to its noise.

    Two stretches have short loops, and 1 to 5 long loops join them.
    """
    rng, n = np.random.default_rng(seed), 2 + seed % 2
    m, noise = int(rng.integers(100, 1000)), np.radians(10 ** rng.uniform(-1.5, -0.3))
    truth, stretch = lf.random_rotations(m, n, seed=rng), m // 5
    loops = [(v, v + k) for k in (2, 3) for v in [*range(stretch), *range(m - stretch, m - k)]]
    loops += [(2 * k, m - 1 - 2 * k) for k in range(rng.integers(1, 6))]
    steps = measured(truth, [(v, v + 1) for v in range(m - 1)], noise, rng, rng.uniform(0, noise))
    return Spoiled(steps + measured(truth, loops, noise / 2, rng), [])


def heavy_tailed(m: int, seed: int) -> lf.Problem:
    """A view graph like those of 1DSfM, with its truth, and up to 30 pairs a camera on average.

    Of the pairs, 62% are 1 to 3 degrees off, 26% are 10 to 30 degrees off, and 12% are false.
    """
    rng = np.random.default_rng([m, seed])
    pairs = np.column_stack(np.triu_indices(m, 1))
    pairs = pairs[rng.random(len(pairs)) < min(0.9, 30 / m)]
    truth, count = lf.random_rotations(m, 3, seed=rng), len(pairs)
    kinds, axes = rng.choice(3, count, p=[0.62, 0.26, 0.12]), rng.normal(size=(count, 3))
    angles = np.radians(rng.uniform(1, 3, count) * np.where(kinds, 10, 1))
    errors = turns(axes * (angles / np.linalg.norm(axes, axis=1))[:, None])
    errors[kinds == 2] = lf.random_rotations(count, 3, seed=rng)[kinds == 2]
    costs = errors @ truth[pairs[:, 0]] @ truth[pairs[:, 1]].swapaxes(1, 2)
    return lf.Problem(list(zip(map(tuple, pairs.tolist()), costs, strict=True)), truth=truth)


def irls(problem: lf.Problem) -> np.ndarray:
    """Return the rotations of the control for view graphs, after Chatterjee and Govindu (2013).

    It is least squares, then L1, then Geman-McClure with a width of 5 degrees. Each step solves
    the weighted linear problem in the Lie algebra.
    """
    rotations, (u, v) = lf.solve(problem, "low-rank", seed=1).rotations, problem.edges.T
    places = np.tile(np.arange(len(u)), 2), np.concatenate([u, v])
    ends = scipy.sparse.csr_array((np.repeat([1.0, -1.0], len(u)), places))[:, 1:]
    for weight in (
        lambda angles: 1 / np.maximum(angles, 1e-4),
        lambda angles: (1 + (angles / np.radians(5)) ** 2) ** -2,
    ):
        for _ in range(100):
            misses = rotations[u].swapaxes(1, 2) @ problem.costs @ rotations[v]
            misses = Rotation.from_matrix(misses).as_rotvec()
            weighted = ends.T * weight(np.linalg.norm(misses, axis=1))
            steps = np.linalg.solve((weighted @ ends).toarray(), weighted @ misses)
            rotations = rotations @ turns(np.vstack([np.zeros(3), steps]))
            if np.abs(steps).max() < 1e-4:
                break
    return rotations


KINDS = {
    "grouped false loops": grouped_loops,
    "several robots": several_robots,
    "view graphs, 30% false": view_graph,
    "biased odometry, none false": biased_odometry,
}


if __name__ == "__main__":
    for name, draw in KINDS.items():
        print(f"{name}: seed 0 has {len(draw(0).true)} true edges and {len(draw(0).false)} false")
