"""Spin models as instances of H, from the paper's appendices."""

import numpy as np

from lncg_fermion.problems.generators import WeightedGraphLike, weighted_edges
from lncg_fermion.problems.groups import REAL_GROUPS
from lncg_fermion.problems.labels import Label  # noqa: F401 (WeightedGraphLike refers to it)
from lncg_fermion.problems.problem import Problem, assemble
from lncg_fermion.support.choices import RealGroup
from lncg_fermion.support.errors import check_choice


def ising_model(couplings: WeightedGraphLike) -> Problem:
    r"""Return the problem over O(1) with :math:`H = \sum_{(u,v)} J_{uv} Z_u Z_v`.

    H is maximized, so negate the couplings for a ground state.

    Args:
        couplings: The J_uv: a dict by pair, a list of (u, v, J), or a networkx graph whose edges
            hold them as ``weight``.

    Returns:
        The problem, whose costs are the couplings.

    References:
        Zhao and Rubin, arXiv:2301.01778, appendix D.1.
    """
    labels, pairs, weights = weighted_edges(couplings)
    return assemble(labels, pairs, weights[:, None, None], "O")


def xy_model(couplings: WeightedGraphLike, group: RealGroup = "SO") -> Problem:
    r"""Return the problem whose H has the spectrum of

    .. math:: \sum_{(u,v)} J_{uv} (X_u X_v + Y_u Y_v) .

    The costs are diag(J, 0). Over SO(2), in the even encoding, H is that model with Z in place of
    Y. Over O(2) each level is repeated :math:`2^m` times, once for each choice of parities.

    Args:
        couplings: The J_uv: a dict by pair, a list of (u, v, J), or a networkx graph whose edges
            hold them as ``weight``.
        group: The group of each vertex: ``"SO"`` (the default) or ``"O"``.

    Returns:
        The problem, with n = 2.
    """
    labels, pairs, weights = weighted_edges(couplings)
    costs = weights[:, None, None] * np.diag([1.0, 0.0])
    return assemble(labels, pairs, costs, check_choice("group", group, REAL_GROUPS))
