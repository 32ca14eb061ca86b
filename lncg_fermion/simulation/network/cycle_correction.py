"""What short loops add to the energy after a circuit.

The simple update runs a circuit on the graph unrolled into a tree. So each short cycle is run
twice more in the mean field of its neighbours: exactly, and as a network of its own. With the
difference D_e of the two density matrices on each edge e of a cycle, the cycle adds

    sum_e tr(H_e D_e)  +  sum_v tr(F_v D_v),

where D_v is D_e's part on the vertex v, and F_v the mean field of v's edges outside the cycle. The
sum over the cycles is the first term of a linked-cluster expansion.

Contracting the final network's loops instead would mislead: truncation has already discarded what
only loops feel.
"""

import numpy as np

from lncg_fermion.problems.graphs import short_cycles
from lncg_fermion.simulation.network.simple_update import Effort
from lncg_fermion.simulation.network.state import Network, end_states
from lncg_fermion.simulation.network.storage import Tensors, padded
from lncg_fermion.support.arrays import Array

# A cycle has at most this many vertices, and its exact state at most this many amplitudes.
_LONGEST, _LARGEST_STATE = 8, 4096
# Of each length, a sample stands for all cycles: at most this many, with this many amplitudes.
_MOST_CYCLES, _MOST_AMPLITUDES = 32, 2**16
# A cycle's own network is cheap. Its bond is larger, so that truncation doesn't pass for a loop.
_CYCLE_BOND = 8
# In a table of places, this marks a vertex or a link that has no gate.
_NO_GATE = -1


class CycleCorrection:
    """Follows a network's gates on the short cycles of its bonds.

    A site is a vertex of one cycle, so a vertex in several cycles has several sites. The sites are
    numbered cycle after cycle, and link i joins site i to the next site of its cycle.

    Attributes:
        length: Cycles up to this length count; 0 if none do.
    """

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        """Sample the cycles, and start them from the network's product state."""
        net, self._network = network.tensors, network
        self.length, samples = _sample_cycles(net, rng)
        # For each length: the cycles' sites, shape (cycles, L), and how many each stands for.
        self._groups: list[Array] = []
        self._multiples = [multiple for _, _, multiple in samples]
        if not samples:
            return
        count = 0
        for vertices, _, _ in samples:
            self._groups.append(count + np.arange(vertices.size).reshape(vertices.shape))
            count += vertices.size
        # Each site's vertex, and each link's edge, in the network.
        self._vertices = np.concatenate([vertices.ravel() for vertices, _, _ in samples])
        self._edges = np.concatenate([edges.ravel() for _, edges, _ in samples])
        # Each link's two sites, in the order of its edge's ends, which a cycle may run against.
        following = np.concatenate([np.roll(sites, -1, axis=1).ravel() for sites in self._groups])
        links = np.column_stack([np.arange(count), following])
        self._is_forward = net.ends[self._edges, 0] == self._vertices
        self._links = np.where(self._is_forward[:, None], links, links[:, ::-1])

        vectors = net.entries[net.starts[self._vertices, None] + np.arange(net.d)]
        self._trees = Network(self._links, np.full(count, _CYCLE_BOND), vectors)
        self._exact = [_product_states(vectors[sites]) for sites in self._groups]
        # In the exact states, a site's own gates wait until a gate on a link takes them along.
        self._waiting = np.tile(np.eye(net.d, dtype=complex), (count, 1, 1))

    def apply_vertices(self, gates: Array) -> None:
        """Follow a matrix on every vertex."""
        if self._groups:
            self._apply_sites(np.arange(len(self._vertices)), gates[self._vertices])

    def apply_edges(self, edges: Array, gates: Array, effort: Effort) -> None:
        """Follow `Network.apply_edges`, before the network itself does."""
        if not self._groups:
            return
        net = self._network.tensors
        gate_of_vertex = np.full(len(net.starts) - 1, _NO_GATE)
        gate_of_vertex[net.ends[edges]] = np.arange(len(edges))[:, None]
        gate_of_site = gate_of_vertex[self._vertices]

        links = np.flatnonzero((gate_of_site != _NO_GATE) & (edges[gate_of_site] == self._edges))
        link_gates = padded((len(links), *gates.shape[1:]), gates.dtype)
        link_gates[:] = gates[gate_of_site[links]]
        self._trees.apply_edges(links, link_gates, effort)
        self._apply_exactly(links, link_gates)

        # The other sites with a gate have it on an edge that leaves their cycle.
        gate_of_site[self._links[links]] = _NO_GATE
        sites = np.flatnonzero(gate_of_site != _NO_GATE)
        leaving, places = np.unique(gate_of_site[sites], return_inverse=True)
        ends = (net.ends[edges[gate_of_site[sites]], 1] == self._vertices[sites]).astype(int)
        self._apply_sites(sites, self._mean_gates(edges[leaving], gates[leaving])[places, ends])

    def corrections(self, observables: Array, densities: Array) -> Array:
        """Return what each cycle adds to the sum of ``observables`` times ``densities``.

        Both have one matrix for each edge of the network. A sampled cycle's value is multiplied by
        the number that it stands for.
        """
        if not self._groups:
            return np.zeros(0)
        net = self._network.tensors
        self._trees.propagate()
        differences = self._exact_densities() - self._trees.densities(np.arange(len(self._edges)))
        pulls = mean_over_far_end(observables, end_states(densities))
        fields = np.zeros((len(net.starts) - 1, net.d**2), dtype=complex)
        np.add.at(fields, net.ends, pulls)
        # A site ends two links. Each takes half of the site's field, less its own edge's pull.
        outside = fields[net.ends[self._edges]] / 2 - pulls[self._edges]
        on_links = (observables[self._edges] * differences).sum(axis=(1, 2)).real
        on_links += (outside * end_states(differences)).sum(axis=(1, 2)).real
        groups = zip(self._groups, self._multiples, strict=True)
        return np.concatenate([times * on_links[sites].sum(axis=1) for sites, times in groups])

    def _mean_gates(self, edges: Array, gates: Array) -> Array:
        """Return for each end the unitary nearest to the gate's mean over the far end."""
        d, states = self._network.tensors.d, end_states(self._network.densities(edges))
        means = mean_over_far_end(gates.swapaxes(1, 2), states.conj())
        left, _, right = np.linalg.svd(means.reshape(len(edges), 2, d, d))
        return left @ right

    def _apply_sites(self, sites: Array, gates: Array) -> None:
        self._trees.apply_vertices(sites, gates)
        self._waiting[sites] = gates @ self._waiting[sites]

    def _apply_exactly(self, links: Array, gates: Array) -> None:
        """Apply gates on some links to the exact states, after the waiting gates of their sites."""
        d, is_backward = self._waiting.shape[-1], ~self._is_forward[links]
        # From the kernels' layout to <s t|G (first x second)|c d>, in the cycle's direction.
        first, second = self._waiting[self._links[links].T]
        whole = np.einsum("etbsa,eac->etbsc", gates.reshape(-1, d, d, d, d), first)
        whole = np.einsum("etbsc,ebd->estcd", whole, second)
        whole[is_backward] = whole[is_backward].transpose(0, 2, 1, 4, 3)
        whole = whole.reshape(-1, d * d, d * d)
        self._waiting[self._links[links]] = np.eye(d)

        gate_of_link = np.full(len(self._edges), _NO_GATE)
        gate_of_link[links] = np.arange(len(links))
        for group, sites in enumerate(self._groups):
            # The cycles turn once around, and each link gets its gate when its sites come first.
            for gate_of_cycle in gate_of_link[sites].T:
                states, cycles = self._exact[group], np.flatnonzero(gate_of_cycle != _NO_GATE)
                pairs = states.reshape(len(states), d * d, -1)
                pairs[cycles] = whole[gate_of_cycle[cycles]] @ pairs[cycles]
                self._exact[group] = _turned(states, d)

    def _exact_densities(self) -> Array:
        """Return each link's density matrix in the exact states, as `Network.densities` does."""
        d = self._waiting.shape[-1]
        densities = np.zeros((len(self._edges), d * d, d * d), dtype=complex)
        for states, sites in zip(self._exact, self._groups, strict=True):
            for firsts in sites.T:
                states = _turned(self._waiting[firsts] @ states.reshape(len(states), d, -1), d)
            for firsts in sites.T:
                pairs = states.reshape(len(states), d * d, -1)
                plain = (pairs @ pairs.conj().swapaxes(1, 2)).reshape(-1, d, d, d, d)
                densities[firsts] = plain.swapaxes(2, 3).reshape(-1, d * d, d * d)
                states = _turned(states, d)
        return np.where(self._is_forward[:, None, None], densities, densities.swapaxes(1, 2))


