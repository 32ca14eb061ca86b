OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(3, 3), q(4, 3)]
qreg q[2];
creg m_s0_8c4c3890a354[2];


u3(pi*0.15877635248199,0,0) q[0];
u3(pi*0.65877635262315,0,0) q[1];
cz q[0],q[1];
u3(pi*0.49999997077461,pi*1.5,pi*0.5) q[1];
u3(pi*0.49999997077461,pi*0.5,pi*1.5) q[0];
cz q[0],q[1];
u3(pi*0.15877635262105,pi*1.24999999879004,pi*1.0) q[0];
u3(pi*0.25422616699299,pi*1.33377702596319,pi*0.57751920426648) q[1];

// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='s0_8c4c3890a354'), ())
measure q[0] -> m_s0_8c4c3890a354[0];
measure q[1] -> m_s0_8c4c3890a354[1];
