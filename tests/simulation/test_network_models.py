"""A caller's own operators on the tensor network, against qsim and OpenFermion's matrices."""

import cirq
import numpy as np
import openfermion
import pytest
import scipy.sparse.linalg
from observing import means, monomial, random_observable

import lncg_fermion as lf
from lncg_fermion.operators.fermion_model import as_model
from lncg_fermion.simulation.network.layout import model_layout
from lncg_fermion.simulation.network.neighbourhoods import neighbourhood_energy

# The terms join a tree. It lacks two of the problem's edges, and joins two of its components.
EDGES, TREE = [(0, 1), (0, 2), (1, 2)], [(0, 1), (1, 3), (2, 3)]


def gaussian(edges, n, group="SO", m=None):
    rng = np.random.default_rng(n)
    costs = {edge: rng.standard_normal((n, n)) for edge in edges}
    return lf.Problem(costs, group, vertices=range(m or np.max(edges) + 1))


def quadratic_driver(m, n, rng):
    return random_observable(n, [(v,) for v in range(m)], rng, terms=12, most=1)


def assert_same_run(model, method, **options):
    options |= {"seed": 1, "shots": 0}
    found = lf.solve(model, method, simulator="network", bond_dimension=16, **options)
    exact = lf.solve(model, method, simulator="qsim", **options)
    for name in ("edge_blocks", "vertex_blocks"):
        ours, theirs = (getattr(x.marginals, name) for x in (found, exact))
        np.testing.assert_allclose(ours, theirs, atol=3e-5)
    assert found.details["model_energy"] == pytest.approx(exact.details["model_energy"], abs=3e-4)
    return found


@pytest.mark.parametrize(("n", "group"), [(2, "SO"), (3, "SO"), (2, "O")])
@pytest.mark.parametrize("method", ["anneal", "variational"])
def test_on_a_tree_of_complex_terms_the_network_is_qsim(n, group, method):
    rng, problem = np.random.default_rng(n), gaussian(EDGES, n, group, m=5)
    model = lf.FermionModel(
        problem,
        hamiltonian=random_observable(n, [*TREE, (0,), (4,)], rng),
        driver=quadratic_driver(5, n, rng),
        controls=[(random_observable(n, [(1, 3), (2,)], rng), lambda s: s * (1 - s))],
    )
    angles = rng.uniform(-0.5, 0.5, (2, 2 + (group == "O")))
    assert_same_run(model, method, **({"steps": 3} if method == "anneal" else {"angles": angles}))


def even_gates(qubits, pairs, rng):
    """Gates that keep each vertex of two qubits even, though some only together."""
    circuit = cirq.Circuit()
    for a, b in zip(qubits[::2], qubits[1::2], strict=True):
        circuit += [cirq.ry(rng.normal())(a), cirq.CNOT(a, b)]
    for u, v in pairs:
        circuit += cirq.ZZ(qubits[2 * u], qubits[2 * v]) ** rng.normal()
    return circuit


@pytest.mark.parametrize("kind", ["even", "recompiled", "jordan-wigner"])
def test_an_entangled_first_state_and_a_driver_on_pairs_run_in_either_encoding(kind):
    rng, problem = np.random.default_rng(1), gaussian([(0, 1), (2, 3)], 2)
    if kind == "even":
        q = cirq.LineQubit.range(4)
        circuit = cirq.Circuit(cirq.H.on_each(q), cirq.CZ(q[1], q[2]) ** 0.7, cirq.T(q[2]))
    elif kind == "recompiled":
        q = cirq.LineQubit.range(8)
        turns = [cirq.XX(q[k], q[k + 1]) ** rng.normal() for k in range(0, 8, 2)]
        circuit = cirq.Circuit(turns, cirq.ZZ(q[2], q[5]) ** 0.4)
    else:
        circuit = even_gates(cirq.LineQubit.range(8), [(1, 2)], rng)
    driver = random_observable(2, [(1, 2), (0, 1), (3,)], rng)
    model = lf.FermionModel(problem, driver=driver, initial_state=circuit)
    encoding = model_layout(as_model(model), None).encoding
    assert encoding == ("jordan-wigner" if kind == "jordan-wigner" else "even")
    assert_same_run(model, "anneal", steps=3)


def test_a_first_state_that_the_network_cannot_run_is_refused_by_name():
    problem, q = gaussian([(v, v + 1) for v in range(9)], 2), cirq.LineQubit.range(20)
    for gate, words in [
        (cirq.CCZ(*q[:5:2]), "initial_state: .* spans more"),
        (cirq.H(q[7]), "leaves vertex 3 odd with a chance of 0.5"),
    ]:
        model = lf.FermionModel(problem, initial_state=cirq.Circuit(cirq.I.on_each(q), gate))
        with pytest.raises(lf.InputError, match=words):
            lf.solve(model, "anneal", simulator="network")


