"""A witness of entanglement is claimed only where it follows."""

import importlib
from itertools import product

import cirq
import networkx
import numpy as np
import pytest
from cases import ROOT
from mock_hardware import Misreading, grid_device, perfect_bits, read_circuits, result_of
from scipy import stats

import lncg_fermion as lf
from lncg_fermion.experiments.witness import witnessed
from lncg_fermion.measurement.witness import WitnessEnergy
from lncg_fermion.runs.task import Outcome

DEVICE = grid_device(cirq.GridQubit.rect(3, 3, 4, 5))
EDGE = lf.Problem({(0, 1): np.eye(2)})
# The angles at which one layer takes that edge to its top state, of twice the classical optimum.
ENTANGLING = {"angles": [np.pi / 8, np.pi / 16], "encoding": "even", "seed": 1}


def uneven(bits, rng, calibrates):
    return bits & (rng.random(bits.shape) > 0.2)


def drifting(bits, rng, calibrates):
    return bits & (rng.random(bits.shape) > (0.08 if calibrates else 0.02))


def in_pairs(bits, rng, calibrates):
    return bits ^ np.repeat(rng.random(bits.shape) < 0.05, 2, axis=1)[:, : bits.shape[1]]


def decaying_in_pairs(bits, rng, calibrates):
    return bits & np.repeat(rng.random(bits.shape) > 0.1, 2, axis=1)[:, : bits.shape[1]]


FAULTS = [lambda bits, *_: bits, uneven, drifting, in_pairs, decaying_in_pairs]
# The group, n, the encoding, the scheme and the device of each experiment.
EXPERIMENTS = [
    ("SO", 3, "even", "swap-network", DEVICE),
    ("SO", 2, "jordan-wigner", "swap-network", DEVICE),
    ("O", 2, "jordan-wigner", "swap-network", DEVICE),
    ("U", 1, "even", "swap-network", DEVICE),
]


def claims(result):
    text, verdict = str(result), result.details["witnessed"]
    assert verdict is ("witnesses entanglement" in text or "would witness" in text)
    return verdict


def on_the_bound(group, n, seed):
    """Return a problem, and the zero angles that keep a product state whose energy is the bound."""
    problem = lf.random_synchronization(
        3 if n < 3 and group != "SU" else 2, n, 0.1, group=group, seed=seed
    )
    return problem, {"angles": [0.0] * (2 + (group == "O")), "seed": seed}


def claims_under_faults(folder, experiment, seed):
    """Yield whether a product state is claimed, for each fault, mitigation and number of shots."""
    group, n, encoding, scheme, device = experiment
    (problem, options), rng = on_the_bound(group, n, seed), np.random.default_rng(seed)
    lf.export_job(problem, folder, encoding=encoding, scheme=scheme, device=device, **options)
    paths = sorted(folder.glob("circuits/*.json"))
    circuits = {path.stem: x for path, x in zip(paths, read_circuits(paths), strict=True)}
    pools = {name: perfect_bits(circuit, 2000, rng) for name, circuit in circuits.items()}
    for number, (shots, fault) in enumerate(product((8, 200), FAULTS)):  # For each circuit
        results = [
            result_of(circuits[name], fault(bits[200 * number :][:shots], rng, "readout" in name))
            for name, bits in pools.items()
        ]
        yield claims(lf.analyze_job(folder, results))


def test_unentangled_states_are_not_claimed_under_readout_faults(tmp_path):
    found = [
        claimed
        for seed, experiment in enumerate(EXPERIMENTS)
        for claimed in claims_under_faults(tmp_path / str(seed), experiment, seed)
    ]
    assert len(found) == 40
    assert not any(found)


