import cirq
import cirq_google
import dense
import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from own_ansatz import PROBLEM, ansatz, dense_energy

import lncg_fermion as lf
from lncg_fermion.hardware.symbolic import finished, native_with_symbols

CIRCUIT = ansatz(PROBLEM, PROBLEM.truth)
SWEEP = cirq.Linspace("b", -0.4, 0.4, 3) * cirq.Points("a", [0.3, -0.2]) * cirq.Points("c", [0.5])


def exact(circuit=CIRCUIT, hamiltonian=None):
    hamiltonian = dense.hamiltonian(PROBLEM) if hamiltonian is None else hamiltonian
    names = sorted(cirq.parameter_names(circuit))
    return np.array([dense_energy(circuit, [x[k] for k in names], hamiltonian) for x in SWEEP])


class Sweeping(cirq.Sampler):
    """Has no noise, and keeps what it is sent."""

    def __init__(self):
        self.sent, self.simulator = [], cirq.Simulator(seed=1)

    def run_sweep(self, program, params, repetitions=1):
        self.sent.append((program, params))
        return self.simulator.run_sweep(program, params, repetitions)


@pytest.mark.parametrize("simulator", ["auto", "network"])
def test_exact_values_are_those_of_dense_matrices(simulator, caplog):
    path = lf.random_synchronization(3, n=2, graph=[(0, 1), (1, 2)], seed=1)
    circuit = ansatz(path, path.truth)
    means, errors = lf.energy_landscape(path, SWEEP, ansatz=circuit, shots=0, simulator=simulator)
    assert means == pytest.approx(exact(circuit, dense.hamiltonian(path)), abs=1e-4)
    assert not errors.any()
    assert ("approximate" in caplog.text) == (simulator == "network")


@pytest.mark.parametrize(
    "options",
    [{}, {"encoding": "even"}, {"rounding": "gram", "group": "O"}],
)
def test_sampled_means_scatter_by_their_stated_errors(options):
    problem = lf.random_synchronization(2, n=3, seed=1).with_group(options.pop("group", "SO"))
    point = {"gamma_0": 0.2, "beta_0": 0.3} | ({"phi_0": 0.1} if problem.group == "O" else {})
    means, errors = lf.energy_landscape(problem, [point] * 200, shots=50, seed=1, **options)
    truth = lf.solve(problem, angles=list(point.values()), shots=0, seed=1).relaxed_energy
    scores = (means - truth) / errors
    assert abs(scores.mean()) < 0.25
    assert scores.std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("options", [{}, {"twirls": 2, "decouple": True}])
def test_a_processor_gets_each_setting_once_with_its_symbols(options):
    sampler, device = Sweeping(), cirq_google.engine.create_device_from_processor_id("willow_pink")
    means, errors = lf.energy_landscape(
        PROBLEM, SWEEP, ansatz=CIRCUIT, device="willow", sampler=sampler, seed=1, **options
    )
    assert np.abs((means - exact()) / errors).max() < 3.5
    swept = [(circuit, sweep) for circuit, sweep in sampler.sent if cirq.is_parameterized(circuit)]
    settings = lf.measurement_plan(PROBLEM, encoding="even").settings
    assert len(swept) == settings * options.get("twirls", 1)
    for circuit, sweep in swept:
        assert (cirq.parameter_names(circuit), len(sweep)) == ({"a", "b", "c"}, len(SWEEP))
        device.validate_circuit(circuit)
    cirq_google.CIRCUIT_SERIALIZER.serialize(circuit)
    cirq_google.api.v2.sweep_to_proto(sweep)


@pytest.mark.parametrize("gate", [cirq.CZ, cirq.SQRT_ISWAP])
def test_compiling_with_symbols_keeps_the_state(gate):
    (a, b), t = cirq.LineQubit.range(2), sympy.Symbol("t")
    circuit = cirq.Circuit(cirq.H(a) ** t, cirq.ry(t)(b), cirq.FSimGate(t, 2 * t)(a, b))
    circuit += [cirq.CZ(a, b), cirq.rz(t)(a), cirq.CNOT(b, a) ** (t * t), cirq.SWAP(a, b) ** t]
    compiled = finished(native_with_symbols(circuit.all_operations(), gate), lambda x, _: x)
    assert all(op.gate == gate or len(op.qubits) == 1 for op in compiled.all_operations())
    states = (cirq.resolve_parameters(x, {t: 0.37}).unitary()[:, 0] for x in (circuit, compiled))
    assert abs(np.vdot(*states)) == pytest.approx(1)


def test_a_virtual_device_gives_about_what_solve_does():
    problem, angles = lf.device_problem("willow", 2, seed=1), [-0.2, -0.2, 0.1, 0.3]
    options = {"ansatz": "split", "device": "willow", "angles": angles, "seed": 1}
    run = lf.solve(problem, simulator="network", **options)
    for simulator in ("network", "qsim"):
        sweep = cirq.Points("gamma_tau_0", [-0.2])
        (mean,), (error,) = lf.energy_landscape(problem, sweep, simulator=simulator, **options)
        assert mean == pytest.approx(run.relaxed_energy, rel=0.04)
        assert mean < run.details["noiseless_energy"] - 2 * error
        assert error == pytest.approx(run.relaxed_energy_error, rel=0.2)


@pytest.mark.parametrize("shots", [0, 2000])
def test_a_models_landscape_is_that_of_its_hamiltonian(shots):
    model = lf.FermionModel(PROBLEM, hamiltonian=lf.majorana_hamiltonian(PROBLEM) * -2.0)
    means, errors = lf.energy_landscape(model, SWEEP, ansatz=CIRCUIT, shots=shots, seed=1)
    assert (np.abs(means + 2 * exact()) < 3.5 * errors + 1e-9).all()


def test_a_tight_landscape_has_the_layers_that_the_sweep_names():
    problem, angles = lf.random_synchronization(2, seed=1), [[0.1, 0.2], [0.3, 0.1]]
    point = {"gamma_0": 0.1, "beta_0": 0.2, "gamma_1": 0.3, "beta_1": 0.1}
    (mean,), _ = lf.energy_landscape(problem, [point], tightness=0.5, start="identity", shots=0)
    assert mean == pytest.approx(lf.variational_energy(problem, angles, tightness=0.5)[0])


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        (cirq.Points("a", [1]), "leaves b, c without a value"),
        (SWEEP * cirq.Points("d", [1]), "has d, but the ansatz only has a, b, c"),
        (cirq.UnitSweep, "at least one point"),
        (7, "must be a cirq.Sweep"),
        ([{"a": np.nan, "b": 0, "c": 0}], "the sweep's values"),
    ],
)
def test_a_bad_sweep_is_refused_by_name(sweep, words):
    with pytest.raises(lf.InputError, match=words):
        lf.energy_landscape(PROBLEM, sweep, ansatz=CIRCUIT)


def test_the_plot_puts_each_energy_at_its_angles():
    means = exact()
    ax = lf.plot_landscape(SWEEP, means, ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "a")
    assert np.array_equal(ax.collections[0].get_array(), means.reshape(3, 2).T[::-1])
    line = lf.plot_landscape(SWEEP[::2], means[::2], np.ones(3), ax=Figure().subplots()).lines[0]
    assert np.allclose(line.get_xydata().astype(float).T, [[-0.4, 0, 0.4], means[::2]])
    with pytest.raises(lf.InputError, match="6 points"):
        lf.plot_landscape(SWEEP, means[:2])
