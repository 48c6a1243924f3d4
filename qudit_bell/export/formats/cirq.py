"""JSON that `cirq.read_json` loads without this package."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling import givens, steps
from qudit_bell.compiling.preparation import preparation_steps
from qudit_bell.compiling.rounding import is_negligible
from qudit_bell.core.errors import InputError
from qudit_bell.export.cirq_files import cirq_json, instruction, label
from qudit_bell.export.program import Program
from qudit_bell.export.steps import Instruction

if TYPE_CHECKING:
    import cirq

# Every file repeats the preparation, and CSUM as one matrix has d⁴ entries.
_LARGEST_MATRIX = 64
_MOST_ENTRIES = 2 * 10**7  # About a gigabyte.


def translate(test: BellTest) -> Program:
    """Keeps the test's own gates as named matrices, unless its preparation's are too large."""
    import cirq

    operations = [op for op in test.preparation.all_operations() if op.qubits]
    is_unitary = all(map(cirq.has_unitary, operations))
    is_small = all(len(op.qubits) == 1 or _size(op) <= _LARGEST_MATRIX for op in operations)
    has_pulses = test.compiled_for is not None and is_unitary
    if has_pulses:
        _check_size(operations, int(test.inequality.needed.sum()))
    if has_pulses or (is_unitary and is_small):
        preparation = list(map(_as_matrix, operations))
    else:
        early, last = steps.merged(preparation_steps(test))
        early += [steps.Local((party,), unitary) for party, unitary in last.items()]
        preparation = [op for step in early for op in _controlled_matrices(step, test.qudits)]
    changes = [
        [[_as_matrix(gate.on(qudit)) for gate in change] for change in measurements]
        for qudit, measurements in zip(test.qudits, test.measurements, strict=True)
    ]
    return Program(
        preparation,
        changes,
        lambda _, ops: cirq_json(ops, test),
        suffix=".json",
        keeps_pulses=has_pulses,
    )


def _size(op: cirq.Operation) -> int:
    return math.prod(qudit.dimension for qudit in op.qubits)


def _check_size(pulses: Sequence[cirq.Operation], circuits: int) -> None:
    entries = circuits * sum(_size(op) ** 2 for op in pulses)
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"as matrices, the device's pulses would take {entries:.1e} entries, and the limit is "
            f"{_MOST_ENTRIES:.0e}; the format ditqasm writes a line for each"
        )


def _as_matrix(op: cirq.Operation) -> Instruction:
    import cirq

    gate = _matrix_gate(cirq.unitary(op), label(op), cirq.qid_shape(op))
    return instruction(f"{len(op.qubits)}-qudit", gate.on(*op.qubits))


def _controlled_matrices(step: steps.Step, register: Sequence[cirq.Qid]) -> Iterator[Instruction]:
    import cirq

    *controls, target = (register[party] for party in step.qudits)
    for levels, name, matrix in _branches(step, cirq.qid_shape(controls), target.dimension):
        if not is_negligible(matrix - np.eye(target.dimension)):
            op: cirq.Operation = _matrix_gate(matrix, name, (target.dimension,)).on(target)
            op = cirq.ControlledOperation(controls, op, levels) if controls else op
            yield instruction(f"{len(step.qudits)}-qudit", op)


def _branches(
    step: steps.Step, control_shape: tuple[int, ...], d: int
) -> Iterator[tuple[tuple[int, ...], str, np.ndarray]]:
    """Yields what happens to the last qudit for each value of the others."""
    for levels in np.ndindex(control_shape):
        match step:
            case steps.Prepare(state=state):
                yield levels, "Prepare", givens.preparing_unitary(state)
            case steps.Local(unitary=unitary):
                yield levels, "U", unitary
            case steps.Copy():
                yield levels, f"X^{levels[0]}", np.roll(np.eye(d), levels[0], axis=0)
            case steps.Diagonal(phases=phases):
                yield levels, "Phase", np.diag(np.exp(1j * phases[levels]))


def _matrix_gate(matrix: np.ndarray, name: str, shape: tuple[int, ...]) -> cirq.MatrixGate:
    import cirq

    # Cirq writes a complex entry in ten times the space of a real one.
    entries = matrix.real + 0.0 if is_negligible(matrix.imag) else matrix
    return cirq.MatrixGate(entries, name=name, qid_shape=shape, unitary_check=False)
