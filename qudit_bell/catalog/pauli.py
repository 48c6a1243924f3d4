"""What the tests B[σ] share: Pauli measurements, and symmetries from local Clifford gates."""

from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.core.inequality import Inequality
from qudit_bell.core.symmetry import Symmetry
from qudit_bell.gates import PauliBasisGate
from qudit_bell.phase_space import bell_functional, weyl

LocalUnitary = Sequence[np.ndarray]
"""One matrix per party."""


def pauli_measurements(d: int) -> list[list[cirq.Gate]]:
    """Returns the d + 1 basis changes of one party. The last, for Z, has no gate."""
    return [[PauliBasisGate(d, setting)] if setting < d else [] for setting in range(d + 1)]


def pauli_test(
    preparation: cirq.AbstractCircuit,
    qudits: Sequence[cirq.Qid],
    name: str,
    invariances: Iterable[LocalUnitary] = (),
) -> BellTest:
    """Returns the test B[σ] of the state σ that a circuit prepares.

    Args:
        preparation: The circuit.
        qudits: The parties' qudits, all of one prime dimension.
        name: A label for reports.
        invariances: Local unitaries that leave σ unchanged. Those that only relabel the Pauli
            measurements are declared as symmetries.
    """
    d = qudits[0].dimension
    functional = bell_functional(circuits.final_state(preparation, qudits), d)
    relabellings = (_as_relabelling(unitaries, d) for unitaries in invariances)
    symmetries = [symmetry for symmetry in relabellings if symmetry]
    inequality = Inequality(functional.coefficients, name=name, symmetries=symmetries)
    measurements = [pauli_measurements(d)] * len(qudits)
    return BellTest(preparation, measurements, inequality, name=name, pauli_settings=d > 2)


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
