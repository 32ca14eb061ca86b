"""The exact engine on a caller's operators, against OpenFermion's sparse matrices."""

import cirq
import dense
import numpy as np
import openfermion
import pytest
import scipy.linalg
from random_models import (
    SHAPES,
    Case,
    counterdiabatic,
    distance,
    driver_of,
    even_states,
    matrix_of,
    path_problem,
    random_case,
    random_operator,
    random_terms,
)

import lncg_fermion as lf
from lncg_fermion.problems.graphs import colour_edges

every_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


@every_shape
@pytest.mark.parametrize("seed", range(2))
def test_the_top_state_is_openfermions(shape, seed):
    case = random_case(*shape, seed)
    problem, matrix = case.model.problem, case.matrices[0]
    top = lf.top_eigenstate(case.model)
    vector = top.vector()
    assert top.energy == pytest.approx(np.linalg.eigvalsh(matrix)[-1], abs=1e-9)
    assert np.linalg.norm(matrix @ vector - top.energy * vector) < 1e-6
    found, expected = top.marginals("pairs"), lf.state_marginals(problem, vector, "pairs")
    assert np.allclose(found.edge_blocks, expected.edge_blocks)
    assert np.allclose(found.vertex_blocks, expected.vertex_blocks)


@every_shape
def test_six_levels_are_openfermions(shape):
    case, points = random_case(*shape), [0, 0.4, 1]
    expected = [np.linalg.eigvalsh(case.at(s))[:-7:-1] for s in points]
    assert lf.anneal_spectrum(case.model, points, levels=6) == pytest.approx(
        np.array(expected), abs=1e-8
    )


@pytest.mark.parametrize(
    ("m", "n", "group", "t"), [(5, 3, "SO", 0), (3, 3, "SO", 0.6), (3, 2, "O", 0)]
)
def test_degenerate_levels_are_repeated(m, n, group, t):
    problem = lf.random_synchronization(m, n, 0.3, group=group, seed=1)
    start = lf.random_rotations(m, n, group, seed=2)
    h = lf.majorana_hamiltonian(problem, tightness=t)
    case = Case(lf.FermionModel(problem, hamiltonian=h, driver=driver_of(start)))
    found = lf.anneal_spectrum(problem, [0, 0.7, 1], levels=6, start=start, tightness=t)
    expected = [np.linalg.eigvalsh(case.at(s))[:-7:-1] for s in (0, 0.7, 1)]
    assert found == pytest.approx(np.array(expected), abs=1e-8)
    assert found[2, 0] == pytest.approx(found[2, 1], abs=1e-8)
    assert found[0, 1] == pytest.approx(found[0, 3], abs=1e-8)


def test_every_level_of_a_tiny_problem_is_found_and_no_more():
    problem = path_problem(2, 2, "SO")
    levels = lf.anneal_spectrum(problem, 1.0, normalize=False)
    assert levels[0] == pytest.approx(np.linalg.eigvalsh(dense.hamiltonian(problem))[::-1])
    with pytest.raises(lf.InputError, match="at most 4"):
        lf.anneal_spectrum(problem, [0.5], levels=5)


def test_the_plot_marks_the_smallest_gap():
    ax = lf.plot_spectrum([0, 0.5, 1], [[3, 1, 0], [2, 1.75, 0], [4, 2, 2]])
    (mark,) = (line for line in ax.lines if "smallest gap" in line.get_label())
    assert mark.get_xydata().tolist() == [[0.5, 2], [0.5, 1.75]]
    assert "0.25" in mark.get_label()
    with pytest.raises(lf.InputError, match="a row for each"):
        lf.plot_spectrum([0, 1], np.zeros((3, 2)))


@every_shape
def test_an_evolution_is_scipys(shape):
    case = random_case(*shape)
    trace = lf.evolve(case.model, time=0.8)
    assert distance(trace.state, case.evolved(0.8)) < 1e-7
    paper = dense.hamiltonian(case.model.problem)
    assert trace.energies[-1] == pytest.approx(np.vdot(trace.state, paper @ trace.state).real)


def test_a_control_may_jump_and_be_strong_under_a_schedule_with_a_kink():
    problem, start = path_problem(3, 3, "SO"), lf.random_rotations(3, 3, seed=1)
    controls = [
        (random_operator(problem, np.random.default_rng(0)) * 300, lambda s: 0.01 * (s > 0.3))
    ]
    whole = {"hamiltonian": lf.majorana_hamiltonian(problem), "driver": driver_of(start)}
    case = Case(lf.FermionModel(problem, controls=controls, **whole))
    found = lf.evolve(lf.FermionModel(problem, controls=controls), start, schedule=[0, 0.8, 1])
    expected = case.evolved(1.0, schedule=lambda x: np.interp(x, [0, 0.5, 1], [0, 0.8, 1]))
    assert distance(found.state, expected) < 1e-6


@pytest.mark.parametrize("encoding", ["even", "jordan-wigner"])
def test_any_driver_evolves_from_an_initial_state_in_either_encoding(encoding):
    problem, rng = path_problem(3, 3, "SO"), np.random.default_rng(1)
    circuit = lf.variational_circuit(problem, angles=[[0.3, 0.2]], encoding=encoding)
    on_grid = circuit.transform_qubits(lambda qubit: cirq.GridQubit(2, qubit.x))
    operators = {name: random_operator(problem, rng) for name in ("hamiltonian", "driver")}
    case = Case(lf.FermionModel(problem, initial_state=on_grid, **operators))
    first = circuit.final_state_vector(dtype=complex)
    first = first if encoding == "even" else first[even_states(problem)]
    assert np.linalg.norm(lf.evolve(case.model).state - case.evolved(1.0, first)) < 1e-7


