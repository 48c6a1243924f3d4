"""Clifford gates that are not diagonal."""

from dataclasses import dataclass

import cirq
import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.gates.base import PeriodicGate, checked_dimension, with_exponent
from qudit_bell.phase_space import weyl


@dataclass(frozen=True, repr=False)
class _Shift(PeriodicGate):
    d: int
    exponent: int = 1

    def __post_init__(self) -> None:
        d = checked_dimension(self.d)
        checks.keep(self, d=d, exponent=checks.integer("exponent", self.exponent) % d)


class XGate(_Shift):
    """The shift |k⟩ → |k + exponent⟩.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised, a whole number.

    Raises:
        InputError: If d is below 2, or the exponent is not whole.
    """

    def _label(self) -> str:
        return with_exponent("X", self.exponent)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        source, result = _gate_axes_last(args)
        result[..., :] = np.roll(source, self.exponent, axis=-1)
        return args.available_buffer


@dataclass(frozen=True, repr=False)
class DisplacementGate(PeriodicGate):
    """T_(x,z) = ω^(xz/2) X^x Z^z, for an odd prime d.

    Args:
        d: The dimension, an odd prime.
        x: The power of X.
        z: The power of Z.

    Raises:
        InputError: If d is not an odd prime, or x or z is not whole.
    """

    d: int
    x: int
    z: int

    def __post_init__(self) -> None:
        d = checked_dimension(checks.odd_prime("d", self.d))
        checks.keep(self, d=d, x=checks.integer("x", self.x) % d, z=checks.integer("z", self.z) % d)

    def _label(self) -> str:
        return f"T({self.x},{self.z})"

    def _whole_power(self, exponent: int) -> "DisplacementGate":
        return DisplacementGate(self.d, self.x * exponent, self.z * exponent)

    def _unitary_(self) -> np.ndarray:
        return weyl.displacement(self.d, self.x, self.z)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        source, result = _gate_axes_last(args)
        result[..., :] = np.roll(source * self._unitary_().sum(axis=0), self.x, axis=-1)
        return args.available_buffer


@dataclass(frozen=True, repr=False)
class FourierGate(PeriodicGate):
    """|k⟩ → Σ ω^(jk)|j⟩/√d, raised to `exponent`.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised, a whole number.

    Raises:
        InputError: If d is below 2, or the exponent is not whole.
    """

    d: int
    exponent: int = 1

    def __post_init__(self) -> None:
        exponent = (checks.integer("exponent", self.exponent) + 1) % 4 - 1  # F^4 = 1
        checks.keep(self, d=checked_dimension(self.d), exponent=exponent)

    def _label(self) -> str:
        return with_exponent("F", self.exponent)

    def _unitary_(self) -> np.ndarray:
        return _unitary_power(weyl.fourier(self.d), self.exponent)


class CSumGate(_Shift):
    """|a, b⟩ → |a, b + exponent·a⟩.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised, a whole number.

    Raises:
        InputError: If d is below 2, or the exponent is not whole.
    """

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.d, self.d)

    def _label(self) -> str:
        return with_exponent("CSUM", self.exponent)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return cirq.CircuitDiagramInfo(["@", with_exponent("X", self.exponent)])

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        source, result = _gate_axes_last(args)
        for control in range(self.d):
            shift = control * self.exponent
            result[..., control, :] = np.roll(source[..., control, :], shift, axis=-1)
        return args.available_buffer


@dataclass(frozen=True, repr=False)
class PauliBasisGate(PeriodicGate):
    """Maps the eigenvector for outcome a of a Pauli setting to |a⟩, ready to be measured.

    Setting r < d measures T_(1,r), and setting d measures Z; outcome a means eigenvalue ω^a.
    For d = 2 the settings are σx, σy and σz.

    Args:
        d: The dimension, a prime.
        setting: The Pauli setting, from 0 to d.
        exponent: The power to which the gate is raised, a whole number.

    Raises:
        InputError: If d is not a prime, or the setting is out of its range.
    """

    d: int
    setting: int
    exponent: int = 1

    def __post_init__(self) -> None:
        d = checked_dimension(2 if self.d == 2 else checks.odd_prime("d", self.d))
        setting = checks.integer("setting", self.setting, minimum=0)
        if setting > d:
            raise InputError(f"the setting must be at most d = {d}, not {setting}")
        checks.keep(self, d=d, setting=setting, exponent=checks.integer("exponent", self.exponent))

    def _label(self) -> str:
        observable = "Z" if self.setting == self.d else f"T(1,{self.setting})"
        return with_exponent(f"Basis[{observable}]", self.exponent)

    def _unitary_(self) -> np.ndarray:
        return _unitary_power(weyl.pauli_basis_change(self.d, self.setting), self.exponent)


def _gate_axes_last(args: cirq.ApplyUnitaryArgs) -> tuple[np.ndarray, np.ndarray]:
    """Returns views of the input and of the output buffer."""
    last = range(-len(args.axes), 0)
    return (
        np.moveaxis(args.target_tensor, args.axes, last),
        np.moveaxis(args.available_buffer, args.axes, last),
    )


def _unitary_power(matrix: np.ndarray, exponent: int) -> np.ndarray:
    return np.linalg.matrix_power(matrix if exponent >= 0 else matrix.conj().T, abs(exponent))
