"""Times exports, and counts their two-qubit gates, each beside a baseline."""

import tempfile
from pathlib import Path

import cirq
import numpy as np
import scipy.linalg

import qudit_bell as qb
from benchmarks.measure import head, row, timed


def speed(d: int, target: str) -> list[str]:
    test = qb.cube(d)
    with tempfile.TemporaryDirectory() as out:
        written, seconds = timed(lambda: qb.export(test, out, format=target))
        size = sum(path.stat().st_size for path in Path(out).iterdir())
    return [target, str(len(written.depths)), f"{seconds:.2f}", f"{size / 1e6:.1f}"]


def circuit_by_circuit(d: int) -> list[str]:
    """Compiles ten circuits apart, without writing them, and scales the time to all."""
    circuits = list(qb.cube(d).circuits().values())
    seconds = timed(lambda: list(map(qb.compile_to_native, circuits[:10])))[1] * len(circuits) / 10
    return ["baseline: the transformer on each circuit", str(len(circuits)), f"{seconds:.2f}", "-"]


def two_qubit_gates(d: int) -> list[str]:
    """Compares the circuit of settings (1, 1) with Cirq's decomposition of its one-qudit gates."""
    test, bits = qb.cube(d), (d - 1).bit_length()
    with tempfile.TemporaryDirectory() as out:
        ours = qb.export(test, out, format="qasm2").gate_counts[1, 1]["cx"]
    fourier, cube = cirq.unitary(qb.gates.FourierGate(d)), cirq.unitary(qb.gates.CubeGate(d))
    alice, bob = (own[1] for own in test.basis_changes())
    baseline = bits  # The bitwise copy.
    for unitary in (fourier, alice @ cube, bob):
        padded = scipy.linalg.block_diag(unitary, np.eye(2**bits - d))
        operations = cirq.quantum_shannon_decomposition(cirq.LineQubit.range(bits), padded)
        baseline += sum(len(op.qubits) == 2 for op in operations)
    return [str(d), str(ours), str(baseline)]


def main() -> None:
    head("Cube test at d = 23", "Circuits", "Seconds", "MB")
    for target in ("ditqasm", "cirq", "photonic", "qasm2"):
        row(*speed(23, target))
    row(*circuit_by_circuit(23))
    head("d", "CNOTs in qasm2", "With Cirq's Shannon decomposition")
    for d in (3, 5, 7, 11):
        row(*two_qubit_gates(d))


if __name__ == "__main__":
    main()
