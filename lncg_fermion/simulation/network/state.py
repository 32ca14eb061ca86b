"""The network, and what can be done to it a layer at a time."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from lncg_fermion.problems.graphs import colour_edges
from lncg_fermion.simulation.network import kernels
from lncg_fermion.simulation.network.bonds import buffer_size, tensor_sizes
from lncg_fermion.simulation.network.simple_update import Effort
from lncg_fermion.simulation.network.storage import Tensors, padded, thread_buffers
from lncg_fermion.support.arrays import Array
from lncg_fermion.support.machine import available_cores, serial_blas
from lncg_fermion.support.progress import track
from lncg_fermion.support.threads import in_threads

# The small steps of an evolution change the singular vectors little, so the old ones are a good
# start. Any other gate needs spare vectors and more passes.
SMALL_STEP, ANY_GATE = Effort(spare_vectors=0, passes=3), Effort(spare_vectors=3, passes=7)
# The identity makes no new vector, and one pass to each end finds its singular vectors exactly.
_IDENTITY = Effort(spare_vectors=0, passes=2, nudge=0.0)
# Messages have converged when none moves by this much in a sweep.
MESSAGE_TOLERANCE = 1e-6
_MOST_SWEEPS = 300
# Below this many tensor entries in a layer, a second thread costs more than it saves.
_THREADED_ENTRIES = 4000


class Network:
    """A state with one tensor a vertex and one bond a pair. Its methods change it in place.

    Attributes:
        tensors: Its arrays.
        colours: Its edges, in groups that share no vertex.
    """

    def __init__(
        self, pairs: Array, bonds: Array, vectors: Array, colours: Sequence[Any] | None = None
    ) -> None:
        """Start as the product of ``vectors``, shape (m, d). If they are real, so are all gates."""
        m, d = vectors.shape
        sizes = tensor_sizes(m, pairs, bonds, d).astype(np.int64)
        starts, is_leg = np.append(0, np.cumsum(sizes)), np.repeat(bonds > 1, 2)
        owners = pairs.ravel()[is_leg]
        self.tensors = Tensors(
            d=d,
            ends=np.array(pairs, dtype=np.int64),
            bonds=bonds,
            leg_starts=np.append(0, np.cumsum(np.bincount(owners, minlength=m))),
            legs=np.flatnonzero(is_leg)[np.argsort(owners, kind="stable")] // 2,
            starts=starts,
            entries=padded((starts[-1],), vectors.dtype),
            weights=np.zeros((len(pairs), bonds.max())),
        )
        self.tensors.entries[starts[:-1, None] + np.arange(d)] = vectors
        self.tensors.weights[:, 0] = 1
        groups = colour_edges(m, pairs) if colours is None else colours
        self.colours = [np.asarray(group, dtype=np.int64) for group in groups]
        self.dtype, self._mean_size = vectors.dtype, float(sizes.mean())
        size = buffer_size(sizes, bonds, d, ANY_GATE.spare_vectors)
        self._work = thread_buffers(available_cores(), size, self.dtype)
        self._threads = 1

    def copy(self) -> "Network":
        """Return a network with a state of its own."""
        twin, net = copy.copy(self), self.tensors
        twin.tensors = net._replace(
            entries=padded(net.entries.shape, self.dtype), weights=net.weights.copy()
        )
        twin.tensors.entries[:] = net.entries
        return twin

    @contextmanager
    def threads(self) -> Iterator["Network"]:
        """Use all cores inside a block. The results don't depend on how many there are."""
        self._threads = len(self._work)
        try:
            with serial_blas():
                yield self
        finally:
            self._threads = 1

    def spread(self, loop: Callable[..., None], count: int, *arguments: Any) -> None:
        """Run a kernel's ``count`` items, shared among the threads."""
        shares = min(self._threads, int(count * self._mean_size / _THREADED_ENTRIES), count)
        if shares < 2:
            loop(0, count, self._work[0], *arguments)
            return
        cuts = [count * k // shares for k in range(shares + 1)]
        in_threads(lambda k: loop(cuts[k], cuts[k + 1], self._work[k], *arguments), shares)

    def apply_edges(self, edges: Array, gates: Array, effort: Effort) -> Array:
        """Apply `padded` gates, laid out as by `crossed`, to edges that share no vertex.

        Returns the squared norm of each pair over that before. For a unitary gate, what is missing
        from 1 was truncated.
        """
        return self._update(edges, gates, effort, 0.0)[0]

    def apply_vertices(self, vertices: Array, gates: Array) -> None:
        """Apply a (d, d) matrix to each of some distinct vertices."""
        transposes = padded(gates.shape, self.dtype)
        transposes[:] = gates.swapaxes(1, 2)
        self.spread(kernels.update_vertices, len(vertices), self.tensors, vertices, transposes)

    def propagate(self, tolerance: float = MESSAGE_TOLERANCE, sweeps: int = _MOST_SWEEPS) -> float:
        """Pass messages until none moves by ``tolerance``, and return the most that one last did.

        The identity as a gate absorbs an edge's messages into its tensors and weights, so the state
        itself doesn't change. Edges that are well within the tolerance are skipped.
        """
        bonds, residual = self.tensors.bonds, 0.0
        colours = [edges[bonds[edges] > 1] for edges in self.colours]
        for _ in track(range(sweeps), "passing messages", math.inf):
            residual = 0.0
            for edges in filter(len, colours):
                residuals = self._update(edges, self._identity, _IDENTITY, tolerance / 2)[1]
                residual = max(residual, float(residuals.max()))
            if residual < tolerance:
                break
        return residual

    def densities(self, edges: Array) -> Array:
        """Return rho[e, (s, s'), (t, t')] = <s t|rho_uv|s' t'>, in the field of the messages."""
        d = self.tensors.d
        out = np.empty((len(edges), d * d, d * d), self.dtype)
        self.spread(kernels.edge_densities, len(edges), self.tensors, edges, out)
        diagonals = out[:, :: d + 1, :: d + 1]  # The entries with s = s' and t = t'.
        out /= diagonals.sum(axis=(1, 2), keepdims=True).real
        return out

    def tensor(self, vertex: int) -> tuple[Array, Array]:
        """Return a view of a vertex's tensor, and the edges of its legs."""
        net = self.tensors
        legs = net.legs[net.leg_starts[vertex] : net.leg_starts[vertex + 1]]
        entries = net.entries[net.starts[vertex] : net.starts[vertex + 1]]
        return entries.reshape(*net.bonds[legs], net.d), legs

    def _update(
        self, edges: Array, gates: Array, effort: Effort, least_residual: float
    ) -> tuple[Array, Array]:
        """Run `kernels.update_edges`, and return each edge's kept weight and residual."""
        kept, residuals = np.empty(len(edges)), np.empty(len(edges))
        arguments = (self.tensors, edges, gates, effort, least_residual, kept, residuals)
        self.spread(kernels.update_edges, len(edges), *arguments)
        return kept, residuals

    @cached_property
    def _identity(self) -> Array:
        return crossed(np.eye(self.tensors.d**2, dtype=self.dtype)[None])


def crossed(gates: Array) -> Array:
    """Return two-vertex matrices <s t|G|s' t'> as K[(t, t'), (s, s')], as the kernels do."""
    d = math.isqrt(gates.shape[-1])
    out = padded(gates.shape, gates.dtype)
    out.reshape(-1, d, d, d, d)[:] = gates.reshape(-1, d, d, d, d).transpose(0, 2, 4, 1, 3)
    return out


def end_states(densities: Array) -> Array:
    """Return the flat density matrices of both ends of each of `Network.densities`."""
    trace = np.eye(math.isqrt(densities.shape[-1])).ravel()
    return np.stack([densities @ trace, trace @ densities], axis=1)
