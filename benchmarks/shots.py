"""Total shots for the same error, by our plan, by shadows, and by OpenFermion's groupings.

The state is the anneal of a six-vertex SO(3) problem. Every setting gets the same number of shots.
The error is the root mean square over the entries of the edge blocks. Ours and the shadows' are
measured from samples. For the others it is computed from the state's exact covariances, pooling
every setting that reads a term. With --tiny, the problem is one edge over SO(2).
"""

import sys
from itertools import combinations

import numpy as np
import openfermion
from openfermion.measurements import (
    group_into_tensor_product_basis_sets,
    pair_within_simultaneously,
)
from timing import header, row

import lncg_fermion as lf
from lncg_fermion.operators.encodings import vertex_matrices, vertex_width
from lncg_fermion.operators.qubit import pair_term, vertex_paulis

M, N = (2, 2) if "--tiny" in sys.argv else (6, 3)
TARGET, SEEDS = 0.01, 20


def sampled(problem: lf.Problem, circuit, scheme: str, shots: int) -> tuple[int, float]:
    plan = lf.measurement_plan(problem, scheme=scheme, seed=1)
    samples = lf.sample_settings(circuit, lf.measurement_circuits(plan), shots, seed=1)
    errors = lf.estimate_marginals(problem, plan, samples).edge_errors
    return plan.settings, plan.settings * shots * np.mean(errors**2) / TARGET**2


def terms_of(problem: lf.Problem) -> list[tuple[int, ...]]:
    """Return (u, v, i, j, k) for each P_ik^u P_jk^v, with the N terms of an entry in a row."""
    return [(u, v, *entry) for u, v in problem.edges.tolist() for entry in np.ndindex(N, N, N)]


def covariances(problem: lf.Problem, state: np.ndarray) -> np.ndarray:
    """Return the covariance of each entry's N terms, which commute."""
    p, found = vertex_matrices(N, "jordan-wigner"), []
    for u, v in problem.edges.tolist():
        rows = np.moveaxis(state.reshape((2**N,) * M), (u, v), (0, 1)).reshape(4**N, -1)
        density = rows @ rows.conj().T
        for i, j in np.ndindex(N, N):
            terms = np.array([np.kron(p[i, k], p[j, k]) for k in range(N)])
            means = np.einsum("kab,ba->k", terms, density).real
            products = np.einsum("kab,lba->kl", terms, terms @ density).real
            found.append(products - np.outer(means, means))
    return np.array(found)


def pooled(reads: np.ndarray, covariance: np.ndarray) -> tuple[int, float]:
    """Return the settings and the shots, from whether each setting reads each term."""
    by_entry = reads.reshape(len(reads), -1, N)
    shares = by_entry / by_entry.sum(axis=0)
    variance = np.einsum("sek,sel,ekl->", shares, shares, covariance) / len(covariance) / N**2
    return len(reads), len(reads) * variance / TARGET**2


def pairing_reads(problem: lf.Problem) -> np.ndarray:
    """A pairing reads a term that is two of its pairs, in any of three ways."""
    terms = [
        frozenset((2 * (u * N + i) + 1, 2 * (u * N + k), 2 * (v * N + j) + 1, 2 * (v * N + k)))
        for u, v, i, j, k in terms_of(problem)
    ]
    reads = []
    for pairing in pair_within_simultaneously(list(range(2 * M * N))):
        couples = [couple for couple in pairing if isinstance(couple, tuple)]
        read = {frozenset(a + b) for a, b in combinations(couples, 2)}
        reads.append([term in read for term in terms])
    return np.array(reads)


def pruned(reads: np.ndarray) -> np.ndarray:
    """Keep the setting that reads the most terms which are still unread, until none is."""
    kept, unread = [], np.ones(reads.shape[1], dtype=bool)
    while unread.any():
        kept.append(reads[reads[:, unread].sum(axis=1).argmax()])
        unread &= ~kept[-1]
    return np.array(kept)


def basis_reads(problem: lf.Problem, encoding: str, seed: int) -> np.ndarray:
    """A product of one-qubit bases reads the terms that agree with it on every qubit."""
    paulis, width = vertex_paulis(N, encoding), vertex_width(N, encoding)
    terms = [
        pair_term(paulis[i][k], u * width, paulis[j][k], v * width)[0]
        for u, v, i, j, k in terms_of(problem)
    ]
    operator = openfermion.QubitOperator()
    operator.terms = dict.fromkeys(terms, 1.0)
    bases = map(set, group_into_tensor_product_basis_sets(operator, seed))
    return np.array([[basis.issuperset(term) for term in terms] for basis in bases])


def main() -> None:
    problem = lf.random_synchronization(M, N, noise=0.2, seed=1)
    circuit = lf.anneal_circuit(problem, problem.truth)
    covariance, pairings = covariances(problem, lf.final_state(circuit)), pairing_reads(problem)
    found = {
        "swap networks": sampled(problem, circuit, "swap-network", 4000),
        "matchgate shadows": sampled(problem, circuit, "shadows", 400),
    }
    for encoding in ("even", "jordan-wigner"):
        tries = (pooled(basis_reads(problem, encoding, seed), covariance) for seed in range(SEEDS))
        name = f"`group_into_tensor_product_basis_sets`, {encoding}, best of {SEEDS} seeds"
        found[name] = min(tries, key=lambda counts: counts[1])
    found["`pair_within_simultaneously`, pruned"] = pooled(pruned(pairings), covariance)
    found["`pair_within_simultaneously`, whole"] = pooled(pairings, covariance)
    header("scheme", "settings", f"shots for an error of {TARGET}", "times ours")
    for name, (settings, shots) in found.items():
        row(name, settings, f"{shots:,.0f}", float(shots / found["swap networks"][1]))


if __name__ == "__main__":
    main()
