"""The roundings, and the table that names them."""

from collections.abc import Callable

import numpy as np

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.encodings import check_real
from lncg_fermion.operators.fermion_model import FermionModel, problem_of
from lncg_fermion.problems.graphs import all_pairs, components
from lncg_fermion.problems.groups import project
from lncg_fermion.problems.open_rows import open_reflections, spoken_projectors
from lncg_fermion.problems.problem import Problem, check_shape
from lncg_fermion.rounding.completion import (
    completed_rotations,
    shared_directions,
    spectral_completion,
    unmixed_rotations,
)
from lncg_fermion.rounding.spectral import spectral_rotations
from lncg_fermion.support.arrays import Array, adjoint
from lncg_fermion.support.choices import Rounding
from lncg_fermion.support.errors import check_choice

# Agreements this close are equal. The plain answer then stands, since it keeps a state's own hand.
_TIE = 1e-9


def round_marginals(
    problem: Problem | FermionModel, marginals: Marginals, rounding: Rounding = "spectral"
) -> Array:
    """Round a state's Marginals to rotations, one connected component at a time.

    The answer comes from the state, and not from the costs. Where the costs leave a row of each
    matrix open, as `common_lines` do, an answer is also made from the other rows alone and then
    completed. It is returned if it agrees better with the Marginals. For ``"vertex"``, the costs
    then choose one sign for each vertex, which the vertex blocks may not hold.

    Args:
        problem: The problem, over O(n) or SO(n).
        marginals: The state's Marginals. They must cover the edges for ``"spectral"``, and all
            pairs for ``"gram"``.
        rounding: ``"spectral"`` (the default) projects the top n eigenvectors of the edge blocks.
            ``"gram"`` projects each T_v0, which is the paper's Algorithm 1, and ``"vertex"``
            projects each Q_v, which is its Algorithm 2.

    Returns:
        The rotations, shape (m, n, n), in the order of the problem's vertices.

    References:
        Zhao and Rubin, arXiv:2301.01778, section 7.
    """
    problem = problem_of(problem)
    check_real(problem)
    check_shape("the vertex blocks", marginals.vertex_blocks, problem)
    round_component = ROUNDINGS[check_choice("rounding", rounding, ROUNDINGS)]
    rotations = np.tile(np.eye(problem.n), (problem.m, 1, 1))
    for places, component in components(problem):
        rotations[places] = round_component(component, marginals, places)
    return rotations


def round_costs(problem: Problem) -> Array:
    """Return the spectral rounding of a connected problem's own costs."""
    rotations = spectral_rotations(problem.m, problem.edges, problem.costs, problem.group)
    if (projectors := spoken_projectors(problem)) is None:
        return rotations
    completed = spectral_completion(projectors, problem.edges, problem.costs, problem.group)
    return max(rotations, completed, key=problem.objective)


def _spectral(component: Problem, marginals: Marginals, places: Array) -> Array:
    blocks = marginals.blocks(places[component.edges])
    rotations = spectral_rotations(component.m, component.edges, blocks, component.group)
    if (projectors := spoken_projectors(component)) is None:
        return rotations
    return _or_completed(rotations, projectors, component.edges, blocks, component.group)


def _gram(component: Problem, marginals: Marginals, places: Array) -> Array:
    # T_v0 is proportional to R_v R_0^T. The paper prints its transpose, T_0v.
    to_anchor = np.column_stack([places[1:], np.full(len(places) - 1, places[0])])
    blocks = np.concatenate([np.eye(component.n)[None], marginals.blocks(to_anchor)])
    rotations = project(blocks, component.group)
    if (projectors := spoken_projectors(component)) is None:
        return rotations
    # Without its open rows, T_v0 doesn't say which way v tilts. The other pairs settle that.
    pairs = all_pairs(component.m)
    blocks = marginals.blocks(places[pairs])
    return _or_completed(rotations, projectors, pairs, blocks, component.group)


def _vertex(component: Problem, marginals: Marginals, places: Array) -> Array:
    frames, group = marginals.vertex_blocks[places], component.group
    rotations = project(frames, group)
    if (projectors := spoken_projectors(component)) is None:
        return rotations
    spoken = (projectors @ frames).reshape(-1, component.n)

    def agreement(answer: Array) -> float:
        """A mixture of an answer's turned and mirrored copies has P_v Q_v = P_v R_v M for one M."""
        rows = (projectors @ answer).reshape(spoken.shape)
        return _cosine(spoken, rows @ np.linalg.lstsq(rows, spoken)[0])

    candidates = [completed_rotations(frames, projectors, component.edges, component.costs, group)]
    if open_reflections(projectors) is not None:
        candidates.append(unmixed_rotations(frames, projectors, component))
    return _most_agreeing(rotations, candidates, agreement)


def _or_completed(
    rotations: Array, projectors: Array, pairs: Array, blocks: Array, group: str
) -> Array:
    """Return ``rotations``, or the completed answer if it agrees better with the spoken rows."""
    lines, (u, v) = shared_directions(projectors, pairs, blocks), pairs.T
    spoken = projectors[u] @ blocks @ projectors[v]

    def agreement(answer: Array) -> float:
        rows = projectors @ answer
        return _cosine(spoken, rows[u] @ adjoint(rows[v]))

    return _most_agreeing(
        rotations, [spectral_completion(projectors, pairs, lines, group)], agreement
    )


def _most_agreeing(plain: Array, others: list[Array], agreement: Callable[[Array], float]) -> Array:
    best = max(others, key=agreement)
    return best if agreement(best) > agreement(plain) + _TIE else plain


def _cosine(first: Array, second: Array) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1.0))


ROUNDINGS: dict[str, Callable[[Problem, Marginals, Array], Array]] = {
    "spectral": _spectral,
    "gram": _gram,
    "vertex": _vertex,
}
