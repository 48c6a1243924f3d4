"""What all our gates share. The methods bear the names under which Cirq looks for them."""

import dataclasses
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from qudit_bell.core import checks, limits

NAMESPACE = "qudit_bell"


class Gate:
    """A gate or channel whose dataclass fields define it. By default, on one qudit of d levels."""

    d: int

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.d,)

    def _json_dict_(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: _as_data(getattr(self, field.name)) for field in fields}


class ShapedGate(Gate):
    """A gate that lists the dimension of each of its qudits, instead of having one d."""

    qid_shape: Sequence[int]

    def _qid_shape_(self) -> tuple[int, ...]:
        return tuple(self.qid_shape)


class Unitary(Gate):
    """A gate that defines its matrix, what it does to amplitudes, or both."""

    def _unitary_(self) -> np.ndarray:
        shape = self._qid_shape_()
        matrix = np.eye(math.prod(shape), dtype=complex)
        self._apply_(axes_last(matrix.reshape(shape * 2), range(len(shape))))
        return matrix

    def _apply_(self, amplitudes: np.ndarray) -> None:
        """Applies the gate in place to the last axes, one for each of its qudits."""
        matrix = self._unitary_()
        rows = amplitudes.reshape(-1, len(matrix))
        amplitudes[...] = np.einsum("ij,kj->ki", matrix, rows).reshape(amplitudes.shape)


def json_name(kind: type) -> str:
    """Returns the name under which a class of ours is stored."""
    return f"{NAMESPACE}.{kind.__name__}"


def axes_last(tensor: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Returns a view in which these axes come last."""
    return np.moveaxis(tensor, axes, range(-len(axes), 0))


def checked_dimension(d: object) -> int:
    dimension = checks.integer("d", d, minimum=2)
    limits.check_size("the gate", (dimension, dimension))
    return dimension


def _as_data(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_as_data, value))
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else str(value)
    return value
