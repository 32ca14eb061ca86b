"""The patterns of flips, the scatter between circuits, and the simulation of such circuits."""

from collections import Counter
from itertools import combinations

import cirq
import numpy as np
import pytest
from mock_hardware import Misreading, grid_device, perfect_bits, read_circuits, result_of

import lncg_fermion as lf
from lncg_fermion.experiments.flips import balanced_patterns, flipped, pattern_count
from lncg_fermion.experiments.series import SETTING, Slot
from lncg_fermion.hardware import noise
from lncg_fermion.hardware.loading import load_processor

DEVICE, EDGE = grid_device(cirq.GridQubit.rect(3, 3, 4, 5)), lf.Problem({(0, 1): np.eye(2)})
OPTIONS = {"angles": [np.pi / 8, np.pi / 16], "seed": 1}


@pytest.mark.parametrize(
    ("qubits", "twirls", "size"),
    [(2, None, 12), (11, 3, 12), (12, None, 20), (4, 8, 24), (23, None, 24), (6, 32, 32)],
)
def test_every_two_qubits_take_all_four_signs_equally_often(qubits, twirls, size):
    assert pattern_count(qubits, twirls) == size
    patterns = balanced_patterns(size, qubits, np.random.default_rng(1))
    for pair in combinations(patterns.T, 2):
        assert list(Counter(zip(*pair, strict=True)).values()) == [size // 4] * 4


def test_no_three_or_four_qubits_have_a_constant_product():
    signs = 1 - 2 * balanced_patterns(12, 11, np.random.default_rng(1))
    groups = [*combinations(signs.T, 3), *combinations(signs.T, 4)]
    assert {abs(np.prod(group, axis=0).sum()) for group in groups} == {4}


def test_a_wide_register_is_balanced_in_blocks_and_random_between_them():
    signs = 1 - 2 * balanced_patterns(pattern_count(98, None), 98, np.random.default_rng(1))
    overlaps = np.triu(signs.T @ signs, 1) / len(signs)
    assert (len(signs), signs.sum(axis=0).any(), overlaps[:23, :23].any()) == (24, False, False)
    assert overlaps[:23, 23:].std() == pytest.approx(23**-0.5, rel=0.05)


def test_a_sampler_gets_all_kinds_of_circuit_in_one_random_order(tmp_path):
    lf.export_job(EDGE, tmp_path, device=DEVICE, rescale=True, **OPTIONS)
    lf.run_job(tmp_path, sampler := Misreading())
    keys = [key for batch in sampler.batches for key in batch]
    halves = [{key[0] for key in half} for half in (keys[:30], keys[30:])]
    assert (len(keys), halves) == (60, [set("swrc")] * 2)
    assert len({key[:2] for key in keys[:12] if key[0] == "w"}) > 2


@pytest.mark.parametrize("twirls", [None, 4])
def test_errors_come_from_the_scatter_between_circuits_and_between_twirls(twirls, tmp_path):
    """Each twirl, or else each circuit, has a readout error of its own on one qubit."""
    observables, rng = {"H": lf.majorana_hamiltonian(EDGE)}, np.random.default_rng(1)
    options = {"device": DEVICE, "twirls": twirls, "mitigate": False, "observables": observables}
    lf.export_job(EDGE, tmp_path, **OPTIONS, **options)
    paths = sorted(x for x in tmp_path.glob("circuits/*.json") if "readout" not in x.name)
    rates, results = {}, []
    for path, circuit in zip(paths, read_circuits(paths), strict=True):
        group = path.stem.partition("-twirl")[2] if twirls else path.stem
        bits = perfect_bits(circuit, 2000, rng)
        bits[: round(2000 * rates.setdefault(group, rng.uniform(0, 0.4))), 0] ^= 1
        results.append(result_of(circuit, bits))
    found = lf.analyze_job(tmp_path, results)
    # The two settings that treat both ends alike hold the top state's energy of 4.
    alike = [f"{k:03d}" for k, (u, v) in enumerate(lf.measurement_plan(EDGE).choices) if u == v]
    energies = 4 - 8 * np.array([x for name, x in rates.items() if twirls or name[-3:] in alike])
    error = energies.std(ddof=1) / len(energies) ** 0.5
    assert found.relaxed_energy == pytest.approx(energies.mean(), abs=0.01)
    assert found.relaxed_energy_error == pytest.approx(error, rel=0.05)
    assert found.details["observables"]["H"]["error"] == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize(("device", "encoding"), [("willow", "jordan-wigner"), ("weber", "even")])
def test_each_patterns_noisy_chances_are_those_of_cirqs_model(device, encoding, monkeypatch):
    problem, processor = lf.random_synchronization(2, 2, seed=1), load_processor(device)
    circuit = lf.variational_circuit(problem, problem.truth, angles=[0.1, 0.2], encoding=encoding)
    settings = lf.measurement_circuits(lf.measurement_plan(problem, encoding=encoding))[-1:]
    compiled = lf.compile_for_device(circuit, settings, device)
    qubits, (ending,) = sorted(compiled.circuits[0].all_qubits()), compiled.settings
    width, found = len(ending[-1].qubits), []
    monkeypatch.setattr(noise, "draw_bits", lambda x, *_: found.append(x) or np.zeros((1, 9)))
    source = noise.noisy_source(processor, compiled.preparation, qubits, 1)
    slots = [Slot(SETTING, 0, 0, 1, flips=(x * 2)[:width]) for x in ("01", "10", "11", "00")]
    for each in flipped(ending, slots, True).values():
        source(each, 1, None)
        whole = (compiled.preparation + each).with_noise(noise.noise_model(processor, qubits))
        end = next(k for k, moment in enumerate(whole) if cirq.is_measurement(moment))
        final = cirq.DensityMatrixSimulator().simulate(whole[:end], qubit_order=qubits)
        assert found[-1] == pytest.approx(final.final_density_matrix.diagonal().real, abs=1e-4)
