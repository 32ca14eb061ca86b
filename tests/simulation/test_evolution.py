import dense
import numpy as np
import pytest
from cases import EXPECTED, having, reference

import lncg_fermion as lf


@pytest.mark.parametrize("name", having("anneal_energy"))
def test_the_integrated_anneal_is_the_reference(name):
    problem, row = reference(name), EXPECTED[name]
    result = lf.solve(problem, "evolve", start="identity", normalize=False, rounding="gram")
    by_vertex = problem.objective(lf.round_marginals(problem, result.marginals, "vertex"))
    expected = [row[f"anneal_{key}"] for key in ("energy", "gram_rounded", "vertex_rounded")]
    assert [result.relaxed_energy, result.objective, by_vertex] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("schedule", [lambda x: 0.7, [0.7, 0.7, 0.7]])
def test_a_constant_schedule_is_a_matrix_exponential_at_every_time(schedule):
    problem = lf.random_synchronization(3, 3, 0.5, seed=1)
    h, times = dense.hamiltonian(problem), [0, 0.2, 0.5]
    trace = lf.evolve(
        problem, problem.truth, time=0.5, times=times, schedule=schedule, normalize=False
    )
    total = 0.7 * h + 0.3 * dense.field(problem.truth, "even")
    for time, energy, marginals in zip(times, trace.energies, trace.marginals, strict=True):
        state = dense.evolution(total, time) @ dense.product_state(problem.truth, "even")
        assert energy == pytest.approx(np.vdot(state, h @ state).real, abs=1e-6)
        assert np.allclose(
            marginals.vertex_blocks[2], dense.vertex_block(state, 3, 3, 2, "even"), atol=1e-6
        )
    assert abs(np.vdot(state, trace.state)) == pytest.approx(1)


def test_solve_records_the_times_asked_for():
    result = lf.solve(reference("so3_m4"), "evolve", times=[0, 0.5], seed=1)
    assert result.details["times"] == [0, 0.5, 1]
    assert result.details["energies"][::2] == pytest.approx(
        [result.start_objective, result.relaxed_energy]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"times": [2]}, "between 0"),
        ({"schedule": [1]}, "two values"),
        ({"schedule": lambda x: np.nan}, "NaN"),
        ({"time": 1e9}, "hours"),
    ],
)
def test_bad_schedules_and_times_are_named(options, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.evolve(reference("so3_m4"), **options)


def test_the_energy_is_recorded_when_only_vertices_are_covered():
    edges, vertices = (lf.evolve(reference("so3_m4"), cover=c) for c in ("edges", "vertices"))
    assert vertices.energies == pytest.approx(edges.energies)
    assert vertices.marginals[0].edge_blocks.shape == (0, 3, 3)
