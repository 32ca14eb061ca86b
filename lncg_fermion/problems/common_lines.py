"""Cryo-EM: the orientations of projection images, from the lines that their spectra share."""

import numpy as np
from numpy.typing import ArrayLike

from lncg_fermion.problems.graphs import all_pairs
from lncg_fermion.problems.groups import random_rotations
from lncg_fermion.problems.problem import Problem, assemble
from lncg_fermion.support.arrays import Array, Seed, random_generator
from lncg_fermion.support.errors import InputError, check_integer, check_number
from lncg_fermion.support.machine import require_memory

# An angle above two full turns is more likely in degrees.
_LARGEST_RADIANS = 4 * np.pi
_NO_LINE = -1  # ASPIRE's mark.
# Fewer round entries than the three lines of a triangle could be angles that were typed by hand.
_FEWEST_PLAIN = 6
# The angles, the costs, and the copies that sorting the edges makes.
_BYTES_PER_PAIR = 600


def common_lines(
    angles: ArrayLike, rays: int | None = None, *, truth: ArrayLike | None = None
) -> Problem:
    r"""Return the problem over SO(3) of orienting projection images by their common lines.

    The Fourier transforms of two projections agree along one line. In image u that line has the
    direction :math:`c_{uv} = (\cos \theta_{uv}, \sin \theta_{uv}, 0)`, and the cost is

    .. math:: C_{uv} = c_{uv} c_{vu}^T .

    The first two rows of :math:`R_u` are the axes of image u in the molecule's frame, and the
    third is its viewing direction. The lines can't tell a molecule from its mirror image:
    :math:`R_u` and :math:`J R_u J`, for J = diag(1, 1, -1), fit equally well.

    Args:
        angles: Shape (m, m), in radians. ``angles[u, v]`` is the angle, in image u, of the line
            that it shares with image v, and NaN where there is none. ``angles[u, v]`` and
            ``angles[v, u]`` must name the same half of the line. The diagonal is ignored.
        rays: The number of rays in a full turn, if the entries are ray numbers as in ASPIRE. Ray k
            has the angle 2 pi k / rays, and -1 is no line. By default the entries are radians, and
            a table that plainly holds ray numbers or marks of -1 is refused.
        truth: The images' true rotations, shape (m, 3, 3). By default they are unknown.

    Returns:
        The problem on the vertices 0 to m - 1, with an edge for each line.

    References:
        Singer and Shkolnisky, SIAM Journal on Imaging Sciences 4, 543 (2011).
    """
    table = _square_table(angles)
    if rays is None:
        notices = _check_radians(table)
    else:
        table, notices = _ray_angles(table, check_integer("rays", rays, 2)), []
    _check_lines(table)
    pairs = np.argwhere(np.triu(~np.isnan(table)))
    u, v = pairs.T
    directions = np.stack([np.cos(table), np.sin(table), np.zeros_like(table)], axis=-1)
    costs = directions[u, v, :, None] * directions[v, u, None, :]
    return assemble(range(len(table)), pairs, costs, "SO", truth=truth, notices=notices)


