import cirq
import numpy as np
import own_ansatz
import pytest
import scipy.linalg

import lncg_fermion as lf
from lncg_fermion.cli.main import main
from lncg_fermion.experiments.outer_loop import Iterates, advanced, best_answer, has_settled
from lncg_fermion.operators.model import Model
from lncg_fermion.simulation.mean_field import MeanField

PROBLEM = lf.random_synchronization(3, 2, 0.2, seed=2)
OPTIONS = {"start": "identity", "seed": 1}


def test_rounds_of_the_split_ansatz_reach_the_optimum_from_the_identity():
    problem = lf.random_synchronization(4, noise=0.2, seed=1)
    result = lf.solve(
        problem, ansatz="split", device="willow", simulator="network", rounds=6, **OPTIONS
    )
    objectives, control = (result.details[f"{x}_objectives"] for x in ("round", "mean_field"))
    assert objectives[0] < 0.9 * result.upper_bound
    assert objectives[-1] == pytest.approx(result.objective)
    assert min(objectives[-1], control[-1]) > 0.98 * result.upper_bound
    assert len(control) == len(result.details["round_energies"]) == 6
    assert result.start_objective == pytest.approx(problem.objective([np.eye(3)] * 4))


def test_each_round_starts_from_the_last_ones_answer():
    options = {"method": "anneal", "shots": 0, "time": 0.3, "seed": 1}
    first = lf.solve(PROBLEM, start="identity", **options)
    second, both = (
        lf.solve(PROBLEM, start=first, **options),
        lf.solve(PROBLEM, start="identity", rounds=2, **options),
    )
    assert both.details["round_objectives"] == pytest.approx(
        [first.objective, second.objective], abs=1e-4
    )


def test_components_histories_add_up():
    problem = lf.Problem({(0, 1): PROBLEM.costs[0], (2, 3): PROBLEM.costs[1]})
    result = lf.solve(problem, "variational", layers=1, shots=0, rounds=2, **OPTIONS)
    assert result.details["round_objectives"][-1] == pytest.approx(result.objective)
    assert result.details["round_energies"][-1] == pytest.approx(result.relaxed_energy)


@pytest.mark.parametrize("group", ["SO", "O"])
def test_the_mean_field_is_the_circuit_to_first_order_in_the_edges(group):
    problem = lf.random_synchronization(3, 3, group=group, seed=1)
    start, rows = lf.random_rotations(3, 3, group, seed=2), [[1e-3, 0.3, 0.2][: 2 + (group == "O")]]
    circuit = lf.variational_circuit(problem, start, angles=rows)
    exact = lf.state_marginals(problem, circuit.final_state_vector()).vertex_blocks
    field = MeanField(Model(problem), start)
    found, still = (field.marginals(np.multiply(rows, [x, 1, 1][: len(rows[0])])) for x in (1, 0))
    assert scipy.linalg.norm(found.vertex_blocks - exact) < 0.05 * scipy.linalg.norm(
        still.vertex_blocks - exact
    )


def test_a_job_runs_through_its_rounds(tmp_path):
    options = {"method": "anneal", "steps": 1, "schedule": lambda x: x * x, "device": "willow"}
    lf.export_job(PROBLEM, tmp_path, rounds=2, **OPTIONS, **options)
    assert (lf.run_job(tmp_path), lf.run_job(tmp_path), lf.advance_job(tmp_path)) == (8, 0, [])
    found, direct = lf.analyze_job(tmp_path), lf.solve(PROBLEM, rounds=2, **OPTIONS, **options)
    for name in ("round_objectives", "mean_field_objectives"):
        assert found.details[name] == pytest.approx(direct.details[name], abs=0.1)
    # The first round draws the same shots. The second starts a little apart, so its shots differ.
    first, second = np.subtract(found.details["round_energies"], direct.details["round_energies"])
    assert abs(first) < 0.02
    assert abs(second) < 3 * np.hypot(found.relaxed_energy_error, direct.relaxed_energy_error)
    assert (found.seed, found.start_objective) == (1, direct.start_objective)


def test_a_job_is_advanced_round_by_round(tmp_path):
    paths = lf.export_job(PROBLEM, tmp_path, angles=[0.2, 0.2], rounds=2, **OPTIONS)
    with pytest.raises(lf.InputError, match="have no counts"):
        lf.advance_job(tmp_path)
    for number in (1, 2):
        for path in paths:
            result = cirq.Simulator(seed=1).run(cirq.read_json(path), repetitions=500)
            cirq.to_json(result, path.parents[1] / "results" / path.name)
        assert main(["advance", str(tmp_path)]) == 0
        found = lf.analyze_job(tmp_path)
        assert len(found.details["round_objectives"]) == number
        assert bool(found.notices) == (number == 1)
        paths = sorted(tmp_path.glob("round-2/circuits/*.json"))
    assert found.details["angles"] == [[0.2, 0.2]]
    assert found.objective > found.details["round_objectives"][0]


def degrees(result):
    optimum = lf.solve(result.problem, "low-rank", seed=1).rotations
    return lf.angular_errors(result.rotations, optimum, result.group).mean()


