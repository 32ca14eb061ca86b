OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(3, 3), q(4, 3)]
qreg q[2];
creg m_s1_8c4c3890a354[2];


u3(pi*0.86554794436582,pi*1.0,pi*1.0) q[0];
u3(pi*0.36554794420817,pi*1.0,pi*1.0) q[1];
cz q[0],q[1];
u3(pi*0.49999997077461,pi*1.5,pi*0.5) q[1];
u3(pi*0.49999997077461,pi*0.5,pi*1.5) q[0];
cz q[0],q[1];
u3(pi*0.86554794421026,pi*0.24999999879004,pi*2.0) q[0];
u3(pi*0.40777831217608,pi*0.23499819401948,pi*0.04288491200181) q[1];

// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='s1_8c4c3890a354'), ())
measure q[0] -> m_s1_8c4c3890a354[0];
measure q[1] -> m_s1_8c4c3890a354[1];
