"""Times exports, and counts their two-qubit gates, each beside a baseline.

Run with `python benchmarks/export_speed.py`.
"""

import tempfile
import time
from pathlib import Path

import cirq
import numpy as np
import scipy.linalg

import qudit_bell as qb
from qudit_bell.core.display import Summary
from qudit_bell.export.transformer import compile_to_native


def speed(d: int, target: str) -> list[str]:
    test = qb.cube(d)
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        written = qb.export(test, out, format=target)
        seconds = time.perf_counter() - start
        size = sum(path.stat().st_size for path in Path(out).iterdir())
    return [target, str(len(written.depths)), f"{seconds:.2f}", f"{size / 1e6:.1f}"]


def circuit_by_circuit(d: int) -> list[str]:
    """Compiles ten circuits apart, without writing them, and scales the time to all."""
    circuits = list(qb.cube(d).circuits().values())
    start = time.perf_counter()
    for circuit in circuits[:10]:
        compile_to_native(circuit)
    seconds = (time.perf_counter() - start) * len(circuits) / 10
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
    rows = [speed(23, target) for target in ("ditqasm", "cirq", "photonic", "qasm2")]
    rows.append(circuit_by_circuit(23))
    print(Summary("Exporting cube at d = 23", rows, ("format", "circuits", "seconds", "MB")).text())
    rows = [two_qubit_gates(d) for d in (3, 5, 7, 11)]
    columns = ("d", "qasm2", "baseline: Cirq's Shannon decomposition")
    print(Summary("\nTwo-qubit gates in one circuit of cube", rows, columns).text())


if __name__ == "__main__":
    main()
