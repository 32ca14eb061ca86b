"""The basic SDP of a large sparse graph, through a factor of low rank.

This is the Riemannian staircase (Boumal, 2015; Rosen et al., 2019): climb at one rank, test the
dual certificate, and where it fails, leave along its negative directions at a higher rank.
"""

import math

import numpy as np

from lncg_fermion.algebra.isotropy import isotropic_costs
from lncg_fermion.algebra.laplacian import Laplacian
from lncg_fermion.algebra.misfit import fixed_directions
from lncg_fermion.algebra.polish import climb, cost_laplacian
from lncg_fermion.algebra.trust_region import ascend, fields, retract
from lncg_fermion.classical.certificates import (
    CERTIFICATE_TOLERANCE,
    certify,
    is_certified,
    support,
)
from lncg_fermion.classical.cut_sweeps import anneal_signs, colour_classes, mix_vectors
from lncg_fermion.classical.hull_multipliers import balanced_multipliers, has_hull, hull_bound
from lncg_fermion.classical.point_alignment import solve_point_sets
from lncg_fermion.classical.relaxation import TRIALS, Relaxation, round_relaxation
from lncg_fermion.problems.groups import anchor, project
from lncg_fermion.problems.point_sets import PointSetProblem
from lncg_fermion.problems.problem import Problem
from lncg_fermion.rounding.spectral import best_orientation
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import serial_blas
from lncg_fermion.support.progress import track

_MOST_EXTRA_RANK, _MOST_ASCENT_STEPS = 32, 60
_MODE_STEPS = 300
_MOST_ROUNDED_VERTICES = 200_000
_POLISHED_ROUNDINGS = 8
# Up to this size of the matrix, the SDP is solved both with dual multipliers and without.
_MOST_FOR_BOTH = 64
_MOST_STAIRCASE_CUT, _MIXING_RANK, _CUT_TRIALS = 400, 24, 8
# Above this size of the matrix, an expander's SDP with dual multipliers begins at a high rank:
# with so many more columns, of this size, and solved to this tolerance.
_MOST_FOR_STEPS = 600
_LEAP_COLUMNS, _LEAP_SIZE, _LEAP_TOLERANCE = 18, 0.2, 3e-4
# Above that size, new dual multipliers aren't tried on a relative gap as wide as this.
_HOPELESS_GAP = 0.02
# There is no search within this relative gap, which is all that it could gain, nor on so few
# vertices that the polished roundings find what it would.
_LEAST_SEARCHED_GAP, _LEAST_SEARCHED_VERTICES = 1e-4, 21
# The ascent's tolerance, without dual multipliers and with them, and the share of the gap that then
# may stay.
_TOLERANCE, _HULL_TOLERANCE, _HULL_SLACK = 1e-9, 1e-5, 0.02
# The steps that guess a cut's lowest eigenvalue, and how often an escape may be halved.
_CUT_GUESS_STEPS, _MOST_HALVINGS = 10, 30


@serial_blas()
def solve_low_rank(
    problem: Problem, rng: np.random.Generator, near: Array | None = None
) -> tuple[Array, Relaxation]:
    """Return the best rotations found for a connected problem, and its relaxation.

    The search begins at ``near``, or else at the spectral start.
    """
    if isinstance(problem, PointSetProblem):
        return solve_point_sets(problem, rng)
    laplacian = cost_laplacian(problem)
    if near is None:
        rotations = local_optimum(laplacian, problem.group)
    else:
        rotations = climb(laplacian, near, problem.group)
    if (problem.group, problem.n) == ("O", 1):
        return _solve_cut(problem, laplacian, rotations, rng)
    solve = _solve_with_hull if has_hull(problem) else _staircase
    return solve(problem, laplacian, rotations, rng)


@serial_blas()
def search_on(
    problem: Problem, rotations: Array, relaxation: Relaxation, rng: np.random.Generator
) -> tuple[Array, Relaxation]:
    """Return the answer of `solve_low_rank`, or a better one where its gap leaves room for one.

    Cuts and point sets have had searches of their own.
    """
    objective, bound = problem.objective(rotations), relaxation.upper_bound
    if (
        isinstance(problem, PointSetProblem)
        or problem.n == 1
        or problem.m < _LEAST_SEARCHED_VERTICES
        or bound - objective <= _LEAST_SEARCHED_GAP * max(abs(objective), problem.scale)
    ):
        return rotations, relaxation
    from lncg_fermion.classical.search import search  # Only this needs numba.

    laplacian = cost_laplacian(problem)
    found = search(laplacian, rotations, problem.group, rng)
    if is_certified(problem, objective, problem.objective(found)):
        return rotations, relaxation
    return anchor(found), _tightened(problem, laplacian, found, relaxation)


