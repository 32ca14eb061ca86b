"""The exact engine against two peers, the cost of the tight terms, and the kernel's rate.

The peers are SciPy's eigsh with one numpy.tensordot for each edge, and QuSpin's eigensolver on a
stored sparse matrix in its symmetry sector. All stop at a relative residual of 1e-8. Ours is timed
warm, with its eigenvector and its edge Marginals. QuSpin's time leaves out building its matrix.

QuSpin is no dependency of the package: install it with `pip install quspin`. With --tiny, every
part runs at a small size, and QuSpin is left out if it is absent.
"""

import importlib.util
import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numba
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, eigsh
from timing import header, row, timed

import lncg_fermion as lf
from lncg_fermion.operators.edge_terms import edge_matrix, edge_terms
from lncg_fermion.simulation.exact import chunks, vectors
from lncg_fermion.simulation.exact.lanczos import random_state
from lncg_fermion.simulation.exact.pauli_operator import PauliOperator
from lncg_fermion.simulation.exact.sectors import spaces
from lncg_fermion.support.machine import available_cores
from lncg_fermion.support.simd import aligned, splat
from lncg_fermion.support.threads import in_threads

TINY = "--tiny" in sys.argv
HAS_QUSPIN = importlib.util.find_spec("quspin") is not None
# The vertices for each n, and two larger sizes for SO(3).
SIZES = {3: 4, 4: 2, 2: 6} if TINY else {3: 10, 4: 6, 2: 20}
LARGER = (6, 6) if TINY else (12, 14)
UNCHECKED = {"check_symm": False, "check_herm": False, "check_pcon": False}


def instance(m: int, n: int) -> lf.Problem:
    return lf.random_synchronization(m, n, noise=0.2, seed=1)


def name(problem: lf.Problem) -> str:
    return f"SO({problem.n}), m = {problem.m}"


def ours(problem: lf.Problem, sectors: str) -> float:
    return lf.top_eigenstate(problem, sectors).marginals().energy(problem)


def top_eigenvalue(solver: Callable[..., Any], size: int, dtype: Any = float) -> float:
    start = np.random.default_rng(0).standard_normal(size).astype(dtype)
    return float(solver(k=1, which="LA", tol=1e-8, v0=start)[0][0])


def with_scipy(problem: lf.Problem) -> float:
    d = 2 ** (problem.n - 1)
    terms = [edge_matrix(cost, "even").reshape(d, d, d, d) for cost in problem.costs]

    def multiply(vector: np.ndarray) -> np.ndarray:
        state = vector.reshape((d,) * problem.m)
        total = np.zeros_like(state)
        for (u, v), term in zip(problem.edges, terms, strict=True):
            total += np.moveaxis(np.tensordot(term, state, ([2, 3], [u, v])), [0, 1], [u, v])
        return total.ravel()

    size = d**problem.m
    return top_eigenvalue(partial(eigsh, LinearOperator((size, size), multiply, dtype=float)), size)


