import json

import cirq
import dense
import numpy as np
import openfermion
import pytest
import scipy.linalg
from cases import REFERENCE

import lncg_fermion as lf
from lncg_fermion.circuits import gaussian_states


def with_its_matrix(op):
    """Spare Cirq the decomposition of a Pauli phasor, which is most of its time here."""
    if not isinstance(gate := op.gate, cirq.PauliStringPhasorGate):
        return op
    pauli = cirq.unitary(gate.dense_pauli_string)
    plus, minus = np.exp(1j * np.pi * np.array([gate.exponent_pos, gate.exponent_neg]))
    matrix = (plus + minus) / 2 * np.eye(len(pauli)) + (plus - minus) / 2 * pauli
    return cirq.MatrixGate(matrix, unitary_check=False).on(*op.qubits)


def prepared(rotation, encoding):
    n = len(rotation)
    qubits = cirq.LineQubit.range(n - (encoding == "even"))
    circuit = lf.gaussian_state_circuit(rotation, qubits, encoding)
    state = cirq.one_hot(index=(0,) * len(qubits), shape=(2,) * len(qubits), dtype=complex)
    buffers = cirq.ApplyUnitaryArgs(state, np.empty_like(state), range(len(qubits)))
    state = cirq.apply_unitaries(map(with_its_matrix, circuit.all_operations()), qubits, buffers)
    return dense.vertex_block(state.ravel(), 1, n, 0, encoding)


def check(rotation):
    both = len(rotation) > 1 and np.linalg.det(rotation) > 0
    for encoding in ("jordan-wigner", "even")[: 1 + both]:
        assert np.abs(prepared(rotation, encoding) - rotation).max() < 1e-6


def test_the_hard_states_come_back():
    document = json.loads((REFERENCE / "hard_gaussian_states.json").read_text())
    assert len(document) > 0
    for rotation in document:
        check(np.array(rotation))


@pytest.mark.parametrize("n", range(1, 6))
def test_states_near_signed_permutations_come_back(n):
    rng = np.random.default_rng(n)
    for _ in range(20 if n == 1 else 500):
        skew = rng.standard_normal((n, n)) * 10 ** rng.uniform(-10, -2)
        check(
            np.eye(n)[rng.permutation(n)]
            * rng.choice([-1, 1], n)
            @ scipy.linalg.expm(skew - skew.T)
        )


@pytest.mark.parametrize("n", range(2, 7))
def test_openfermions_own_circuit_serves_generic_matrices(n):
    for rotation in lf.random_rotations(10, n, "O", seed=n):
        check(rotation)
        covariance = gaussian_states._covariance_of(rotation)
        assert gaussian_states._checked_openfermion_turns(covariance) is not None
        circuit = lf.gaussian_state_circuit(rotation, cirq.LineQubit.range(n))
        assert sum(len(op.qubits) == 2 for op in circuit.all_operations()) <= n * (n - 1) // 2


@pytest.mark.parametrize(
    ("rotation", "count", "encoding", "cause"),
    [
        (2 * np.eye(2), 2, "jordan-wigner", "not in O"),
        (np.diag([1, -1]), 1, "even", "determinant"),
        (np.eye(3), 2, "jordan-wigner", "3 distinct qubits"),
    ],
)
def test_bad_arguments_are_named(rotation, count, encoding, cause):
    with pytest.raises(lf.InputError, match=cause):
        lf.gaussian_state_circuit(rotation, cirq.LineQubit.range(count), encoding)


@pytest.mark.parametrize("n", range(1, 6))
def test_clifford_loaders_make_the_gaussian_states(n):
    qubits, skew = cirq.LineQubit.range(n), 1e-9 * (np.tri(n) - np.tri(n).T)
    for rotation in [np.eye(n), scipy.linalg.expm(skew), *lf.random_rotations(6, n, "O", seed=n)]:
        vectors = lf.reflection_vectors(rotation)
        state = lf.pin_state_circuit(vectors, qubits).final_state_vector(
            qubit_order=qubits, dtype=complex
        )
        assert len(vectors) <= n
        assert abs(state @ dense.product_state(rotation[None], "jordan-wigner")) == pytest.approx(1)
        assert np.allclose(lf.quadratic_map(state), rotation)


def test_a_loader_is_the_sum_of_majoranas():
    x, z, one = cirq.unitary(cirq.X), cirq.unitary(cirq.Z), np.eye(2)
    gammas = [cirq.kron(x, one, one), cirq.kron(z, x, one), cirq.kron(z, z, x)]
    vector = np.array([2, -1, 2]) / 3
    loader = lf.clifford_loader(vector, cirq.LineQubit.range(3))
    assert cirq.allclose_up_to_global_phase(cirq.unitary(loader), np.tensordot(vector, gammas, 1))