def local_optimum(laplacian: Laplacian, group: str, tolerance: float = 1e-10) -> Array:
    """Return the local maximum uphill from the spectral start."""
    guide = laplacian
    if group == "SO" and laplacian.n > 1 and not laplacian.is_isotropic:
        if _is_mostly_open(laplacian):
            return climb(laplacian, _rounded_modes(laplacian, group), group, tolerance)
        guide = laplacian.with_blocks(isotropic_costs(laplacian.blocks))
    return climb(laplacian, _spectral_start(guide, group), group, tolerance)


def _is_mostly_open(laplacian: Laplacian) -> bool:
    """Return whether most costs prefer no one rotation, as common lines don't."""
    return bool(np.median(fixed_directions(laplacian.blocks, "SO")) < laplacian.n)


def _solve_cut(
    problem: Problem, laplacian: Laplacian, signs: Array, rng: np.random.Generator
) -> tuple[Array, Relaxation]:
    """Bound a cut by the SDP, and improve it by simulated annealing unless it meets the bound."""
    edge_by_edge, classes = support(problem.costs, "O"), None
    if problem.m <= _MOST_STAIRCASE_CUT:
        signs, relaxation = _staircase(problem, laplacian, signs, rng)
    elif is_certified(problem, problem.objective(signs), edge_by_edge):
        relaxation = Relaxation(signs, edge_by_edge)
    else:
        classes = colour_classes(laplacian.matrix)
        frames = mix_vectors(classes, _MIXING_RANK, rng)[:, None]
        rounded = climb(laplacian, round_relaxation(problem, frames, rng, _CUT_TRIALS), "O")
        signs = max(signs, rounded, key=problem.objective)
        # Where the SDP is tight, the cut's own multipliers give the exact bound.
        is_tight = _value(laplacian, frames) <= _value(laplacian, signs) * (1 + _TOLERANCE)
        frames = signs if is_tight else frames
        certificate = certify(laplacian, frames, 1, steps=_CUT_GUESS_STEPS)
        relaxation = Relaxation(frames, certificate.bound * problem.scale, certificate.proved)
        if edge_by_edge < relaxation.upper_bound:
            relaxation = Relaxation(frames, edge_by_edge)
    if not is_certified(problem, problem.objective(signs), relaxation.upper_bound):
        annealed = anneal_signs(classes or colour_classes(laplacian.matrix), rng)
        signs = max(signs, climb(laplacian, annealed[:, None, None], "O"), key=problem.objective)
    return anchor(signs), relaxation


def _solve_with_hull(
    problem: Problem, laplacian: Laplacian, rotations: Array, rng: np.random.Generator
) -> tuple[Array, Relaxation]:
    """Solve over SO(n), with conv SO(n) on the edges where the basic SDP leaves a gap.

    Anisotropic costs try the hull first: their basic SDP can be far from tight, and then is slow.
    Costs that leave a turn open prefer no reflection, so theirs is as tight as any.
    """
    if laplacian.is_isotropic or _is_mostly_open(laplacian):
        rotations, relaxation = _staircase(problem, laplacian, rotations, rng)
        tried = -math.inf
    else:
        if found := _exact(problem, laplacian, rotations):
            return anchor(rotations), found
        tried, duals = problem.objective(rotations), balanced_multipliers(laplacian, rotations)
        rotations, relaxation = _staircase(problem, laplacian, rotations, rng, duals)
        if problem.m * problem.n <= _MOST_FOR_BOTH:
            rotations, basic = _staircase(problem, laplacian, rotations, rng)
            relaxation = min(relaxation, basic, key=lambda each: each.upper_bound)
    objective = problem.objective(rotations)
    is_new = not is_certified(problem, tried, objective)
    if is_certified(problem, objective, relaxation.upper_bound) or not is_new:
        return rotations, relaxation
    return rotations, _tightened(problem, laplacian, rotations, relaxation)


def _tightened(
    problem: Problem, laplacian: Laplacian, rotations: Array, relaxation: Relaxation
) -> Relaxation:
    """Return the relaxation, or the hull's where that proves new ``rotations`` optimal."""
    objective = problem.objective(rotations)
    is_wide = relaxation.upper_bound - objective > _HOPELESS_GAP * abs(objective)
    if not has_hull(problem) or (is_wide and problem.m * problem.n > _MOST_FOR_STEPS):
        return relaxation
    return _exact(problem, laplacian, rotations) or relaxation


def _exact(problem: Problem, laplacian: Laplacian, rotations: Array) -> Relaxation | None:
    """Return the hull's relaxation, if it proves that ``rotations`` are optimal."""
    bound = hull_bound(laplacian, rotations)
    return None if bound is None else Relaxation(rotations, bound * problem.scale)


