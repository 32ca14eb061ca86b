OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(0), q(1)]
qreg q[2];
creg m_w1f11_be7153e63881[2];


ry(pi*0.09549296585514) q[0];
ry(pi*0.09549296585514) q[1];
rx(pi*-0.02984155182973) q[0];
rz(pi*0.05968310365946) q[1];
ry(pi*0.00727873325622) q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [False]]), zs=np.array([[False], [True]])))

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, True]), xs=np.array([[True], [True]]), zs=np.array([[False], [True]])))
rx(pi*0.5) q[0];

cx q[1],q[0];
rz(pi*0.00562697697598) q[0];
x q[0];
rz(pi*-0.00562697697598) q[0];
x q[0];
cx q[1],q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [False]]), zs=np.array([[False], [True]])))

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [True]]), zs=np.array([[False], [True]])))
rx(pi*-0.5) q[0];

ry(pi*-0.90114189367459) q[0];
ry(pi*-0.93899116308121) q[1];
cx q[0],q[1];
h q[0];
rz(pi*0.07936096055832) q[1];
rz(pi*0.07936096055832) q[0];
h q[0];
cx q[0],q[1];
ry(pi*0.90114189367459) q[0];
ry(pi*0.93899116308121) q[1];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, True]), xs=np.array([[True], [True]]), zs=np.array([[False], [True]])))
rx(pi*0.5) q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [False]]), zs=np.array([[False], [True]])))

cx q[1],q[0];
rz(pi*0.00562697697598) q[0];
x q[0];
rz(pi*-0.00562697697598) q[0];
x q[0];
cx q[1],q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [False]]), zs=np.array([[False], [True]])))

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [True]]), zs=np.array([[False], [True]])))
rx(pi*-0.5) q[0];

ry(pi*0.00727873325622) q[0];
rz(pi*0.07957747154595) q[1];
rx(pi*-0.03978873577297) q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [False]]), zs=np.array([[False], [True]])))

ry(pi*0.02183619976866) q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, True]), xs=np.array([[True], [True]]), zs=np.array([[False], [True]])))
rx(pi*0.5) q[0];

cx q[1],q[0];
rz(pi*0.00562697697598) q[0];
x q[0];
rz(pi*-0.00562697697598) q[0];
x q[0];
cx q[1],q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [False]]), zs=np.array([[False], [True]])))

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [True]]), zs=np.array([[False], [True]])))
rx(pi*-0.5) q[0];

ry(pi*-0.90114189367459) q[0];
ry(pi*-0.93899116308121) q[1];
cx q[0],q[1];
h q[0];
rz(pi*0.23808288167497) q[1];
rz(pi*0.23808288167497) q[0];
h q[0];
cx q[0],q[1];
ry(pi*0.90114189367459) q[0];
ry(pi*0.93899116308121) q[1];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, True]), xs=np.array([[True], [True]]), zs=np.array([[False], [True]])))
rx(pi*0.5) q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [False]]), zs=np.array([[False], [True]])))

cx q[1],q[0];
rz(pi*0.00562697697598) q[0];
x q[0];
rz(pi*-0.00562697697598) q[0];
x q[0];
cx q[1],q[0];

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [False]]), zs=np.array([[False], [True]])))

// Gate: cirq.ops.SingleQubitCliffordGate(_clifford_tableau=cirq.CliffordTableau(1, rs=np.array([False, False]), xs=np.array([[True], [True]]), zs=np.array([[False], [True]])))
rx(pi*-0.5) q[0];

ry(pi*0.02183619976866) q[0];
rz(pi*0.01989436788649) q[1];
rx(pi*-0.00994718394324) q[0];
ry(pi*-0.5) q[1];
x q[0];
// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='w1f11_be7153e63881'), ())
measure q[0] -> m_w1f11_be7153e63881[0];
measure q[1] -> m_w1f11_be7153e63881[1];