def test_unentangled_states_are_not_claimed_under_mixed_faults(monkeypatch):
    """Some runs of benchmarks/witness.py, on two and three vertices of SO(2)."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    benchmark = importlib.import_module("witness")
    cases = [case for case in benchmark.CASES if case[:2] == ("SO", 2) and case[3] < 4]
    trials = [benchmark.mixed_trial(seed, cases) for seed in range(30)]
    trials += [benchmark.hard_trial(seed, 10_000) for seed in range(20)]
    _, ours, control = zip(*trials, strict=True)
    assert (any(ours), any(control)) == (False, True)


class Faulty(cirq.Sampler):
    """Has one fault that a pattern of flips and its complement don't cancel."""

    def __init__(self, fault, seed):
        self.fault, self.rng = fault, np.random.default_rng(seed)

    def run_sweep(self, program, params, repetitions=1):
        if self.fault == "jitter":
            turns = (cirq.ry(self.rng.normal(0, 0.05))(q) for q in sorted(program.all_qubits()))
            program = cirq.Circuit(turns) + program
        bits = perfect_bits(program, repetitions, self.rng)
        struck = self.rng.random(repetitions) < 0.05
        if self.fault == "copy":
            bits[struck, -1] = bits[struck, 0]
        elif self.fault == "zeros":
            bits[struck] = 0
        return [result_of(program, bits)]


@pytest.mark.parametrize("fault", ["copy", "zeros", "jitter"])
def test_many_shots_make_no_witness_of_a_correlated_fault(fault):
    problem = lf.random_synchronization(2, 2, 0.1, seed=1)
    options = {"angles": [0.0, 0.0], "encoding": "even", "shots": 30_000}
    runs = [lf.solve(problem, sampler=Faulty(fault, x), seed=x, **options) for x in range(2)]
    assert all(run.details["raw_energy"] > 0.9 * run.upper_bound for run in runs)
    assert not any(map(claims, runs))


@pytest.mark.parametrize(
    ("odd", "shots", "words"), [(0.97, 5000, "even parity"), (0.8, 150, "at least 50 shots")]
)
def test_too_few_kept_shots_make_no_claim(odd, shots, words):
    qubits = cirq.LineQubit.range(4)
    state = lf.variational_circuit(EDGE, [np.eye(2)] * 2, angles=ENTANGLING["angles"])
    circuit = state + cirq.Circuit(cirq.bit_flip(odd)(qubits[0]))
    found = lf.solve(EDGE, circuit=circuit, qubits=qubits, shots=shots, seed=1)
    assert found.details["raw_energy"] > 1.8 * found.upper_bound
    assert (claims(found), words in found.details["meaning"]) == (False, True)


@pytest.mark.parametrize(("twirls", "circuits"), [(None, 12), (8, 24)])
def test_a_prediction_has_the_threshold_and_the_error_of_a_run(twirls, circuits):
    options = ENTANGLING | {"device": "weber", "twirls": twirls}
    run, predicted = (lf.solve(EDGE, simulator=x, **options).details for x in ("qsim", "network"))
    needed = stats.t.isf(stats.norm.sf(3), circuits - 1)
    assert needed <= run["standard_errors_needed"] < needed + 0.1
    assert predicted["standard_errors_needed"] == run["standard_errors_needed"]
    assert predicted["raw_energy_error"] == pytest.approx(run["raw_energy_error"], rel=0.25)
    assert (run["witnessed"], predicted["witnessed"]) == (True, True)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sampler": Misreading(0.1, 0.1)},
        {"simulator": "network"},
        {"simulator": "network", "shots": 0},
        {"simulator": "network", "device": "willow"},
    ],
)
def test_a_run_far_below_the_bound_has_its_raw_energy_and_its_verdict(options):
    start = [np.eye(2), [[0.5, -(0.75**0.5)], [0.75**0.5, 0.5]]]
    found = lf.solve(EDGE, angles=[0.0, 0.0], start=start, encoding="even", seed=1, **options)
    damping = 0.8**2 if "sampler" in options else 1
    assert found.details["raw_energy"] == pytest.approx(damping, abs=0.12)
    assert (found.details["witnessed"], "meaning" in found.details) == (False, False)


