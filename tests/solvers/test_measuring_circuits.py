"""A caller's own circuits that measure."""

import cirq
import pytest

import lncg_fermion as lf

PROBLEM = lf.random_synchronization(2, 2, 0.2, seed=1)
QUBITS, ANCILLA = cirq.LineQubit.range(4), cirq.NamedQubit("ancilla")
STATE = cirq.Circuit(
    lf.gaussian_state_circuit(rotation, QUBITS[2 * v : 2 * v + 2]).all_operations()
    for v, rotation in enumerate(PROBLEM.truth)
)
MEASURED = STATE + cirq.Moment(cirq.measure(*QUBITS, key="out"))


def solved(circuit, shots=0):
    return lf.solve(PROBLEM, circuit=circuit, qubits=QUBITS, shots=shots, mitigate=False, seed=1)


@pytest.mark.parametrize(
    "circuit",
    [
        MEASURED.with_noise(cirq.depolarize(1e-4)),
        MEASURED.with_noise(cirq.rx(1e-3)),
        MEASURED + cirq.amplitude_damp(0.01).on_each(QUBITS),
        MEASURED + cirq.I.on_each(QUBITS),
    ],
)
def test_noise_after_a_final_measurement_does_not_hide_it(circuit):
    with pytest.raises(lf.InputError, match="ends by measuring"):
        solved(circuit)


def test_a_measurement_may_be_followed_by_a_new_preparation():
    found = solved(MEASURED + cirq.reset_each(*QUBITS) + STATE)
    assert found.relaxed_energy == pytest.approx(PROBLEM.objective(PROBLEM.truth), abs=1e-4)


@pytest.mark.parametrize("depth", [1, 2])
def test_a_loop_of_unknown_length_is_refused_by_name(depth):
    body = cirq.FrozenCircuit(cirq.H(ANCILLA), cirq.measure(ANCILLA, key="coin"))
    until = cirq.KeyCondition(cirq.MeasurementKey("coin"))
    loop = cirq.CircuitOperation(body, use_repetition_ids=False, repeat_until=until)
    loop = cirq.CircuitOperation(cirq.FrozenCircuit(loop)) if depth == 2 else loop
    with pytest.raises(lf.InputError, match="repeat_until=coin"):
        solved(STATE + loop)


@pytest.mark.parametrize("shots", [0, 2000])
def test_a_pauli_measurement_acts_as_its_two_projectors(shots):
    string, after = cirq.X(QUBITS[0]) * cirq.Z(QUBITS[2]), cirq.Z.on_each(QUBITS[:1] * 2)
    after = cirq.Circuit(after, cirq.Z.on_each(QUBITS[2:3] * 2))
    found = solved(STATE + cirq.measure_single_paulistring(string, key="p") + after, shots)
    flipped = solved(STATE + cirq.X(QUBITS[0]) + cirq.Z(QUBITS[2])).relaxed_energy
    mean = (solved(STATE).relaxed_energy + flipped) / 2
    assert found.relaxed_energy == pytest.approx(mean, abs=4 * (found.relaxed_energy_error or 1e-4))


def test_a_pauli_measurement_can_control_a_gate():
    # The ancilla is in the state +, so it reads 0 and the gate never acts.
    reading = cirq.measure_single_paulistring(cirq.X(ANCILLA), key="x")
    control = cirq.Circuit(cirq.H(ANCILLA), reading, cirq.Z(QUBITS[0]).with_classical_controls("x"))
    assert solved(STATE + control).relaxed_energy == pytest.approx(
        PROBLEM.objective(PROBLEM.truth), abs=1e-4
    )
