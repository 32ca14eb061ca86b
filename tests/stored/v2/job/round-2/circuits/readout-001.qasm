OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(6, 6), q(6, 7)]
qreg q[2];
creg m_c1_e3e13516e182[2];


u3(pi*1,pi*1.5,pi*0.5) q[0];
u3(pi*1,pi*1.5,pi*0.5) q[1];

// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='c1_e3e13516e182'), ())
measure q[0] -> m_c1_e3e13516e182[0];
measure q[1] -> m_c1_e3e13516e182[1];
