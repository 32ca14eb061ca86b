import tracemalloc

import dense
import numpy as np
import pytest
from cases import EXPECTED, having, reference
from scipy.integrate import solve_ivp

import lncg_fermion as lf
from lncg_fermion.operators.encodings import product_state
from lncg_fermion.operators.schedule import start_rotations
from lncg_fermion.simulation.exact import evolution, series, sweeps, taylor

# Each with the points where it isn't smooth.
SCHEDULES = {
    "linear": (None, []),
    "smooth": (lambda x: np.sin(2 * x) ** 2, []),
    "flat at first": (lambda x: x**6, []),
    "root": (np.sqrt, []),
    "jump": (lambda x: 0.2 + 0.6 * (x > 0.37), [0.37]),
    "kink": (lambda x: min(1.6 * x, 1), [0.625]),
    "few values": ([0, 0.9, 0.4, 1], [1 / 3, 2 / 3]),
    "many values": (np.linspace(0, 1, 401) ** 2, np.linspace(0, 1, 401)),
}


def first_state(problem, start):
    """The product state's sign is a convention, which hangs on the last digits of the start."""
    return product_state(start_rotations(problem, start), dense.smallest(problem)).astype(complex)


def dense_states(problem, start, time, times, schedule=None, kinks=()):
    """Integrate the dense Schrodinger equation by Runge-Kutta, from kink to kink."""
    m, encoding = problem.m, dense.smallest(problem)
    h, driver = dense.hamiltonian(problem) / problem.scale, dense.field(start, encoding)
    flips, values = 0 * h, [0, 1] if schedule is None else schedule
    for v in range(m if problem.group == "O" else 0):
        first = np.kron([[0, 1], [1, 0]], np.eye(2 ** (problem.n - 1)))
        flips += 3 * max(problem.n, 2) * dense.on_vertices(m, {v: first})

    parts = np.array([driver, h, flips], dtype=complex)

    def derivative(t, state):
        x = t / time
        s = values(x) if callable(values) else np.interp(x, np.linspace(0, 1, len(values)), values)
        return -1j * np.array([1 - s, s, s * (1 - s)]) @ (parts @ state)

    now, states = 0, {0: first_state(problem, start)}
    for stop in sorted({*times, *(time * np.array(kinks))} - {0}):
        found = solve_ivp(derivative, (now, stop), states[now], "DOP853", rtol=1e-12, atol=1e-13)
        now, states[stop] = stop, found.y[:, -1]
    return [states[t] for t in times]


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


@pytest.mark.parametrize(
    ("m", "n", "group"),
    [(3, 1, "SO"), (5, 1, "O"), (6, 2, "SO"), (3, 2, "O"), (2, 3, "O"), (2, 4, "SO"), (2, 5, "SO")],
)
def test_every_group_follows_the_dense_equation_with_its_phase(m, n, group):
    problem = lf.random_synchronization(m, n, 1.0, group=group, seed=m)
    start, times = lf.random_rotations(m, n, group, seed=2), np.linspace(0, 0.6, 12).tolist()
    trace = lf.evolve(problem, start, time=0.6, times=times, cover="pairs")
    states, encoding = dense_states(problem, start, 0.6, times), dense.smallest(problem)
    assert np.linalg.norm(trace.state - states[-1]) < 1e-8
    for found, state in zip(trace.marginals, states, strict=True):
        edge, vertex = dense.edge_block(state, m, n, 0, 1, encoding), found.vertex_blocks[1]
        assert np.allclose(found.edge_blocks[0], edge, rtol=0, atol=1e-8)
        assert np.allclose(vertex, dense.vertex_block(state, m, n, 1, encoding), rtol=0, atol=1e-8)


@pytest.mark.parametrize(("n", "group"), [(3, "SO"), (2, "O")])
@pytest.mark.parametrize("name", SCHEDULES)
def test_any_schedule_is_integrated_to_the_tolerance(name, n, group):
    problem, (schedule, kinks) = (
        lf.random_synchronization(3, n, group=group, seed=1),
        SCHEDULES[name],
    )
    (expected,) = dense_states(problem, problem.truth, 2, [2], schedule, kinks)
    for tolerance in (1e-4, 1e-8, 1e-11) if n == 3 and len(kinks) < 9 else (1e-8,):
        trace = lf.evolve(problem, problem.truth, time=2, schedule=schedule, tolerance=tolerance)
        assert np.linalg.norm(trace.state - expected) < 5 * tolerance


def test_threads_share_an_evolution(monkeypatch):
    problem = lf.random_synchronization(8, 2, group="O", seed=1)
    alone = lf.evolve(problem, time=0.05).state
    for module in (sweeps, series):
        monkeypatch.setattr(module, "thread_count", lambda work: 3)
    assert np.allclose(lf.evolve(problem, time=0.05).state, alone, rtol=0, atol=1e-13)


def test_an_evolution_of_no_length_is_the_start():
    problem = lf.random_synchronization(3, 3, group="O", seed=1)
    trace = lf.evolve(problem, problem.truth, time=0)
    assert np.allclose(trace.state, first_state(problem, problem.truth))


def test_a_schedule_of_noise_is_refused(monkeypatch):
    monkeypatch.setattr(taylor, "_MOST_STALLED_STEPS", 10)
    rng = np.random.default_rng(0)
    with pytest.raises(lf.ConvergenceError, match="too rough"):
        lf.evolve(reference("so3_m4"), schedule=lambda x: rng.random())


@pytest.mark.parametrize("options", [{}, {"schedule": np.sin, "times": np.linspace(0, 0.01, 11)}])
def test_the_memory_that_is_asked_for_is_the_memory_that_is_used(options, monkeypatch):
    problem, asked = lf.random_synchronization(6, 3, group="O", seed=1), []
    lf.evolve(reference("o2_m4"))
    monkeypatch.setattr(evolution, "require_memory", lambda needed, *_: asked.append(needed))
    tracemalloc.start()
    lf.evolve(problem, time=0.01, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 * max(asked) < peak <= max(asked)


def test_times_that_round_to_one_share_of_the_duration_are_all_recorded():
    times = 1.99 - np.spacing(1.0) * np.arange(20)
    trace = lf.evolve(reference("so3_m4"), time=2.9, times=times)
    assert len(set(times / 2.9)) < len(trace.marginals) == len(times)
    assert np.ptp(trace.energies) < 1e-7
