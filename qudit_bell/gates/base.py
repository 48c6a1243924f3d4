"""What all our gates share: a frozen dataclass gives equality, a repr and a JSON form."""

import abc
import dataclasses
import numbers
from fractions import Fraction
from typing import Any

import cirq
import numpy as np
import scipy.linalg

from qudit_bell.core import checks, limits

_NAMESPACE = "qudit_bell"
_BY_JSON_NAME: dict[str, type["QuditGate"]] = {}


class QuditGate(cirq.Gate):
    """A gate or channel whose dataclass fields define it. By default it acts on one qudit."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        _BY_JSON_NAME[f"{_NAMESPACE}.{cls.__name__}"] = cls

    @abc.abstractmethod
    def _label(self) -> str:
        """The gate's name in a circuit diagram."""

    def _qid_shape_(self) -> tuple[int, ...]:
        return tuple(vars(self).get("qid_shape") or [vars(self)["d"]])

    def _has_unitary_(self) -> bool:
        return True

    def _json_dict_(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: _plain(getattr(self, field.name)) for field in fields}

    @classmethod
    def _json_namespace_(cls) -> str:
        return _NAMESPACE

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return cirq.CircuitDiagramInfo([self._label()] * cirq.num_qubits(self))

    def __str__(self) -> str:
        return self._label()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._json_dict_().items())
        return f"qudit_bell.gates.{type(self).__name__}({arguments})"


class PeriodicGate(QuditGate):
    """A unitary whose whole powers stay in its class. Other powers are `cirq.MatrixGate`s."""

    def _whole_power(self, exponent: int) -> "PeriodicGate":
        return dataclasses.replace(self, exponent=vars(self)["exponent"] * exponent)  # type: ignore[type-var]

    def __pow__(self, exponent: Any) -> cirq.Gate:
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        power = float(exponent)
        if power.is_integer():
            return self._whole_power(int(power))
        triangle, basis = scipy.linalg.schur(cirq.unitary(self), output="complex")
        # The nudge keeps rounding from splitting the eigenvalue -1 over both sides of the cut.
        angles = np.angle(np.diag(triangle) * np.exp(-1e-9j)) + 1e-9
        matrix = basis * np.exp(1j * power * angles) @ basis.conj().T
        return cirq.MatrixGate(matrix, name=f"({self})^{power:g}", qid_shape=cirq.qid_shape(self))


def checked_dimension(d: Any) -> int:
    dimension = checks.integer("d", d, minimum=2)
    limits.check_size("the gate", (dimension, dimension))
    return dimension


def with_exponent(label: str, exponent: Fraction | float) -> str:
    if exponent == 1:
        return label
    return f"{label}^({exponent})" if "/" in str(exponent) else f"{label}^{exponent}"


def resolver(cirq_type: str) -> type[QuditGate] | None:
    """Finds our gates for `cirq.read_json`."""
    return _BY_JSON_NAME.get(cirq_type)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else str(value)
    return value
