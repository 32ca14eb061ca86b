import cirq
import numpy as np
import openfermion
import pytest
from observing import columns, means, monomial, random_observable, two_body_rdm

import lncg_fermion as lf
from lncg_fermion.measurement.exact import site_density
from lncg_fermion.measurement.expected_observables import density_observables, state_observables
from lncg_fermion.measurement.schemes import readout_weights
from lncg_fermion.simulation.shot_sources import draw_bits


def path(m, n, group="SO"):
    return lf.Problem({(v, v + 1): np.eye(n) for v in range(m - 1)}, group)


def outcome_chances(plan, state):
    """Each setting's chances, from Cirq's matrices of the readout circuits."""
    qubits = cirq.LineQubit.range(plan.qubits)
    return [
        abs(x[:-1].final_state_vector(initial_state=state, qubit_order=qubits, dtype=complex)) ** 2
        for x in lf.measurement_circuits(plan)
    ]


@pytest.mark.parametrize(
    ("m", "n", "group", "encoding", "scheme"),
    [
        (3, 1, "O", "jordan-wigner", "swap-network"),
        (3, 2, "O", "jordan-wigner", "swap-network"),
        (3, 2, "SO", "even", "shadows"),
        (3, 3, "SO", "even", "swap-network"),
        (2, 3, "O", "jordan-wigner", "one-body"),
        (2, 4, "SO", "even", "swap-network"),
    ],
)
def test_any_terms_are_read_beside_the_blocks(m, n, group, encoding, scheme):
    rng, problem = np.random.default_rng(n), path(m, n, group)
    sites = [[(0,)], [(1,), (0, 1)], [(0, m - 1)], []]
    operators = {str(x): random_observable(n, x, rng) for x in sites}
    cover = "vertices" if scheme == "one-body" else "edges"
    plan = lf.measurement_plan(
        problem, cover, encoding=encoding, scheme=scheme, seed=0, observables=operators
    )
    state = cirq.testing.random_superposition(2**plan.qubits, random_state=n)
    expected, d = means(operators, state, m, n), 2 ** (plan.qubits // m)
    for given, is_pure in [(state, True), (np.outer(state, state.conj()).ravel(), False)]:
        exact = columns(state_observables(plan.observables, given, encoding, is_pure))
        assert np.allclose(exact, [expected, [0] * 4])

    samples = [draw_bits(x, 2000, rng) for x in outcome_chances(plan, state)]
    found, errors = columns(lf.estimate_observables(problem, plan, samples))
    assert (abs(found - expected) <= 4 * errors + 1e-12).all()
    assert errors.max() < 0.1
    blocks = lf.estimate_marginals(problem, plan, samples)
    true = lf.state_marginals(problem, state, cover)
    assert np.allclose(blocks.edge_blocks, true.edge_blocks, atol=0.06)
    assert np.allclose(blocks.vertex_blocks, true.vertex_blocks, atol=0.1)

    densities = {x: site_density(state, True, d, x) for x, _ in plan.observables.terms.by_site()}
    predicted = columns(density_observables(plan, densities, encoding, 2000))
    assert np.allclose(predicted[0], expected)
    assert np.allclose(predicted[1], errors, rtol=0.06)


def test_wide_vertices_need_no_density_matrix():
    operators = {"pair": random_observable(5, [(0, 1), (1,)], np.random.default_rng(0))}
    plan = lf.measurement_plan(path(2, 5), observables=operators)
    state = cirq.testing.random_superposition(2**10, random_state=0)
    found = state_observables(plan.observables, state, "jordan-wigner")
    assert np.allclose(columns(found)[0], means(operators, state, 2, 5))


@pytest.mark.parametrize(("n", "encoding"), [(3, "even"), (2, "jordan-wigner")])
def test_the_scatter_over_200_seeds_is_the_stated_error(n, encoding):
    """With readout errors that are corrected, and in Jordan-Wigner with shots of odd parity."""
    rng, problem = np.random.default_rng(0), path(2, n)
    own = lf.majorana_hamiltonian(problem)
    operators = {"H": own, "any": random_observable(n, [(0,), (0, 1)], rng, 2)}
    plan = lf.measurement_plan(problem, encoding=encoding, observables=operators)
    state = lf.final_state(lf.anneal_circuit(problem, time=0.3, encoding=encoding)).astype(complex)
    expected, rates = means(operators, state, 2, n), rng.uniform(0, 0.08, (plan.qubits, 2))
    if encoding == "jordan-wigner":
        state = 0.9 * state + np.sqrt(0.19) * (np.arange(16) == 1)
    chances, found = outcome_chances(plan, state / np.linalg.norm(state)), []
    for rng in map(np.random.default_rng, range(200)):
        true = [draw_bits(x, 300, rng) for x in chances]
        read = [x ^ (rng.random(x.shape) < rates[np.arange(plan.qubits), x]) for x in true]
        found.append(columns(lf.estimate_observables(problem, plan, read, readout_errors=rates)))
    values, errors = np.swapaxes(found, 0, 1)
    assert np.allclose(values.std(axis=0, ddof=1) / errors.mean(axis=0), 1, atol=0.15)
    assert (abs(values.mean(axis=0) - expected) < 4 * errors.mean(axis=0) / np.sqrt(200)).all()


@pytest.mark.parametrize("m", [4, 10])
def test_all_two_body_rdms_of_a_3_regular_graph_take_25_settings(m):
    problem = lf.random_synchronization(m, seed=0)
    assert len(problem.edges) == 3 * m // 2
    rdms = {k: x for u, v in problem.edges.tolist() for k, x in two_body_rdm(3, u, v).items()}
    assert lf.measurement_plan(problem, observables=rdms).settings == 25
    rng = np.random.default_rng(m)
    for count in (1, 3, 30):
        some = random_observable(3, problem.edges, rng, count, most=1)
        assert lf.measurement_plan(problem, observables={"some": some}).settings <= 25


def test_settings_are_added_only_for_what_the_scheme_misses():
    problem = lf.random_synchronization(4, seed=0)
    plain = lf.measurement_plan(problem)
    same = lf.measurement_plan(problem, observables={"H": lf.majorana_hamiltonian(problem)})
    assert (same.readouts, same.choices.tolist()) == (plain.readouts, plain.choices.tolist())
    more = lf.measurement_plan(problem, observables={"one": monomial((0, 2, 7, 9))})
    assert more.choices[:-1].tolist() == plain.choices.tolist()


def test_the_quartic_terms_of_one_vertex_are_read_from_n_4_on():
    problem, operators = path(2, 4), two_body_rdm(4, 0, 1)
    plan = lf.measurement_plan(problem, encoding="even", observables=operators)
    assert 49 < plan.settings <= 60
    samples = [np.zeros((2, 6), dtype=int)] * plan.settings
    assert len(lf.estimate_observables(problem, plan, samples)) == 2 * (28 + 70) + 28**2
    # The witness needs each column of Q on a mode of its own.
    for turns in plan.readouts:
        assert not (readout_weights(turns, 4).any(axis=1) & ~np.eye(4, dtype=bool)).any()


@pytest.mark.parametrize(
    ("observables", "cause"),
    [
        ([monomial((0, 1))], "must map names to operators"),
        ({1: monomial((0, 1))}, "name must be a string"),
        ({"hop": openfermion.FermionOperator("0^ 2")}, r"observable 'hop': the term \[0\^ 2\]"),
        ({"z": openfermion.QubitOperator("Z0")}, "observable 'z' must be OpenFermion's"),
    ],
)
def test_bad_observables_are_named(observables, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.measurement_plan(path(2, 2), observables=observables)


def test_a_plan_without_observables_estimates_none():
    with pytest.raises(lf.InputError, match="no observables"):
        lf.estimate_observables(path(2, 2), lf.measurement_plan(path(2, 2)), [])
