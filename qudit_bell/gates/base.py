"""What all our Cirq gates share: a label, a repr and a name in JSON."""

import abc
import dataclasses
import numbers
from typing import Any

import cirq
import numpy as np
import scipy.linalg

from qudit_bell import plain
from qudit_bell.plain.base import NAMESPACE, axes_last, json_name
from qudit_bell.plain.diagonal import Rational

BY_JSON_NAME: dict[str, type["QuditGate"]] = {}


class QuditGate(plain.Gate, cirq.Gate):
    """One of our gates or channels, as a Cirq gate."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        BY_JSON_NAME[json_name(cls)] = cls

    @abc.abstractmethod
    def _label(self) -> str:
        """Returns the gate's name in a circuit diagram."""

    def _has_unitary_(self) -> bool:
        return True

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return cirq.CircuitDiagramInfo([self._label()] * cirq.num_qubits(self))

    def __str__(self) -> str:
        return self._label()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._json_dict_().items())
        return f"qudit_bell.gates.{type(self).__name__}({arguments})"


class InPlaceGate(plain.Unitary, QuditGate):
    """A unitary that Cirq's simulators apply without building its matrix."""

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        self._apply_(axes_last(args.target_tensor, args.axes))
        return args.target_tensor


class PeriodicGate(QuditGate):
    """A unitary whose whole powers stay in its class. Other powers are `cirq.MatrixGate`s."""

    exponent: int

    def _whole_power(self, exponent: int) -> "PeriodicGate":
        return dataclasses.replace(self, exponent=self.exponent * exponent)  # type: ignore[type-var]

    def __pow__(self, exponent: object) -> cirq.Gate:
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        power = float(exponent)
        if power.is_integer():
            return self._whole_power(int(power))
        triangle, basis = scipy.linalg.schur(cirq.unitary(self), output="complex")
        # The offset keeps rounding from splitting the eigenvalue -1 over both sides of the cut.
        angles = np.angle(np.diag(triangle) * np.exp(-1e-9j)) + 1e-9
        matrix = basis * np.exp(1j * power * angles) @ basis.conj().T
        return cirq.MatrixGate(matrix, name=f"({self})^{power:g}", qid_shape=cirq.qid_shape(self))


def with_exponent(label: str, exponent: Rational) -> str:
    if exponent == 1:
        return label
    return f"{label}^({exponent})" if "/" in str(exponent) else f"{label}^{exponent}"


def resolver(cirq_type: str) -> type[QuditGate] | None:
    """Finds our gates for `cirq.read_json`."""
    return BY_JSON_NAME.get(cirq_type)
