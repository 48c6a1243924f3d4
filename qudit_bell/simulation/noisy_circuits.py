"""A test's circuits with the noise written into them. Both engines start from these."""

from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np

from qudit_bell import gates
from qudit_bell.catalog.bell_test import BellTest, checked_test
from qudit_bell.catalog.circuits import measurement_key
from qudit_bell.core.layout import checked_setting
from qudit_bell.simulation.noise import Noise, checked_noise, readout_matrices


def noisy_circuit(test: BellTest, setting: Sequence[int], noise: Noise | None) -> cirq.Circuit:
    """Writes a device's channels and readout errors into the circuit of one combination.

    Trials that `discard_missed` discards are not part of it: they are simply never run.

    Args:
        test: The test.
        setting: One setting for each party, counted from 0.
        noise: The device's imperfections, or None.

    Returns:
        The circuit, with its measurements.

    Raises:
        InputError: If the test has no such combination, or a confusion matrix does not fit it.
    """
    setting = checked_setting(setting, checked_test(test).inequality.settings)
    noise = checked_noise(noise)
    changes = [noisy_basis_change(test, party, x, noise) for party, x in enumerate(setting)]
    readout = readout_matrices(noise, test)
    measurements = cirq.Moment(
        cirq.measure(qudit, key=measurement_key(party), confusion_map=_confusion_map(matrix))
        for party, (qudit, matrix) in enumerate(zip(test.qudits, readout, strict=True))
    )
    return cirq.Circuit(noisy_preparation(test, noise), changes, measurements)


def noisy_preparation(test: BellTest, noise: Noise) -> list[cirq.Operation]:
    operations = list(_with_gate_noise(test.preparation.all_operations(), noise))
    for qudit in test.qudits:
        if noise.dephasing:
            operations.append(gates.DephasingChannel(qudit.dimension, noise.dephasing).on(qudit))
        if noise.damping:
            operations.append(
                gates.AmplitudeDampingChannel(qudit.dimension, noise.damping).on(qudit)
            )
    for qudit in test.qudits:
        operations += _depolarize([qudit], noise.depolarizing)
    return operations + _depolarize(test.qudits, 1 - noise.visibility)


def noisy_basis_change(
    test: BellTest, party: int, setting: int, noise: Noise
) -> list[cirq.Operation]:
    qudit = test.qudits[party]
    return list(
        _with_gate_noise((gate(qudit) for gate in test.measurements[party][setting]), noise)
    )


def _with_gate_noise(
    operations: Iterable[cirq.Operation], noise: Noise
) -> Iterator[cirq.Operation]:
    for operation in operations:
        yield operation
        qudits = operation.qubits
        if not qudits or not cirq.has_unitary(operation):
            continue
        if noise.phase_error and len(qudits) == 1 and cirq.is_diagonal(cirq.unitary(operation)):
            d = qudits[0].dimension
            yield gates.ZGate(d, noise.phase_error * d / (2 * np.pi)).on(*qudits)
        yield from _depolarize(
            qudits, noise.one_qudit_error if len(qudits) == 1 else noise.two_qudit_error
        )


def _depolarize(qudits: Sequence[cirq.Qid], p: float) -> list[cirq.Operation]:
    return [gates.DepolarizingChannel(cirq.qid_shape(qudits), p).on(*qudits)] if p else []


def _confusion_map(matrix: np.ndarray) -> dict[tuple[int, ...], np.ndarray]:
    return {} if np.array_equal(matrix, np.eye(len(matrix))) else {(0,): matrix}
