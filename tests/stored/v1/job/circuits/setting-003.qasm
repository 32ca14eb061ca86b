OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(3, 3), q(4, 3)]
qreg q[2];
creg m_s3_8c4c3890a354[2];


u3(pi*0.86243865150136,pi*1.0,pi*1.0) q[0];
u3(pi*0.36243865141261,pi*1.0,pi*1.0) q[1];
cz q[0],q[1];
u3(pi*0.49999997077461,pi*1.5,pi*0.5) q[1];
u3(pi*0.49999997077461,pi*0.5,pi*1.5) q[0];
cz q[0],q[1];
u3(pi*0.40429353885407,pi*0.10035292842612,pi*1.73467450226235) q[0];
u3(pi*0.40469727837836,pi*0.23456111692398,pi*0.04301180632657) q[1];

// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='s3_8c4c3890a354'), ())
measure q[0] -> m_s3_8c4c3890a354[0];
measure q[1] -> m_s3_8c4c3890a354[1];
