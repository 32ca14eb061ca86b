"""The matrix groups O(n), SO(n), U(n) and SU(n): projection, sampling and distances."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.support.arrays import (
    Array,
    Seed,
    adjoint,
    random_generator,
    square_matrices,
)
from lncg_fermion.support.choices import Group, RealGroup
from lncg_fermion.support.errors import InputError, check_choice, check_integer

GROUPS: tuple[Group, ...] = get_args(Group)
REAL_GROUPS: tuple[RealGroup, ...] = get_args(RealGroup)
COMPLEX_GROUPS = ("U", "SU")
# Matrices printed with six decimals are still accepted as group elements.
_MEMBERSHIP_TOLERANCE = 1e-4


def nearest_rotations(matrices: ArrayLike, group: Group = "SO") -> Array:
    """Return the nearest element of the group to each matrix, in the Frobenius norm.

    Args:
        matrices: One square matrix or a stack of them, shape (..., n, n).
        group: The group: ``"SO"`` (the default), ``"O"``, ``"U"`` or ``"SU"``.

    Returns:
        The group's elements, in the shape of ``matrices``.
    """
    check_choice("group", group, GROUPS)
    stack = square_matrices("matrices", matrices, allow_complex=group in COMPLEX_GROUPS)
    return project(stack, group)


def project(matrices: Array, group: str) -> Array:
    """`nearest_rotations` for arrays that are known to be valid."""
    if group in COMPLEX_GROUPS:
        matrices = matrices.astype(complex)
    left, values, right = np.linalg.svd(matrices)
    if group == "SO":
        left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    elif group == "SU":
        excess = np.angle(np.linalg.det(left @ right))
        left *= np.exp(-1j * _share_phase(values, excess))[..., None, :]
    return left @ right


def _share_phase(values: Array, total: Array) -> Array:
    """Maximize sum_k values_k cos(phases_k) subject to sum_k phases_k = total.

    At the optimum values_k sin(phases_k) is the same for all k, and only the phase of the
    smallest value can pass pi/2, so bisection on that phase finds it.
    """
    ratios = values[..., -1:] / np.maximum(values[..., :-1], np.finfo(float).tiny)
    low, high = np.zeros_like(total), np.abs(total)
    for _ in range(60):
        last = (low + high) / 2
        others = np.arcsin(ratios * np.sin(last)[..., None])
        too_much = last + others.sum(-1) > np.abs(total)
        low, high = np.where(too_much, low, last), np.where(too_much, last, high)
    rest = np.abs(total) - others.sum(-1)
    return np.sign(total)[..., None] * np.concatenate([others, rest[..., None]], axis=-1)


def special_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return (U, s, V) with matrix = U diag(s) V^T and U, V in SO(n). s[-1] may be negative.

    A stack of matrices gives three stacks.
    """
    left, values, right_transposed = np.linalg.svd(matrix)
    right = right_transposed.swapaxes(-1, -2)
    for factor in (left, right):
        signs = np.sign(np.linalg.det(factor))
        factor[..., -1] *= signs[..., None]
        values[..., -1] *= signs
    return left, values, right


def random_rotations(count: int, n: int, group: Group = "SO", *, seed: Seed = None) -> Array:
    """Return Haar-random elements of a group.

    Args:
        count: The number of elements.
        n: The size of each matrix.
        group: The group: ``"SO"`` (the default), ``"O"``, ``"U"`` or ``"SU"``.
        seed: Makes the draw repeatable. By default each call draws anew.

    Returns:
        The elements, shape (count, n, n).
    """
    shape = (check_integer("count", count, 0), check_integer("n", n, 1), n)
    return project(
        gaussian_matrices(shape, check_choice("group", group, GROUPS), random_generator(seed)),
        group,
    )


def gaussian_matrices(shape: tuple[int, ...], group: str, rng: np.random.Generator) -> Array:
    """Return independent normal entries of unit variance, complex for the unitary groups."""
    if group in COMPLEX_GROUPS:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    return rng.standard_normal(shape)


def group_elements(name: str, value: ArrayLike, group: str) -> Array:
    """Return ``value`` as exact group elements, or raise InputError if it is far from them."""
    matrices = square_matrices(name, value, allow_complex=group in COMPLEX_GROUPS)
    nearest = project(matrices, group)
    distances = np.abs(nearest - matrices).max(axis=(-1, -2))
    if distances.max() > _MEMBERSHIP_TOLERANCE:
        which = f" number {np.argmax(distances)}" if matrices.ndim == 3 else ""
        raise InputError(
            f"{name}{which} is not in {group}({matrices.shape[-1]}): an entry is "
            f"{distances.max():.2g} from the nearest element"
        )
    return nearest


def anchor(rotations: Array) -> Array:
    """Return the equivalent solution whose first rotation is the identity."""
    return rotations @ adjoint(rotations[0])


def mirrored(matrices: Array) -> Array:
    """Return each matrix times J = diag(1, ..., 1, -1), which negates its last column."""
    return matrices * np.append(np.ones(matrices.shape[-1] - 1), -1)


def angular_errors(
    rotations: ArrayLike, truth: ArrayLike, group: Group = "SO", *, mirror: bool = False
) -> Array:
    """Return each vertex's error in degrees, after the best global rotation is removed.

    The error is the largest angle by which R_v G turns a vector away from truth_v, where G
    is the least-squares alignment. A reflection counts as 180 degrees.

    Args:
        rotations: The answer: an array of shape (m, n, n), SciPy's ``Rotation``, or a `Result`.
        truth: The rotations to measure from, in the same form and order.
        group: The group that G is taken from; ``"SO"`` by default.
        mirror: Whether the mirror image J R_v J, for J = diag(1, ..., 1, -1), may stand for the
            answer if its mean error is lower, as `common_lines` needs. By default it may not.

    Returns:
        The errors in degrees, shape (m,).
    """
    found = square_matrices("rotations", rotations, allow_complex=True)
    planted = square_matrices("truth", truth, allow_complex=True)
    if found.shape != planted.shape or found.ndim != 3:
        raise InputError(f"the shapes {found.shape} and {planted.shape} must both be (m, n, n)")
    if mirror:
        images = (found, adjoint(mirrored(adjoint(mirrored(found)))))
        return min((angular_errors(image, planted, group) for image in images), key=np.mean)
    aligned = found @ nearest_rotations((adjoint(found) @ planted).sum(axis=0), group)
    chords = np.linalg.norm(aligned - planted, ord=2, axis=(1, 2))
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))
