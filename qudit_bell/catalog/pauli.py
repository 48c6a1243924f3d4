"""What the tests B[σ] share: Pauli measurements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from qudit_bell import plain
from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.model.inequality import Inequality
from qudit_bell.phase_space.symmetric import LocalUnitary, symmetric_functional

if TYPE_CHECKING:
    import cirq


def plain_pauli_test(
    preparation: plain.Circuit, name: str, invariances: Iterable[LocalUnitary] = ()
) -> BellTest:
    """Returns the test B[σ] of the state σ that a circuit prepares.

    Args:
        preparation: The circuit, on qudits that all have one prime dimension.
        name: A label for reports.
        invariances: Local unitaries that leave σ unchanged. Those that only relabel the Pauli
            measurements are declared as symmetries.
    """
    state = circuits.final_state(preparation, preparation.dimensions)
    inequality = symmetric_functional(state, preparation.dimensions[0], name, invariances)
    return measured_in_paulis(preparation, inequality)


def pauli_test(
    preparation: cirq.AbstractCircuit,
    qudits: Sequence[cirq.Qid],
    name: str,
    invariances: Iterable[LocalUnitary] = (),
) -> BellTest:
    """Does what `plain_pauli_test` does, for a Cirq circuit on the parties' qudits."""
    from qudit_bell.gates.circuits import final_state

    state = final_state(preparation, qudits)
    inequality = symmetric_functional(state, qudits[0].dimension, name, invariances)
    return measured_in_paulis(preparation, inequality)


def measured_in_paulis(
    preparation: plain.Circuit | cirq.AbstractCircuit, inequality: Inequality
) -> BellTest:
    d = inequality.outcomes[0]
    changes = [[plain.PauliBasisGate(d, x)] if x < d else [] for x in range(d + 1)]
    measurements = [changes] * inequality.parties
    return BellTest(
        preparation, measurements, inequality, name=inequality.name, pauli_settings=d > 2
    )
