DITQASM 2.0;
// "cube (d=3, gamma=1)", settings 0,2
qreg q [2][3,3];
creg meas[2];
h q[0];
csum q[0], q[1];
cuone (unitary-0.npy) q[0];
cuone (unitary-4.npy) q[1];
measure q[0] -> meas[0];
measure q[1] -> meas[1];
