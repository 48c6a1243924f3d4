"""What the files that Cirq writes for us have in common."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.export.program import Piece
from qudit_bell.export.steps import Instruction

if TYPE_CHECKING:
    import cirq


def instruction(name: str, op: cirq.Operation, *, virtual: bool = False) -> Instruction:
    from qudit_bell.gates.circuits import parties_of

    return Instruction(parties_of(op), name, op, virtual)


def cirq_json(instructions: Piece, test: BellTest) -> str:
    import cirq

    circuit = cirq.Circuit(*(op.code for op in instructions), circuits.measure(test.qudits))
    return cirq.to_json(circuit, indent=None, separators=(",", ":")) + "\n"


def label(op: cirq.Operation) -> str:
    """Returns a one-line name. Cirq would show an unnamed matrix as its entries, or as "?"."""
    import cirq

    if isinstance(op.gate, cirq.MatrixGate):
        symbol = cirq.circuit_diagram_info(op).wire_symbols[0]
        name = symbol.removesuffix("[1]") if len(op.qubits) > 1 else symbol
    else:
        name = str(op.gate) if op.gate else "U"
    return name if is_drawable(name) else "U"


def is_drawable(text: str) -> bool:
    # Cirq measures a label with Matplotlib, which would parse what stands between dollar signs.
    return 0 < len(text) <= 40 and text.isprintable() and "$" not in text
