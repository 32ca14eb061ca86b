import cirq
import numpy as np
import openfermion
import pytest
from mock_hardware import Misreading
from observing import columns, means, monomial, random_observable, two_body_rdm

import lncg_fermion as lf
from lncg_fermion.experiments.jobs.document import read_job

PATH = lf.random_synchronization(3, 2, 0.3, graph=[(0, 1), (1, 2)], seed=0)
PAIR = lf.random_synchronization(2, 3, 0.3, seed=1)
SHORT = {"start": "identity", "time": 0.4, "steps": 2, "seed": 0}


def observables_on(problem, *sites):
    rng = np.random.default_rng(0)
    return {str(site): random_observable(problem.n, [site], rng) for site in sites}


def annealed(given, operators, **options):
    """The means in the state of the anneal that SHORT asks for."""
    circuit = lf.anneal_circuit(given, time=0.4, steps=2, encoding="jordan-wigner", **options)
    problem = getattr(given, "problem", given)
    return means(operators, lf.final_state(circuit), problem.m, problem.n)


def check(result, expected, sigmas=4):
    found, errors = columns(result.details["observables"])
    assert (abs(found - expected) <= sigmas * errors + 1e-4).all()
    return errors


@pytest.mark.parametrize("encoding", ["even", "jordan-wigner"])
def test_every_simulator_gives_the_means(encoding):
    operators = observables_on(PAIR, (0,), (0, 1)) | two_body_rdm(3, 0, 1)
    options = SHORT | {"encoding": encoding, "observables": operators}
    exact = lf.solve(PAIR, "anneal", shots=0, **options)
    expected, errors = columns(exact.details["observables"])
    assert np.allclose(expected[:9], annealed(PAIR, dict(list(operators.items())[:9])), atol=1e-5)
    assert not errors.any()
    sampled = lf.solve(PAIR, "anneal", **options)
    predicted = lf.solve(PAIR, "anneal", simulator="network", **options)
    assert np.allclose(check(predicted, expected, 0), check(sampled, expected, 4.5), atol=3e-3)
    assert sampled.settings == lf.resources(PAIR, "anneal", **options).settings == 25
    assert abs(sampled.relaxed_energy - exact.relaxed_energy) < 4 * sampled.relaxed_energy_error
    assert f'{len(operators)}, in details["observables"]' in str(sampled)


def test_an_observable_that_the_scheme_reads_changes_no_other_figure(tmp_path):
    plain = lf.solve(PAIR, "anneal", **SHORT)
    found = lf.solve(PAIR, "anneal", observables={"H": lf.majorana_hamiltonian(PAIR)}, **SHORT)
    assert (found.relaxed_energy, found.settings) == (plain.relaxed_energy, 9)
    own = found.details["observables"]["H"]
    assert own == pytest.approx({"mean": plain.relaxed_energy, "error": plain.relaxed_energy_error})
    assert found.details == plain.details | {"observables": {"H": own}}
    assert "<H>" in str(found)
    found.save(tmp_path / "result.json")
    assert lf.load_result(tmp_path / "result.json").details == found.details


@pytest.mark.parametrize("group", ["O", "U"])
def test_other_groups_have_observables_on_their_real_modes(group):
    problem = lf.random_synchronization(2, 1 + (group == "O"), 0.3, group=group, seed=0)
    real = lf.real_embedding(problem) if group == "U" else problem
    operators = observables_on(real, (1,), (0, 1))
    check(lf.solve(problem, "anneal", observables=operators, **SHORT), annealed(real, operators))


def test_a_samplers_readout_errors_are_measured_and_undone():
    operators = observables_on(PATH, (1,), (0, 2)) | {"parity": monomial((0, 1, 8, 9))}
    options = SHORT | {"observables": operators, "device": "willow", "twirls": 2}
    expected = annealed(PATH, operators)
    check(lf.solve(PATH, "anneal", sampler=Misreading(0.05, 0.15), **options), expected)
    raw = lf.solve(PATH, "anneal", sampler=Misreading(0.05, 0.15), mitigate=False, **options)
    with pytest.raises(AssertionError):
        check(raw, expected)


def test_a_devices_prediction_agrees_with_its_samples_off_the_graph_too():
    options = SHORT | {
        "observables": observables_on(PATH, (1,), (0, 1), (0, 2)),
        "device": "willow",
    }
    predicted = lf.solve(PATH, "anneal", simulator="network", **options)
    expected, errors = columns(predicted.details["observables"])
    sampled = lf.solve(PATH, "anneal", simulator="qsim", **options)
    assert np.allclose(check(sampled, expected), errors, rtol=0.1)


def test_the_network_is_exact_on_a_tree_and_says_what_its_errors_leave_out():
    operators = observables_on(PATH, (0,), (1,), (2,), (1, 2))
    found = lf.solve(PATH, "anneal", simulator="network", shots=0, observables=operators, **SHORT)
    assert not check(found, annealed(PATH, operators)).any()
    assert "only those of shots" in found.notices[0]


def test_the_network_refuses_a_pair_that_it_does_not_hold():
    with pytest.raises(lf.InputError, match=r"'far' has a term on the pair \(0, 2\)"):
        lf.solve(PATH, "anneal", simulator="network", observables={"far": monomial((0, 1, 8, 9))})


