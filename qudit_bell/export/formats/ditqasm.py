"""DITQASM 2.0 for trapped ions, as native pulses or in the form that MQT's stock loader reads."""

import functools
import io
from collections.abc import Iterator

import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling import givens
from qudit_bell.compiling.coupling import CouplingLike
from qudit_bell.compiling.device import Device
from qudit_bell.compiling.preparation import preparation_steps
from qudit_bell.compiling.rounding import decimal, is_negligible
from qudit_bell.compiling.steps import Copy, Diagonal, Local, Prepare, Step, merged
from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.export.program import (
    Piece,
    Program,
    caption,
    compile_changes,
    gate_by_gate,
    inexpressible,
)
from qudit_bell.export.steps import Instruction
from qudit_bell.model.tensors import Setting
from qudit_bell.phase_space import weyl

_NATIVE_NOTE = (
    "MQT's QuantumCircuit.from_qasm cannot read native pulses. Use QASM().parse_ditqasm2_str, "
    "or export with {}."
)
_STOCK_NOTE = (
    "MQT looks for the .npy files in the working directory, so load from inside this folder. "
    "Simulate with tnsim; misim gets cuone wrong."
)


def translate(
    test: BellTest, *, coupling: CouplingLike | None = None, stock_loader: bool = False
) -> Program:
    """Compiles a test for trapped ions.

    Args:
        test: The test.
        coupling: Without a device, the levels that can be driven together; by default a ladder.
        stock_loader: Whole unitaries instead of pulses, for MQT's from_qasm.
    """
    if not checks.flag("stock_loader", stock_loader):
        device = Device("cx", "ladder" if coupling is None else coupling)
        pieces = gate_by_gate(test if test.compiled_for else device.compile(test), _native)
        notes = [_NATIVE_NOTE.format(option("stock_loader", True))]
        render = functools.partial(_source, test)
        return Program(*pieces, render, suffix=".qasm", notes=notes, keeps_pulses=True)
    if coupling is not None:
        raise InputError(
            f"the stock loader's form has no pulses, so {option('coupling')} does not apply"
        )
    return _stock(test)


def _native(gate: object, qudits: tuple[int, ...]) -> Iterator[Instruction]:
    """Writes one pulse. An entangler's angle is kept in [0, 2π], since MQT refuses any other."""
    from qudit_bell import gates

    match gate:
        case gates.TwoLevelRotation(_, low, high, theta, phi):
            yield _statement("rxy", qudits, low, high, decimal(theta), decimal(phi))
        case gates.VirtualPhase(_, level, phi):
            yield _statement("virtrz", qudits, level, decimal(phi))
        case gates.ControlledExchange(_, level, low, high, phi):
            yield _statement("cx", qudits, low, high, level, decimal(phi % (2 * np.pi)))
        case gates.LightShiftGate(_, theta):
            yield _statement("ls", qudits, decimal(theta))
        case gates.MolmerSorensenGate(_, 0, 1, theta):
            yield _statement("ms", qudits, decimal(min(theta, 2 * np.pi - 1e-12)))
        case gates.MolmerSorensenGate():
            hint = f"its ms drives the levels 0 and 1 only, so use {option('entangler', 'ms-01')}"
            raise inexpressible("ditqasm", gate, f"{hint}, or the format cirq")
        case _:
            raise inexpressible("ditqasm", gate, "it has cx, ms-01 and light-shift")


def _stock(test: BellTest) -> Program:
    matrices: dict[str, bytes] = {}

    def custom(name: str, qudits: tuple[int, ...], unitary: np.ndarray) -> Instruction:
        file, content = f"unitary-{len(matrices)}.npy", io.BytesIO()
        np.save(content, unitary.astype(complex), allow_pickle=False)
        matrices[file] = content.getvalue()
        return _statement(name, qudits, file)

    def local(party: int, unitary: np.ndarray) -> Iterator[Instruction]:
        if is_negligible(unitary - weyl.fourier(len(unitary))):
            yield _statement("h", (party,))
        elif not is_negligible(unitary - np.eye(len(unitary))):
            yield custom("cuone", (party,), unitary)

    def change(party: int, unitary: np.ndarray) -> Iterator[Instruction]:
        if not is_negligible(unitary - np.diag(np.diag(unitary))):
            yield from local(party, unitary)

    def statements(step: Step) -> Iterator[Instruction]:
        match step:
            case Prepare((party,), state):
                yield from local(party, givens.preparing_unitary(state))
            case Local((party,), unitary):
                yield from local(party, unitary)
            case Copy(qudits):
                yield _statement("csum", qudits)
            case Diagonal(qudits, phases):
                # MQT reads a custom matrix with its qudits in ascending order.
                matrix = np.diag(np.exp(1j * phases.transpose(np.argsort(qudits)).ravel()))
                name = "cutwo" if len(qudits) == 2 else "cumulti"
                yield custom(name, tuple(sorted(qudits)), matrix)

    early, last = merged(preparation_steps(test))
    entries = sum(step.phases.size**2 for step in early if isinstance(step, Diagonal))
    limits.check_size("the matrices for the stock loader", [entries])
    preparation = [op for step in early for op in statements(step)]
    changes, render = compile_changes(test, last, change), functools.partial(_source, test)
    return Program(
        preparation, changes, render, suffix=".qasm", attachments=matrices, notes=[_STOCK_NOTE]
    )


def _statement(name: str, qudits: tuple[int, ...], *parameters: object) -> Instruction:
    arguments = f" ({', '.join(map(str, parameters))})" if parameters else ""
    line = f"{name}{arguments} {', '.join(f'q[{qudit}]' for qudit in qudits)};"
    return Instruction(qudits, name, line, virtual=name == "virtrz")


def _source(test: BellTest, setting: Setting, instructions: Piece) -> str:
    shape = test.dimensions
    lines = [
        "DITQASM 2.0;",
        f"// {caption(test, setting)}",
        f"qreg q [{len(shape)}][{','.join(map(str, shape))}];",
        f"creg meas[{len(shape)}];",
        *(op.code for op in instructions),
        *(f"measure q[{party}] -> meas[{party}];" for party in range(len(shape))),
    ]
    return "\n".join(lines) + "\n"
