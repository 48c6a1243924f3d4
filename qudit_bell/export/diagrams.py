"""A test's circuits as text and as SVG, with the gates that the test is written in."""

import html
from dataclasses import dataclass

import cirq
from cirq.contrib.svg import svg

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.export.cirq_files import is_drawable, label
from qudit_bell.export.program import caption
from qudit_bell.model.tensors import Setting


@dataclass(frozen=True)
class _Box(cirq.Gate):
    name: str
    shape: tuple[int, ...]

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.shape

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        return [self.name] * len(self.shape)


def diagrams(test: BellTest, setting: Setting) -> dict[str, str]:
    """Returns the drawings of one circuit, by file suffix."""
    circuit = cirq.Circuit(
        cirq.Moment(_drawable(op) for op in moment if op.qubits) for moment in test.circuit(setting)
    )
    title = caption(test, setting)
    # Cirq writes a Fontconfig pattern where CSS expects a family, and leaves the page transparent.
    picture = svg.circuit_to_svg(circuit).replace(f'"{svg.FONT}"', '"DejaVu Sans, sans-serif"')
    start = f'><title>{html.escape(title)}</title><rect width="100%" height="100%" fill="white"/>'
    return {".txt": f"{title}\n\n{circuit}\n", ".svg": picture.replace(">", start, 1) + "\n"}


def _drawable(op: cirq.Operation) -> cirq.Operation:
    info = cirq.circuit_diagram_info(op.untagged, default=None)
    if info is not None and all(map(is_drawable, info.wire_symbols)):
        return op.untagged
    return _Box(label(op), cirq.qid_shape(op)).on(*op.qubits)