def mean_over_far_end(matrices: Array, states: Array) -> Array:
    """Contract each M[(s, s'), (t, t')] with one end's flat state, for what the other end feels.

    ``states`` and the result have the shape (E, 2, d^2).
    """
    at_first, at_second = states[:, 1:] @ matrices.swapaxes(1, 2), states[:, :1] @ matrices
    return np.concatenate([at_first, at_second], axis=1)


def _sample_cycles(
    net: Tensors, rng: np.random.Generator
) -> tuple[int, list[tuple[Array, Array, float]]]:
    """Return the longest length that counts, and a sample of the cycles of each length.

    A sample is its cycles' vertices and edges, shape (cycles, L), and how many each stands for.
    """
    linked, samples = np.flatnonzero(net.bonds > 1), []
    longest = max(k for k in range(_LONGEST + 1) if net.d**k <= _LARGEST_STATE)
    cycles = short_cycles(len(net.starts) - 1, net.ends[linked], longest) if len(linked) else []
    for vertices, edges in cycles:
        most = min(_MOST_CYCLES, _MOST_AMPLITUDES // net.d ** vertices.shape[1])
        if len(kept := rng.permutation(len(vertices))[:most]):
            samples.append((vertices[kept], linked[edges[kept]], len(vertices) / len(kept)))
    return max((vertices.shape[1] for vertices, _ in cycles), default=0), samples


def _product_states(vectors: Array) -> Array:
    """Return the product states of cycles, from vectors of shape (cycles, L, d)."""
    states = np.ones((len(vectors), 1))
    for column in vectors.swapaxes(0, 1):
        states = (states[:, :, None] * column[:, None]).reshape(len(vectors), -1)
    return states


def _turned(states: Array, d: int) -> Array:
    """Return the states of cycles with each one's first site moved to the end."""
    return states.reshape(len(states), d, -1).swapaxes(1, 2).reshape(len(states), -1)
