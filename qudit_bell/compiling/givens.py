"""One-qudit unitaries and states as two-level rotations along a coupling graph."""

from collections.abc import Sequence

import numpy as np

from qudit_bell.compiling.coupling import Coupling, Edge, couplings
from qudit_bell.compiling.rounding import NEGLIGIBLE, is_negligible, phase_of, wrapped
from qudit_bell.phase_space import weyl
from qudit_bell.plain.pulses import TwoLevelRotation, VirtualPhase, turn


def decompose(unitary: np.ndarray, coupling: Coupling) -> tuple[list[TwoLevelRotation], np.ndarray]:
    """Returns at most d(d − 1)/2 rotations in time order, and the phase that each level gets last.

    The rotations reduce U† to a diagonal, one column after another. The level farthest from 0 is
    finished first, so the remaining m levels stay connected and their column takes m − 1 rotations.
    """
    remainder = unitary.conj().T.astype(complex)
    levels = [0, *(child for _, child in coupling.tree())]
    rotations = []
    while len(levels) > 1:
        pivot = levels.pop()
        rotations += _gather(remainder, pivot, coupling.tree(pivot, levels))
    return rotations, phase_of(np.diag(remainder).conj())


def prepare(state: np.ndarray, coupling: Coupling) -> list[TwoLevelRotation]:
    """Returns at most d − 1 rotations that take |0⟩ to a state, up to a global phase."""
    undoing = _gather(state.astype(complex)[:, None], 0, coupling.tree())
    return [inverse(rotation) for rotation in reversed(undoing)]


def preparing_unitary(state: np.ndarray) -> np.ndarray:
    """Returns a unitary that does what `prepare` does; for the uniform state, the Fourier gate."""
    d = len(state)
    if is_negligible(state - d**-0.5):
        return weyl.fourier(d)
    unitary = np.eye(d, dtype=complex)
    for rotation in prepare(state, *couplings("ladder", [d])):
        turn(rotation, unitary)
    return unitary


def virtual_phases(phases: np.ndarray) -> list[VirtualPhase]:
    """Returns the gates that multiply each level by e^(i·phase)."""
    return [
        VirtualPhase(len(phases), level, wrapped(-phase))
        for level, phase in enumerate(phases)
        if abs(phase) >= NEGLIGIBLE
    ]


def emptying(column: np.ndarray, source: int, sink: int) -> TwoLevelRotation:
    """Returns the rotation that moves all of a column's amplitude on `source` to `sink`."""
    theta = 2 * np.arctan2(abs(column[source]), abs(column[sink]))
    phi = phase_of(column[source]) - phase_of(column[sink]) - np.pi / 2
    if abs(column[source]) < NEGLIGIBLE:
        theta = phi = 0
    low, high = sorted((source, sink))
    return TwoLevelRotation(len(column), low, high, theta, wrapped(phi if sink < source else -phi))


def inverse(rotation: TwoLevelRotation) -> TwoLevelRotation:
    """Reverses the axis, not the angle: a pulse has no negative length."""
    axis = wrapped(rotation.phi + np.pi)
    return TwoLevelRotation(rotation.d, rotation.low, rotation.high, rotation.theta, axis)


def _gather(matrix: np.ndarray, root: int, tree: Sequence[Edge]) -> list[TwoLevelRotation]:
    """Rotates the rows, in place, until the column `root` has only its diagonal entry."""
    rotations = []
    for parent, child in reversed(tree):
        if abs(matrix[child, root]) >= NEGLIGIBLE:
            rotations.append(emptying(matrix[:, root], child, parent))
            turn(rotations[-1], matrix)
    return rotations
