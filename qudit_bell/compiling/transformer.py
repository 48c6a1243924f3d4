"""The compilation to native one-qudit operations, for any Cirq circuit."""

from collections.abc import Iterator

import cirq
import numpy as np

from qudit_bell.compiling import givens
from qudit_bell.compiling.coupling import CouplingLike, couplings
from qudit_bell.core.errors import InputError
from qudit_bell.gates.circuits import to_gate


@cirq.transformer(add_deep_support=True)
def compile_to_native(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    coupling: CouplingLike = "ladder",
) -> cirq.Circuit:
    """Rewrites the one-qudit gates of a circuit as two-level rotations and virtual phases.

    Each run of one-qudit unitaries is merged, and becomes at most d(d − 1)/2 rotations and then at
    most d phases. The phases are dropped if a measurement follows; otherwise the unitary is kept
    exactly. Gates on several qudits, channels and gates with symbols stay as they are.

    Args:
        circuit: The circuit, which is not modified.
        context: Cirq's options for transformers. `tags_to_ignore` and `deep` are honoured.
        coupling: The pairs of levels that can be driven: "ladder" (0-1, 1-2, …), "star" (0-1, 0-2,
            …), or any connected graph, as pairs or as text such as "0-2,1-2".

    Returns:
        The circuit with `gates.TwoLevelRotation` and `gates.VirtualPhase`.

    Raises:
        InputError: If the graph does not connect all levels of each qudit.

    >>> from qudit_bell.gates import FourierGate
    >>> qutrit = cirq.LineQid(0, dimension=3)
    >>> circuit = cirq.Circuit(FourierGate(3).on(qutrit), cirq.measure(qutrit))
    >>> *rotations, _ = compile_to_native(circuit, coupling="star").all_operations()
    >>> [(op.gate.low, op.gate.high) for op in rotations]
    [(0, 1), (0, 2), (0, 1)]
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"expected a Cirq circuit, not {type(circuit).__name__}")
    qudits = sorted(circuit.all_qubits())
    graphs = dict(zip(qudits, couplings(coupling, cirq.qid_shape(qudits)), strict=True))
    ignored = set(context.tags_to_ignore if context else ())
    pending: dict[cirq.Qid, np.ndarray] = {}

    def flushed(qudit: cirq.Qid, *, measured: bool) -> Iterator[cirq.Operation]:
        if qudit in pending:
            rotations, phases = givens.decompose(pending.pop(qudit), graphs[qudit])
            gates = rotations if measured else [*rotations, *givens.virtual_phases(phases)]
            yield from (to_gate(gate).on(qudit) for gate in gates)

    compiled = cirq.Circuit()
    for op in circuit.all_operations():
        if len(op.qubits) == 1 and ignored.isdisjoint(op.tags) and cirq.has_unitary(op):
            (qudit,) = op.qubits
            pending[qudit] = cirq.unitary(op) @ pending.get(qudit, np.eye(qudit.dimension))
        else:
            measured = isinstance(op.gate, cirq.MeasurementGate)
            compiled.append([*(flushed(qudit, measured=measured) for qudit in op.qubits), op])
    compiled.append(flushed(qudit, measured=False) for qudit in qudits)
    return compiled
