"""Clifford gates that are not diagonal."""

from dataclasses import dataclass

import cirq
import numpy as np

from qudit_bell import plain
from qudit_bell.core import checks
from qudit_bell.gates.base import InPlaceGate, PeriodicGate, with_exponent
from qudit_bell.phase_space import weyl
from qudit_bell.plain.base import checked_dimension


class XGate(plain.XGate, InPlaceGate, PeriodicGate):
    """The shift |k⟩ → |k + exponent⟩.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised, a whole number.

    Raises:
        InputError: If d is below 2, or the exponent is not whole.
    """

    def _label(self) -> str:
        return with_exponent("X", self.exponent)


@dataclass(frozen=True, repr=False)
class DisplacementGate(InPlaceGate, PeriodicGate):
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
        checks.set_fields(
            self, d=d, x=checks.integer("x", self.x) % d, z=checks.integer("z", self.z) % d
        )

    def _label(self) -> str:
        return f"T({self.x},{self.z})"

    def _whole_power(self, exponent: int) -> "DisplacementGate":
        return DisplacementGate(self.d, self.x * exponent, self.z * exponent)

    def _unitary_(self) -> np.ndarray:
        return weyl.displacement(self.d, self.x, self.z)

    def _apply_(self, amplitudes: np.ndarray) -> None:
        amplitudes[...] = np.roll(amplitudes * self._unitary_().sum(axis=0), self.x, axis=-1)


class FourierGate(plain.FourierGate, PeriodicGate):
    """|k⟩ → Σ ω^(jk)|j⟩/√d, raised to `exponent`.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised, a whole number.

    Raises:
        InputError: If d is below 2, or the exponent is not whole.
    """

    def _label(self) -> str:
        return with_exponent("F", self.exponent)


class CSumGate(plain.CSumGate, InPlaceGate, PeriodicGate):
    """|a, b⟩ → |a, b + exponent·a⟩.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised, a whole number.

    Raises:
        InputError: If d is below 2, or the exponent is not whole.
    """

    def _label(self) -> str:
        return with_exponent("CSUM", self.exponent)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return cirq.CircuitDiagramInfo(["@", with_exponent("X", self.exponent)])


class PauliBasisGate(plain.PauliBasisGate, PeriodicGate):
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

    def _label(self) -> str:
        observable = "Z" if self.setting == self.d else f"T(1,{self.setting})"
        return with_exponent(f"Basis[{observable}]", self.exponent)
