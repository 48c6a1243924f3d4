"""Circuits for transmon qutrits, which `cirq_superstaq.deserialize_circuits` loads."""

import warnings
from collections.abc import Iterator

import cirq
import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling import givens
from qudit_bell.compiling.coupling import couplings
from qudit_bell.compiling.phase_walk import sums_and_phases
from qudit_bell.compiling.preparation import preparation_steps
from qudit_bell.compiling.rounding import is_negligible, rounded, wrapped
from qudit_bell.compiling.steps import Copy, Diagonal, Local, Prepare, Step, Sum, merged
from qudit_bell.core.errors import InputError
from qudit_bell.export.cirq_files import cirq_json, instruction
from qudit_bell.export.program import Program, compile_changes
from qudit_bell.export.steps import Instruction
from qudit_bell.gates.pulses import TwoLevelRotation
from qudit_bell.phase_space import weyl

try:
    with warnings.catch_warnings():  # Its HTTP libraries would add filters of their own.
        import cirq_superstaq as css
except ImportError:
    css = None  # type: ignore[assignment]

(_LADDER,) = couplings("ladder", [3])
_FOURIER = weyl.fourier(3)


def translate(test: BellTest) -> Program:
    if css is None:
        raise InputError("the format superstaq needs another package: pip install cirq-superstaq")
    if set(test.dimensions) != {3}:
        raise InputError(
            "the format superstaq is for qutrits only, "
            f"but this test has dimensions {test.dimensions}"
        )

    def change(party: int, unitary: np.ndarray) -> Iterator[Instruction]:
        return (_rotation(party, pulse) for pulse in givens.decompose(unitary, _LADDER)[0])

    early, last = merged(low for step in preparation_steps(test) for low in _with_cz3(step))
    preparation = [op for step in early for op in _native(step)]
    changes = compile_changes(test, last, change)
    return Program(preparation, changes, lambda _, ops: cirq_json(ops, test), suffix=".json")


def _with_cz3(step: Step) -> Iterator[Step]:
    target = step.qudits[-1:]
    match step:
        case Copy(qudits):
            yield from (Prepare(target, _FOURIER[:, 0]), _cz3(qudits, 1))
            yield Local(target, _FOURIER.conj().T)
        case Sum(qudits, exponent):
            yield from (Local(target, _FOURIER), _cz3(qudits, exponent))
            yield Local(target, _FOURIER.conj().T)
        case Diagonal(qudits, phases) if power := _power_of_cz3(phases):
            yield _cz3(qudits, power)
        case Diagonal():
            yield from (low for part in sums_and_phases(step) for low in _with_cz3(part))
        case _:
            yield step


def _power_of_cz3(phases: np.ndarray) -> int | None:
    products = 2 * np.pi / 3 * np.outer(range(3), range(3))
    powers = (1, 2) if phases.ndim == 2 else ()
    return next((k for k in powers if is_negligible(wrapped(phases - k * products))), None)


def _native(step: Step) -> Iterator[Instruction]:
    match step:
        case Prepare((party,), state):
            yield from (_rotation(party, pulse) for pulse in givens.prepare(state, _LADDER))
        case Local((party,), unitary):
            pulses, phases = givens.decompose(unitary, _LADDER)
            yield from (_rotation(party, pulse) for pulse in pulses)
            # Superstaq's gate shifts every level from `level` up, so it takes the differences.
            for level, shift in enumerate(wrapped(np.diff(phases)), start=1):
                if not is_negligible(shift):
                    gate = css.VirtualZPowGate(3, level, exponent=rounded(shift / np.pi))
                    yield instruction("virtual Z", gate.on(_qutrit(party)), virtual=True)
        case Instruction():
            yield step


def _rotation(party: int, pulse: TwoLevelRotation) -> Instruction:
    # Without the shift, the two levels would gain a phase against the third.
    turn = cirq.PhasedXPowGate(
        exponent=rounded(pulse.theta / np.pi),
        phase_exponent=rounded(pulse.phi / np.pi),
        global_shift=-0.5,
    )
    gate = css.QubitSubspaceGate(turn, (3,), [(pulse.low, pulse.high)])
    return instruction("rotation", gate.on(_qutrit(party)))


def _cz3(parties: tuple[int, ...], power: int) -> Instruction:
    return instruction("CZ3", (css.CZ3 if power == 1 else css.CZ3_INV).on(*map(_qutrit, parties)))


def _qutrit(party: int) -> cirq.LineQid:
    return cirq.LineQid(party, dimension=3)
