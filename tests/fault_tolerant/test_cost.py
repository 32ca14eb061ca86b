import json
import sys
import tracemalloc
from dataclasses import replace

import cirq
import dense
import numpy as np
import openfermion
import pytest
from openfermion.resource_estimates.surface_code_compilation.physical_costing import cost_estimator
from walk_circuit import WalkStep, alias_table, toffolis

import lncg_fermion as lf
from lncg_fermion.circuits.matchgates import turn_operations
from lncg_fermion.cli.main import main
from lncg_fermion.fault_tolerant import block_encodings
from lncg_fermion.fault_tolerant.block_encodings import pauli_encoding, svd_encoding
from lncg_fermion.fault_tolerant.cost import ROUNDING_SHARE
from lncg_fermion.fault_tolerant.overlap import weight_near_top
from lncg_fermion.fault_tolerant.surface_code import surface_code_cost
from lncg_fermion.problems.groups import special_svd
from lncg_fermion.support import machine

FORMS = {"pauli": pauli_encoding, "svd": svd_encoding}
TRIANGLE = [(0, 1), (1, 2), (0, 2)]


def random_problem(edges, n, group="SO", weights=1.0):
    costs = np.random.default_rng(n).standard_normal((len(edges), n, n))
    return lf.Problem(dict(zip(edges, costs * np.reshape(weights, (-1, 1, 1)), strict=True)), group)


def with_bits(encoding, weight_bits, angle_bits):
    """Return the encoding with these bits, and the error that its docstrings allow them."""
    n, angle_bits = encoding.problem.n, angle_bits * (encoding.form == "svd")
    share = 2.0**-weight_bits + (n * (n - 1) * 2 * np.pi / 2**angle_bits if angle_bits else 0)
    return replace(encoding, weight_bits=weight_bits, angle_bits=angle_bits), share


def rounded_operator(step):
    """Return the dense operator that a step's tables stand for, over the one-norm."""
    encoding, problem, w = step.encoding, step.encoding.problem, step.width
    sizes, first, second, leaving = alias_table(encoding.weights, encoding.weight_bits)
    moved = sizes * leaving / 2**encoding.weight_bits
    shares = np.bincount(first, sizes - moved, len(sizes)) + np.bincount(second, moved, len(sizes))
    weights = np.where(encoding.weights < 0, -1, 1) * shares.reshape(step.shape)
    assert (
        np.abs(weights - encoding.weights / encoding.one_norm).sum() <= 2.0**-encoding.weight_bits
    )

    def matrix(row, places):
        terms = ([(places[q], axis) for q, axis in pauli] for pauli in encoding.paulis)
        total = sum(
            map(openfermion.QubitOperator, terms, row.tolist()), openfermion.QubitOperator()
        )
        return openfermion.get_sparse_operator(total, problem.m * w).toarray()

    if encoding.form == "pauli":
        return matrix(weights, range(problem.m * w))
    total, unit = 0, 4 * np.pi / 2**encoding.angle_bits
    qubits = cirq.LineQubit.range(problem.m * w)
    for (u, v), row, cost in zip(problem.edges, weights, problem.costs, strict=True):
        turns = cirq.Circuit(cirq.I.on_each(qubits))
        for end, frame in zip((u, v), special_svd(cost)[::2], strict=True):
            angles = np.round(np.array(step.turn_angles(frame)) / unit) * unit
            listed = [(*plane, angle) for plane, angle in zip(step.turns, angles, strict=True)]
            turns += turn_operations(listed, problem.n, step.basis, qubits[end * w : end * w + w])
        places = [*range(u * w, u * w + w), *range(v * w, v * w + w)]
        total += turns.unitary() @ matrix(row, places) @ turns.unitary().conj().T
    return total