@pytest.mark.parametrize(("group", "rounding"), [("SO", "spectral"), ("O", "vertex")])
def test_auto_rounds_without_noise_stop_at_the_optimum(group, rounding):
    problem = lf.random_synchronization(3, 2, 0.05, group=group, seed=2)
    start = lf.solve(problem, "low-rank", seed=1).rotations @ lf.random_rotations(3, 2, seed=1)
    options = {"steps": 1, "time": 0.3, "shots": 0, "rounding": rounding, "seed": 1}
    result = lf.solve(problem, "anneal", rounds="auto", start=start, **options)
    details = result.details
    assert details["rounds_settled"]
    assert details["round_objectives"][0] < 0.99 * result.objective
    assert details["rounds"] == len(details["round_objectives"])
    assert details["round_objectives"][-1] == pytest.approx(result.objective)
    assert degrees(result) < 0.5


def test_the_outer_loop_untwists_a_cycle_that_traps_plain_rounds():
    ring = lf.Problem({(v, (v + 1) % 8): np.eye(2) for v in range(8)}, group="SO")
    rng, (u, v) = np.random.default_rng(1), ring.edges.T

    def measure(start):
        """A round that takes each edge's block a fifth of the way to its cost."""
        blocks = 0.8 * start[u] @ start[v].mT + 0.2 * ring.costs + rng.normal(0, 0.01, (8, 2, 2))
        marginals = lf.Marginals(pairs=ring.edges, edge_blocks=blocks, vertex_blocks=start)
        return lf.round_marginals(ring, marginals), marginals

    plain = turned(np.arange(8) * np.pi / 4)
    iterates = Iterates.at(ring, plain)
    for _ in range(15):
        plain = measure(plain)[0]
        iterates = advanced(ring, iterates, *measure(iterates.starts[-1]))
    assert ring.objective(plain) == pytest.approx(16 * np.cos(np.pi / 4), abs=0.05)
    assert ring.objective(iterates.starts[-1]) == pytest.approx(16, abs=0.05)


def looped(move, rounds):
    """Yield the outer loop after each round, whose answer is ``move`` of its start."""
    iterates = Iterates.at(PROBLEM, np.array([np.eye(2)] * 3))
    for _ in range(rounds):
        iterates = advanced(PROBLEM, iterates, move(iterates.starts[-1]), None)
        yield iterates


def turned(angles):
    return scipy.linalg.expm(np.multiply.outer(angles, [[0, -1], [1, 0]]))


def test_the_outer_loop_tells_scatter_from_a_drift_and_averages_it():
    rng, optimum = np.random.default_rng(1), lf.solve(PROBLEM, "low-rank", seed=1).rotations
    errors = []
    for _ in range(10):
        loop = looped(lambda _: optimum @ turned(rng.normal(0, 0.05, 3)), 20)
        last = next(each for each in loop if has_settled(PROBLEM, each))
        answer = optimum @ turned(rng.normal(0, 0.05, 3))
        found = (answer, best_answer(PROBLEM, last, answer))
        errors.append([lf.angular_errors(each, optimum).mean() for each in found])
    single, averaged = np.mean(errors, axis=0)
    assert averaged < single / 2
    drifting = looped(lambda start: start @ turned(rng.normal([0, 0.02, -0.02], 0.01)), 30)
    assert not any(has_settled(PROBLEM, each) for each in drifting)


def test_auto_rounds_say_when_they_ran_out(monkeypatch):
    monkeypatch.setattr("lncg_fermion.runs.options._MOST_AUTO_ROUNDS", 2)
    result = lf.solve(PROBLEM, angles=[0.05, 0.2], shots=0, rounds="auto", **OPTIONS)
    assert (result.details["rounds"], result.details["rounds_settled"]) == (2, False)
    assert any("still moved after 2 rounds" in notice for notice in result.notices)


def test_components_may_settle_at_different_rounds():
    problem = lf.Problem({(0, 1): PROBLEM.costs[0], (2, 3): np.eye(2)})
    result = lf.solve(problem, angles=[0.2, 0.2], shots=0, rounds="auto", **OPTIONS)
    first, second = (part["rounds"] for part in result.details["components"])
    assert result.details["rounds"] == first > second == 1
    assert result.details["round_objectives"][-1] == pytest.approx(result.objective)


def test_a_job_advances_auto_rounds_until_they_settle(tmp_path):
    lf.export_job(PROBLEM, tmp_path, angles=[0.2, 0.2], rounds="auto", **OPTIONS)
    for path in tmp_path.glob("circuits/*.json"):
        result = cirq.Simulator(seed=1).run(cirq.read_json(path), repetitions=500)
        cirq.to_json(result, tmp_path / "results" / path.name)
    assert "round 1, and the answer hasn't settled" in lf.analyze_job(tmp_path).notices[-1]
    assert lf.advance_job(tmp_path)[0].parents[1].name == "round-2"
    lf.run_job(tmp_path)
    found = lf.analyze_job(tmp_path)
    assert lf.advance_job(tmp_path) == []
    assert (found.details["rounds_settled"], found.notices) == (True, ())
    assert found.details["rounds"] == 1 + len(list(tmp_path.glob("round-*"))) < 20
    assert degrees(found) < 1


@pytest.mark.parametrize("rounds", ["many", 0, 2.5])
def test_rounds_are_a_count_or_auto(rounds):
    with pytest.raises(lf.InputError, match="rounds must be"):
        lf.solve(PROBLEM, rounds=rounds)


def test_auto_rounds_take_an_ansatz_of_ones_own():
    problem, options = own_ansatz.PROBLEM, {"angles": [0.2, 0.2, 0], "shots": 0}
    result = lf.solve(problem, ansatz=own_ansatz.ansatz, rounds="auto", **options | OPTIONS)
    assert result.details["rounds_settled"]
    assert result.details["round_objectives"][0] < 0.9 * result.objective
    assert degrees(result) < 2
