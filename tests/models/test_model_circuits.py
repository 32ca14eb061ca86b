"""A model's circuits, against its exact evolution and dense matrices."""

import cirq
import dense
import numpy as np
import pytest
import sympy
from openfermion import MajoranaOperator
from random_models import (
    SHAPES,
    counterdiabatic,
    distance,
    even_states,
    path_problem,
    random_case,
    random_operator,
)

import lncg_fermion as lf
from lncg_fermion.circuits.gates import elementary
from lncg_fermion.circuits.term_gates import TermGate
from lncg_fermion.hardware.counting import compiled_cost

ENCODED = [(shape, "jordan-wigner") for shape in SHAPES]
ENCODED += [(shape, "even") for shape in SHAPES if shape[2] == "SO"]


def state_of(problem, circuit):
    state = lf.final_state(circuit)
    is_whole = problem.group == "SO" and len(state) == 2 ** (problem.m * problem.n)
    return state[even_states(problem)] if is_whole else state


@pytest.mark.parametrize(("shape", "encoding"), ENCODED, ids=str)
def test_a_circuit_converges_to_the_evolution_at_second_order(shape, encoding):
    model = random_case(*shape).model
    exact = lf.evolve(model, time=0.3).state
    circuits = (lf.anneal_circuit(model, time=0.3, steps=k, encoding=encoding) for k in (4, 8))
    coarse, fine = (distance(state_of(model.problem, circuit), exact) for circuit in circuits)
    assert coarse / fine == pytest.approx(4, rel=0.1)
    assert fine < 0.02


@pytest.mark.parametrize("given", ["even", "jordan-wigner"])
@pytest.mark.parametrize("encoding", ["auto", "even", "jordan-wigner"])
def test_an_initial_state_and_a_driver_on_pairs_run_in_either_encoding(given, encoding):
    problem = path_problem(3, 3, "SO")
    first = lf.variational_circuit(
        problem, lf.random_rotations(3, 3, seed=1), angles=[0.3, 0.2], encoding=given
    )
    driver = random_operator(problem, np.random.default_rng(1))
    model = lf.FermionModel(problem, driver=driver, initial_state=first)
    circuit = lf.anneal_circuit(model, time=0.2, steps=4, encoding=encoding)
    assert len(circuit.all_qubits()) == (
        6 if (given if encoding == "auto" else encoding) == "even" else 9
    )
    assert distance(state_of(problem, circuit), lf.evolve(model, time=0.2).state) < 0.01


@pytest.mark.parametrize(
    ("paulis", "even_vertices"),
    [
        ({"XIZ": 0.5, "YYX": -0.3, "III": 0.7}, 0),
        ({"XIZ": 0.5, "YYI": -0.3, "ZII": 0.2}, 0),
        ({"XY": 0.5, "ZI": -0.3}, 1),
        ({"XY": 0.5, "ZI": -0.3}, 2),
    ],
)
def test_a_term_gate_is_its_exponential_whole_and_in_pieces(paulis, even_vertices):
    gate = TermGate(paulis, 0.4, even_vertices)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    matrix = sum(w * cirq.unitary(cirq.DensePauliString(string)) for string, w in paulis.items())
    even = np.arange(len(matrix))
    if even_vertices:
        even = even_states(path_problem(2, len(qubits) // even_vertices, "SO"))
        even = even if even_vertices == 2 else even[: len(matrix)]
    assert np.allclose(cirq.unitary(gate)[np.ix_(even, even)], dense.evolution(matrix, 0.4))
    assert np.allclose(cirq.unitary(gate), dense.evolution(gate.generator(), 0.4))
    symbolic = gate.with_time(sympy.Symbol("t"))
    for whole in (gate, symbolic):
        pieces = cirq.resolve_parameters(cirq.Circuit(elementary([whole.on(*qubits)])), {"t": 0.4})
        assert max(len(op.qubits) for op in pieces.all_operations()) <= 2
        assert cirq.allclose_up_to_global_phase(
            pieces.unitary(qubits), cirq.unitary(gate), atol=1e-6
        )
        assert (
            cirq.read_json(json_text=cirq.to_json(whole), resolvers=lf.DEFAULT_RESOLVERS) == whole
        )


def test_terms_of_the_papers_kinds_get_its_cheap_gates_beside_general_ones():
    problem, start = lf.random_synchronization(4, 3, seed=1), lf.random_rotations(4, 3, seed=1)
    h = lf.majorana_hamiltonian(problem, tightness=0.5) * 2 + lf.free_fermion_hamiltonian(
        3 * start[0]
    )
    model = lf.FermionModel(problem, hamiltonian=h)
    circuit = lf.anneal_circuit(model, start, time=0.1, steps=4, encoding="even")
    assert not any(isinstance(op.gate, TermGate) for op in circuit.all_operations())
    assert distance(lf.final_state(circuit), lf.evolve(model, start, time=0.1).state) < 0.03

    plain = lf.resources(problem, steps=2, encoding="even").two_qubit_gates
    for control, extra in [
        ((MajoranaOperator((0, 1, 6, 7)), 1), 12),
        ((counterdiabatic(problem, start), 0), 0),
    ]:
        found = lf.resources(lf.FermionModel(problem, controls=[control]), steps=2, encoding="even")
        assert plain + bool(extra) <= found.two_qubit_gates <= plain + 2 * extra


@pytest.mark.parametrize("encoding", ["even", "jordan-wigner"])
def test_resources_count_a_models_gates_without_building_its_circuit(encoding):
    problem, start = path_problem(2, 3, "SO"), lf.random_rotations(2, 3, seed=1)
    model = lf.FermionModel(problem, controls=[(counterdiabatic(problem, start), 0.1)])
    built = lf.anneal_circuit(model, start, steps=2, encoding=encoding)
    gates, found = compiled_cost(built).gates, lf.resources(model, steps=2, encoding=encoding)
    assert gates <= found.two_qubit_gates <= 1.15 * gates
    assert (
        found.two_qubit_gates
        > lf.resources(problem, steps=2, encoding=encoding).two_qubit_gates + 150
    )