TOYS = {
    "cut": (random_problem(TRIANGLE, 1, "O"), 0),
    "one term": (random_problem([(0, 1)], 1, "O"), 0),
    "SO(2), tight": (random_problem(TRIANGLE, 2, weights=[1, 0.1, 3]), 0.7),
    "O(2)": (random_problem([(0, 1)], 2, "O"), 0),
    "SO(3)": (random_problem([(0, 1)], 3), 0),
    "SO(3), tight": (random_problem([(0, 1)], 3), 0.9),
}
LARGER = {
    "disconnected": (random_problem([(0, 1), (2, 3)], 3), 0.5),
    "O(3)": (random_problem([(0, 1)], 3, "O"), 0),
    "SO(4)": (random_problem([(0, 1)], 4), 0.8),
    "SO(5)": (random_problem([(0, 1)], 5), 0),
    "diagonal": (lf.Problem({(0, 1): np.diag([1.0, -2, 0])}), 1),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", TOYS)
def test_a_toy_circuit_applies_the_operator_that_its_tables_hold(name, form):
    problem, tightness = TOYS[name]
    bits = 6 if form == "pauli" else 2
    encoding, share = with_bits(FORMS[form](problem, tightness, 1.0), bits, 3)
    step, h = WalkStep(encoding), dense.tight_hamiltonian(problem, tightness) / encoding.one_norm
    vector = dense.random_state(len(h), 1)
    image = step.projected(step.block(), vector)
    assert np.allclose(image, rounded_operator(step) @ vector, atol=1e-10)
    assert np.linalg.norm(image - h @ vector) <= share


def test_a_toy_circuit_with_rotations_equals_h_to_its_stated_precision():
    problem = random_problem([(0, 1)], 2)
    encoding, share = with_bits(svd_encoding(problem, 0.5, 1.0), 4, 8)
    step, h = WalkStep(encoding), dense.tight_hamiltonian(problem, 0.5) / encoding.one_norm
    vector = dense.random_state(4, 1)
    error = np.linalg.norm(step.projected(step.block(), vector) - h @ vector)
    assert error <= share < np.linalg.norm(h @ vector) / 4


def test_an_alias_table_exists_for_any_number_of_terms():
    rng = np.random.default_rng(1)
    for size in range(1, 40):
        for weights in (np.ones(size), rng.random(size), rng.random(size) ** 20):
            sizes, first, second, leaving = alias_table(weights, 30)
            moved = sizes * leaving / 2**30
            shares = np.bincount(first, sizes - moved, size) + np.bincount(second, moved, size)
            assert np.abs(shares - weights / weights.sum()).sum() <= 2.0**-30


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", TOYS | LARGER)
def test_the_tables_hold_h_to_the_tolerance_and_the_circuit_has_the_counted_size(name, form):
    problem, tightness = (TOYS | LARGER)[name]
    encoding = FORMS[form](problem, tightness, 1e-4)
    step = WalkStep(encoding)
    error = encoding.one_norm * rounded_operator(step) - dense.tight_hamiltonian(problem, tightness)
    assert np.linalg.norm(error, 2) <= 1e-4
    operations = step.block() + step.reflection()
    assert toffolis(operations) == sum(encoding.step_toffolis().values())
    if problem.n > 1 or form == "pauli":  # With n = 1 there is nothing to turn.
        used = {qubit for op in operations for qubit in op.qubits} | {step.one}
        assert len(used - {step.control}) == encoding.step_qubits()


@pytest.mark.parametrize("form", FORMS)
def test_two_steps_of_the_walk_double_its_eigenphases(form):
    problem = random_problem(TRIANGLE, 2)
    step = WalkStep(with_bits(FORMS[form](problem, 0, 1.0), 2, 3)[0])
    h, vector = rounded_operator(step), dense.random_state(8, 1)
    image = step.projected((step.block() + step.reflection()) * 2, vector)
    assert np.allclose(image, 2 * h @ h @ vector - vector, atol=1e-10)


def test_a_sine_window_over_the_counted_steps_reads_the_energy_to_the_error():
    cost = lf.fault_tolerant_cost(random_problem(TRIANGLE, 2), 0.02)
    size, phase = cost.walk_steps + 1, np.pi / 2 + 1e-3  # An energy near 0 is the hardest to read.
    turned_at = np.arange(size)
    window = np.sin(np.pi * (turned_at + 1) / (size + 1))
    chances = np.abs(np.fft.fft(window * np.exp(2j * phase * turned_at), 16 * size)) ** 2
    errors = np.cos(np.pi * np.arange(16 * size) / (16 * size)) - np.cos(phase)
    error = cost.one_norm * np.sqrt(np.average(errors**2, weights=chances))
    assert 0.97 * cost.error < error < (1 - ROUNDING_SHARE) * cost.error


# Qualtran 0.7.0's QECGatesCost of QubitizationWalkOperator, as ANDs plus controlled swaps, for the
# same terms and bits. benchmarks/fault_tolerant.py counts them again.
@pytest.mark.parametrize(("m", "qualtran"), [(4, 595), (100, 11_917)])
def test_a_step_of_plain_terms_costs_what_it_does_in_qualtran(m, qualtran):
    encoding = pauli_encoding(lf.random_synchronization(m, 3, 0.2, seed=1), 0, ROUNDING_SHARE * 0.1)
    assert sum(encoding.step_toffolis().values()) == pytest.approx(qualtran, rel=0.05)


def test_the_svd_lowers_the_one_norm_by_a_third_and_the_cost_by_more():
    problem = lf.random_synchronization(100, 3, 0.2, seed=1)
    cost = lf.fault_tolerant_cost(problem, 0.1)
    plain = sum(map(abs, lf.qubit_hamiltonian(problem, "even").terms.values()))
    assert cost.one_norm == pytest.approx(3 * np.linalg.svd(problem.costs)[1].sum())
    assert cost.one_norm / plain == pytest.approx(0.66, abs=0.01)
    assert cost.toffolis == cost.walk_steps * sum(cost.step_toffolis.values()) < 3e8
    assert cost.step_toffolis["rotations"] > 0
    estimate = cost_estimator(cost.logical_qubits, cost.toffolis)[0]
    assert cost.physical_qubits == estimate.physical_qubit_count
    assert cost.hours == estimate.duration.total_seconds() / 3600
    assert (cost.overlap, cost.runs) == (None, None)
    assert "is unknown above 20 qubits; it falls" in str(cost)


def test_plain_terms_are_kept_where_they_are_cheaper():
    aligned = lf.Problem(dict.fromkeys(TRIANGLE, np.eye(3)))
    assert lf.fault_tolerant_cost(aligned, 0.1).form == "pauli"
    cut = lf.fault_tolerant_cost(lf.max_cut(TRIANGLE), 0.1)
    assert (cut.form, cut.terms, cut.overlap) == ("pauli", 3, pytest.approx(1))


def test_the_counts_do_not_depend_on_the_unit_of_the_costs():
    one, scaled = (
        lf.fault_tolerant_cost(random_problem(TRIANGLE, 3, weights=unit), 0.1 * unit, tightness=0.5)
        for unit in (1, 1e-12)
    )
    assert (scaled.toffolis, scaled.overlap) == (one.toffolis, pytest.approx(one.overlap))


def test_a_unitary_problem_is_costed_through_its_embedding():
    problem = lf.random_synchronization(3, 2, 0.2, group="U", seed=1)
    real = lf.real_embedding(problem)
    cost = lf.fault_tolerant_cost(problem, 0.1, start=problem.truth)
    embedded = lf.fault_tolerant_cost(real, 0.1, start=real.truth)
    assert (cost.toffolis, cost.overlap) == (embedded.toffolis, pytest.approx(embedded.overlap))


def test_a_run_too_long_for_openfermions_search_gets_a_larger_distance_or_no_figure():
    assert cost_estimator(20_000, 10**12)[0] is None
    further = surface_code_cost(20_000, 10**12)
    assert further["assumptions"]["code_distance"] > 33
    assert further["assumptions"]["failure_chance"] <= 0.1
    cost = lf.fault_tolerant_cost(random_problem(TRIANGLE, 3), 1e-14)
    assert (cost.physical_qubits, cost.hours) == (None, None)
    assert "no factory" in str(cost)


def test_openfermions_model_needs_none_of_its_extras(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("openfermion.resource_estimates")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setattr(openfermion, "resource_estimates", None)
    for name in ("jax", "pyscf", "ase"):
        monkeypatch.setitem(sys.modules, name, None)
    assert surface_code_cost(100, 10**6)["hours"] > 0
    assert not openfermion.resource_estimates.HAVE_DEPS_FOR_RESOURCE_ESTIMATES


@pytest.mark.parametrize(
    ("problem", "tightness", "window"),
    [
        (lf.random_synchronization(4, 3, 0.2, seed=1), 0, 0.1),
        (lf.random_synchronization(4, 3, 0.2, seed=2), 0.99, 0.05),
        (random_problem(TRIANGLE, 3), 0, 1e-13),
        (random_problem([(0, 1), (1, 2), (2, 3)], 3, weights=[1, 1e-4, 1]), 0, 1e-6),
        (random_problem([(0, 1), (2, 3)], 3), 0.5, 3.0),
        (random_problem(TRIANGLE, 3, "O"), 0, 0.01),
        (random_problem([(0, 1)], 5), 0, 0.01),
    ],
)
def test_the_overlap_is_the_starts_weight_on_the_dense_top_levels(problem, tightness, window):
    start = lf.solve(problem, "low-rank", seed=1).rotations
    values, vectors = np.linalg.eigh(dense.tight_hamiltonian(problem, tightness))
    near = vectors[:, values >= values[-1] - max(window, 1e-10)]
    expected = np.linalg.norm(dense.product_state(start, dense.smallest(problem)) @ near) ** 2
    assert weight_near_top(problem, start, tightness, window) == pytest.approx(expected, rel=0.01)


def test_the_runs_follow_from_the_classical_starts_overlap():
    cost = lf.fault_tolerant_cost(lf.random_synchronization(6, 3, 0.2, seed=1), 0.1)
    assert cost.overlap == pytest.approx(0.070, abs=0.001)
    assert cost.runs == 1 / cost.overlap


def test_a_start_of_the_wrong_parity_gets_no_number_of_runs():
    problem = lf.Problem({(0, 1): np.eye(3)}, "O")
    cost = lf.fault_tolerant_cost(problem, 0.1, start=[np.eye(3), -np.eye(3)])
    assert (cost.overlap, cost.runs) == (0, None)
    assert "no weight near the top" in cost.notices[0]


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        ("file.g2o", {}, "expected a Problem"),
        (random_problem(TRIANGLE, 3), {"error": 0}, "error must be a finite number above 0"),
        (random_problem(TRIANGLE, 3), {"error": 1e-300}, "the costs' own precision"),
        (random_problem(TRIANGLE, 3), {"start": np.eye(3)}, "start"),
        (random_problem(TRIANGLE, 3, "O"), {"tightness": 0.5}, "tightness is for SO"),
        (random_problem(TRIANGLE, 3, weights=0), {}, "H is zero"),
        (random_problem(TRIANGLE, 1), {}, "one element"),
    ],
)
def test_bad_input_is_named(problem, arguments, message):
    with pytest.raises(lf.InputError, match=message):
        lf.fault_tolerant_cost(problem, **({"error": 0.1} | arguments))