@pytest.mark.parametrize(
    ("start", "time", "shares"),
    [("optimum", 0.05, (0.60, 0.83, 0.17)), ("optimum", 0.3, (0.70, 0.91, 0.53))],
)
def test_the_counterdiabatic_term_helps_with_one_sign_and_hurts_with_the_other(start, time, shares):
    problem = lf.random_synchronization(4, 3, 0.5, seed=1)
    start = lf.solve(problem, "low-rank", seed=1).rotations
    term, top = counterdiabatic(problem, start), lf.top_eigenstate(problem).energy
    models = (lf.FermionModel(problem, controls=[(term, a / time)]) for a in (0, -0.02, 0.02))
    found = [lf.evolve(x, start, time=time, normalize=False).energies[-1] / top for x in models]
    assert found == pytest.approx(shares, abs=0.06)


@every_shape
def test_the_operator_for_scipy_is_openfermions_in_each_encoding(shape):
    model = random_case(*shape).model
    for encoding in {"jordan-wigner", dense.smallest(model.problem)}:
        matrix = matrix_of(model.problem, model.hamiltonian, encoding)
        operator, vector = (
            lf.hamiltonian_operator(model, encoding),
            dense.random_state(matrix.shape[0], 1),
        )
        assert np.allclose(operator @ vector, matrix @ vector)
        assert np.allclose(operator.H @ vector.real, matrix @ vector.real)
        assert np.allclose(vector @ operator, vector @ matrix)


def test_a_large_complex_product_is_its_terms_one_by_one():
    """Sixteen qubits take several passes and threads."""
    problem, rng = lf.random_synchronization(8, 3, seed=1), np.random.default_rng(2)
    vector, expected, total = dense.random_state(4**8, 0), 0, openfermion.MajoranaOperator()
    pair = path_problem(2, 3, "SO")
    for u, v in problem.edges.tolist():
        term = random_terms(pair, rng, [(0,), (1,), (0, 1)], 5)
        modes = [*range(6 * u, 6 * u + 6), *range(6 * v, 6 * v + 6)]
        for indices, value in term.terms.items():
            total += openfermion.MajoranaOperator(tuple(modes[k] for k in indices), value)
        matrix = matrix_of(pair, term).toarray().reshape(4, 4, 4, 4)
        image = np.tensordot(matrix, vector.reshape((4,) * 8), ([2, 3], [u, v]))
        expected += np.moveaxis(image, [0, 1], [u, v]).ravel()
    operator = lf.hamiltonian_operator(lf.FermionModel(problem, hamiltonian=total))
    assert np.allclose(operator @ vector, expected, atol=1e-12)


def test_a_vector_of_the_other_encoding_is_told_by_name():
    problem = path_problem(3, 3, "SO")
    state, operator = lf.final_state(lf.anneal_circuit(problem)), lf.hamiltonian_operator(problem)
    for multiply in (
        lambda: operator @ state,
        lambda: state @ operator,
        lambda: operator.matvec(state),
    ):
        with pytest.raises(lf.InputError, match=r"even encoding, on 6 .* 9 qubits of the jordan-w"):
            multiply()
    with pytest.raises(lf.InputError, match='encoding="even" to hamiltonian_operator'):
        lf.hamiltonian_operator(problem, "jordan-wigner") @ np.ones(64)


@every_shape
def test_the_variational_energy_and_gradient_are_the_dense_ones(shape):
    case = random_case(*shape)
    model, problem = case.model, case.model.problem
    by_site = {}
    for indices, value in model.hamiltonian.terms.items():
        site = tuple(sorted({index // (2 * problem.n) for index in indices}))
        by_site.setdefault(site if len(site) == 2 else (), {})[indices] = value
    pairs = np.array(sorted(site for site in by_site if site))
    order = [(), *(tuple(pairs[k]) for colour in colour_edges(problem.m, pairs) for k in colour)]
    parts = (openfermion.MajoranaOperator.from_dict(by_site[site]) for site in order)
    generators = [(0, matrix_of(problem, part).toarray() / problem.scale) for part in parts]
    generators += [(2, case.flips)] * (problem.group == "O") + [(1, case.matrices[1])]
    bases = [(column, *scipy.linalg.eigh(generator)) for column, generator in generators]

    def energy(angles):
        state = bases[-1][2][:, -1]
        for row in angles:
            for column, values, vectors in bases:
                state = vectors @ (np.exp(-1j * row[column] * values) * (state @ vectors.conj()))
        return np.vdot(state, case.matrices[0] @ state).real

    angles = np.random.default_rng(0).random((2, 2 + (problem.group == "O"))) / 2
    value, gradient = lf.variational_energy(model, angles)
    assert value == pytest.approx(energy(angles), abs=1e-9)
    for nudge in 1e-6 * np.eye(angles.size).reshape(-1, *angles.shape):
        slope = (energy(angles + nudge) - energy(angles - nudge)) / 2
        assert np.vdot(gradient, nudge) == pytest.approx(slope, abs=1e-11)
    state = lf.final_state(
        lf.variational_circuit(model, angles=angles, encoding=dense.smallest(problem))
    )
    assert np.vdot(state, case.matrices[0] @ state).real == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize(
    "call",
    [
        lf.top_eigenstate,
        lf.evolve,
        lf.hamiltonian_operator,
        lambda model: lf.anneal_spectrum(model, [0.5]),
        lambda model: lf.variational_energy(model, [0.1, 0.2]),
    ],
)
def test_work_that_cannot_fit_is_refused(call):
    problem = lf.random_synchronization(40, 3, seed=1)
    with pytest.raises(lf.TooLargeError, match=r"fit|needs less|fewer"):
        call(lf.FermionModel(problem, hamiltonian=lf.majorana_hamiltonian(problem) * 2))
