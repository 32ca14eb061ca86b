"""A model with no symmetry on the exact engine, against SciPy and QuSpin on a ready sparse matrix.

The Hamiltonian is the paper's H over SO(3), plus a random weight on every product of two bilinears
on each edge, and on every bilinear of each vertex. Its matrix is complex. The peers' times leave
out building that matrix, and ours include all that follows the FermionModel. All eigensolvers stop
at a relative residual of 1e-8. Each integrator gets the loosest tolerance, in powers of ten, at
which its state at m = 6 is within 1e-6 of a finer run of ours. Memory is the peak that NumPy
allocates, with the peers' matrix.

QuSpin is no dependency of the package: install it with `pip install quspin`. With --tiny, every
part runs at a small size, and QuSpin is left out if it is absent.
"""

import importlib.util
import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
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
M, TUNING_M = (2, 2) if TINY else (10, 6)
STRENGTH, TIME, ACCURACY = 0.1, 0.5, 1e-6
UNCHECKED = {"check_symm": False, "check_herm": False, "check_pcon": False}


def random_model(problem: lf.Problem) -> lf.FermionModel:
    rng, terms = np.random.default_rng(0), {}
    bilinears = [list(combinations(range(6 * v, 6 * v + 6), 2)) for v in range(problem.m)]
    for u, v in problem.edges.tolist():
        terms |= {a + b: STRENGTH * rng.normal() for a, b in product(bilinears[u], bilinears[v])}
    terms |= {a: STRENGTH * 1j * rng.normal() for own in bilinears for a in own}
    h = lf.majorana_hamiltonian(problem) + MajoranaOperator.from_dict(terms)
    return lf.FermionModel(problem, hamiltonian=h)


def sparse_matrix(problem: lf.Problem, operator: MajoranaOperator) -> scipy.sparse.csr_matrix:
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
    matrix = scipy.sparse.csr_matrix((values.ravel(), columns.ravel(), starts))
    matrix.sort_indices()
    return matrix


def measured(function: Callable[[], Any], repeats: int = 1) -> tuple[float, float, Any]:
    """Return the seconds, the most bytes that were allocated at once, and the value."""
    tracemalloc.start()
    seconds, value = timed(function, repeats)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, value


def top_states(model: lf.FermionModel, matrix: Any) -> None:
    stored = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
    settings = {"k": 1, "which": "LA", "tol": 1e-8}
    settings["v0"] = np.random.default_rng(0).standard_normal(matrix.shape[0]) + 0j
    peers = {"SciPy's eigsh": lambda: eigsh(matrix, **settings)}
    if HAS_QUSPIN:
        quspin = in_quspin([matrix], [])
        peers["QuSpin's eigsh"] = lambda: quspin.eigsh(**settings)
    lf.top_eigenstate(random_model(lf.random_synchronization(4, seed=1)))  # It loads the kernels.
    ours, memory, energy = measured(lambda: lf.top_eigenstate(model).energy, 3)
    header(f"top state, m = {M}", "seconds", "times ours", "GB", "times ours")
    row("ours", ours, 1, memory / 1e9, 1)
    for name, solve in peers.items():
        seconds, peak, (values, _) = measured(solve)
        assert abs(values[0] / energy - 1) < 1e-9
        row(name, seconds, seconds / ours, (stored + peak) / 1e9, (stored + peak) / memory)


def integrators(m: int) -> tuple[dict[str, Callable[[float], np.ndarray]], np.ndarray, tuple]:
    """Return each integrator by name, the state that they seek, and the model with its matrix."""
    problem = lf.random_synchronization(m, 3, noise=0.2, seed=1)
    model, start = random_model(problem), problem.truth
    fields = (lf.free_fermion_hamiltonian(rotation, v) for v, rotation in enumerate(start))
    driver = sparse_matrix(problem, sum(fields, MajoranaOperator())).real
    matrix, first = sparse_matrix(problem, model.hamiltonian), product_state(start, "even") + 0j
    weighted = [
        [driver, lambda t: 1 - t / TIME, ()],
        [matrix, lambda t: t / TIME / problem.scale, ()],
    ]

    def limits(tolerance: float) -> dict[str, float]:
        return {"rtol": tolerance, "atol": tolerance / len(first) ** 0.5}

    def slope(t: float, psi: np.ndarray) -> np.ndarray:
        return sum(-1j * weight(t) * (operator @ psi) for operator, weight, _ in weighted)

    def by_scipy(tolerance: float) -> np.ndarray:
        integrator = DOP853(slope, 0, first, TIME, **limits(tolerance))
        while integrator.status == "running":
            integrator.step()
        return integrator.y

    def ours(tolerance: float) -> np.ndarray:
        return lf.evolve(model, start, time=TIME, tolerance=tolerance).state

    found = {"ours": ours, "SciPy's DOP853": by_scipy}
    if HAS_QUSPIN:
        quspin = in_quspin([], weighted)
        found["QuSpin's evolve"] = lambda tolerance: quspin.evolve(
            first, 0, TIME, **limits(tolerance)
        )
    return found, ours(1e-10), (model, matrix)


def in_quspin(static: list, dynamic: list) -> Any:
    from quspin.operators import hamiltonian

    return hamiltonian(static, dynamic, copy=False, **UNCHECKED)


def distance(state: np.ndarray, exact: np.ndarray) -> float:
    return float(np.linalg.norm(state - exact * np.exp(1j * np.angle(np.vdot(exact, state)))))


def main() -> None:
    if not HAS_QUSPIN and not TINY:
        sys.exit("this benchmark compares with QuSpin: pip install quspin")
    small, exact, _ = integrators(TUNING_M)
    tolerances = {
        name: next(x for x in 10.0 ** -np.arange(5, 13) if distance(run(x), exact) < ACCURACY)
        for name, run in small.items()
    }
    large, exact, (model, matrix) = integrators(M)
    top_states(model, matrix)
    header(f"anneal, T = {TIME}, m = {M}", "seconds", "times ours", "tolerance", "error")
    seconds = {}
    for name, run in large.items():
        seconds[name], state = timed(partial(run, tolerances[name]))
        row(
            name,
            seconds[name],
            seconds[name] / seconds["ours"],
            tolerances[name],
            distance(state, exact),
        )


if __name__ == "__main__":
    main()
