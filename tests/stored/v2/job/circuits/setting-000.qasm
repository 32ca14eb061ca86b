OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(6, 6), q(6, 7)]
qreg q[2];
creg m_s0_2ae468cc07ac[2];


u3(pi*0.48993051789872,pi*1.98107074636469,pi*2.0) q[0];
u3(pi*0.5,pi*0.46809253054168,pi*1.0) q[1];
cz q[0],q[1];
u3(pi*0.24727787158031,pi*0.5,pi*1.9367443169256) q[0];
u3(pi*0.25272212841969,pi*0.5,pi*0.53190746945832) q[1];


u3(0,pi*0.12732395447352,pi*0.12732395447352) q[0];
u3(0,pi*0.12732395447352,pi*0.12732395447352) q[1];

// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='s0_2ae468cc07ac'), ())
measure q[0] -> m_s0_2ae468cc07ac[0];
measure q[1] -> m_s0_2ae468cc07ac[1];
