"""A model with no symmetry on the exact engine, against SciPy and QuSpin on a ready sparse matrix.

The Hamiltonian is the paper's H over SO(3), plus a random weight on every product of two bilinears
on each edge, and on every bilinear of each vertex. Its matrix is complex. The peers' times leave
out building that matrix, and ours include all that follows the FermionModel. All eigensolvers stop
at a relative residual of 1e-8. Each integrator gets the loosest tolerance, in powers of ten, at
which its state is within 1e-6 of a finer run of ours. Memory is the peak that NumPy allocates,
with the peers' matrix.

QuSpin is no dependency of the package: install it with `pip install quspin`. With --tiny, every
part runs at a small size, and QuSpin is left out if it is absent.
"""

import importlib.util
import sys
import tracemalloc
from collections.abc import Callable
from itertools import combinations, product
from typing import Any

import numpy as np
import scipy.sparse
from openfermion import MajoranaOperator
from scipy.integrate import DOP853
from scipy.sparse.linalg import eigsh
from timing import header, row, timed

import lncg_fermion as lf
from lncg_fermion.operators.conversion import local_terms
from lncg_fermion.operators.encodings import product_state

TINY = "--tiny" in sys.argv
HAS_QUSPIN = importlib.util.find_spec("quspin") is not None
M, STRENGTH, ACCURACY = 4 if TINY else 10, 0.1, 1e-6
UNCHECKED = {"check_symm": False, "check_herm": False, "check_pcon": False}


def random_model(problem: lf.Problem) -> lf.FermionModel:
    rng, terms = np.random.default_rng(0), {}
    bilinears = [list(combinations(range(6 * v, 6 * v + 6), 2)) for v in range(problem.m)]
    for u, v in problem.edges.tolist():
        terms |= {a + b: STRENGTH * rng.normal() for a, b in product(bilinears[u], bilinears[v])}
    terms |= {a: STRENGTH * 1j * rng.normal() for own in bilinears for a in own}
    h = lf.majorana_hamiltonian(problem) + MajoranaOperator.from_dict(terms)
    return lf.FermionModel(problem, hamiltonian=h)


def sparse_matrix(problem: lf.Problem, operator: MajoranaOperator) -> scipy.sparse.csr_array:
    """Return the operator in the even encoding. OpenFermion would need 30 qubits for it."""
    states, by_flip = np.arange(4**problem.m, dtype=np.int32), {}
    for site, matrix in local_terms("H", operator, problem).matrices("even").items():
        shifts = [2 * (problem.m - 1 - v) for v in site[::-1]]
        local = sum((states >> shift & 3) << 2 * k for k, shift in enumerate(shifts))
        for flip in range(len(matrix)):
            if (values := matrix[local, local ^ flip]).any():
                whole = sum((flip >> 2 * k & 3) << shift for k, shift in enumerate(shifts))
                by_flip[whole] = by_flip.get(whole, 0) + values
    columns = states[:, None] ^ np.array(list(by_flip), dtype=np.int32)
    starts = len(by_flip) * np.arange(len(states) + 1, dtype=np.int32)
    values = np.column_stack(list(by_flip.values()))
    matrix = scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts))
    matrix.sort_indices()
    return matrix


def measured(function: Callable[[], Any], repeats: int = 1) -> tuple[float, float, Any]:
    """Return the seconds, the most bytes that were allocated at once, and the value."""
    tracemalloc.start()
    seconds, value = timed(function, repeats)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, value


def top_states(model: lf.FermionModel, matrix: Any, quspin: Any) -> None:
    stored = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
    settings = {"k": 1, "which": "LA", "tol": 1e-8}
    settings["v0"] = np.random.default_rng(0).standard_normal(matrix.shape[0]) + 0j
    peers = {"SciPy's eigsh": lambda: eigsh(matrix, **settings)}
    if quspin is not None:
        peers["QuSpin's eigsh"] = lambda: quspin.eigsh(**settings)
    ours, memory, energy = measured(lambda: lf.top_eigenstate(model).energy, 3)
    header(f"top state, m = {M}", "seconds", "times ours", "GB", "times ours")
    row("ours", ours, 1, memory / 1e9, 1)
    for name, solve in peers.items():
        seconds, peak, (values, _) = measured(solve)
        assert abs(values[0] / energy - 1) < 1e-9
        row(name, seconds, seconds / ours, (stored + peak) / 1e9, (stored + peak) / memory)


def evolutions(model: lf.FermionModel, matrix: Any, driver: Any, quspin: Any) -> None:
    problem, start = model.problem, model.problem.truth
    first = product_state(start, "even").astype(complex)
    exact = lf.evolve(model, start, tolerance=1e-11).state

    def by_scipy(tolerance: float) -> np.ndarray:
        def slope(s: float, psi: np.ndarray) -> np.ndarray:
            return -1j * ((1 - s) * (driver @ psi) + s / problem.scale * (matrix @ psi))

        integrator = DOP853(slope, 0, first, 1, rtol=tolerance, atol=tolerance / len(first) ** 0.5)
        while integrator.status == "running":
            integrator.step()
        return integrator.y

    def by_quspin(tolerance: float) -> np.ndarray:
        return quspin.evolve(first, 0, 1, rtol=tolerance, atol=tolerance / len(first) ** 0.5)

    def loosest(integrate: Callable[[float], np.ndarray]) -> tuple[float, float, float]:
        for tolerance in 10.0 ** -np.arange(6, 13):
            seconds, state = timed(lambda: integrate(tolerance))  # noqa: B023
            phase = np.exp(1j * np.angle(np.vdot(exact, state)))
            if (error := float(np.linalg.norm(state - phase * exact))) < ACCURACY:
                return seconds, tolerance, error
        raise AssertionError("the integrator never comes near enough")

    ours, *facts = loosest(lambda tolerance: lf.evolve(model, start, tolerance=tolerance).state)
    header(f"anneal, T = 1, m = {M}", "seconds", "times ours", "tolerance", "error")
    row("ours", ours, 1, *facts)
    peers = {"SciPy's DOP853": by_scipy} | ({} if quspin is None else {"QuSpin's": by_quspin})
    for name, integrate in peers.items():
        seconds, *facts = loosest(integrate)
        row(name, seconds, seconds / ours, *facts)


def main() -> None:
    if not HAS_QUSPIN and not TINY:
        sys.exit("this benchmark compares with QuSpin: pip install quspin")
    problem = lf.random_synchronization(M, 3, noise=0.2, seed=1)
    model = random_model(problem)
    fields = (lf.free_fermion_hamiltonian(r, v) for v, r in enumerate(problem.truth))
    driver = sparse_matrix(problem, sum(fields, MajoranaOperator())).real
    matrix = sparse_matrix(problem, model.hamiltonian)
    warm = random_model(lf.random_synchronization(4, 3, seed=1))
    lf.top_eigenstate(warm), lf.evolve(warm)

    def in_quspin(static: list, dynamic: list) -> Any:
        if not HAS_QUSPIN:
            return None
        from quspin.operators import hamiltonian

        return hamiltonian(static, dynamic, copy=False, **UNCHECKED)

    h, d = scipy.sparse.csr_matrix(matrix), scipy.sparse.csr_matrix(driver)
    top_states(model, matrix, in_quspin([h], []))
    schedule = [[d, lambda s: 1 - s, ()], [h, lambda s: s / problem.scale, ()]]
    evolutions(model, matrix, driver, in_quspin([], schedule))


if __name__ == "__main__":
    main()
