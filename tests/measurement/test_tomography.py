from itertools import combinations

import cirq
import dense
import numpy as np
import pytest

import lncg_fermion as lf
from lncg_fermion.measurement.covering import covering_array
from lncg_fermion.measurement.schemes import readout_weights


def experiment(m, n, encoding, group="SO"):
    problem = lf.random_synchronization(m, n, 0.3, group=group, seed=1)
    circuit = lf.anneal_circuit(problem, problem.truth, time=0.3, encoding=encoding)
    return problem, circuit, lf.state_marginals(problem, lf.final_state(circuit), "pairs")


@pytest.mark.parametrize("symbols", range(1, 8))
@pytest.mark.parametrize("columns", [2, 4, 9, 30])
def test_a_covering_array_has_every_pair_of_symbols(symbols, columns):
    array = covering_array(symbols, columns)
    for a, b in combinations(array.T, 2):
        assert len(set(zip(a, b, strict=True))) == symbols**2


@pytest.mark.parametrize("m", [4, 6, 8, 9, 200])
def test_so3_takes_nine_settings_for_edges_and_fifteen_for_pairs(m):
    problem = lf.random_synchronization(m, seed=m)
    assert lf.measurement_plan(problem).settings == 9
    assert lf.measurement_plan(problem, "vertices").settings == 3
    assert m > 9 or lf.measurement_plan(problem, "pairs").settings <= 15


@pytest.mark.parametrize(
    ("m", "n", "group"), [(4, 1, "O"), (3, 2, "O"), (4, 3, "SO"), (3, 4, "SO"), (2, 6, "SO")]
)
def test_any_states_gram_matrix_is_psd_with_blocks_in_the_hull(m, n, group):
    problem = lf.random_synchronization(m, n, group=group, seed=1)
    encoding = dense.smallest(problem)
    size = dense.p_matrices(n, encoding).shape[-1] ** m
    for state in (dense.random_state(size, 1), lf.top_eigenstate(problem).vector()):
        marginals = lf.state_marginals(problem, state, "pairs")
        assert np.allclose(
            marginals.blocks([0, m - 1]), dense.edge_block(state, m, n, 0, m - 1, encoding)
        )
        assert np.allclose(marginals.vertex_blocks[1], dense.vertex_block(state, m, n, 1, encoding))
        assert np.linalg.eigvalsh(marginals.gram_matrix()).min() > -1e-9
        blocks = [*marginals.edge_blocks, *marginals.vertex_blocks]
        assert all(lf.in_convex_hull(block, group) for block in blocks)


@pytest.mark.parametrize(
    ("m", "n", "encoding", "group", "scheme"),
    [
        *((3, n, e, "SO", "swap-network") for n in (2, 3, 4) for e in ("jordan-wigner", "even")),
        (3, 1, "jordan-wigner", "O", "swap-network"),
        (3, 2, "jordan-wigner", "O", "shadows"),
        (3, 3, "even", "SO", "shadows"),
        *((2, n, e, "SO", "one-body") for n in (3, 4) for e in ("jordan-wigner", "even")),
    ],
)
def test_sampled_blocks_converge_on_the_exact_ones(m, n, encoding, group, scheme):
    problem, circuit, exact = experiment(m, n, encoding, group)
    cover = "vertices" if scheme == "one-body" else "pairs"
    plan = lf.measurement_plan(problem, cover, encoding=encoding, scheme=scheme, seed=1)
    samples = lf.sample_settings(
        circuit, lf.measurement_circuits(plan), 200_000 // plan.settings, seed=1
    )
    found = lf.estimate_marginals(problem, plan, samples)
    assert (
        np.abs(found.vertex_blocks - exact.vertex_blocks) <= 5 * found.vertex_errors + 1e-4
    ).all()
    assert found.vertex_errors.max() < 0.01
    if cover == "pairs":
        assert (np.abs(found.edge_blocks - exact.edge_blocks) <= 5 * found.edge_errors + 1e-4).all()
        assert found.edge_errors.max() < 0.012