def quspin_hamiltonian(problem: lf.Problem) -> Any:
    """Return H for SO(3) and even m: the sum of (sigma^u . C sigma^v)(tau^u . tau^v).

    QuSpin conserves tau's S_z, and S_z = 0 holds a state of every total spin. Its spin inversion
    would halve that sector, but the two halves take longer together than the whole does.
    """
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    sigmas = spin_basis_1d(problem.m, pauli=-1)
    taus = spin_basis_1d(problem.m, Nup=problem.m // 2, pauli=-1)
    axes, total = ["".join(pair) for pair in product("xyz", repeat=2)], 0
    for (u, v), cost in zip(problem.edges.tolist(), problem.costs, strict=True):
        couplings = [[pair, [[c, u, v]]] for pair, c in zip(axes, cost.ravel(), strict=True)]
        exchange = [[pair, [[c, u, v]]] for pair, c in (("zz", 1), ("+-", 2), ("-+", 2))]
        factors = (
            hamiltonian(couplings, [], basis=sigmas, **UNCHECKED).tocsr(),
            hamiltonian(exchange, [], basis=taus, **UNCHECKED).tocsr(),
        )
        total += scipy.sparse.kron(*factors, format="csr")
    return hamiltonian([total], [], **UNCHECKED)


def compare(problem: lf.Problem, sectors: str, peer: str, timing: tuple[float, float]) -> None:
    """Time ours, check it against the peer's energy, and print their row."""
    seconds, energy = timed(lambda: ours(problem, sectors), 9)
    assert abs(energy / timing[1] - 1) < 1e-9
    row(name(problem), sectors, seconds, peer, timing[0], timing[0] / seconds)


def against_quspin(problem: lf.Problem) -> None:
    """Time both in turns, so that a busy spell of the host can't fall on one side alone."""
    h, turns = quspin_hamiltonian(problem), []
    for _ in range(1 if TINY else 11):
        slow, expected = timed(lambda: top_eigenvalue(h.eigsh, h.Ns, complex))
        seconds, energy = timed(lambda: ours(problem, "all"), 9)
        assert abs(energy / expected - 1) < 1e-9
        turns.append((seconds, slow))
    seconds, slow = np.median(turns, axis=0).tolist()
    row(name(problem), "all", seconds, "QuSpin", slow, slow / seconds)


def peers_table() -> None:
    header("problem", "sectors", "ours (s)", "peer", "peer (s)", "speed-up")
    problem = instance(SIZES[3], 3)
    if HAS_QUSPIN:
        against_quspin(problem)
    slow, expected = timed(lambda: with_scipy(problem))
    for sectors in ("all", "lowest"):
        compare(problem, sectors, "SciPy", (slow, expected))
    seconds, result = timed(lambda: lf.solve(problem, "eigenstate", sectors="lowest", seed=1), 9)
    assert abs(result.relaxed_energy / expected - 1) < 1e-9
    row(f"{name(problem)}, all of `solve`", "lowest", seconds, "SciPy", slow, slow / seconds)
    for other in (instance(SIZES[n], n) for n in (4, 2)):
        compare(other, "all", "SciPy", timed(partial(with_scipy, other)))
    for larger in (instance(m, 3) for m in LARGER):
        row(name(larger), "lowest", timed(partial(ours, larger, "lowest"))[0], "", "", "")


@numba.njit(nogil=True)
def multiply_adds(data: np.ndarray, rounds: int) -> None:
    """Run two chunks of independent vector multiply-adds on registers."""
    first, second = chunks.zero_chunk(), chunks.zero_chunk()
    a, b = splat(chunks.Lanes, data[0]), splat(chunks.Lanes, data[1])
    for _ in range(rounds):
        first, second = chunks.add_scaled(first, a, data, 0), chunks.add_scaled(second, b, data, 0)
    chunks.store_chunk(data, chunks.CHUNK, first)
    chunks.store_chunk(data, 2 * chunks.CHUNK, second)


def machine_peaks() -> tuple[float, float]:
    """Return multiply-adds and bytes a second, on all cores."""
    cores, (rounds, size) = available_cores(), (1000, 2**10) if TINY else (50_000_000, 2**26)
    data = [aligned(3 * chunks.CHUNK) for _ in range(cores)]
    for block in data:
        block[:] = 0.5
    arithmetic, _ = timed(lambda: in_threads(lambda k: multiply_adds(data[k], rounds), cores), 5)
    # Without AVX-512 the two chunks don't fit in the registers, and BLAS comes closer to the peak.
    square = np.ones((16, 16) if TINY else (2048, 2048))
    blas_rate = len(square) ** 3 / timed(lambda: square @ square, 5)[0]
    a, b = np.ones(size), np.ones(size)
    streaming, _ = timed(lambda: vectors.add_multiple(a, b, 0.5), 5)
    return max(cores * rounds * 2 * chunks.CHUNK / arithmetic, blas_rate), 3 * a.nbytes / streaming


def product_time(problem: lf.Problem, tightness: float) -> tuple[float, PauliOperator]:
    """Return the seconds of one product by H + t N in the first sector, and that operator."""
    space = spaces(problem, "lowest")[0]
    blocks = space.hamiltonian(problem.edges, edge_terms(problem, tightness))
    operator = PauliOperator(space.bits, blocks)
    state, out = random_state(space.bits, space.rows), aligned(operator.size)
    return timed(lambda: operator.apply(state, out), 15)[0], operator


def kernel_table() -> None:
    """The share of bandwidth counts one read and one write of the state."""
    arithmetic, bandwidth = machine_peaks()
    print(f"\nPeaks: {2 * arithmetic / 1e9:.0f} GFLOP/s and {bandwidth / 1e9:.0f} GB/s")
    shares = ("share of peak arithmetic", "share of bandwidth")
    header("product by H", "ms", "GFLOP/s", *shares, "tightened / plain")
    for m, n in [(m, 3) for m in (SIZES[3], *LARGER)] + [(SIZES[n], n) for n in (4, 2)]:
        problem = instance(m, n)
        seconds, operator = product_time(problem, 0.0)
        rate, traffic = operator.multiply_adds / seconds, 16 * operator.size / seconds
        shares = (f"{rate / arithmetic:.0%}", f"{traffic / bandwidth:.0%}")
        tight = product_time(problem, 0.9)[0]
        row(name(problem), 1e3 * seconds, 2 * rate / 1e9, *shares, tight / seconds)


def main() -> None:
    if not HAS_QUSPIN and not TINY:
        sys.exit("this benchmark compares with QuSpin: pip install quspin")
    ours(instance(4, 3), "all")
    peers_table()
    kernel_table()


if __name__ == "__main__":
    main()
