OPENQASM 2.0;
include "qelib1.inc";
// "cube (d=3, gamma=1)", settings 3,3
qreg q[4];
creg c[4];
u3(1.230959417341,0.000000000000,0.000000000000) q[1];
u3(2.356194490192,0.000000000000,3.141592653590) q[0];
cx q[1],q[0];
u3(0.785398163397,3.141592653590,3.141592653590) q[0];
cx q[0],q[2];
cx q[1],q[3];
barrier q;
measure q[0] -> c[0];
measure q[1] -> c[1];
measure q[2] -> c[2];
measure q[3] -> c[3];
