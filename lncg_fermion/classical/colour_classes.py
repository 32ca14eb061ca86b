"""A graph of scalar costs, split into classes of vertices that can all move at once."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from lncg_fermion.support.arrays import Array


@dataclass(frozen=True, eq=False)
class ColourClasses:
    """The vertices in an order that makes each class a slice, and each class's rows of C."""

    order: Array
    rows: list[tuple[slice, scipy.sparse.csr_array]]

    def restored(self, values: Array) -> Array:
        """Return rows that follow ``order`` in the graph's own order."""
        return values[np.argsort(self.order)]


def colour_classes(matrix: scipy.sparse.csr_array) -> ColourClasses:
    """Colour greedily, largest degree first, so that no edge lies inside a class."""
    starts, colours = matrix.indptr.tolist(), np.full(matrix.shape[0], -1)
    for vertex in np.argsort(-np.diff(matrix.indptr), kind="stable").tolist():
        taken = set(colours[matrix.indices[starts[vertex] : starts[vertex + 1]]].tolist())
        colours[vertex] = next(c for c in range(len(taken) + 1) if c not in taken)
    order, ends = np.argsort(colours, kind="stable"), np.cumsum(np.bincount(colours)).tolist()
    ordered = matrix[order][:, order]
    spans = map(slice, [0, *ends], ends)
    return ColourClasses(order, [(span, ordered[span]) for span in spans])
