"""Steering a run, and the habits that users bring from other libraries."""

import networkx
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import lncg_fermion as lf

PROBLEM = lf.random_synchronization(3, n=3, noise=0.2, seed=1)


def test_the_callback_sees_every_step_and_the_angles_repeat_the_run():
    steps = []
    found = lf.solve(PROBLEM, "variational", layers=2, shots=0, seed=1, callback=steps.append)
    assert [step.energy for step in steps] == found.details["search_history"]
    assert steps[-1].history == tuple(found.details["search_history"])
    assert steps[-1].evaluations <= found.details["evaluations"]
    start = lf.solve(PROBLEM, "sdp", seed=1)
    energy, _ = lf.variational_energy(PROBLEM, steps[2].angles, start)
    assert energy == pytest.approx(steps[2].energy, rel=1e-4)
    again = lf.solve(PROBLEM, angles=found.details["angles"], shots=0, seed=1)
    assert (again.method, "evaluations" in again.details) == ("variational", False)
    assert again.relaxed_energy == pytest.approx(found.relaxed_energy)


@pytest.mark.parametrize("optimizer", ["gradient", "spsa"])
def test_the_callback_can_stop_the_search(optimizer):
    def stop(step):
        if len(step.history) == 2:
            raise StopIteration

    problem = lf.random_synchronization(3, n=2, seed=1)
    found = lf.solve(problem, "variational", optimizer=optimizer, callback=stop, seed=1)
    assert len(found.details["search_history"]) == 2


def test_angles_must_fit_the_layers():
    with pytest.raises(lf.InputError, match="for 2 layers, but layers is 3"):
        lf.solve(PROBLEM, angles=[0.1, 0.2, 0.3, 0.4], layers=3)
    with pytest.raises(lf.InputError, match="a row"):
        lf.solve(PROBLEM, angles=[0.1, 0.2, 0.3])


@pytest.mark.parametrize("schedule", [lambda x: x**2, [0, 0.8, 1]])
def test_the_circuit_follows_a_schedule_as_the_integrator_does(schedule):
    options = {"start": "identity", "schedule": schedule, "seed": 1}
    exact = lf.solve(PROBLEM, "evolve", **options).relaxed_energy
    circuit = lf.solve(PROBLEM, "anneal", steps=60, shots=0, encoding="even", **options)
    assert circuit.relaxed_energy == pytest.approx(exact, abs=0.02)
    assert abs(lf.solve(PROBLEM, "evolve", start="identity").relaxed_energy - exact) > 0.2


def test_results_and_scipys_rotations_go_in_wherever_rotations_do():
    best = lf.solve(PROBLEM, "low-rank", seed=1)
    assert best.problem is PROBLEM
    turns = Rotation.from_matrix(best.rotations)
    for form in (best, turns, list(turns), dict(enumerate(turns))):
        assert PROBLEM.objective(form) == pytest.approx(best.objective)
        assert lf.solve(PROBLEM, "evolve", start=form).start_objective == pytest.approx(
            best.objective
        )
        assert PROBLEM.objective(lf.polish(PROBLEM, form)) == pytest.approx(best.objective)
    for form in (best, turns):
        assert lf.angular_errors(form, turns).max() < 1e-5
    np.testing.assert_allclose(lf.nearest_rotations(turns), best.rotations, atol=1e-12)
    assert lf.DriverGate(turns[1], 0.1).num_qubits() == 3


def test_a_grid_keeps_its_tuple_labels(tmp_path):
    graph, turn = networkx.grid_2d_graph(2, 3), Rotation.from_euler("z", 0.3)
    networkx.set_edge_attributes(graph, turn, "cost")
    result = lf.solve(lf.Problem.from_graph(graph), "low-rank")
    result.save(tmp_path / "r.json")
    loaded = lf.load_result(tmp_path / "r.json")
    assert loaded.vertices == tuple(graph)
    relative = loaded.rotation((0, 1)) @ loaded.rotation((1, 1)).T
    np.testing.assert_allclose(relative, turn.as_matrix(), atol=1e-6)
    with pytest.raises(lf.InputError, match="no vertex"):
        loaded.rotation((5, 5))
    assert lf.solve(lf.max_cut(graph), "low-rank").certified
