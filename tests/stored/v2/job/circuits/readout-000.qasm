OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(6, 6), q(6, 7)]
qreg q[2];
creg m_c0_2ae468cc07ac[2];


// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='c0_2ae468cc07ac'), ())
measure q[0] -> m_c0_2ae468cc07ac[0];
measure q[1] -> m_c0_2ae468cc07ac[1];
