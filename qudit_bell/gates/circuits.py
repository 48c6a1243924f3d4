"""The circuits of a test in Cirq: building them from plain ones, checking and simulating them."""

from collections.abc import Sequence
from typing import cast

import cirq
import numpy as np

from qudit_bell import plain
from qudit_bell.core import limits
from qudit_bell.core.errors import InputError
from qudit_bell.gates import base
from qudit_bell.gates.channels import KrausChannel
from qudit_bell.plain.base import json_name


def to_gate(gate: plain.Gate | cirq.Gate) -> cirq.Gate:
    """Returns the Cirq gate that a plain one stands for."""
    if isinstance(gate, cirq.Gate):
        return gate
    if isinstance(gate, plain.MatrixGate):
        return cirq.MatrixGate(gate.matrix, name=gate.name, qid_shape=gate.qid_shape)
    return base.BY_JSON_NAME[json_name(type(gate))](**vars(gate))  # It has the same arguments.


def to_circuit(circuit: plain.Circuit | cirq.AbstractCircuit) -> cirq.FrozenCircuit:
    """Returns the Cirq circuit that a plain one stands for, with party i on `LineQid(i)`."""
    if isinstance(circuit, cirq.AbstractCircuit):
        return circuit.freeze()
    qudits = dict(enumerate(cirq.LineQid.for_qid_shape(circuit.dimensions)))
    return cirq.FrozenCircuit(
        cirq.Moment(to_gate(gate).on(*(qudits[i] for i in parties)) for gate, parties in moment)
        for moment in circuit.moments
    )


def parties_of(op: cirq.Operation) -> tuple[int, ...]:
    """Returns the parties that an operation of a test acts on."""
    return tuple(cast(cirq.LineQid, qudit).x for qudit in op.qubits)


def storable(action: cirq.Gate | cirq.Operation) -> plain.Gate:
    """Returns one of our gates as it is, and any other as its matrix or its Kraus operators."""
    gate = action.gate if isinstance(action, cirq.Operation) else action
    if isinstance(gate, plain.Gate):
        return gate
    if type(gate) is cirq.MatrixGate:
        name = gate._json_dict_().get("name")
        return plain.MatrixGate(cirq.unitary(gate), cirq.qid_shape(gate), name)
    if cirq.has_unitary(action):
        return plain.MatrixGate(cirq.unitary(action), cirq.qid_shape(action), "U")
    return KrausChannel(cirq.kraus(action), cirq.qid_shape(action))


def checked_preparation(circuit: object, qudits: Sequence[cirq.Qid]) -> cirq.FrozenCircuit:
    """Returns the circuit on `qudits`, after checking that it can prepare their state."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"the preparation must be a Cirq circuit, not {type(circuit).__name__}")
    if circuit.has_measurements() or cirq.is_parameterized(circuit):
        raise InputError("the preparation must have no measurements and no unresolved parameters")
    circuit = _with_channels_unrolled(circuit)
    used = sorted(circuit.all_qubits())
    if set(used) <= set(qudits):
        return circuit.freeze()
    if cirq.qid_shape(used) != cirq.qid_shape(qudits):
        raise InputError(
            f"the preparation acts on qudits of dimensions {cirq.qid_shape(used)}, "
            f"but the parties have {cirq.qid_shape(qudits)} outcomes; if levels share an "
            "outcome, give outcome_maps"
        )
    return circuit.unfreeze().transform_qubits(dict(zip(used, qudits, strict=True))).freeze()


def _with_channels_unrolled(circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """Unrolls each subcircuit that has a channel, or its gates would get no gate noise."""

    def stays_closed(op: cirq.Operation) -> bool:
        return not isinstance(op.untagged, cirq.CircuitOperation) or cirq.has_unitary(op)

    if all(map(stays_closed, circuit.all_operations())):
        return circuit
    return cirq.Circuit(cirq.decompose(circuit.all_operations(), keep=stays_closed))


def final_state(circuit: cirq.AbstractCircuit, qudits: Sequence[cirq.Qid]) -> np.ndarray:
    """Simulates in double precision: a vector if the circuit is unitary, else a density matrix."""
    if cirq.has_unitary(circuit):
        return circuit.final_state_vector(qubit_order=qudits, dtype=np.complex128)
    limits.check_size("the density matrix", cirq.qid_shape(qudits) * 2)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(circuit, qubit_order=qudits).final_density_matrix
