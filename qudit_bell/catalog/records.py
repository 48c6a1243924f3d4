"""The gates and the preparation of a test as JSON data.

Only our own gates and plain matrices are stored. Cirq's other types can hold symbolic
expressions, and nothing that is read from a file may be evaluated.
"""

import json
from collections.abc import Sequence
from typing import Any

import cirq

from qudit_bell.catalog import circuits
from qudit_bell.core.errors import InputError
from qudit_bell.gates import MixedStateChannel, base

_PLAIN_TYPES: dict[str, Any] = {"MatrixGate": cirq.MatrixGate, "complex": complex}


def gate_to_json(gate: cirq.Gate) -> dict[str, Any]:
    return json.loads(cirq.to_json(gate if _is_storable(gate) else _as_matrix(gate)))


def gate_from_json(record: Any) -> cirq.Gate:
    gate = cirq.read_json(json_text=json.dumps(record), resolvers=[_resolver])
    if not isinstance(gate, cirq.Gate):
        raise InputError("an entry of the test is not a gate")
    return gate


def preparation_to_json(
    circuit: cirq.AbstractCircuit, qudits: Sequence[cirq.Qid]
) -> list[dict[str, Any]]:
    operations = [op for op in circuit.all_operations() if op.qubits]
    if not all(_is_storable(op.gate) or cirq.has_unitary(op) for op in operations):
        state = circuits.final_state(circuit, qudits)
        operations = [MixedStateChannel(state, cirq.qid_shape(qudits)).on(*qudits)]
    return [
        {
            "gate": gate_to_json(op.gate or _as_matrix(op)),
            "qudits": [qudits.index(qudit) for qudit in op.qubits],
        }
        for op in operations
    ]


def preparation_from_json(steps: Any, dimensions: Sequence[int]) -> cirq.Circuit:
    qudits = dict(enumerate(cirq.LineQid.for_qid_shape(dimensions)))
    return cirq.Circuit(
        gate_from_json(step["gate"]).on(*(qudits[party] for party in step["qudits"]))
        for step in steps
    )


def _resolver(cirq_type: str) -> Any:
    return base.resolver(cirq_type) or _PLAIN_TYPES.get(cirq_type)


def _is_storable(gate: cirq.Gate | None) -> bool:
    return isinstance(gate, base.QuditGate) or type(gate) is cirq.MatrixGate


def _as_matrix(unitary: cirq.Gate | cirq.Operation) -> cirq.MatrixGate:
    return cirq.MatrixGate(cirq.unitary(unitary), name="U", qid_shape=cirq.qid_shape(unitary))
