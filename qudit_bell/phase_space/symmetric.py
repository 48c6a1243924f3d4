"""Functionals B[σ] that declare the symmetries of σ, for the solver to use."""

from collections.abc import Iterable, Sequence

import numpy as np

from qudit_bell.model.inequality import Inequality
from qudit_bell.model.symmetry import Symmetry
from qudit_bell.phase_space import weyl
from qudit_bell.phase_space.functional import (
    bell_functional,
    check_pauli_scenario,
    rotated_ghz_coefficients,
)

# In coefficients. The closed form rounds differently, so smaller tests would lose cached proofs.
_CLOSED_FORM_FROM = 3 * 10**6

LocalUnitary = Sequence[np.ndarray]
"""One matrix per party."""


def symmetric_functional(
    state: np.ndarray, d: int, name: str, invariances: Iterable[LocalUnitary]
) -> Inequality:
    """Of the local unitaries that leave σ unchanged, declares those that relabel the Paulis."""
    symmetries = _relabellings(invariances, d)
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
    invariances: list[LocalUnitary] = [[weyl.displacement(d, 1, 0)] * parties]
    for phases in (np.arange(d), weyl.shear_phases(d)):
        phase_gate = np.diag(weyl.omega_power(d, phases))
        for other in range(1, parties):
            undone = [phase_gate.conj() if i == other else np.eye(d) for i in range(1, parties)]
            invariances.append([phase_gate, *undone])
    invariances = after_rotation(invariances, np.diag(diagonal))
    if (d * (d + 1)) ** parties < _CLOSED_FORM_FROM:
        return symmetric_functional(state, d, name, invariances)
    coefficients = rotated_ghz_coefficients(diagonal, parties)
    return Inequality(coefficients, name=name, symmetries=_relabellings(invariances, d))


def _relabellings(invariances: Iterable[LocalUnitary], d: int) -> list[Symmetry]:
    bras = weyl.pauli_basis_changes(d)
    candidates = (_as_relabelling(unitaries, bras) for unitaries in invariances)
    return [symmetry for symmetry in candidates if symmetry is not None]


def _as_relabelling(unitaries: LocalUnitary, bras: np.ndarray) -> Symmetry | None:
    settings, outcomes = [], []
    for unitary in unitaries:
        kets = unitary @ bras.conj().swapaxes(1, 2)  # [setting, level, outcome]
        # The image of outcome 0 tells which setting the others must land in.
        targets = np.abs(bras @ kets[..., 0].T).max(axis=1).argmax(axis=0)
        overlaps = np.abs(bras[targets] @ kets)
        if overlaps.max(axis=1).min() < 1 - 1e-12:
            return None
        settings.append(targets.tolist())
        outcomes.append(overlaps.argmax(axis=1).tolist())
    return Symmetry(settings, outcomes)
