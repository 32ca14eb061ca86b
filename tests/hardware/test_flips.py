"""The patterns of flips, and the simulation of circuits that differ only in them."""

from collections import Counter
from itertools import combinations

import cirq
import numpy as np
import pytest

import lncg_fermion as lf
from lncg_fermion.experiments.flips import balanced_patterns, flipped, pattern_count
from lncg_fermion.experiments.series import SETTING, Slot
from lncg_fermion.hardware import noise
from lncg_fermion.hardware.loading import load_processor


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
