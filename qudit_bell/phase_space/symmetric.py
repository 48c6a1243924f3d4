"""Functionals B[σ] that declare the symmetries of σ, for the solver to use."""

from collections.abc import Iterable, Sequence

import numpy as np

from qudit_bell.core.inequality import Inequality
from qudit_bell.core.symmetry import Symmetry
from qudit_bell.phase_space import weyl
from qudit_bell.phase_space.functional import bell_functional, check_pauli_scenario

LocalUnitary = Sequence[np.ndarray]
"""One matrix per party."""


def symmetric_functional(
    state: np.ndarray, d: int, name: str, invariances: Iterable[LocalUnitary]
) -> Inequality:
    """Of the local unitaries that leave σ unchanged, declares those that relabel the Paulis."""
    relabellings = (_as_relabelling(unitaries, d) for unitaries in invariances)
    symmetries = [symmetry for symmetry in relabellings if symmetry]
    return Inequality(bell_functional(state, d).coefficients, name=name, symmetries=symmetries)


def after_rotation(invariances: Iterable[LocalUnitary], unitary: np.ndarray) -> list[LocalUnitary]:
    """Returns what leaves a state unchanged once the unitary has acted on its first qudit."""
    return [[unitary @ first @ unitary.conj().T, *rest] for first, *rest in invariances]


def rotated_ghz_state(diagonal: np.ndarray, parties: int) -> np.ndarray:
    d = len(diagonal)
    check_pauli_scenario(d, parties)
    state = np.zeros((d,) * parties, dtype=complex)
    np.fill_diagonal(state, diagonal / np.sqrt(d))
    return state.ravel()


def rotated_ghz_functional(diagonal: np.ndarray, parties: int, name: str) -> Inequality:
    """Returns B[σ] for a GHZ state, or a Bell state, with a diagonal gate on its first qudit."""
    d, state = len(diagonal), rotated_ghz_state(diagonal, parties)
    invariances = [[weyl.displacement(d, 1, 0)] * parties]
    for phases in (np.arange(d), weyl.shear_phases(d)):
        phase_gate = np.diag(weyl.omega_power(d, phases))
        for other in range(1, parties):
            undone = [phase_gate.conj() if i == other else np.eye(d) for i in range(1, parties)]
            invariances.append([phase_gate, *undone])
    return symmetric_functional(state, d, name, after_rotation(invariances, np.diag(diagonal)))


def _as_relabelling(unitaries: LocalUnitary, d: int) -> Symmetry | None:
    bras = weyl.pauli_basis_changes(d).reshape(-1, d)
    settings, outcomes = [], []
    for unitary in unitaries:
        overlaps = np.abs(bras @ unitary @ bras.conj().T)
        if overlaps.max(axis=0).min() < 1 - 1e-12:
            return None
        images = overlaps.argmax(axis=0).reshape(d + 1, d)
        settings.append((images[:, 0] // d).tolist())
        outcomes.append((images % d).tolist())
    return Symmetry(settings, outcomes)