def test_cycles_correct_the_energies_under_a_control():
    problem, rng = lf.random_synchronization(6, 2, noise=0.3, seed=1), np.random.default_rng(1)
    extra = 0.1 * random_observable(2, [(0,), *problem.edges.tolist()], rng)
    hamiltonian = lf.majorana_hamiltonian(problem) + extra
    model = lf.FermionModel(problem, hamiltonian=hamiltonian, controls=[(extra, 0.3)])
    found, exact = (lf.solve(model, "anneal", simulator=x, shots=0) for x in ("network", "qsim"))
    missing = abs(found.details["uncorrected_energy"] - exact.relaxed_energy)
    assert abs(found.relaxed_energy - exact.relaxed_energy) < 0.6 * missing
    assert abs(found.details["model_energy"] - exact.details["model_energy"]) < 0.6 * missing


def top_state(hamiltonian, problem):
    """OpenFermion's top eigenvalue among the group's states, and <H> there."""
    m, n = problem.m, problem.n
    matrix = openfermion.get_sparse_operator(openfermion.jordan_wigner(hamiltonian), m * n)
    blocks = np.arange(2 ** (m * n))[:, None] >> n * np.arange(m) & 2**n - 1
    kept = np.flatnonzero((np.bitwise_count(blocks) % 2 == 0).all(axis=1) | (problem.group == "O"))
    values, vectors = scipy.linalg.eigh(matrix[kept][:, kept].toarray())
    state = np.zeros(2 ** (m * n), dtype=complex)
    state[kept] = vectors[:, -1]
    return values[-1], means({"H": lf.majorana_hamiltonian(problem)}, state, m, n)[0]


@pytest.mark.parametrize(("n", "group"), [(2, "SO"), (3, "SO"), (2, "O")])
def test_the_top_state_of_a_tree_of_complex_terms_is_openfermions(n, group):
    problem, rng = gaussian(EDGES, n, group, m=4), np.random.default_rng(n)
    hamiltonian = random_observable(n, [*TREE, *zip(range(4))], rng, terms=6)
    found = lf.solve(lf.FermionModel(problem, hamiltonian=hamiltonian), "network", seed=1)
    eigenvalue, energy = top_state(hamiltonian, problem)
    assert found.details["model_energy"] == pytest.approx(eigenvalue, rel=2e-3)
    assert found.relaxed_energy == pytest.approx(energy, abs=0.02 * found.upper_bound)
    assert not {"network_error", "loop_correction", "quantum_bound"} & set(found.details)
    assert any("the model's own Hamiltonian" in notice for notice in found.notices)


def test_a_start_that_is_another_eigenstate_does_not_trap_the_top_state():
    problem = gaussian([(0, 1)], 2, m=3)
    number = sum((openfermion.FermionOperator(f"{k}^ {k}") for k in range(6)), start=0)
    found = lf.solve(lf.FermionModel(problem, hamiltonian=number), "network", start="identity")
    assert found.details["model_energy"] == pytest.approx(6, rel=1e-3)


def test_the_search_on_neighbourhoods_sees_the_energy_of_the_whole_model():
    m, q = 260, cirq.LineQubit.range(260)
    problem = lf.Problem({(v, (v + 1) % m): np.eye(2) for v in range(m)})
    hamiltonian = openfermion.MajoranaOperator((), 5.0)
    for u, v in (sorted((v, (v + 3) % m)) for v in range(m)):
        hamiltonian += monomial([4 * u, 4 * u + 2, 4 * v, 4 * v + 2])
        hamiltonian += 0.5 * monomial([4 * u, 4 * u + 1, 4 * v, 4 * v + 1])
    gates = [cirq.rx(0.7).on_each(q), [cirq.CZ(q[v], q[v + 1]) ** 0.2 for v in range(0, m, 2)]]
    model = lf.FermionModel(problem, hamiltonian=hamiltonian, initial_state=cirq.Circuit(gates))
    angles, start = np.array([[0.3, 0.2]]), np.tile(np.eye(2), (m, 1, 1))
    whole = lf.solve(model, "variational", angles=angles, start=start, shots=0, bond_dimension=2)
    estimate = neighbourhood_energy(
        model_layout(as_model(model), 2), start, np.random.default_rng(1)
    )
    assert estimate(angles)[0] == pytest.approx(whole.details["model_energy"], rel=0.03)
