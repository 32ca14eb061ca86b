OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(3, 3), q(4, 3)]
qreg q[2];
creg m_s2_8c4c3890a354[2];


u3(pi*0.19243781643402,0,0) q[0];
u3(pi*0.69243781658385,0,0) q[1];
cz q[0],q[1];
u3(pi*0.49999997077461,pi*1.5,pi*0.5) q[1];
u3(pi*0.49999997077461,pi*0.5,pi*1.5) q[0];
cz q[0],q[1];
u3(pi*0.63165711406398,pi*1.14464363836057,pi*1.28085614665824) q[0];
u3(pi*0.26391740242083,pi*1.28941046849685,pi*0.60801399293696) q[1];

// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='s2_8c4c3890a354'), ())
measure q[0] -> m_s2_8c4c3890a354[0];
measure q[1] -> m_s2_8c4c3890a354[1];
