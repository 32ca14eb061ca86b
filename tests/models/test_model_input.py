"""What a FermionModel accepts, what it recognizes, and what it refuses."""

import cirq
import numpy as np
import openfermion
import pytest
import sympy
from openfermion import FermionOperator, MajoranaOperator
from random_models import (
    SHAPES,
    counterdiabatic,
    driver_of,
    matrix_of,
    path_problem,
    random_case,
    random_operator,
)

import lncg_fermion as lf

PROBLEM = lf.Problem({("a", "b"): np.eye(3), ("b", "c"): np.diag([3.0, 2, 1])})
QUBITS = cirq.LineQubit.range(9)
GOOD = MajoranaOperator((0, 1), 1j)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (MajoranaOperator((0, 1, 6, 7, 12, 13), 1j), r"\(0, 1, 6, 7, 12, 13\) lies on 3 vertices"),
        (FermionOperator("0^ 3") + FermionOperator("3^ 0"), r"\[0\^ 3\] hops between .*'a', 'b'"),
        (MajoranaOperator((7,)), r"\(7,\) is odd on vertex 'b'"),
        (MajoranaOperator((0, 1, 6), 1j), r"\(0, 1, 6\) is odd on vertex 'b'"),
        (MajoranaOperator((0, 1)), r"\(0, 1\) isn't Hermitian.* must be imaginary"),
        (MajoranaOperator((), 1j), r"\(\) isn't Hermitian.* must be real"),
        (FermionOperator("0^ 1"), r"\[0\^ 1\] isn't Hermitian"),
        (FermionOperator("9^ 9"), r"\[9\^ 9\] acts on mode 9, .* 0 to 8"),
        (MajoranaOperator((-2, -1), 1j), "acts on mode -1"),
        (MajoranaOperator((0, 1), complex("nan")), r"\(0, 1\) has the coefficient"),
        (FermionOperator("0^ 0", sympy.Symbol("x")), r"\[0\^ 0\] has the coefficient .*x"),
        (openfermion.QubitOperator("Z0"), "must be OpenFermion's .* not QubitOperator"),
        (lf.interaction_hamiltonian(PROBLEM), "acts on mode|hops|lies on"),
    ],
)
def test_a_bad_operator_is_refused_with_its_place_and_its_term(operator, message):
    for name, part in [
        ("the Hamiltonian", {"hamiltonian": operator}),
        ("the driver", {"driver": operator}),
        ("control 1", {"controls": [(GOOD, 1), (operator, 1)]}),
    ]:
        with pytest.raises(lf.InputError, match=f"{name}.*({message})"):
            lf.FermionModel(PROBLEM, **part)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"controls": [(GOOD, lambda s: np.nan)]}, "control 0: its weight at s = 0 is nan"),
        ({"controls": [(GOOD, lambda s: 1j)]}, "not a finite real number"),
        ({"controls": [(GOOD, "strong")]}, "not a finite real number"),
        ({"controls": (GOOD, 1.0)}, "list of pairs"),
        ({"controls": GOOD}, "list of pairs"),
        (
            {"driver": MajoranaOperator((0, 1, 6, 7))},
            r"\(0, 1, 6, 7\) isn't quadratic.*initial_state",
        ),
        ({"initial_state": np.ones(64)}, "must be a cirq.Circuit"),
        ({"initial_state": cirq.Circuit(cirq.H(QUBITS[0]))}, "acts on 1 qubits.* 9 .* or 6"),
        ({"initial_state": cirq.Circuit(cirq.measure(QUBITS))}, "made of gates"),
        ({"initial_state": lf.variational_circuit(PROBLEM)}, "parameters beta_0, gamma_0"),
        ({"initial_state": cirq.Circuit(cirq.I.on_each(QUBITS), cirq.X(QUBITS[4]))}, "'b' odd"),
    ],
)
def test_a_bad_part_is_refused(parts, message):
    with pytest.raises(lf.InputError, match=message):
        lf.FermionModel(PROBLEM, **parts)


@pytest.mark.parametrize("run", [lf.evolve, lambda model: lf.anneal_circuit(model, steps=64)])
def test_a_weight_that_fails_only_between_the_first_checks_is_named_too(run):
    model = lf.FermionModel(
        PROBLEM, controls=[(GOOD, lambda s: np.nan if 0.502 < s < 0.524 else 1)]
    )
    with pytest.raises(lf.InputError, match=r"control 0: its weight at s = 0\.5"):
        run(model)


def test_a_driver_without_one_top_state_needs_an_initial_state():
    for run in (lf.evolve, lf.anneal_circuit):
        with pytest.raises(lf.InputError, match="more than one top state on vertex 'a'"):
            run(lf.FermionModel(PROBLEM, driver=GOOD))


def test_the_three_kinds_of_operator_are_read_alike_even_when_tiny():
    rng, n = np.random.default_rng(0), 3
    one, two = np.zeros((9, 9), complex), np.zeros((9,) * 4, complex)
    one[:n, :n] = rng.standard_normal((n, n, 2)) @ [1, 1j]
    two[:n, 6:, 6:, :n] = rng.standard_normal((n,) * 4)
    tensors = openfermion.InteractionOperator(0.5, one + one.conj().T, two + two.T)
    ladders = openfermion.get_fermion_operator(tensors)
    expected = matrix_of(PROBLEM, ladders).toarray()
    for operator in (tensors, ladders, openfermion.get_majorana_operator(ladders)):
        for size in (1, 1e-12):
            found = lf.hamiltonian_operator(lf.FermionModel(PROBLEM, hamiltonian=operator * size))
            assert np.allclose(found @ np.eye(64) / size, expected)