def _staircase(
    problem: Problem,
    laplacian: Laplacian,
    rotations: Array,
    rng: np.random.Generator,
    duals: Array | None = None,
) -> tuple[Array, Relaxation]:
    """Solve the basic SDP of the costs, less any ``duals``, and round and polish its solution."""
    relaxed = laplacian if duals is None else laplacian.with_blocks(laplacian.blocks - duals)
    m, n = problem.m, problem.n
    # Some optimum has a rank r with r (r + 1) / 2 no more than the number of constraints.
    highest = min(math.isqrt(m * n * (n + 1)) + 1, n + _MOST_EXTRA_RANK, m * n)
    # With dual multipliers, an exact bound comes from `hull_bound` afterwards or not at all. So
    # it is enough to know the gap to a few percent.
    tolerance, enough = (_TOLERANCE, 0.0) if duals is None else (_HULL_TOLERANCE, _HULL_SLACK)
    frames, bound, proved, first = rotations, math.inf, True, _value(relaxed, rotations)
    leaps = duals is not None and m * n > _MOST_FOR_STEPS and relaxed.has_needless_factor
    if leaps:
        frames = _leap(relaxed, rotations, rng)
    for _ in track(range(_MOST_EXTRA_RANK), "raising the rank"):
        rank = frames.shape[-1]
        descents = 1 if leaps else max(min(rank, highest - rank), 1)
        certificate = certify(relaxed, frames, descents)
        if certificate.bound < bound:
            bound, proved = certificate.bound, certificate.proved
        value = _value(relaxed, frames)
        solved = bound - value < max(
            CERTIFICATE_TOLERANCE * abs(value) / 10, enough * (value - first)
        )
        if solved or rank >= highest or not certificate.descents.size:
            break
        raised = _escape(relaxed, frames, certificate.descents)
        frames = ascend(relaxed, raised, "O", tolerance, _MOST_ASCENT_STEPS)

    if frames is not rotations:
        trials = 1 if leaps else min(TRIALS, max(_MOST_ROUNDED_VERTICES // m, 1))
        rounds = _POLISHED_ROUNDINGS if trials == TRIALS else 1
        candidates = [
            round_relaxation(problem, frames, rng, trials // rounds) for _ in range(rounds)
        ]
        polished = [climb(laplacian, candidate, problem.group) for candidate in candidates]
        rotations = max([rotations, *polished], key=problem.objective)
    bound = (bound if duals is None else bound + support(duals, problem.group)) * problem.scale
    if frames is not rotations or not (proved and solved):
        edge_by_edge = support(problem.costs, problem.group)
        bound, proved = (bound, proved) if bound < edge_by_edge else (edge_by_edge, True)
    return anchor(rotations), Relaxation(frames, bound, proved)


def _leap(laplacian: Laplacian, rotations: Array, rng: np.random.Generator) -> Array:
    """Return frames of a high rank that nearly solve an expander's SDP, found without a factor."""
    plain = laplacian.with_blocks(laplacian.blocks)
    plain.can_factor = False
    columns = _LEAP_SIZE * rng.standard_normal((laplacian.m, laplacian.n, _LEAP_COLUMNS))
    frames = retract(np.concatenate([rotations, columns], axis=-1), "O")
    return ascend(plain, frames, "O", _LEAP_TOLERANCE, _MOST_ASCENT_STEPS)


def _spectral_start(laplacian: Laplacian, group: str) -> Array:
    """Return rotations near the Laplacian's lowest modes.

    On a long noisy graph those modes gather in one place and say nothing about the rest. Inverse
    iteration from one vertex keeps the right direction however small its blocks get, so it is
    used wherever there is a factor.
    """
    m, n = laplacian.m, laplacian.n
    if not laplacian.can_factor:
        return _rounded_modes(laplacian, group)
    source = np.eye(m * n, n, -n * (int(laplacian.degrees.argmax()) // n))
    return project(laplacian.precondition(source).reshape(m, n, n), group)


def _rounded_modes(laplacian: Laplacian, group: str) -> Array:
    modes = laplacian.lowest_modes(_MODE_STEPS).reshape(laplacian.m, laplacian.n, laplacian.n)
    return best_orientation(modes, laplacian.pairs, laplacian.blocks, group)


def _escape(laplacian: Laplacian, frames: Array, descents: Array) -> Array:
    """Append the descent directions as new columns, as long as still raises the value."""
    columns = descents.reshape(laplacian.m, laplacian.n, -1)
    value, length = _value(laplacian, frames), math.sqrt(laplacian.m)
    for _ in range(_MOST_HALVINGS):
        raised = retract(np.concatenate([frames, length * columns], axis=-1), "O")
        if _value(laplacian, raised) > value:
            break
        length /= 2
    return raised


def _value(laplacian: Laplacian, frames: Array) -> float:
    return float(np.vdot(frames, fields(laplacian, frames))) / 2
