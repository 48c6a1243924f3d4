"""Gates that are given by an array: a state to prepare, or a matrix."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.phase_space import states
from qudit_bell.plain.base import ShapedGate, Unitary, checked_dimension


class _FromArray(ShapedGate):
    def __init__(self, state: Any, qid_shape: Sequence[int]) -> None:
        checked = states.checked_state(state)
        original = np.reshape(state, checked.shape)
        # Normalising again could move the last digit, and break equality after a round trip.
        unchanged = np.allclose(original, checked, rtol=0, atol=1e-15)
        self.state = checks.read_only(original if unchanged else checked, complex)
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
        return hash((self.qid_shape, (self.state + 0).tobytes()))  # Adding 0 turns −0.0 into 0.0.


class PureStateGate(_FromArray, Unitary):
    def __init__(self, state: Any, qid_shape: Sequence[int]) -> None:
        super().__init__(state, qid_shape)
        if self.state.ndim != 1:
            raise InputError("PureStateGate takes a vector; use MixedStateChannel for a matrix")

    def _apply_(self, amplitudes: np.ndarray) -> None:
        phase = np.exp(1j * np.angle(self.state[0]))
        normal = self.state.copy()
        normal[0] += phase
        normal = (normal / np.linalg.norm(normal)).reshape(self.qid_shape)
        overlaps = np.tensordot(amplitudes, normal.conj(), normal.ndim)
        amplitudes -= 2 * np.multiply.outer(overlaps, normal)
        amplitudes *= -phase


class MixedStateChannel(_FromArray):
    """Replaces whatever the qudits held by a density matrix."""


class MatrixGate(ShapedGate, Unitary):
    """Stands for a `cirq.MatrixGate`, and has its tolerance."""

    def __init__(self, matrix: Any, qid_shape: Sequence[int], name: str | None = None) -> None:
        self.matrix, self.name = np.asarray(matrix), name
        self.qid_shape = tuple(map(int, qid_shape))
        if not is_unitary(self.matrix, rtol=1e-5) or len(self.matrix) != math.prod(qid_shape):
            raise InputError(f"the matrix is not a unitary on qudits of dimensions {qid_shape}")

    def _unitary_(self) -> np.ndarray:
        return self.matrix.copy()

    def _json_dict_(self) -> dict[str, Any]:
        named = {} if self.name is None else {"name": self.name}
        return {"matrix": self.matrix.tolist(), "qid_shape": self.qid_shape, **named}


def is_unitary(matrix: np.ndarray, *, rtol: float) -> bool:
    is_square = matrix.ndim == 2 and len(matrix) == matrix.shape[1]
    return is_square and np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), rtol=rtol)
