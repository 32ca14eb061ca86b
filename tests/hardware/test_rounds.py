import cirq
import numpy as np
import pytest
import scipy.linalg

import lncg_fermion as lf
from lncg_fermion.cli.main import main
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
