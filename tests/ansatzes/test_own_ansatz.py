import cirq
import dense
import numpy as np
import pytest
import scipy.optimize
import sympy
from own_ansatz import PROBLEM, ansatz, dense_energy

import lncg_fermion as lf
from lncg_fermion.experiments.ansatzes import circuit_energy
from lncg_fermion.experiments.jobs import functions
from lncg_fermion.simulation.symbolic_energy import SymbolicCircuit

CIRCUIT, ANGLES = ansatz(PROBLEM, PROBLEM.truth), [0.2, 0.3, -0.1]
T = sympy.Symbol("t")


def chain(m):
    return lf.random_synchronization(m, n=2, graph=[(v, v + 1) for v in range(m - 1)], seed=1)


def test_the_state_and_the_light_cones_give_the_dense_energy_and_gradient():
    qubits, (a, b) = cirq.LineQubit.range(5), sympy.symbols("a b")
    circuit = cirq.testing.random_circuit(qubits[:4], 5, 0.9, random_state=1) + cirq.Circuit(
        cirq.FSimGate(a, a * b).on(qubits[3], qubits[1]),
        cirq.CCZ(*qubits[:3]) ** b,
        cirq.H(qubits[1]),
        lf.ExchangeGate(np.arange(9).reshape(3, 3) / 9, a + 2 * b).on(qubits[2], qubits[0]),
        cirq.rx(a).on(qubits[4]),
    )
    matrix = cirq.testing.random_density_matrix(8, random_state=1)
    order = [qubits[k] for k in (4, 2, 1, 0, 3)]

    def slow(x):
        state = cirq.resolve_parameters(circuit, {"a": x[0], "b": x[1]}).unitary(order)[:, 0]
        return np.vdot(state, np.kron(matrix, np.eye(4)) @ state).real

    fast, angles = SymbolicCircuit(circuit, qubits, ["a", "b"]), np.array([0.4, -0.7])
    for energy in (fast.state_energy({(4, 2, 1): matrix}), fast.cone_energy({(4, 2, 1): matrix})):
        value, gradient = energy.with_gradient(angles)
        assert value == pytest.approx(slow(angles)) == energy.value(angles)
        assert gradient == pytest.approx(scipy.optimize.approx_fprime(angles, slow), abs=1e-6)


def test_a_built_in_ansatz_handed_back_reaches_its_own_optimum_by_light_cones(monkeypatch):
    monkeypatch.setattr(circuit_energy, "_MOST_STATE_QUBITS", 2)
    problem, options = chain(13), {"shots": 0, "seed": 1}
    built_in = lf.solve(problem, "variational", layers=1, **options)
    own = lf.solve(problem, ansatz=lf.variational_circuit, **options)
    assert own.relaxed_energy >= built_in.relaxed_energy * (1 - 1e-4)
    assert own.relaxed_energy > 1.05 * own.upper_bound
    assert not own.notices


def test_the_network_searches_where_nothing_exact_fits(monkeypatch):
    problem, options = chain(3), {"ansatz": ansatz, "shots": 0, "seed": 1}
    exact = lf.solve(problem, **options)
    monkeypatch.setattr(circuit_energy, "_MOST_STATE_QUBITS", 2)
    result = lf.solve(problem, **options)
    assert result.relaxed_energy == pytest.approx(exact.relaxed_energy, rel=1e-3)
    assert any("searched on the tensor network" in notice for notice in result.notices)


def test_a_search_that_nothing_holds_is_refused():
    qubits = cirq.LineQubit.range(60)
    wide = cirq.Circuit(cirq.rx(T).on_each(qubits), cirq.MatrixGate(np.eye(8)).on(*qubits[:3]))
    wide.append(cirq.depolarize(0.1).on(qubits[0]))
    with pytest.raises(lf.TooLargeError, match="noiseless energy can't be found on 60 qubits"):
        lf.solve(chain(60), ansatz=wide)


def test_the_search_climbs_a_models_hamiltonian():
    model = lf.FermionModel(PROBLEM, hamiltonian=lf.majorana_hamiltonian(PROBLEM) * -1.0)
    result = lf.solve(model, ansatz=CIRCUIT, shots=0, seed=1)
    found = dense_energy(CIRCUIT, result.details["angles"], -dense.hamiltonian(PROBLEM))
    assert result.details["model_energy"] == pytest.approx(found, abs=1e-4)
    assert found > 0


def test_angles_go_by_sorted_symbols_on_named_qubits_with_an_ancilla():
    qubits = [cirq.NamedQubit(name) for name in "zyx"]
    circuit = CIRCUIT.transform_qubits(lambda qubit: qubits[qubit.x])
    circuit.append(cirq.H(cirq.NamedQubit("ancilla")))
    expected = dense_energy(CIRCUIT, ANGLES, dense.hamiltonian(PROBLEM))
    for angles in (ANGLES, {"c": -0.1, sympy.Symbol("a"): 0.2, "b": 0.3}):
        result = lf.solve(PROBLEM, ansatz=circuit, qubits=qubits, angles=angles, shots=0)
        assert result.relaxed_energy == pytest.approx(expected, rel=1e-5)
        assert result.start_objective is None


