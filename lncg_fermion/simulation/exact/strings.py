"""Arrays of real Pauli strings."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lncg_fermion.operators.edge_terms import planes
from lncg_fermion.operators.encodings import EVEN
from lncg_fermion.support.arrays import Array

# A weight below this share of the largest is a rounding error, as in a cost turned to be diagonal.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Strings:
    """Operators weight Z^z X^x, which map psi[i] to weight (-1)^|i & z| psi[i ^ x].

    The three arrays have one shape, and indexing and products work as for NumPy's.
    """

    x: Array
    z: Array
    weight: Array

    def __getitem__(self, index: Any) -> "Strings":
        return Strings(self.x[index], self.z[index], self.weight[index])

    def __mul__(self, other: "Strings") -> "Strings":
        weight = self.weight * other.weight * signs(self.x & other.z)
        return Strings(self.x ^ other.x, self.z ^ other.z, weight)

    def shifted(self, bits: Array | int) -> "Strings":
        """Return the same strings on higher bits."""
        return Strings(self.x << bits, self.z << bits, self.weight)

    def weighted(self, factors: Array | complex) -> "Strings":
        """Return the strings times ``factors``, which broadcast to their shape."""
        return Strings(self.x, self.z, self.weight * factors)

    def pruned(self) -> "Strings":
        """Return the strings as a flat array, without those whose weight is only rounding."""
        sizes = np.abs(self.weight)
        return self[sizes >= _ROUNDING * sizes.max()]


IDENTITY = Strings(np.zeros(1, dtype=int), np.zeros(1, dtype=int), np.ones(1))


def signs(bits: Array) -> Array:
    """Return -1 where an odd number of bits is set, and otherwise 1."""
    return 1.0 - 2.0 * (np.bitwise_count(bits) & 1)


def joined(parts: list[Strings]) -> Strings:
    """Return all the strings in one flat array."""
    columns = ([getattr(part, name).ravel() for part in parts] for name in ("x", "z", "weight"))
    return Strings(*map(np.concatenate, columns))


@cache
def vertex_strings(n: int, encoding: str) -> Strings:
    """Return P_ij of one vertex, shape (n, n). Its first qubit is the highest bit."""
    # Here i gamma~_i and gamma_j are ZX and X on their own qubit, and Z on earlier ones.
    own = 1 << np.arange(n - 1, -1, -1)
    earlier = (1 << n) - 2 * own
    full = Strings(own, earlier | own, np.ones(n))[:, None] * Strings(own, earlier, np.ones(n))
    if encoding != EVEN:
        return full
    # On even states the first qubit's Z is the product of the others', and its X follows them.
    rest = (1 << (n - 1)) - 1
    return Strings(full.x & rest, (full.z ^ rest * (full.z >> (n - 1))) & rest, full.weight)


@cache
def operator_strings(n: int, encoding: str) -> Strings:
    """Return the operators O that `EdgeTerms.couplings` joins: each P_ik, i L_p and i K_p."""
    bilinears, (a, b) = vertex_strings(n, encoding), planes(n).T
    rows, columns = bilinears[a, 0] * bilinears[b, 0], bilinears[0, a] * bilinears[0, b]
    return joined([bilinears, rows.weighted(-1.0), columns.weighted(-1.0)])
