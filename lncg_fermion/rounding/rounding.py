"""The roundings, and the table that names them."""

from collections.abc import Callable

import numpy as np

from lncg_fermion.measurement.marginals import Marginals
from lncg_fermion.operators.encodings import check_real
from lncg_fermion.problems.graphs import components
from lncg_fermion.problems.groups import project
from lncg_fermion.problems.problem import Problem, check_shape
from lncg_fermion.rounding.spectral import spectral_rotations
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.errors import check_choice


def round_marginals(problem: Problem, marginals: Marginals, rounding: str = "spectral") -> Array:
    """Return rotations, shape (m, n, n), from a state's Marginals. The costs aren't used.

    Args:
        problem: Gives the graph and the group. Each connected component is rounded alone.
        marginals: With the edges for ``"spectral"``, and all pairs for ``"gram"``.
        rounding: ``"spectral"`` projects the top n eigenvectors of the edge blocks, ``"gram"``
            projects each T_v0 (the paper's Algorithm 1), and ``"vertex"`` each Q_v (Algorithm 2).

    References:
        Zhao and Rubin, arXiv:2301.01778, section 7.
    """
    check_real(problem)
    check_shape("the vertex blocks", marginals.vertex_blocks, problem)
    round_component = ROUNDINGS[check_choice("rounding", rounding, ROUNDINGS)]
    rotations = np.tile(np.eye(problem.n), (problem.m, 1, 1))
    for places, component in components(problem):
        rotations[places] = round_component(component, marginals, places)
    return rotations


def _spectral(component: Problem, marginals: Marginals, places: Array) -> Array:
    blocks = marginals.blocks(places[component.edges])
    return spectral_rotations(component.m, component.edges, blocks, component.group)


def _gram(component: Problem, marginals: Marginals, places: Array) -> Array:
    # T_v0 is proportional to R_v R_0^T. The paper prints its transpose, T_0v.
    to_anchor = np.column_stack([places[1:], np.full(len(places) - 1, places[0])])
    blocks = np.concatenate([np.eye(component.n)[None], marginals.blocks(to_anchor)])
    return project(blocks, component.group)


def _vertex(component: Problem, marginals: Marginals, places: Array) -> Array:
    return project(marginals.vertex_blocks[places], component.group)


ROUNDINGS: dict[str, Callable[[Problem, Marginals, Array], Array]] = {
    "spectral": _spectral,
    "gram": _gram,
    "vertex": _vertex,
}
