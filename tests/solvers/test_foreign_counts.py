"""A job's OpenQASM runs in Qiskit, and its counts come back as Qiskit spells them."""

import json
import shutil

import cirq
import numpy as np
import pytest

import lncg_fermion as lf

qiskit = pytest.importorskip("qiskit")

PROBLEM = lf.random_synchronization(3, 2, 0.2, seed=1)
OPTIONS = {"angles": [0.2, 0.2], "seed": 1}


def run_in_qiskit(folder, problem=PROBLEM, **options):
    """Export a job, and return each circuit's register and counts by its name."""
    from qiskit.primitives import StatevectorSampler

    lf.export_job(problem, folder, **OPTIONS | options)
    paths = sorted(folder.glob("circuits/*.qasm"))
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    results = sampler.run(list(map(qiskit.qasm2.load, paths)), shots=200).result()
    return {
        path.stem: (register, bits.get_counts())
        for path, result in zip(paths, results, strict=True)
        for register, bits in result.data.items()
    }


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    return folder, run_in_qiskit(folder, device="willow")


def as_result(key, counts, step=-1):
    rows = [list(map(int, text[::step])) for text, count in counts.items() for _ in range(count)]
    return cirq.ResultDict(measurements={key: np.array(rows, dtype=np.int8)})


SPELLINGS = {
    "counts": lambda register, counts: json.dumps(counts),
    "hexadecimal": lambda register, c: json.dumps({hex(int(x, 2)): n for x, n in c.items()}),
    "by register": lambda register, counts: json.dumps({register: counts}),
    "a result by register": lambda register, counts: cirq.to_json(as_result(register, counts)),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_qiskits_counts_give_the_exact_energy(exported, spell, tmp_path):
    folder, returned = exported
    for name, (register, counts) in returned.items():
        (tmp_path / f"{name}.json").write_text(spell(register, counts))
    found, exact = lf.analyze_job(folder, tmp_path), lf.solve(PROBLEM, shots=0, **OPTIONS)
    assert abs(found.relaxed_energy - exact.relaxed_energy) < 4 * found.relaxed_energy_error < 0.5
    assert found.notices == ()
    by_name = lf.analyze_job(folder, {name: counts for name, (_, counts) in returned.items()})
    assert by_name.relaxed_energy == pytest.approx(found.relaxed_energy)


def test_a_copy_of_counts_counts_once(exported, tmp_path):
    folder, returned = exported
    for name, (_, counts) in returned.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(counts))
    shutil.copy(tmp_path / "setting-000.json", tmp_path / "setting-000.again.json")
    assert "1 of the results repeat" in lf.analyze_job(folder, tmp_path).notices[0]


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "even"},
        {"encoding": "jordan-wigner", "start": "random", "angles": [0, 0]},
        {"scheme": "one-body", "rounding": "vertex"},
    ],
)
def test_only_reversed_bits_get_a_notice_of_their_order(options, tmp_path):
    returned = run_in_qiskit(tmp_path, **options).values()
    right, wrong = ([as_result(*each, step) for each in returned] for step in (-1, 1))
    assert not any("reverse" in notice for notice in lf.analyze_job(tmp_path, right).notices)
    assert "in reverse order" in lf.analyze_job(tmp_path, wrong).notices[0]


def test_pure_noise_gets_no_notice_of_its_order(exported):
    (folder, returned), rng = exported, np.random.default_rng(1)
    for shots in (2, 20, 500):
        bits = {key: rng.integers(2, size=(shots, 3)) for key, _ in returned.values()}
        found = lf.analyze_job(folder, cirq.ResultDict(measurements=bits), mitigate=False)
        assert not any("reverse" in notice for notice in found.notices)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("counts", {"010": 5}, "name their file after it, as in setting-000.json"),
        ("setting-000", {"m_s0_0123abcd": {"010": 5}}, "another plan"),
        ("setting-000", {"0101": 5}, "a string of 3 bits, not '0101'"),
        ("setting-000", {"0xff": 5}, "a string of 3 bits, not '0xff'"),
        ("setting-000", {"010 010": 5}, "leave out measure_all"),
        ("setting-000", {"010": 0.5, "011": 0.5}, "whole number of shots"),
        ("setting-000", {"010": -1}, "whole number of shots"),
        ("setting-000", {"010": float("nan")}, "whole number of shots"),
        ("setting-000", {}, "no shots"),
        ("setting-000", {"010": 10**15}, "of memory"),
    ],
)
def test_bad_counts_are_refused_with_their_file_and_cause(exported, name, content, words, tmp_path):
    (path := tmp_path / f"{name}.json").write_text(json.dumps(content))
    with pytest.raises((lf.InputError, lf.TooLargeError), match=f"{name}.json: .*{words}"):
        lf.analyze_job(exported[0], path)
