"""Checking, measuring and simulating the circuits of a test."""

from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError


def measurement_key(party: int) -> str:
    return f"q{party}"


def measure(qudits: Sequence[cirq.Qid]) -> cirq.Moment:
    # One key a qudit: Cirq mishandles noise and readout errors on joint qudit measurements.
    return cirq.Moment(cirq.measure(q, key=measurement_key(i)) for i, q in enumerate(qudits))


def checked_preparation(circuit: Any, qudits: Sequence[cirq.Qid]) -> cirq.FrozenCircuit:
    """Returns the circuit on `qudits`, after checking that it can prepare their state."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"the preparation must be a Cirq circuit, not {type(circuit).__name__}")
    if circuit.has_measurements() or cirq.is_parameterized(circuit):
        raise InputError("the preparation must have no measurements and no unresolved parameters")
    circuit = _with_channels_unrolled(circuit)
    own = sorted(circuit.all_qubits())
    if set(own) <= set(qudits):
        return circuit.freeze()
    if cirq.qid_shape(own) != cirq.qid_shape(qudits):
        raise InputError(
            f"the preparation acts on qudits of dimensions {cirq.qid_shape(own)}, "
            f"but the parties have {cirq.qid_shape(qudits)} outcomes; if levels share an "
            "outcome, give outcome_maps"
        )
    return circuit.unfreeze().transform_qubits(dict(zip(own, qudits, strict=True))).freeze()


def _with_channels_unrolled(circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """Opens each subcircuit that has a channel, since gate noise could not reach into it."""

    def is_whole(op: cirq.Operation) -> bool:
        return not isinstance(op.untagged, cirq.CircuitOperation) or cirq.has_unitary(op)

    if all(map(is_whole, circuit.all_operations())):
        return circuit
    return cirq.Circuit(cirq.decompose(circuit.all_operations(), keep=is_whole))


def checked_measurements(
    measurements: Sequence[Sequence[Any]], settings: tuple[int, ...], dimensions: Sequence[int]
) -> tuple[tuple[tuple[cirq.Gate, ...], ...], ...]:
    """Returns the basis changes as tuples of gates, after checking them against the scenario."""
    counts = tuple(map(len, measurements))
    if counts != settings:
        raise InputError(
            f"the parties have {counts} measurements, but the inequality has {settings} settings"
        )
    return tuple(
        tuple(
            _checked_gates(gates, d, f"party {party}, setting {x}") for x, gates in enumerate(own)
        )
        for party, (own, d) in enumerate(zip(measurements, dimensions, strict=True))
    )


def _checked_gates(gates: Any, d: int, where: str) -> tuple[cirq.Gate, ...]:
    sequence = tuple(gates) if isinstance(gates, Iterable) else (gates,)
    for gate in sequence:
        if not isinstance(gate, cirq.Gate):
            raise InputError(f"{where}: expected Cirq gates; for matrices use BellTest.from_bases")
        if cirq.qid_shape(gate) != (d,) or not cirq.has_unitary(gate):
            raise InputError(f"{where}: the gate is not a unitary on one qudit of dimension {d}")
    return sequence


def change_from_basis(basis: Any, party: int, setting: int) -> cirq.Gate:
    """Returns the gate that maps column a of `basis` to |a⟩."""
    where = f"the basis of party {party}, setting {setting}"
    matrix = checks.numeric_array(where, basis, allow_complex=True).astype(complex)
    if matrix.ndim != 2 or not cirq.is_unitary(matrix, rtol=0, atol=1e-8):
        raise InputError(f"{where} must be a square matrix with orthonormal columns")
    return cirq.MatrixGate(matrix.conj().T, name=f"Basis[{setting}]", qid_shape=(len(matrix),))


def product(gates: Iterable[cirq.Gate], d: int) -> np.ndarray:
    """Returns the unitary of one-qudit gates that are applied in order."""
    unitary = np.eye(d, dtype=complex)
    for gate in gates:
        unitary = cirq.unitary(gate) @ unitary
    return unitary


def final_state(circuit: cirq.AbstractCircuit, qudits: Sequence[cirq.Qid]) -> np.ndarray:
    """Simulates in double precision: a vector if the circuit is unitary, else a density matrix."""
    if cirq.has_unitary(circuit):
        return circuit.final_state_vector(qubit_order=qudits, dtype=np.complex128)
    limits.check_size("the density matrix", cirq.qid_shape(qudits) * 2)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(circuit, qubit_order=qudits).final_density_matrix
