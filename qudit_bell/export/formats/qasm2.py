"""OpenQASM 2.0 for qubit hardware: each qudit in ⌈log₂ d⌉ qubits, with `u3` and `cx` only."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling import qubits
from qudit_bell.compiling.phase_walk import sums_and_phases
from qudit_bell.compiling.preparation import preparation_steps, pure_state
from qudit_bell.compiling.rounding import decimal, is_negligible, phase_of, wrapped
from qudit_bell.compiling.steps import Copy, Diagonal, Local, Prepare, Step, Sum, merged
from qudit_bell.export.program import Piece, Program, caption, compile_changes
from qudit_bell.export.steps import Instruction
from qudit_bell.model.tensors import Setting

_LEAKAGE_NOTE = "Outcomes of d and above are leakage. Keep them: analyze counts them as outcome 0."


def translate(test: BellTest) -> Program:
    shape = test.dimensions
    edges = [0, *itertools.accumulate((d - 1).bit_length() for d in shape)]
    registers = [range(start, stop)[::-1] for start, stop in itertools.pairwise(edges)]
    size = edges[-1]

    gates, last = _encoded(preparation_steps(test), registers)
    if sum(isinstance(gate, Sum) for gate in gates) > 2**size - size - 1:
        gates, last = qubits.prepare(_padded(pure_state(test)), _joined(registers)), {}
    early, last_on_qubits = merged(gates)

    def change(party: int, unitary: np.ndarray) -> Iterator[Instruction]:
        register = registers[party]
        before = [Local((q,), last_on_qubits[q]) for q in register if q in last_on_qubits]
        steps, final = merged(before + qubits.up_to_diagonal(_embedded(unitary), register)[0])
        steps += [Local((q,), u) for q, u in final.items() if not is_negligible(u[0, 1])]
        return _statements(steps)

    preparation = list(_statements(early))

    def render(setting: Setting, instructions: Piece) -> str:
        codes = [op.code for op in instructions]
        lines = [
            "OPENQASM 2.0;",
            'include "qelib1.inc";',
            f"// {caption(test, setting)}",
            f"qreg q[{size}];",
            f"creg c[{size}];",
            *codes[: len(preparation)],
            "barrier q;",  # Or a transpiler merges the settings into the preparation.
            *codes[len(preparation) :],
            *(f"measure q[{qubit}] -> c[{qubit}];" for qubit in range(size)),
        ]
        return "\n".join(lines) + "\n"

    return Program(
        preparation,
        compile_changes(test, last, change),
        render,
        suffix=".qasm",
        digit_order="bit-0-right",
        has_barrier=True,
        notes=[_LEAKAGE_NOTE] if any(d.bit_count() > 1 for d in shape) else [],
    )


def _encoded(
    steps: Iterable[Step], registers: Sequence[range]
) -> tuple[qubits.Gates, dict[int, np.ndarray]]:
    """Returns the steps on qubits, and the unitary that must still follow on each qudit."""
    early, last = merged(steps)
    gates: qubits.Gates = []
    pending: dict[int, np.ndarray] = {}  # Diagonals, which commute with every entangling step.
    for step in early:
        match step:
            case Prepare((party,), state):
                gates += qubits.prepare(_padded(state), registers[party])
            case Local((party,), unitary):
                whole = _embedded(unitary * pending.get(party, 1))
                more, diagonal = qubits.up_to_diagonal(whole, registers[party])
                gates, pending[party] = gates + more, diagonal[: len(unitary)]
            case Copy((control, target)):
                pairs = zip(registers[control][::-1], registers[target][::-1], strict=False)
                gates += map(Sum, pairs)
            case Diagonal(parties, phases):
                wires = _joined(registers[party] for party in parties)
                gates += sums_and_phases(Diagonal(wires, _padded(phases).reshape([2] * len(wires))))
    for party, diagonal in pending.items():
        last[party] = last.get(party, np.eye(len(diagonal))) * diagonal
    return gates, last


def _statements(steps: Iterable[Step]) -> Iterator[Instruction]:
    for step in steps:
        if isinstance(step, Sum):
            yield Instruction(step.qudits, "cx", "cx q[{}],q[{}];".format(*step.qudits))
        elif isinstance(step, Local):
            angles = _u3_angles(step.unitary)
            if not is_negligible(angles):
                line = f"u3({','.join(map(decimal, angles))}) q[{step.qudits[0]}];"
                yield Instruction(step.qudits, "u3", line)


def _u3_angles(unitary: np.ndarray) -> tuple[float, float, float]:
    # With determinant 1, the second row is e^(i(φ−λ)/2) sin(θ/2), e^(i(φ+λ)/2) cos(θ/2).
    sine, cosine = unitary[1] * np.exp(-0.5j * phase_of(np.linalg.det(unitary)))
    total, difference = phase_of(cosine), phase_of(sine)
    theta = 2 * np.arctan2(abs(sine), abs(cosine))
    if is_negligible(sine):
        return theta, 0, wrapped(2 * total)
    return theta, wrapped(total + difference), wrapped(total - difference)


def _padded(tensor: np.ndarray) -> np.ndarray:
    """Fills each axis with zeros up to a power of two."""
    return np.pad(tensor, [(0, _unused_levels(d)) for d in tensor.shape])


def _embedded(unitary: np.ndarray) -> np.ndarray:
    return np.asarray(scipy.linalg.block_diag(unitary, np.eye(_unused_levels(len(unitary)))))


def _unused_levels(d: int) -> int:
    return (1 << (d - 1).bit_length()) - d


def _joined(registers: Iterable[range]) -> tuple[int, ...]:
    return tuple(itertools.chain.from_iterable(registers))
