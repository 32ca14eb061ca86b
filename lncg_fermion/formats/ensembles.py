"""Sets of corresponding points, such as the conformers of a molecule, and their alignment."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lncg_fermion.formats.content import POLISH_ADVICE, Content, content_of
from lncg_fermion.formats.fields import listing
from lncg_fermion.formats.molecules.frames import Atoms, Frame, Motion
from lncg_fermion.formats.trajectories.reading import Trajectory
from lncg_fermion.problems.problem import Label, Problem
from lncg_fermion.support.arrays import Array, finite_array
from lncg_fermion.support.errors import InputError

# Two or three points in this many dimensions are a stack of specimens with its axes mixed up.
_FEWEST_SPECIMENS = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Ensemble(Content):
    """The points that are fitted, and what they were chosen from.

    A reader gives NaN for a missing point, and `shared` then takes those out of the fit.
    """

    labels: list[Label]
    points: Array  # Shape (frames, points, n).
    group: str = "SO"
    molecules: list[Frame] | None = None
    trajectory: Trajectory | None = None
    records: list[Any] | None = None  # Each specimen of a TPS file.
    names: list[Label] | None = None  # Of all the points, where a table names them.
    with_gaps: Array | None = None  # All the points, where some are missing and aren't fitted.
    is_centred: bool = True  # Whether the sets turn about their centroids, or about the origin.

    @property
    def is_molecular(self) -> bool:
        """Whether the points are atoms, in angstroms."""
        return bool(self.molecules or self.trajectory)

    def chosen(self, labels: list[Label]) -> "Ensemble":
        """Return the frames with these labels, in this order."""
        if labels == self.labels:
            return self
        places = {label: place for place, label in enumerate(self.labels)}
        kept = [places[label] for label in labels]
        return replace(
            self,
            labels=labels,
            points=self.points[kept],
            molecules=self.molecules and [self.molecules[place] for place in kept],
            records=self.records and [self.records[place] for place in kept],
            with_gaps=None if self.with_gaps is None else self.with_gaps[kept],
        )

    def point_names(self) -> list[Label]:
        """Return the names of all the points, or else their numbers from 1."""
        count = (self.points if self.with_gaps is None else self.with_gaps).shape[1]
        return self.names or list(range(1, count + 1))

    def shared(self, notices: list[str]) -> "Ensemble":
        """Return the sets with only the points that none of them lacks to be fitted."""
        is_missing = np.isnan(self.points).any(axis=2)
        if not is_missing.any():
            return self
        names, is_shared = self.point_names(), ~is_missing.any(axis=0)
        missing = listing([f"{names[k]} in {self.labels[v]}" for v, k in np.argwhere(is_missing)])
        if (count := int(is_shared.sum())) < max(self.points.shape[2], 2):
            raise InputError(
                f"the sets share {count} points, which is too few to align; --vertices leaves out "
                f"incomplete sets. These points are missing: {missing}"
            )
        notices.append(f"the fit uses the {count:,} points that all sets share; missing: {missing}")
        return replace(self, points=self.points[:, is_shared], with_gaps=self.points)

    def relabelled(self, labels: list[Label]) -> "Ensemble":
        """Return the same frames under other labels."""
        if (trajectory := self.trajectory) is not None:
            places = map(trajectory.places.__getitem__, self.labels)
            trajectory = replace(trajectory, places=dict(zip(labels, places, strict=True)))
        return replace(self, labels=labels, trajectory=trajectory)

    def frames(self) -> list[Frame]:
        """Return the molecules, or else the points as atoms of no element."""
        atoms = Atoms(["X"] * self.points.shape[1])
        sets = zip(self.labels, self.points, strict=True)
        return self.molecules or [Frame(label, points, atoms, "", None) for label, points in sets]

    def motions(self, rotations: Array) -> list[Motion]:
        """Return what takes each x to R_v^T x, and lays its frame over the first."""
        turns, centres = rotations @ rotations[0].T, self.points.mean(axis=1) * self.is_centred
        turns[0] = np.eye(len(turns[0]))
        return list(map(Motion, turns, centres[0] - np.einsum("vi,vij->vj", centres, turns)))

    def aligned(self, rotations: Array, *, all_points: bool = False) -> Array:
        """Return the fitted points after their motions, or all points with NaN in the gaps."""
        centres = self.points.mean(axis=1, keepdims=True) * self.is_centred
        points = self.with_gaps if all_points and self.with_gaps is not None else self.points
        return (points - centres) @ rotations @ rotations[0].T + centres[0]

    def figures(self, problem: Problem, rotations: Array) -> dict[str, float]:
        sets = self.chosen(list(problem.vertices))
        before, after = pairwise_rmsd(sets.points), pairwise_rmsd(sets.aligned(rotations))
        return {"rmsd_before": before, "rmsd_after": after}

    def remarks(self, problem: Problem, rotations: Array, better: Array | None) -> list[str]:
        notices = []
        if better is not None:
            own, best = (self.figures(problem, x)["rmsd_after"] for x in (rotations, better))
            notices.append(
                f"this answer's RMSD is {own:.6g}, and the classical one's {round(best, 6):.6g}; "
                f"{POLISH_ADVICE}"
            )
        if self.is_molecular and len(mirrored := np.flatnonzero(np.linalg.det(rotations) < 0)):
            names = listing([problem.vertices[place] for place in mirrored])
            notices.append(f"these frames are mirrored, which inverts any stereocentres: {names}")
        return notices


def point_array(name: str, value: Any) -> Array:
    """Return real, finite coordinates, except that a point may be all NaN, which is missing."""
    try:
        return finite_array(name, value)
    except InputError as error:
        try:
            points = np.asarray(value)
            is_missing = np.isnan(points).all(axis=2, keepdims=True)
        except (TypeError, ValueError):
            raise error from None
    return np.where(is_missing, np.nan, finite_array(name, np.where(is_missing, 0, points)))


def check_axes(shape: tuple[int, ...]) -> list[str]:
    """Refuse point sets whose axes plainly aren't (sets, points, n), or return a doubt."""
    sets, points, n = shape
    if points >= n or n < 3:
        return []
    cause = (
        f"the shape {shape} is read as {sets:,} sets of {points} points in {n:,} dimensions. The "
        "axes must be (specimens, landmarks, dimensions). geomorph's are (landmarks, dimensions, "
        "specimens), which numpy.transpose(points, (2, 0, 1)) puts in order"
    )
    if points in (2, 3) and n >= _FEWEST_SPECIMENS:
        raise InputError(cause)
    return [cause]


def ensemble_of(problem: Problem) -> Ensemble | None:
    """Return the frames that a problem was read from, if it was."""
    content = content_of(problem)
    return content.chosen(list(problem.vertices)) if isinstance(content, Ensemble) else None


def pairwise_rmsd(points: Array) -> float:
    """Return the root mean square distance of corresponding points, over all pairs of frames."""
    return float(np.sqrt(2 * points.var(axis=0, ddof=1).sum(axis=-1).mean()))
