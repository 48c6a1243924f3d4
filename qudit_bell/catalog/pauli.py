"""What the tests B[σ] share: Pauli measurements."""

from collections.abc import Iterable, Sequence

import cirq

from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.core.inequality import Inequality
from qudit_bell.gates import PauliBasisGate
from qudit_bell.phase_space.symmetric import LocalUnitary, symmetric_functional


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
    inequality = symmetric_functional(
        circuits.final_state(preparation, qudits), d, name, invariances
    )
    return measured_in_paulis(preparation, inequality)


def measured_in_paulis(preparation: cirq.AbstractCircuit, inequality: Inequality) -> BellTest:
    d = inequality.outcomes[0]
    changes = [[PauliBasisGate(d, setting)] if setting < d else [] for setting in range(d + 1)]
    measurements = [changes] * inequality.parties
    return BellTest(
        preparation, measurements, inequality, name=inequality.name, pauli_settings=d > 2
    )
