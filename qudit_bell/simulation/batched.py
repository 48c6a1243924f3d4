"""The batched engine: one simulation of the preparation, then all settings together."""

import cirq
import numpy as np

from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest, checked_test
from qudit_bell.core import layout
from qudit_bell.gates import DepolarizingChannel
from qudit_bell.phase_space import born
from qudit_bell.simulation.noise import Noise, checked_noise, readout_matrices
from qudit_bell.simulation.noisy_circuits import noisy_basis_change, noisy_preparation

_ROUNDING_NOISE = 1e-15


def probabilities(test: BellTest, noise: Noise | None = None) -> np.ndarray:
    """Computes the exact outcome probabilities of a test on a noisy device.

    With `discard_missed`, these are conditioned on all parties having detected their qudits.

    Args:
        test: The test.
        noise: The device's imperfections; by default none.

    Returns:
        The array `p[x1…xn, a1…an]`.

    Raises:
        InputError: If the test has no circuits, or a confusion matrix does not fit it.
    """
    noise = checked_noise(noise)
    parties = checked_test(test).inequality.parties

    # Depolarizing commutes with the basis changes, so at the end of the preparation it can act on
    # the outcomes instead. Then white noise never needs a density matrix.
    operations = noisy_preparation(test, noise)
    postponed: list[tuple[list[int], float]] = []
    while operations and isinstance(gate := operations[-1].gate, DepolarizingChannel):
        postponed.append(([test.qudits.index(q) for q in operations.pop().qubits], gate.p))
    state = circuits.final_state(cirq.Circuit(operations), test.qudits)

    unitaries, survivals = zip(
        *(_basis_changes(test, i, noise) for i in range(parties)), strict=True
    )
    table = born.probabilities(state, unitaries)
    for affected, p in postponed:
        table = _depolarized(table, affected, 1 - p)
    for party, readout in enumerate(readout_matrices(noise, test)):
        if survivals[party].min() < 1:
            per_setting = survivals[party].reshape(-1, *[1] * (table.ndim - 1 - party))
            table = _depolarized(table, [party], per_setting)
        table = np.moveaxis(np.tensordot(table, readout, (parties + party, 0)), -1, parties + party)
    table[table < _ROUNDING_NOISE] = 0
    return table / layout.over_outcomes(layout.sum_outcomes(table))


def _basis_changes(test: BellTest, party: int, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    """Returns each setting's unitary, and the chance that no gate error depolarizes it."""
    unitaries, survivals = [], []
    for setting in range(test.inequality.settings[party]):
        steps = [op.gate for op in noisy_basis_change(test, party, setting, noise) if op.gate]
        coherent = [gate for gate in steps if not isinstance(gate, DepolarizingChannel)]
        unitaries.append(circuits.product(coherent, test.inequality.outcomes[party]))
        survivals.append(np.prod([1 - g.p for g in steps if isinstance(g, DepolarizingChannel)]))
    return np.array(unitaries), np.array(survivals)


def _depolarized(table: np.ndarray, parties: list[int], survival: np.ndarray | float) -> np.ndarray:
    axes = tuple(table.ndim // 2 + party for party in parties)
    return survival * table + (1 - survival) * table.mean(axis=axes, keepdims=True)
