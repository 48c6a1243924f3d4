"""A source state with one photon for each party, and a Clements mesh for each basis change."""

import itertools
from typing import Any

import numpy as np

from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.compiling import givens
from qudit_bell.compiling.preparation import pure_state
from qudit_bell.compiling.rounding import phase_of, rounded, wrapped
from qudit_bell.core import storage
from qudit_bell.core.layout import Setting
from qudit_bell.export.program import Piece, Program, compile_changes
from qudit_bell.export.steps import Instruction
from qudit_bell.gates.pulses import TwoLevelRotation, turn

_ELEMENT = "exp(i phi) on the first mode, then [[c, i s], [i s, c]] with c, s = cos, sin(theta/2)"
_NOTE = "The files give the source's state, not a way to make it."


def translate(test: BellTest) -> Program:
    state, shape = pure_state(test), test.dimensions
    source = [
        {"modes": modes, "amplitude": [rounded(amplitude.real), rounded(amplitude.imag)]}
        for modes, amplitude in zip(np.argwhere(state).tolist(), state[state != 0], strict=True)
    ]
    first_wire = [0, *itertools.accumulate(shape)]

    def mesh(party: int, unitary: np.ndarray) -> list[Instruction]:
        return [
            Instruction(tuple(first_wire[party] + m for m in element["modes"]), "element", element)
            for element in _elements(_clements(unitary))
        ]

    meshes = compile_changes(test, {}, mesh)

    def render(setting: Setting, _: Piece) -> str:
        record = storage.header("photonic") | {
            "test": test.name,
            "setting": setting,
            "source": source,
            "element": _ELEMENT,
            "meshes": [
                {"modes": d, "elements": [element.code for element in own[x]]}
                for d, own, x in zip(shape, meshes, setting, strict=True)
            ],
        }
        return storage.json_text(record)

    return Program([], meshes, render, suffix=".json", notes=[_NOTE])


def _clements(unitary: np.ndarray) -> list[TwoLevelRotation]:
    """Returns d(d − 1)/2 rotations in d layers, which give the unitary but for output phases.

    After Clements, Humphreys, Metcalf, Kolthammer and Walmsley: the diagonals of the lower triangle
    are emptied from the right and from the left by turns.
    """
    d, remainder = len(unitary), unitary.astype(complex)
    first, last = [], []
    for diagonal in range(d - 1):
        for k in range(diagonal + 1):
            if diagonal % 2 == 0:
                adjoint, mode = remainder.conj().T, diagonal - k
                first.append(givens.emptying(adjoint[:, d - 1 - k], mode, mode + 1))
                remainder = turn(first[-1], adjoint).conj().T
            else:
                mode = d - 1 - diagonal + k
                last.append(givens.emptying(remainder[:, k], mode, mode - 1))
                turn(last[-1], remainder)
    # The phases that remain in the middle move to the output, and turn the axes that they pass.
    phases = phase_of(np.diag(remainder))
    return first + [
        TwoLevelRotation(d, r.low, r.high, r.theta, r.phi + np.pi + phases[r.low] - phases[r.high])
        for r in reversed(last)
    ]


def _elements(rotations: list[TwoLevelRotation]) -> list[dict[str, Any]]:
    """Gives each rotation one phase shifter, by passing its second on to the next element."""
    owed, elements = np.zeros(rotations[0].d), []
    for rotation in rotations:
        modes, phi = [rotation.low, rotation.high], 0.0
        if rotation.theta:
            left_over = wrapped(owed[rotation.high] - rotation.phi + np.pi)
            phi, owed[rotation.low] = wrapped(owed[rotation.low] - left_over), left_over
        elements.append({"modes": modes, "theta": rounded(rotation.theta), "phi": rounded(phi)})
    return elements
