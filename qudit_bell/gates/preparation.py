"""Gates that prepare a state given as an array."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.gates.base import QuditGate, checked_dimension
from qudit_bell.gates.channels import Channel
from qudit_bell.phase_space import states


class _FromArray(QuditGate):
    def __init__(self, state: Any, qid_shape: Sequence[int]) -> None:
        checked = states.checked_state(state)
        given = np.reshape(state, checked.shape)
        # Normalising again could move the last digit, and break equality after a round trip.
        unchanged = np.allclose(given, checked, rtol=0, atol=1e-15)
        self.state = checks.read_only(given if unchanged else checked, complex)
        self.qid_shape = tuple(map(checked_dimension, qid_shape))
        if math.prod(self.qid_shape) != len(checked):
            raise InputError(
                f"the state has the wrong size for qudits of dimensions {self.qid_shape}"
            )

    def _json_dict_(self) -> dict[str, Any]:
        return {"state": self.state.tolist(), "qid_shape": self.qid_shape}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return self.qid_shape == other.qid_shape and np.array_equal(self.state, other.state)

    def __hash__(self) -> int:
        return hash((self.qid_shape, (self.state + 0).tobytes()))


class PureStateGate(_FromArray):
    """A unitary that maps |0…0⟩ to a state vector: a Householder reflection and a phase.

    Args:
        state: The normalised amplitudes, with the first qudit as the most significant digit.
        qid_shape: The dimension of each qudit.

    Raises:
        InputError: If the array is not a state vector of those qudits.
    """

    def __init__(self, state: Any, qid_shape: Sequence[int]) -> None:
        super().__init__(state, qid_shape)
        if self.state.ndim != 1:
            raise InputError("PureStateGate takes a vector; use MixedStateChannel for a matrix")

    def _label(self) -> str:
        return "Prepare"

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        phase = np.exp(1j * np.angle(self.state[0]))
        normal = self.state.copy()
        normal[0] += phase
        normal = (normal / np.linalg.norm(normal)).reshape(self.qid_shape)
        view = np.moveaxis(args.target_tensor, args.axes, range(-normal.ndim, 0))
        view -= 2 * np.multiply.outer(np.tensordot(view, normal.conj(), normal.ndim), normal)
        view *= -phase
        return args.target_tensor

    def __pow__(self, exponent: Any) -> cirq.Gate:
        if exponent == 1:
            return self
        matrix = cirq.MatrixGate(cirq.unitary(self), qid_shape=self.qid_shape)
        return cirq.pow(matrix, exponent, NotImplemented)


class MixedStateChannel(_FromArray, Channel):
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
        return np.multiply.outer(traces, states.density_matrix(self.state))

    def _kraus_operators(self) -> Iterator[np.ndarray]:
        weights, vectors = np.linalg.eigh(states.density_matrix(self.state))
        for weight, vector in zip(weights, vectors.T, strict=True):
            if weight > 0:
                yield from (np.sqrt(weight) * np.outer(vector, bra) for bra in np.eye(len(vector)))