@pytest.mark.parametrize("sites", [[(1,), (0, 3)], [(0, 3)], [(0, 1)], [(4,)]])
def test_a_disconnected_graph_has_the_whole_problems_modes(sites):
    costs = dict(zip([(0, 3), (1, 2)], PATH.costs, strict=True))
    problem = lf.Problem(costs, vertices=range(5))
    operators = {"sum": random_observable(2, sites, np.random.default_rng(0))}
    for shots in (0, 500):
        found = lf.solve(
            problem, "anneal", observables=operators, shots=shots, normalize=False, **SHORT
        )
        check(found, annealed(problem, operators, normalize=False))
    assert ("components" in found.details) == ((0, 3) in sites)


def test_a_noisy_circuit_of_ones_own_has_exact_means():
    q = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.I.on_each(q), cirq.bit_flip(0.25).on(q[2]))
    operators = {"occupied": openfermion.FermionOperator("5^ 5")}
    check(lf.solve(PATH, circuit=circuit, shots=0, observables=operators), [0.25])


def test_methods_without_circuits_give_the_mean_or_say_so():
    operators = observables_on(PATH, (0, 2))
    found = lf.compare(PATH, ["evolve"], start="identity", observables=operators).results["evolve"]
    assert not check(found, means(operators, lf.evolve(PATH).state, 3, 2)).any()
    assert "doesn't use: observables" in lf.solve(PATH, "sdp", observables=operators).notices[0]


def test_the_tight_energy_is_exact_or_from_an_observable_that_equals_it():
    options = SHORT | {"tightness": 0.5}
    tight, other = ({"mine": lf.majorana_hamiltonian(PAIR, tightness=t)} for t in (0.5, 0.4))
    (expected,) = annealed(PAIR, tight, tightness=0.5)
    exact = lf.solve(PAIR, "anneal", shots=0, **options).details
    assert exact["tight_energy"] == pytest.approx(expected, abs=1e-4)
    found = lf.solve(PAIR, "anneal", observables=tight, **options).details
    assert abs(found["tight_energy"] - expected) < 4 * found["tight_energy_error"] < 0.5
    assert "tight_energy" not in lf.solve(PAIR, "anneal", observables=other, **options).details


def own_model(**parts):
    hamiltonian = random_observable(2, [(0,), (0, 1), (0, 2)], np.random.default_rng(1))
    return lf.FermionModel(PATH, hamiltonian=hamiltonian, **parts)


@pytest.mark.parametrize("options", [{"shots": 0}, {}, {"sampler": cirq.Simulator(seed=0)}])
def test_a_models_energy_is_measured_in_the_same_circuits(options):
    model = own_model()
    (expected,) = annealed(model, {"H": model.hamiltonian})
    details = lf.solve(model, "anneal", **SHORT, **options).details
    assert abs(details["model_energy"] - expected) < 4 * details["model_energy_error"] + 1e-4
    assert "observables" not in details


def test_a_search_from_shots_climbs_the_models_energy():
    model, seen = lf.FermionModel(PATH, hamiltonian=lf.majorana_hamiltonian(PATH) + 100), []

    def stop(step):
        seen.append(step.energy)
        raise StopIteration

    lf.solve(model, "variational", optimizer="spsa", layers=1, callback=stop, seed=0)
    assert seen[0] > 90


def test_a_job_keeps_its_observables_and_its_model(tmp_path):
    q = cirq.LineQubit.range(3)
    first = cirq.Circuit(cirq.H.on_each(q), cirq.CCZ(*q))
    driver = random_observable(2, [(0, 1)], np.random.default_rng(2))
    model, operators = own_model(driver=driver, initial_state=first), observables_on(PATH, (0, 2))
    options = {"time": 0.4, "steps": 2, "seed": 0, "observables": operators}
    exact = lf.solve(model, "anneal", shots=0, **options).details
    lf.export_job(model, tmp_path, "anneal", **options)
    lf.run_job(tmp_path)
    found = lf.analyze_job(tmp_path)
    check(found, columns(exact["observables"])[0])
    error = found.details["model_energy_error"]
    assert abs(found.details["model_energy"] - exact["model_energy"]) < 4 * error
    assert found.start_objective is None


def test_a_jobs_later_round_anneals_with_the_same_controls(tmp_path):
    """The weight has no two values in line, so only the steps' own values give this circuit."""
    control = random_observable(2, [(0, 1)], np.random.default_rng(3))
    model = lf.FermionModel(PATH, controls=[(control, lambda s: np.sin(1e5 * s))])
    options = {"time": 0.4, "steps": 3, "shots": 100, "seed": 0}
    (first, *_) = lf.export_job(model, tmp_path, "anneal", rounds=2, **options)
    lf.run_job(tmp_path)
    found = lf.analyze_job(tmp_path)
    assert (found.details["rounds"], found.details["model_energy"]) == (2, found.relaxed_energy)
    start = read_job(tmp_path / "round-2").design.start
    stored = cirq.read_json(tmp_path / "round-2" / "circuits" / first.name)
    flips = read_job(tmp_path / "round-2").slots[0].is_flipped
    chances = abs(lf.final_state(stored[:-1])) ** 2
    expected = abs(lf.final_state(lf.anneal_circuit(model, start, time=0.4, steps=3))) ** 2
    unflipped = np.flip(chances.reshape([2] * 6), np.flatnonzero(flips))
    assert np.allclose(unflipped.ravel(), expected, atol=1e-5)
