"""Checking, measuring and simulating a test's circuits. Plain ones need no Cirq for that."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qudit_bell import plain
from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.phase_space import states
from qudit_bell.plain.arrays import is_unitary

if TYPE_CHECKING:
    import cirq

Measurements = Sequence[Sequence[Sequence["plain.Gate | cirq.Gate"]]]
"""The gates of each `[party][setting]`."""


class Gates(NamedTuple):
    """A test's preparation and measurements, each of them plain or in Cirq."""

    preparation: plain.Circuit | cirq.AbstractCircuit
    measurements: Measurements

    def cirq_preparation(self) -> cirq.FrozenCircuit:
        from qudit_bell.gates.circuits import to_circuit

        return to_circuit(self.preparation)

    def cirq_measurements(self) -> tuple[tuple[tuple[cirq.Gate, ...], ...], ...]:
        from qudit_bell.gates.circuits import to_gate

        return tuple(
            tuple(tuple(map(to_gate, gates)) for gates in changes) for changes in self.measurements
        )


def is_cirq_circuit(value: object) -> bool:
    """Does not import Cirq: if that is not loaded yet, the value cannot be one of its circuits."""
    return "cirq" in sys.modules and isinstance(value, sys.modules["cirq"].AbstractCircuit)


def line_qudits(dimensions: Sequence[int]) -> tuple[cirq.LineQid, ...]:
    import cirq

    return tuple(cirq.LineQid.for_qid_shape(dimensions))


def measurement_key(party: int) -> str:
    return f"q{party}"


def measure(qudits: Sequence[cirq.Qid]) -> cirq.Moment:
    import cirq

    # One key a qudit: Cirq mishandles noise and readout errors on joint qudit measurements.
    return cirq.Moment(cirq.measure(q, key=measurement_key(i)) for i, q in enumerate(qudits))


def checked_preparation(
    circuit: object, dimensions: tuple[int, ...]
) -> plain.Circuit | cirq.FrozenCircuit:
    """Returns the circuit on the parties' qudits, after checking that it can prepare them."""
    if not isinstance(circuit, plain.Circuit):
        from qudit_bell.gates import circuits

        return circuits.checked_preparation(circuit, line_qudits(dimensions))
    if circuit.dimensions != dimensions:
        raise InputError(
            f"the preparation is for qudits of dimensions {circuit.dimensions}, not {dimensions}"
        )
    return circuit


def checked_measurements(
    measurements: Measurements, settings: tuple[int, ...], dimensions: Sequence[int]
) -> Measurements:
    """Returns the basis changes as tuples of gates, after checking them against the scenario."""
    counts = tuple(map(len, measurements))
    if counts != settings:
        raise InputError(
            f"the parties have {counts} measurements, but the inequality has {settings} settings"
        )
    return tuple(
        tuple(
            _checked_gates(gates, d, f"party {party}, setting {x}")
            for x, gates in enumerate(changes)
        )
        for party, (changes, d) in enumerate(zip(measurements, dimensions, strict=True))
    )


def _checked_gates(gates: object, d: int, where: str) -> tuple[plain.Gate | cirq.Gate, ...]:
    sequence = tuple(gates) if isinstance(gates, Iterable) else (gates,)
    for gate in sequence:
        if isinstance(gate, plain.Unitary):
            fits = gate._qid_shape_() == (d,)
        else:
            import cirq

            if not isinstance(gate, plain.Gate | cirq.Gate):
                raise InputError(
                    f"{where}: expected Cirq gates; for matrices use BellTest.from_bases"
                )
            fits = cirq.qid_shape(gate) == (d,) and cirq.has_unitary(gate)
        if not fits:
            raise InputError(f"{where}: the gate is not a unitary on one qudit of dimension {d}")
    return sequence


def change_from_basis(basis: object, party: int, setting: int) -> plain.MatrixGate:
    """Returns the gate that maps column a of `basis` to |a⟩."""
    where = f"the basis of party {party}, setting {setting}"
    matrix = checks.numeric_array(where, basis, allow_complex=True).astype(complex)
    if not is_unitary(matrix, rtol=0):
        raise InputError(f"{where} must be a square matrix with orthonormal columns")
    return plain.MatrixGate(matrix.conj().T, (len(matrix),), f"Basis[{setting}]")


def preparing(state: np.ndarray, dimensions: Sequence[int]) -> plain.Circuit:
    """Returns the circuit that makes a state vector or a density matrix in one step."""
    kind = plain.PureStateGate if state.ndim == 1 else plain.MixedStateChannel
    return plain.Circuit.of(dimensions, (kind(state, dimensions), range(len(dimensions))))


def product(gates: Iterable[plain.Gate | cirq.Gate], d: int) -> np.ndarray:
    """Returns the unitary of one-qudit gates that are applied in order."""
    unitary = np.eye(d, dtype=complex)
    for gate in gates:
        if isinstance(gate, plain.Unitary):
            unitary = gate._unitary_() @ unitary
        else:
            import cirq

            unitary = cirq.unitary(gate) @ unitary
    return unitary


def final_state(
    circuit: plain.Circuit | cirq.AbstractCircuit, dimensions: Sequence[int]
) -> np.ndarray:
    """Returns a vector if the checked circuit is unitary, and otherwise a density matrix."""
    if isinstance(circuit, plain.Circuit):
        if circuit.is_unitary:
            return circuit.state_vector()
        last, parties = circuit.operations[-1]
        if isinstance(last, plain.MixedStateChannel) and [*parties] == [*range(len(dimensions))]:
            return states.density_matrix(last.state)
    from qudit_bell.gates import circuits

    return circuits.final_state(circuits.to_circuit(circuit), line_qudits(dimensions))
