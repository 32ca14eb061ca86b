"""Orders of the vertices along a line, in which few edges cross any cut."""

import numpy as np

from lncg_fermion.support.arrays import Array

_MOST_ROUNDS = 30


def low_cut_order(m: int, pairs: Array) -> Array:
    """Return the vertices in an order of small total edge length, which is the sum of all cuts.

    It starts from the graph's Fiedler vector, and moves one vertex at a time to its best place.
    """
    joined = np.zeros((m, m))
    joined[pairs[:, 0], pairs[:, 1]] = joined[pairs[:, 1], pairs[:, 0]] = 1
    degrees = joined.sum(axis=1)
    fiedler = np.linalg.eigh(np.diag(degrees) - joined)[1][:, 1]
    order = np.argsort(fiedler.round(9), kind="stable")
    # What each vertex adds to the cut as it is passed: edges to later ones less those to earlier.
    changes = degrees - 2 * (joined * np.less.outer(*[np.argsort(order)] * 2)).sum(axis=0)
    for _ in range(_MOST_ROUNDS):
        moved = False
        for v in order.tolist():
            place = int(np.flatnonzero(order == v)[0])
            others = np.delete(order, place)
            links = joined[v, others]
            alone = changes[others] + np.where(np.arange(m - 1) < place, -links, links)
            cuts = np.concatenate([[0], np.cumsum(alone)])
            before = np.concatenate([[0], np.cumsum(links)])
            lengths = cuts + np.cumsum(before) + np.cumsum((degrees[v] - before)[::-1])[::-1]
            if lengths[best := int(lengths.argmin())] < lengths[place]:
                order, moved = np.insert(others, best, v), True
                changes[others] = alone + np.where(np.arange(m - 1) < best, links, -links)
                changes[v] = degrees[v] - 2 * before[best]
        if not moved:
            break
    return order
