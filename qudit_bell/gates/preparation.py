"""Gates that prepare a state given as an array."""

from collections.abc import Iterator

import cirq
import numpy as np

from qudit_bell import plain
from qudit_bell.gates.base import InPlaceGate
from qudit_bell.gates.channels import Channel
from qudit_bell.phase_space import states


class PureStateGate(plain.PureStateGate, InPlaceGate):
    """A unitary that maps |0…0⟩ to a state vector: a Householder reflection and a phase.

    Args:
        state: The normalised amplitudes, with the first qudit as the most significant digit.
        qid_shape: The dimension of each qudit.

    Raises:
        InputError: If the array is not a state vector of those qudits.
    """

    def _label(self) -> str:
        return "Prepare"

    def __pow__(self, exponent: float) -> cirq.Gate:
        if exponent == 1:
            return self
        matrix = cirq.MatrixGate(cirq.unitary(self), qid_shape=self.qid_shape)
        return cirq.pow(matrix, exponent, NotImplemented)


class MixedStateChannel(plain.MixedStateChannel, Channel):
    """Replaces whatever the qudits held by a density matrix.

    Args:
        state: The density matrix, or a state vector.
        qid_shape: The dimension of each qudit.

    Raises:
        InputError: If the array is not a state of those qudits.
    """

    def _label(self) -> str:
        return "Prepare"

    def _transform(self, density: np.ndarray) -> np.ndarray:
        traces = np.trace(density, axis1=-2, axis2=-1)
        return np.asarray(np.multiply.outer(traces, states.density_matrix(self.state)))

    def _kraus_operators(self) -> Iterator[np.ndarray]:
        weights, vectors = np.linalg.eigh(states.density_matrix(self.state))
        for weight, vector in zip(weights, vectors.T, strict=True):
            if weight > 0:
                yield from (np.sqrt(weight) * np.outer(vector, bra) for bra in np.eye(len(vector)))