def test_a_scheme_that_moves_columns_between_qubits_assumes_more():
    problem = lf.Problem({(0, 1): np.eye(3)})
    options = {"method": "variational", "layers": 1, "simulator": "network", "seed": 1}
    plain, shadows = (lf.solve(problem, scheme=x, **options) for x in ("swap-network", "shadows"))
    assumes = ["all qubits of a vertex" in x.details["assumes"] for x in (plain, shadows)]
    assert assumes == [False, True]


@pytest.mark.parametrize(("group", "n", "shots"), [("SO", 5, 50), ("SU", 2, 2000)])
def test_unentangled_states_of_wide_vertices_are_not_claimed(group, n, shots):
    problem = lf.Problem({(0, 1): np.eye(n)}, group=group)
    qubits = cirq.LineQubit.range(8 if group == "SO" else 6)
    found = lf.solve(problem, circuit=cirq.Circuit(), qubits=qubits, shots=shots, seed=1)
    assert abs(found.relaxed_energy - found.upper_bound) < 4 * found.relaxed_energy_error
    assert not claims(found)


@pytest.mark.parametrize("shots", [50, 2000])
@pytest.mark.parametrize("device", [None, "willow"])
@pytest.mark.parametrize("simulator", ["qsim", "network"])
def test_unentangled_states_are_not_claimed_by_any_simulator(simulator, device, shots):
    for group, n in (("SO", 2), ("O", 1)):
        problem, options = on_the_bound(group, n, shots)
        found = lf.solve(problem, simulator=simulator, device=device, shots=shots, **options)
        assert found.relaxed_energy == pytest.approx(found.upper_bound, rel=0.3)
        assert not claims(found)


@pytest.mark.parametrize(
    "options",
    [{"mitigate": False}, {"simulator": "network"}, {"simulator": "network", "device": "willow"}],
)
def test_an_odd_vertex_is_no_witness(options):
    qubits = cirq.LineQubit.range(6)
    circuit = cirq.Circuit(cirq.I.on_each(qubits[:3]), cirq.X.on_each(qubits[3:]))
    found = lf.solve(lf.Problem({(0, 1): -np.eye(3)}), circuit=circuit, seed=1, **options)
    assert found.relaxed_energy > 1.5 * found.upper_bound
    assert "parity" in found.details["meaning"]
    assert not claims(found)


def test_a_vertex_that_is_sometimes_odd_counts_only_when_it_is_even():
    qubits = cirq.LineQubit.range(6)
    circuit = cirq.Circuit(cirq.X.on_each(qubits[3:5]), cirq.bit_flip(0.5)(qubits[5]))
    problem = lf.Problem({(0, 1): -np.eye(3)})
    found = lf.solve(problem, circuit=circuit, qubits=qubits, mitigate=False, seed=1)
    assert found.relaxed_energy > 1.5 * found.upper_bound
    assert found.details["raw_energy"] == pytest.approx(found.upper_bound, abs=0.3)
    assert not claims(found)


def test_max_cut_is_never_claimed():
    problem = lf.max_cut(networkx.complete_graph(4))
    assert not claims(lf.solve(problem, "anneal", time=10, simulator="network", seed=1))
    sampler, options = Misreading(0.05, 0.1), {"angles": [0.0] * 3, "device": DEVICE, "shots": 50}
    runs = [lf.solve(problem, sampler=sampler, seed=seed, **options) for seed in range(4)]
    assert any(run.relaxed_energy > run.upper_bound for run in runs)
    assert not any(map(claims, runs))


def test_a_sampler_that_reads_only_zeros_is_no_witness():
    runs = [lf.solve(EDGE, sampler=Misreading(0, 1), **ENTANGLING | {"seed": x}) for x in range(6)]
    assert [run.details["raw_energy"] for run in runs] == pytest.approx([0] * 6, abs=0.01)
    assert not any(map(claims, runs))


