"""The gates and the preparation of a test as JSON data.

Only our own gates, plain matrices and Kraus operators are stored. Cirq's other types can hold
symbolic expressions, and nothing that is read from a file may be evaluated.
"""

import json
from collections.abc import Sequence
from typing import Any

import cirq

from qudit_bell.core.errors import InputError
from qudit_bell.gates import base
from qudit_bell.gates.channels import KrausChannel

_PLAIN_TYPES: dict[str, Any] = {"MatrixGate": cirq.MatrixGate, "complex": complex}


def gate_to_json(action: cirq.Gate | cirq.Operation) -> dict[str, Any]:
    gate = action.gate if isinstance(action, cirq.Operation) else action
    if not isinstance(gate, base.QuditGate) and type(gate) is not cirq.MatrixGate:
        shape = cirq.qid_shape(action)
        if cirq.has_unitary(action):
            gate = cirq.MatrixGate(cirq.unitary(action), name="U", qid_shape=shape)
        else:
            gate = KrausChannel(cirq.kraus(action), shape)
    return json.loads(cirq.to_json(gate))


def gate_from_json(record: Any) -> cirq.Gate:
    gate = cirq.read_json(json_text=json.dumps(record), resolvers=[_resolver])
    if not isinstance(gate, cirq.Gate):
        raise InputError("an entry of the test is not a gate")
    return gate


def circuits_to_json(
    preparation: cirq.AbstractCircuit, measurements: Any, qudits: Sequence[cirq.Qid]
) -> dict[str, Any]:
    """Keeps each operation apart, because gate noise acts after each."""
    return {
        "preparation": [
            {"gate": gate_to_json(op), "qudits": [qudits.index(qudit) for qudit in op.qubits]}
            for op in preparation.all_operations()
            if op.qubits
        ],
        "measurements": [[list(map(gate_to_json, gates)) for gates in own] for own in measurements],
    }


def has_kraus_operators(preparation: Sequence[dict[str, Any]]) -> bool:
    return any(base.resolver(step["gate"]["cirq_type"]) is KrausChannel for step in preparation)


def circuits_from_json(record: Any, dimensions: Sequence[int]) -> tuple[cirq.Circuit, Any]:
    qudits = dict(enumerate(cirq.LineQid.for_qid_shape(dimensions)))
    preparation = cirq.Circuit(
        gate_from_json(step["gate"]).on(*(qudits[party] for party in step["qudits"]))
        for step in record["preparation"]
    )
    changes = record["measurements"]
    return preparation, [[list(map(gate_from_json, gates)) for gates in own] for own in changes]


def _resolver(cirq_type: str) -> Any:
    return base.resolver(cirq_type) or _PLAIN_TYPES.get(cirq_type)