def test_terms_that_cancel_may_lie_anywhere():
    start = lf.random_rotations(3, 3, seed=1)
    driver = openfermion.get_fermion_operator(driver_of(start))
    unordered = 1j * openfermion.commutator(driver, lf.fermion_hamiltonian(PROBLEM))
    found = lf.hamiltonian_operator(lf.FermionModel(PROBLEM, hamiltonian=unordered)) @ np.eye(64)
    assert np.allclose(found, matrix_of(PROBLEM, counterdiabatic(PROBLEM, start)).toarray())


@pytest.mark.parametrize("shape", SHAPES[:2] + SHAPES[4:], ids=str)
def test_the_builders_give_the_models_hamiltonian(shape):
    case = random_case(*shape)
    model, problem = case.model, case.model.problem
    assert lf.majorana_hamiltonian(model) == model.hamiltonian
    assert np.allclose(
        matrix_of(problem, lf.fermion_hamiltonian(model)).toarray(), case.matrices[0]
    )
    qubits = lf.qubit_hamiltonian(model, "even" if problem.group == "SO" else "jordan-wigner")
    assert np.allclose(openfermion.get_sparse_operator(qubits).toarray(), case.matrices[0])


def test_the_interaction_operator_is_the_models_on_one_fermion_a_vertex():
    problem = path_problem(2, 3, "SO")
    h = random_operator(problem, np.random.default_rng(1))
    matrix = openfermion.get_sparse_operator(
        lf.interaction_hamiltonian(lf.FermionModel(problem, hamiltonian=h))
    ).toarray()
    filled = [(128 >> a) | (8 >> b) for a in range(4) for b in range(4)]
    assert np.allclose(matrix[np.ix_(filled, filled)], matrix_of(problem, h).toarray())


@pytest.mark.parametrize("build", [lf.majorana_hamiltonian, lf.fermion_hamiltonian])
@pytest.mark.parametrize("tightness", [0, 0.6])
def test_the_papers_operators_keep_their_sectors_and_gates(build, tightness):
    problem, start = lf.random_synchronization(4, 3, 0.3, seed=1), lf.random_rotations(4, 3, seed=1)
    h = build(problem, tightness=tightness)
    model = lf.FermionModel(problem, hamiltonian=h, driver=driver_of(start))
    top, same = lf.top_eigenstate(model), lf.top_eigenstate(problem, tightness=tightness)
    assert (top.spin, top.energy) == (0, same.energy)
    circuit = lf.anneal_circuit(problem, start, encoding="even", tightness=tightness)
    assert cirq.approx_eq(lf.anneal_circuit(model, encoding="even"), circuit)
    nudged = lf.majorana_hamiltonian(model) + MajoranaOperator((0, 1), 1e-9j)
    assert lf.top_eigenstate(lf.FermionModel(problem, hamiltonian=nudged)).spin is None


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("the method mps", lambda model: lf.solve(model, "mps")),
        ("the method ccsd", lambda model: lf.solve(model, "ccsd")),
        ("dmrg_state", lf.dmrg_state),
        ("molecular_integrals", lf.molecular_integrals),
        ("write_fcidump", lambda model: lf.write_fcidump(model, "unwritten")),
        ("pyscf_mean_field", lf.pyscf_mean_field),
        ("PhaseEstimation", lf.PhaseEstimation),
        ("fault_tolerant_cost", lambda model: lf.fault_tolerant_cost(model, 0.1)),
        ("the fault-tolerant cost", lambda model: lf.resources(model, error=0.1)),
        ("the split ansatz", lambda model: lf.solve(model, ansatz="split")),
        ("the split ansatz", lambda model: lf.variational_circuit(model, ansatz="split")),
    ],
)
def test_what_knows_only_the_papers_h_refuses_by_name(name, call):
    with pytest.raises(lf.InputError, match=f"{name} .*can't take a FermionModel with its own ham"):
        call(lf.FermionModel(PROBLEM, hamiltonian=GOOD))


def test_a_tight_model_is_refused_only_where_a_tightness_is():
    model = lf.FermionModel(PROBLEM, hamiltonian=lf.majorana_hamiltonian(PROBLEM, tightness=0.5))
    assert lf.PhaseEstimation(model).tightness == 0.5
    assert lf.solve(model, "mps", seed=1).details["tightness"] == 0.5
    for call in (lf.molecular_integrals, lambda model: lf.solve(model, "ccsd")):
        with pytest.raises(lf.InputError, match="can't take a FermionModel"):
            call(model)


def test_options_that_would_change_a_models_own_parts_are_refused():
    own, start = lf.FermionModel(PROBLEM, hamiltonian=GOOD), lf.random_rotations(3, 3, seed=1)
    driven = lf.FermionModel(PROBLEM, driver=driver_of(start))
    prepared = lf.FermionModel(PROBLEM, initial_state=cirq.Circuit(cirq.I.on_each(QUBITS)))
    for message, call in [
        ("tightness changes", lambda: lf.evolve(own, tightness=0.5)),
        ("tightness changes", lambda: lf.solve(own, tightness="auto")),
        ("robust changes", lambda: lf.solve(own, robust=True)),
        ("with_group", lambda: lf.solve(own, group="O")),
        ("this model has its own", lambda: lf.evolve(driven, start[::-1])),
        ("own driver fixes", lambda: lf.solve(driven, rounds=2)),
        ("own initial_state prepares", lambda: lf.solve(prepared, rescale=True)),
        ("real_embedding", lambda: lf.FermionModel(PROBLEM.with_group("U"))),
    ]:
        with pytest.raises(lf.InputError, match=message):
            call()
