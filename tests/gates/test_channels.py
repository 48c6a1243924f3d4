import cirq
import numpy as np
import pytest
from numpy.testing import assert_allclose

from qudit_bell import gates
from tests import reference

CHANNELS = [
    gates.DepolarizingChannel((3,), 0.2),
    gates.DepolarizingChannel((2, 3), 0.3),
    gates.DephasingChannel(3, 0.4),
    gates.AmplitudeDampingChannel(4, 0.25),
    gates.MixedStateChannel(reference.random_density_matrix(3, seed=0), (3,)),
]


def through(channel, density):
    qudits = cirq.LineQid.for_gate(channel)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(
        cirq.Circuit(channel(*qudits)), initial_state=density
    ).final_density_matrix


@pytest.mark.parametrize("channel", CHANNELS, ids=str)
def test_the_closed_form_equals_the_kraus_form_beside_a_spectator(channel):
    *qudits, spectator = cirq.LineQid.for_qid_shape((*cirq.qid_shape(channel), 2))
    density = reference.random_density_matrix(2 * np.prod(cirq.qid_shape(channel)), seed=1)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    order = [spectator, *qudits]
    result = simulator.simulate(
        cirq.Circuit(channel(*qudits)), qubit_order=order, initial_state=density
    )
    operators = [np.kron(np.eye(2), kraus) for kraus in cirq.kraus(channel)]
    assert_allclose(
        result.final_density_matrix, sum(k @ density @ k.conj().T for k in operators), atol=1e-12
    )


@pytest.mark.parametrize("channel", CHANNELS, ids=str)
def test_protocols_and_json(channel):
    # Cirq's default gates are for qubits, so no qudit gate decomposes into them.
    cirq.testing.assert_implements_consistent_protocols(
        channel,
        setup_code="import cirq, numpy as np, qudit_bell.gates",
        ignore_decompose_to_default_gateset=True,
    )
    assert cirq.is_cptp(kraus_ops=cirq.kraus(channel))
    assert cirq.read_json(json_text=cirq.to_json(channel)) == channel


def test_p_is_the_probability_of_replacement():
    density = reference.random_density_matrix(3, seed=2)
    mixed, diagonal = np.eye(3) / 3, np.diag(np.diag(density))
    assert_allclose(
        through(gates.DepolarizingChannel((3,), 0.2), density), 0.8 * density + 0.2 * mixed
    )
    assert_allclose(
        through(gates.DephasingChannel(3, 0.2), density), 0.8 * density + 0.2 * diagonal
    )


def test_damping_is_cirqs_on_a_qubit_and_binomial_up_the_ladder():
    density = reference.random_density_matrix(2, seed=3)
    ours, cirqs = gates.AmplitudeDampingChannel(2, 0.3), cirq.amplitude_damp(0.3)
    assert_allclose(through(ours, density), through(cirqs, density))
    top = np.diag([0, 0, 1]).astype(complex)
    assert_allclose(
        np.diag(through(gates.AmplitudeDampingChannel(3, 0.1), top)), [0.01, 0.18, 0.81]
    )