def random_common_lines(
    m: int, noise: float = 0.01, *, false_share: float = 0.0, seed: Seed = None
) -> Problem:
    """Return `common_lines` of m images in Haar-random orientations.

    Args:
        m: The number of images, at least 3. Every two of them share a line.
        noise: The standard deviation of each line's angle in each image, in radians; 0.01 by
            default.
        false_share: The share of the lines, from 0 (the default) to 1, whose two angles are
            replaced by uniformly random ones.
        seed: Makes the instance repeatable. By default each call draws a new one.

    Returns:
        The problem, with the planted rotations as its ``truth``.
    """
    m, noise = check_integer("m", m, 3), check_number("noise", noise)
    if check_number("false_share", false_share) > 1:
        raise InputError(f"false_share is a share from 0 to 1, not {false_share}")
    require_memory(_BYTES_PER_PAIR * m * m // 2, "this problem", "use fewer images")
    rng = random_generator(seed)
    truth, (u, v) = random_rotations(m, 3, seed=rng), all_pairs(m).T
    # The line lies in both images' planes, so it is normal to both viewing directions.
    lines = np.cross(truth[u, 2], truth[v, 2])
    is_false = rng.permutation(len(u)) < round(false_share * len(u))
    angles = np.full((m, m), np.nan)
    for own, other in ((u, v), (v, u)):
        x, y, _ = np.einsum("eij,ej->ie", truth[own], lines)
        measured = np.arctan2(y, x) + noise * rng.standard_normal(len(u))
        angles[own, other] = np.where(is_false, 2 * np.pi * rng.random(len(u)), measured)
    return common_lines(np.mod(angles, 2 * np.pi), truth=truth)


def _square_table(angles: ArrayLike) -> Array:
    """Return the angles as floats, with NaN on the diagonal and wherever they were masked."""
    try:
        if np.iscomplexobj(angles):
            raise TypeError
        table: Array = np.ma.array(angles, dtype=float, copy=True).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError("angles must be a square array of real numbers") from None
    if table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise InputError(f"angles must have the shape (m, m) for m images, not {table.shape}")
    require_memory(_BYTES_PER_PAIR * table.size // 2, "this problem", "use fewer images")
    np.fill_diagonal(table, np.nan)
    if np.isinf(table).any():
        raise InputError("angles contains infinity; NaN marks two images without a line")
    return table


def _ray_angles(table: Array, rays: int) -> Array:
    """Return the radians of ray numbers, with NaN where there is no line."""
    if len(wrong := np.argwhere((table % 1 > 0) | (table < _NO_LINE) | (table >= rays))):
        u, v = wrong[0]
        hint = "; if the rays are numbered from 1, subtract 1" * bool(np.nanmax(table) == rays)
        raise InputError(
            f"angles[{u}, {v}] is {table[u, v]:g}, but with rays={rays} an entry is a whole number "
            f"from 0 to {rays - 1}, or -1 for no line{hint}"
        )
    return np.where(table == _NO_LINE, np.nan, 2 * np.pi * table / rays)


def _check_radians(table: Array) -> list[str]:
    """Refuse ray numbers and marks of -1, and return a notice where they are only likely."""
    is_mark = table == _NO_LINE
    others = table[~np.isnan(table) & ~is_mark]
    largest, is_negative = np.abs(others).max(initial=0), (others < 0).any()
    are_rays = largest > 2 * np.pi and not is_negative and not (others % 1).any()
    if are_rays and len(others) + is_mark.sum() >= _FEWEST_PLAIN:
        raise InputError(
            f"angles holds whole numbers up to {largest:g}, which are ray numbers and not radians; "
            "pass the number of rays in a full turn, such as rays=360, which also reads degrees"
        )
    # A true angle of -1 has other negative angles beside it, and seldom its like opposite it.
    are_marks = len(others) > 0 and (not is_negative or (is_mark == is_mark.T).all())
    fewest = _FEWEST_PLAIN if (others == others.round(3)).all() else 2
    if are_marks and is_mark.sum() >= fewest:
        raise InputError(
            f"{is_mark.sum():,} entries of angles are exactly -1, which would be read as radians; "
            "NaN marks two images without a line, so pass numpy.where(angles == -1, numpy.nan, "
            "angles), or pass rays= if the entries are ray numbers"
        )
    notices = []
    if largest > _LARGEST_RADIANS:
        notices.append(
            f"the angles of the common lines reach {largest:.4g}, but are read as radians; "
            "numpy.radians converts degrees, and rays= reads ray numbers"
        )
    if (is_mark & is_mark.T).any():
        notices.append("entries of -1 are read as radians; NaN marks two images without a line")
    return notices


def _check_lines(table: Array) -> None:
    if len(halves := np.argwhere(~np.isnan(table) & np.isnan(table.T))):
        u, v = halves[0]
        raise InputError(
            f"angles[{u}, {v}] is given but angles[{v}, {u}] is NaN or marks no line; a common "
            "line has an angle in each of its two images"
        )
    if np.isnan(table).all():
        raise InputError("angles holds no common line")