def majoranas(n):
    operators = (openfermion.MajoranaOperator((x,)) for x in range(2 * n))
    sparse = (openfermion.get_sparse_operator(openfermion.jordan_wigner(g), n) for g in operators)
    return np.array([matrix.toarray() for matrix in sparse])


def unitary(circuit):
    return cirq.Circuit(map(with_its_matrix, circuit.all_operations())).unitary()


def generic_and_hard(n, count, seed):
    """Return random orthogonal matrices, signed permutations, and matrices near those."""
    rng, found = np.random.default_rng(seed), list(lf.random_rotations(count, n, "O", seed=seed))
    for size in [0, 0, 0, *10 ** rng.uniform(-10, -2, count)]:
        skew = size * rng.standard_normal((n, n))
        signed = np.eye(n)[rng.permutation(n)] * rng.choice([-1, 1], n)
        found.append(signed @ scipy.linalg.expm(skew - skew.T))
    return found


@pytest.mark.parametrize("n", range(1, 5))
def test_any_pure_covariance_comes_back(n):
    g, even = majoranas(n), np.bitwise_count(np.arange(2**n)) % 2 == 0
    order = np.argsort(np.flatnonzero(even) % 2 ** (n - 1))
    for mixing in generic_and_hard(2 * n, 8, n):
        covariance = mixing @ np.kron(np.eye(n), [[0, -1], [1, 0]]) @ mixing.T
        circuit = gaussian_states.covariance_circuit(
            covariance, cirq.LineQubit.range(n), "jordan-wigner"
        )
        state = unitary(circuit)[:, 0]
        assert np.allclose((1j * (g @ state).conj() @ (g @ state).T).real, covariance, atol=1e-8)
        arguments = covariance, cirq.LineQubit.range(n - 1), "even"
        if np.linalg.det(mixing) < 0:
            with pytest.raises(lf.InputError, match="odd parity"):
                gaussian_states.covariance_circuit(*arguments)
        elif n > 1:
            halved = unitary(gaussian_states.covariance_circuit(*arguments))[:, 0]
            assert abs(np.vdot(halved, state[even][order])) == pytest.approx(1)


@pytest.mark.parametrize("n", range(1, 5))
def test_a_gaussian_unitary_mixes_each_kind_of_majoranas(n):
    g, rotation = majoranas(n), lf.random_rotations(1, n, "SO", seed=0)[0]
    for left, right in zip(generic_and_hard(n, 8, n), generic_and_hard(n, 8, 9), strict=True):
        u = unitary(lf.gaussian_unitary_circuit(left, right, cirq.LineQubit.range(n)))
        assert np.allclose(u.conj().T @ g[1::2] @ u, np.tensordot(left, g[1::2], 1), atol=1e-8)
        assert np.allclose(u.conj().T @ g[::2] @ u, np.tensordot(right, g[::2], 1), atol=1e-8)
        arguments = left, right, cirq.LineQubit.range(n - 1), "even"
        if np.linalg.det(left @ right) < 0:
            with pytest.raises(lf.InputError, match="determinants"):
                lf.gaussian_unitary_circuit(*arguments)
        elif n > 1:
            u = unitary(lf.gaussian_unitary_circuit(*arguments))
            state = u @ dense.product_state(rotation[None], "even")
            assert np.allclose(
                dense.vertex_block(state, 1, n, 0, "even"), left @ rotation @ right.T
            )


@pytest.mark.parametrize("n", range(2, 6))
def test_openfermions_own_transform_serves_generic_matrices(n):
    for left, right in lf.random_rotations(8, n, "O", seed=n).reshape(4, 2, n, n):
        circuit = lf.gaussian_unitary_circuit(left, right, cirq.LineQubit.range(n))
        gates = {type(op.gate) for op in circuit.all_operations() if len(op.qubits) > 1}
        assert gates == {cirq.PhasedISwapPowGate}


def test_a_gaussian_unitary_needs_two_orthogonal_matrices_of_one_size():
    with pytest.raises(lf.InputError, match=r"right.* not in O"):
        lf.gaussian_unitary_circuit(np.eye(2), 2 * np.eye(2), cirq.LineQubit.range(2))
    with pytest.raises(lf.InputError, match="one size"):
        lf.gaussian_unitary_circuit(np.eye(2), np.eye(3), cirq.LineQubit.range(2))