def test_each_round_builds_the_ansatz_once_from_the_last_answer():
    starts = []

    def watched(problem, start):
        starts.append(start)
        return ansatz(problem, start)

    result = lf.solve(PROBLEM, ansatz=watched, rounds=3, start="identity", shots=0, seed=1)
    objectives = result.details["round_objectives"]
    assert list(map(PROBLEM.objective, starts[1:])) == pytest.approx(objectives[:2])
    assert objectives[-1] > 0.99 * result.upper_bound > objectives[0]


def test_rescaling_undoes_the_noise_where_the_start_is_known():
    options = {"device": "willow", "simulator": "network", "rescale": True, "angles": ANGLES}
    for given in (ansatz, CIRCUIT):
        result = lf.solve(PROBLEM, ansatz=given, start=PROBLEM.truth, seed=1, **options)
        ideal = result.details["noiseless_energy"]
        assert abs(result.details["rescaled_energy"] - ideal) < (ideal - result.relaxed_energy) / 2
    with pytest.raises(lf.InputError, match="prepares the start when all its angles are zero"):
        lf.solve(PROBLEM, ansatz=CIRCUIT, start="identity", **options)


def test_resources_count_the_gates_that_a_run_compiles():
    options = {"ansatz": ansatz, "device": "willow", "seed": 1}
    run = lf.solve(PROBLEM, simulator="network", **options)
    assert lf.resources(PROBLEM, **options).two_qubit_gates == run.details["two_qubit_gates"]


def test_three_rounds_run_as_a_job_on_the_virtual_willow(tmp_path):
    options = {"device": "willow", "start": "identity", "rounds": 3, "seed": 1, "shots": 500}
    lf.export_job(PROBLEM, tmp_path, ansatz=ansatz, **options)
    lf.run_job(tmp_path)
    result = lf.analyze_job(tmp_path)
    assert (result.details["rounds"], result.details["ansatz"]) == (3, "own")
    assert result.objective > 0.99 * result.upper_bound > result.details["round_objectives"][0]


def test_another_process_must_bring_the_jobs_own_functions(tmp_path, monkeypatch):
    def moved(problem, start):
        return ansatz(problem, start).transform_qubits(lambda qubit: cirq.LineQubit(5 - qubit.x))

    def other(problem, start):
        return cirq.resolve_parameters_once(moved(problem, start), {"b": 2 * sympy.Symbol("b")})

    def fixed(function, guess):
        return ANGLES

    qubits = cirq.LineQubit.range(5, 2, -1)
    lf.export_job(PROBLEM, tmp_path, ansatz=moved, qubits=qubits, optimizer=fixed, rounds=2, seed=1)
    monkeypatch.setattr(functions, "_EXPORTED", {})
    with pytest.raises(lf.InputError, match=r"needs your ansatz moved.* as ansatz="):
        lf.run_job(tmp_path)
    first = lf.analyze_job(tmp_path)
    with pytest.raises(lf.InputError, match="isn't the ansatz moved"):
        lf.advance_job(tmp_path, ansatz=other, optimizer=fixed)
    with pytest.raises(lf.InputError, match="needs your optimizer fixed"):
        lf.advance_job(tmp_path, ansatz=moved)
    lf.run_job(tmp_path, ansatz=moved, optimizer=fixed)
    second = lf.analyze_job(tmp_path)
    expected = dense_energy(ansatz(PROBLEM, first.rotations), ANGLES, dense.hamiltonian(PROBLEM))
    assert (second.details["rounds"], second.details["angles"]) == (2, ANGLES)
    assert second.relaxed_energy == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ansatz": "mine"}, "a cirq.Circuit with symbols"),
        ({"ansatz": lambda problem, start: None}, "must return a cirq.Circuit, not None"),
        ({"ansatz": cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(3)))}, "no symbols"),
        ({"ansatz": cirq.Circuit(cirq.X(cirq.q("own")) ** T)}, "acts on 1 qubits.* They are own"),
        ({"ansatz": CIRCUIT, "angles": [1, 2]}, r"3 angles.*\(a, b, c\); angles has 2"),
        ({"ansatz": CIRCUIT, "angles": {"a": 1, "d": 2}}, "a, b, c, and angles names a, d"),
        ({"ansatz": CIRCUIT, "rounds": 2}, "a fixed circuit can't"),
        ({"circuit": CIRCUIT}, "open parameters a, b, c.* as ansatz="),
        ({"circuit": CIRCUIT, "device": "willow"}, "open parameters a, b, c"),
    ],
)
def test_a_bad_ansatz_is_refused_by_name(options, words):
    with pytest.raises(lf.InputError, match=words):
        lf.solve(PROBLEM, **options)
