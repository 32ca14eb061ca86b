import cirq
import dense
import numpy as np
import pytest
from cases import EXPECTED, having, reference

import lncg_fermion as lf
from lncg_fermion.operators.model import Model
from lncg_fermion.operators.schedule import default_steps

SMALL = [
    (name, e)
    for name in having("anneal_energy")
    for e in ("jordan-wigner", "even")
    if (name, e) != ("so3_m8", "jordan-wigner")
]


@pytest.mark.parametrize(("name", "encoding"), SMALL)
def test_the_circuit_has_the_reference_energy(name, encoding):
    options = {"start": "identity", "normalize": False, "shots": 0, "encoding": encoding}
    row, default = EXPECTED[name], lf.solve(reference(name), "anneal", **options)
    assert abs(default.relaxed_energy - row["anneal_energy"]) < 0.005 * row["best_objective"]
    fine = lf.solve(reference(name), "anneal", steps=2 * default.details["steps"], **options)
    assert fine.relaxed_energy == pytest.approx(row["anneal_energy"], rel=0.005)


def test_coarse_steps_lose_the_energy_and_then_the_answer():
    options = {"encoding": "even", "rounding": "gram", "shots": 0, "seed": 1}
    one, four, default = (lf.solve(reference("so3_m8"), steps=k, **options) for k in (1, 4, None))
    assert four.relaxed_energy < 0.8 * default.relaxed_energy
    assert one.objective < 0.9 * one.upper_bound
    assert default.objective > 0.998 * default.upper_bound


def test_the_steps_are_of_second_order():
    problem = lf.random_synchronization(3, 2, 0.5, group="O", seed=1)
    start = lf.random_rotations(3, 2, "O", seed=2)
    exact = lf.evolve(problem, start).state

    def error(steps):
        state = lf.final_state(lf.anneal_circuit(problem, start, steps=steps))
        return np.linalg.norm(state * np.exp(-1j * np.angle(np.vdot(exact, state))) - exact)

    assert error(10) / error(20) == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("seed", range(6))
def test_an_o2_anneal_from_the_identity_finds_mixed_determinants(seed):
    truth = lf.random_rotations(4 + 2 * (seed % 2), 2, seed=seed)
    truth[1::2] = truth[1::2] * [1, -1]
    edges = lf.random_synchronization(len(truth), 2, seed=seed).edges.tolist()
    problem = lf.Problem({(u, v): truth[u] @ truth[v].T for u, v in edges}, "O")
    result = lf.solve(problem, "anneal", start="identity", time=3, seed=seed)
    assert np.allclose(np.linalg.det(result.rotations), np.linalg.det(truth))
    assert lf.angular_errors(result.rotations, truth, "O").max() < 10


def test_the_papers_anneal_alone_cannot_change_a_determinant():
    problem = lf.random_synchronization(3, 2, group="O", seed=1)
    h = dense.hamiltonian(problem) + dense.field(np.array([np.eye(2)] * 3), "jordan-wigner")
    state = dense.evolution(h, 2.0)[:, 0].reshape(4, 4, 4)
    assert np.linalg.norm(state[::3, ::3, ::3]) == pytest.approx(1)


def test_normalization_makes_the_size_of_the_costs_irrelevant():
    problem = lf.random_synchronization(4, 2, seed=1)
    large = lf.Problem(zip(map(tuple, problem.edges), 1e4 * problem.costs, strict=True))
    assert np.allclose(*(lf.final_state(lf.anneal_circuit(p)) for p in (problem, large)), atol=1e-5)
    assert default_steps(Model(large, normalize=False), 1.0) > 1000 * default_steps(
        Model(large), 1.0
    )
    with pytest.raises(lf.TooLargeError, match="normalized"):
        lf.anneal_circuit(large, normalize=False)


@pytest.mark.parametrize(
    ("n", "group", "encoding"), [(3, "SO", "even"), (3, "SO", "jordan-wigner"), (2, "O", "auto")]
)
def test_the_exact_gradient_belongs_to_the_circuit(n, group, encoding):
    problem = lf.random_synchronization(3, n, 0.5, group=group, seed=1)
    start = lf.random_rotations(3, n, group, seed=2)
    angles = np.random.default_rng(3).uniform(-0.4, 0.4, (2, 2 + (group == "O")))
    energy, gradient = lf.variational_energy(problem, angles, start)
    state = lf.final_state(lf.variational_circuit(problem, start, angles=angles, encoding=encoding))
    assert lf.state_marginals(problem, state).energy(problem) == pytest.approx(energy, abs=1e-4)
    for step in 1e-6 * np.eye(angles.size).reshape(-1, *angles.shape):
        up, down = (lf.variational_energy(problem, angles + s * step, start)[0] for s in (1, -1))
        assert (up - down) / 2 == pytest.approx(np.vdot(gradient, step), abs=1e-11)


def test_the_symbolic_ansatz_runs_in_a_cirq_sweep():
    problem = lf.random_synchronization(3, 2, seed=1)
    circuit = lf.variational_circuit(problem, problem.truth, encoding="even")
    sweep = cirq.Points("gamma_0", [0.1, 0.2]) * cirq.Points("beta_0", [0.3])
    for gamma, run in zip((0.1, 0.2), cirq.Simulator().simulate_sweep(circuit, sweep), strict=True):
        expected, _ = lf.variational_energy(problem, [[gamma, 0.3]], problem.truth)
        assert lf.state_marginals(problem, run.final_state_vector).energy(problem) == pytest.approx(
            expected, abs=1e-4
        )