def test_resources_adds_the_cost_only_when_given_an_error():
    problem = lf.random_synchronization(4, 3, 0.2, seed=1)
    options = {"tightness": 0.5, "start": "identity"}
    plain, costed = lf.resources(problem, **options), lf.resources(problem, error=0.1, **options)
    expected = lf.fault_tolerant_cost(problem, 0.1, tightness=0.5, start=[np.eye(3)] * 4)
    assert costed.fault_tolerant == expected
    stored = json.loads(json.dumps(costed.to_dict()))
    assert stored.pop("fault_tolerant")["format"] == "lncg-fault-tolerant-cost"
    assert stored == json.loads(json.dumps(plain.to_dict()))
    assert lf.resources(problem, error=0.1).fault_tolerant == lf.fault_tolerant_cost(problem, 0.1)


def test_the_command_prints_the_cost_below_its_usual_counts(tmp_path, capsys):
    path = str(tmp_path / "problem.json")
    lf.save_problem(lf.random_synchronization(4, 3, 0.2, seed=1), path)
    assert main(["resources", path]) == 0
    usual = capsys.readouterr().out
    assert main(["resources", path, "--error", "0.1"]) == 0
    assert capsys.readouterr().out == f"{usual}\n{lf.fault_tolerant_cost(lf.load(path), 0.1)}\n"


@pytest.mark.parametrize(("group", "n", "tightness"), [("SO", 12, 0), ("O", 12, 0), ("SO", 9, 1)])
def test_the_refusal_allows_for_the_memory_that_the_terms_take(group, n, tightness, monkeypatch):
    asked = []
    monkeypatch.setattr(block_encodings, "require_memory", lambda size, *_: asked.append(size))
    problem = random_problem([(0, 1)], n, group)
    pauli_encoding(problem, tightness, 1e-3)  # One vertex's Paulis are cached.
    tracemalloc.start()
    pauli_encoding(problem, tightness, 1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < asked[0] < 3 * peak


def test_large_matrices_are_refused_at_once_with_the_size_that_fits(monkeypatch):
    for module in (block_encodings, machine):
        monkeypatch.setattr(module, "available_memory", lambda: 6 * 10**9)
    with pytest.raises(lf.TooLargeError, match=r"at most n = \d\d with these edges would fit"):
        lf.fault_tolerant_cost(random_problem([(0, 1)], 100), 1.0)
