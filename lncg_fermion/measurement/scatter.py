"""Standard errors from the scatter between circuits, which shows what shot noise can't."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lncg_fermion.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Replicates:
    """Which circuits should agree but for shot noise. Each array has an entry for each circuit.

    Attributes:
        settings: A label that the circuits of one setting share, which shows drift and the effects
            of their flips. None if they aren't compared.
        twirls: A label that the circuits in one gauge share, which shows coherent errors. None if
            they aren't compared.
    """

    settings: Array | None = None
    twirls: Array | None = None

    def variances(self, shot_variances: Array, residuals: Array, weights: Array) -> Array:
        """Return the variances of K estimates: from shot noise or from scatter, whichever is more.

        Args:
            shot_variances: Shape (K,).
            residuals: Shape (circuits, K): the sum of what each circuit's shots add to an estimate,
                with each term taken about its mean.
            weights: Shape (circuits,): the shots of each that count.
        """
        found = [shot_variances]
        if self.settings is not None:
            members = _members(self.settings)
            sizes, totals = members.T @ members.sum(axis=1), members.T @ (members @ weights)
            shares = weights / np.where(totals > 0, totals, np.inf)
            centred = residuals - shares[:, None] * (members.T @ (members @ residuals))
            found.append(sizes / np.maximum(sizes - 1, 1) @ centred**2)
        if self.twirls is not None and len(sums := _members(self.twirls) @ residuals) > 1:
            found.append(len(sums) * sums.var(axis=0, ddof=1))
        return np.max(found, axis=0)


def _members(labels: Array) -> sparse.csr_array:
    """Return the matrix that adds up the circuits with each label."""
    groups = np.unique(labels, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(labels)), (groups, np.arange(len(labels)))))


SHOT_NOISE_ONLY = Replicates()