@pytest.mark.parametrize(("shots", "is_claimed"), [(1, False), (4, False), (50, True)])
def test_a_true_witness_needs_more_than_a_few_shots(shots, is_claimed):
    found = lf.solve(EDGE, shots=shots, **ENTANGLING)
    assert (found.relaxed_energy > 1.2 * found.upper_bound, claims(found)) == (True, is_claimed)


@pytest.mark.parametrize("device", [None, DEVICE])
def test_a_true_witness_survives_uneven_readout_and_says_what_it_assumes(device):
    found = lf.solve(EDGE, sampler=Misreading(0.01, 0.12), device=device, **ENTANGLING)
    assert claims(found)
    assert "same readout errors in every setting" in str(found)
    raw = found.details["raw_energy"]
    assert raw == pytest.approx(4 * (1 - 0.01 - 0.12) ** 2, abs=0.15)
    assert found.relaxed_energy == pytest.approx(4 if device else raw, abs=0.15)


def test_a_job_without_its_twins_gives_its_corrected_energy_but_no_witness(tmp_path):
    paths, sampler = lf.export_job(EDGE, tmp_path, device=DEVICE, **ENTANGLING), Misreading(0, 0.15)
    assert [path.name for path in paths] == [f"setting-00{k}.json" for k in range(4)]
    paths += [tmp_path / "circuits" / f"readout-00{k}.json" for k in (0, 1)]
    found = lf.analyze_job(tmp_path, [sampler.run(cirq.read_json(x), None, 2000) for x in paths])
    assert abs(found.relaxed_energy - 4) < 4 * found.relaxed_energy_error < 0.5
    assert (found.shots, claims(found), "twin" in found.details["meaning"]) == (2000, False, True)
    lf.run_job(tmp_path, sampler)
    assert claims(lf.analyze_job(tmp_path))
    # One circuit with most of the shots would upset the balance, so its extra ones don't count.
    extra = Misreading(0, 0.15).run(cirq.read_json(paths[0]), None, 20_000)
    found = lf.analyze_job(tmp_path, [tmp_path / "results", extra])
    assert found.details["raw_energy"] == pytest.approx(4 * 0.85**2, abs=0.12)
    (tmp_path / "results" / "twin-flips-007-setting-002.json").unlink()
    assert not claims(lf.analyze_job(tmp_path))


def test_components_are_judged_together():
    two = lf.Problem({(0, 1): np.eye(2), (2, 3): np.eye(2)})
    one, both = (lf.solve(x, **ENTANGLING).details for x in (EDGE, two))
    ratio = both["standard_errors_above_bound"] / one["standard_errors_above_bound"]
    assert ratio == pytest.approx(2**0.5, rel=0.1)


@pytest.mark.parametrize(("allowance", "errors"), [(0.0, 10.0), (0.75, 2.5), (1.5, None)])
def test_a_networks_energy_must_clear_the_bound_by_its_error_too(allowance, errors):
    witness_energy = WitnessEnergy(energy=3.0, error=0.1, allowance=allowance)
    facts = {"relaxed_energy": 3.0, "energy_kind": "prediction", "witness_energy": witness_energy}
    details = witnessed(Outcome(rotations=np.ones((2, 1, 1)), upper_bound=2.0, **facts)).details
    assert details.get("standard_errors_above_bound") == errors
    assert ("would witness" in details["meaning"]) == (errors == 10)


def test_a_network_whose_error_is_unknown_claims_nothing(monkeypatch):
    from lncg_fermion.solvers.methods import variational

    def with_error(details, predict=variational.predict_layers):
        def changed(*arguments):
            (outcome := predict(*arguments)).details.pop("network_error", None)
            outcome.details.update(details)
            return outcome

        monkeypatch.setattr(variational, "predict_layers", changed)
        return lf.solve(EDGE, simulator="network", **ENTANGLING)

    errors = [{"network_error": 0.1}, {"network_error": 2.5}, {}]
    assert [claims(with_error(details)) for details in errors] == [True, False, False]
