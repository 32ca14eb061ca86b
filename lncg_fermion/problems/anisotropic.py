"""Measured rotations whose noise differs from axis to axis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.problems.generators import GraphLike, random_synchronization
from lncg_fermion.problems.groups import group_elements, random_rotations
from lncg_fermion.problems.problem import Label, Problem, assemble, number_vertices, split_items
from lncg_fermion.support.arrays import Array, Seed, adjoint, finite_array, random_generator
from lncg_fermion.support.errors import InputError, check_number

_SINGULAR = 1e-12


def anisotropic_synchronization(
    measurements: Mapping[tuple[Any, Any], ArrayLike]
    | Iterable[tuple[tuple[Label, Label], ArrayLike]],
    covariances: Mapping[tuple[Any, Any], ArrayLike] | ArrayLike,
    *,
    vertices: Iterable[Label] | None = None,
    truth: ArrayLike | None = None,
) -> Problem:
    r"""Return the maximum-likelihood problem over SO(3) of rotations with covariances.

    The error e of a measurement Z is a rotation vector on its right,
    :math:`R_u R_v^T = Z \exp(e)`. For poses that is the body frame of pose v, as in GTSAM's
    ``BetweenFactorRot3``. With the inverse covariance H, the cost
    :math:`C = Z (\mathrm{tr}(H) / 2 - H)` makes f a constant less half of chi-square, to second
    order in e. See Olsson and others, arXiv:2503.07353.

    Args:
        measurements: The (3, 3) rotation Z of each edge: a mapping by the pair of labels (u, v),
            or a list of ``((u, v), Z)``. SciPy's ``Rotation`` stands for its matrix.
        covariances: The covariance of each error e, in square radians: a mapping by edge, an array
            of shape (E, 3, 3) in the order of ``measurements``, or one (3, 3) matrix for all.
        vertices: The labels in the order that arrays of rotations will follow. By default integer
            labels are sorted, and others stand in the order in which they appear.
        truth: The planted rotations, shape (m, 3, 3). By default they are unknown.

    Returns:
        The problem over SO(3).
    """
    ends, rotations = split_items(measurements, "SO")
    if rotations.shape[1:] != (3, 3):
        raise InputError("the measurements must be one or more 3 by 3 rotations")
    edges = list(zip(ends[::2], ends[1::2], strict=True))
    information = np.linalg.inv(_checked_covariances(covariances, edges))
    costs = likelihood_costs(group_elements("measurement", rotations, "SO"), information)
    return assemble(*number_vertices(ends, vertices), costs, "SO", truth=truth)


def random_anisotropic_synchronization(
    m: int,
    noise: float = 0.3,
    *,
    anisotropy: float = 3.0,
    degree: int | None = None,
    graph: GraphLike | None = None,
    seed: Seed = None,
) -> Problem:
    """Return `anisotropic_synchronization` of planted rotations, which are its ``truth``.

    Each edge's error is Gaussian. Its three axes are random, and its widths along them are
    log-uniform between ``noise / anisotropy`` and ``noise``.

    Args:
        m: The number of vertices.
        noise: The largest standard deviation of an error, in radians; 0.3 by default.
        anisotropy: The largest ratio of two widths, which is at least 1; 3 by default.
        degree: The degree of the random connected regular graph: by default 3, or m - 1 if that is
            less. Where m times the degree is odd, one vertex gets one more edge.
        graph: A networkx graph with m nodes, or a list of pairs, to use in place of a random one.
        seed: Makes the instance repeatable. By default each call draws a new one.

    Returns:
        The problem over SO(3), with the planted rotations as its ``truth``.
    """
    from scipy.spatial.transform import Rotation

    noise, anisotropy = check_number("noise", noise), check_number("anisotropy", anisotropy)
    if noise == 0 or anisotropy < 1:
        raise InputError("the noise must be above 0, and the anisotropy at least 1")
    rng = random_generator(seed)
    exact = random_synchronization(m, 3, 0.0, degree=degree, graph=graph, seed=rng)
    assert exact.truth is not None
    (u, v), count = exact.edges.T, len(exact.edges)
    axes = random_rotations(count, 3, seed=rng)
    widths = noise * anisotropy ** -rng.random((count, 1, 3))
    errors = (axes * widths * rng.standard_normal((count, 1, 3))).sum(axis=2)
    measured = exact.truth[u] @ adjoint(exact.truth[v]) @ Rotation.from_rotvec(-errors).as_matrix()
    costs = likelihood_costs(measured, axes / widths**2 @ adjoint(axes))
    return assemble(exact.vertices, exact.edges, costs, "SO", truth=exact.truth)


def likelihood_costs(rotations: Array, information: Array) -> Array:
    """Return C = Z (tr(H) / 2 - H) for rotations Z and information H, both of shape (E, 3, 3).

    Where q is the vector part of the quaternion of exp(e), <C, Z exp(e)> = tr(H) / 2 - 2 q^T H q
    exactly, and 2 q^T H q = e^T H e / 2 to second order.
    """
    traces = np.einsum("eii->e", information)[:, None, None]
    return rotations @ (traces / 2 * np.eye(3) - information)


def _checked_covariances(covariances: Any, edges: list[tuple[Label, Label]]) -> Array:
    if isinstance(covariances, Mapping):
        if missing := [edge for edge in edges if edge not in covariances]:
            raise InputError(f"there is no covariance for edge {missing[0]!r}")
        covariances = [covariances[edge] for edge in edges]
    stack, shape = finite_array("covariances", covariances), (len(edges), 3, 3)
    if stack.shape not in (shape, (3, 3)):
        raise InputError(f"covariances must have shape {shape} or (3, 3), not {stack.shape}")
    stack = np.broadcast_to(stack, shape)
    symmetric = (stack + adjoint(stack)) / 2
    values = np.linalg.eigvalsh(symmetric)
    faults = {
        "symmetric": np.abs(stack - symmetric).max(axis=(1, 2)) > 1e-6 * np.abs(values).max(axis=1),
        "positive definite": values[:, 0] <= _SINGULAR * values[:, -1],
    }
    for quality, bad in faults.items():
        if bad.any():
            raise InputError(f"the covariance of edge {edges[bad.argmax()]!r} isn't {quality}")
    return symmetric
