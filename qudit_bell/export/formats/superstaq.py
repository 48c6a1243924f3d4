"""Circuits for transmon qutrits, which `cirq_superstaq.deserialize_circuits` loads."""

import importlib
import warnings
from collections.abc import Iterator

import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling.device import Device
from qudit_bell.compiling.rounding import rounded
from qudit_bell.core.errors import InputError
from qudit_bell.export.cirq_files import cirq_json, instruction
from qudit_bell.export.program import Program, gate_by_gate, inexpressible
from qudit_bell.export.steps import Instruction


def translate(test: BellTest) -> Program:
    try:
        with warnings.catch_warnings():  # Its HTTP libraries would add filters of their own.
            importlib.import_module("cirq_superstaq")
    except ImportError:
        raise InputError(
            "the format superstaq needs another package: pip install cirq-superstaq"
        ) from None
    if set(test.dimensions) != {3}:
        raise InputError(
            "the format superstaq is for qutrits only, "
            f"but this test has dimensions {test.dimensions}"
        )
    pieces = gate_by_gate(test if test.compiled_for else Device("cz").compile(test), _native)
    return Program(*pieces, lambda _, ops: cirq_json(ops, test), suffix=".json", keeps_pulses=True)


def _native(gate: object, parties: tuple[int, ...]) -> Iterator[Instruction]:
    import cirq
    import cirq_superstaq as css

    from qudit_bell import gates

    qutrits = [cirq.LineQid(party, dimension=3) for party in parties]
    match gate:
        case gates.TwoLevelRotation(_, low, high, theta, phi) if high == low + 1:
            # Without the shift, the two levels would gain a phase against the third.
            turn = cirq.PhasedXPowGate(
                exponent=rounded(theta / np.pi),
                phase_exponent=rounded(phi / np.pi),
                global_shift=-0.5,
            )
            yield instruction(
                "rotation", css.QubitSubspaceGate(turn, (3,), [(low, high)]).on(*qutrits)
            )
        case gates.VirtualPhase(_, level, phi):
            # Superstaq's gate shifts every level from its own up, so the next one undoes that.
            for start, angle in ((level, -phi), (level + 1, phi)):
                if start in (1, 2):
                    shift = css.VirtualZPowGate(3, start, exponent=rounded(angle / np.pi))
                    yield instruction("virtual Z", shift.on(*qutrits), virtual=True)
        case gates.CZGate(_, exponent):
            yield instruction("CZ3", (css.CZ3 if exponent == 1 else css.CZ3_INV).on(*qutrits))
        case _:
            raise inexpressible(
                "superstaq", gate, "it has cz and cz-dagger, with a ladder coupling"
            )