@pytest.mark.parametrize("encoding", ["jordan-wigner", "even"])
def test_the_stated_error_matches_the_scatter(encoding):
    problem, circuit, exact = experiment(4, 3, encoding)
    plan = lf.measurement_plan(problem, "pairs", encoding=encoding)
    samples = np.array(lf.sample_settings(circuit, lf.measurement_circuits(plan), 30_000, seed=1))
    runs = [lf.estimate_marginals(problem, plan, part) for part in np.split(samples, 300, axis=1)]
    energies, stated = (
        [run.energy(problem) for run in runs],
        np.mean([run.energy_error for run in runs]),
    )
    assert np.std(energies) == pytest.approx(stated, rel=0.12)
    assert abs(np.mean(energies) - exact.energy(problem)) < 4 * stated / np.sqrt(300)


def test_mitigation_removes_readout_errors_and_reports_the_share_kept():
    problem, circuit, exact = experiment(3, 3, "jordan-wigner")
    plan, rng = lf.measurement_plan(problem), np.random.default_rng(1)
    samples = np.array(lf.sample_settings(circuit, lf.measurement_circuits(plan), 40_000, seed=1))
    rates = np.tile([0.02, 0.06], (9, 1))
    noisy = samples ^ (rng.random(samples.shape) < np.where(samples, 0.06, 0.02))
    raw, selected, corrected = (
        lf.estimate_marginals(problem, plan, noisy, post_select=select, readout_errors=errors)
        for select, errors in ((False, None), (True, None), (True, rates))
    )
    errors = [
        abs(found.energy(problem) - exact.energy(problem)) for found in (raw, selected, corrected)
    ]
    assert errors[0] > 3 * errors[1]
    assert errors[2] < 4 * corrected.energy_error
    assert raw.kept_fraction is None
    assert 0.65 < selected.kept_fraction < 0.8


def test_particle_conserving_readouts_reach_only_the_symmetric_part():
    problem = lf.random_synchronization(2, 4, seed=1)
    plan = lf.measurement_plan(problem, "vertices", scheme="one-body", encoding="jordan-wigner")
    number = np.diag([b.bit_count() for b in range(256)])
    conserving = []
    for turns, circuit in zip(plan.readouts, lf.measurement_circuits(plan), strict=True):
        unitary = circuit[:-1].unitary(cirq.LineQubit.range(8))
        if np.allclose(unitary @ number, number @ unitary):
            conserving += list(readout_weights(turns, 4))
    assert np.allclose(conserving, np.swapaxes(conserving, 1, 2))
    assert np.linalg.matrix_rank(np.reshape(conserving, (-1, 16))) == 10


def test_the_planner_reaches_its_target_error():
    problem, circuit, _ = experiment(4, 3, "even")
    plan = lf.measurement_plan(problem, encoding="even")
    settings = lf.measurement_circuits(plan)

    def reached(shots):
        return lf.estimate_marginals(
            problem, plan, lf.sample_settings(circuit, settings, shots, seed=2)
        )

    pilot = lf.sample_settings(circuit, settings, 500, seed=1)
    assert reached(
        lf.shots_for_error(problem, plan, 0.1, pilot=pilot)
    ).energy_error == pytest.approx(0.1, rel=0.1)
    shots = lf.shots_for_error(problem, plan, 0.01, quantity="edge-blocks")
    assert 0.008 < reached(shots).edge_errors.max() <= 0.0101


def test_wrong_samples_are_named():
    problem = lf.random_synchronization(3, 2, seed=1)
    plan = lf.measurement_plan(problem)
    odd = np.tile([1, 0], (4, 5, 3))
    for samples, cause in (
        (odd[:3], "4 settings"),
        (odd[..., :5], "shape"),
        (2 * odd, "0 and 1"),
        (odd, "parity"),
    ):
        with pytest.raises(lf.InputError, match=cause):
            lf.estimate_marginals(problem, plan, samples)
