"""The native one-qudit operations of ions and transmons, in the conventions of DITQASM."""

import numbers
from dataclasses import dataclass

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.gates.base import QuditGate, checked_dimension


@dataclass(frozen=True, repr=False)
class TwoLevelRotation(QuditGate):
    """exp(−iθ(X cos φ + Y sin φ)/2) on the levels `low` < `high`, and the identity elsewhere.

    Args:
        d: The dimension, from 2.
        low: The lower level.
        high: The higher level.
        theta: The angle θ, in radians.
        phi: The axis φ, in radians.

    Raises:
        InputError: If the levels are not two of the qudit's, the lower first.
    """

    d: int
    low: int
    high: int
    theta: float
    phi: float

    def __post_init__(self) -> None:
        d = checked_dimension(self.d)
        low, high = _checked_level(self.low, d), _checked_level(self.high, d)
        if low >= high:
            raise InputError(f"a rotation needs two levels, the lower first, not {low} and {high}")
        theta, phi = checks.real("theta", self.theta), checks.real("phi", self.phi)
        checks.keep(self, d=d, low=low, high=high, theta=theta, phi=phi)

    def _label(self) -> str:
        return f"R[{self.low},{self.high}]({self.theta / np.pi:.3g}π,{self.phi / np.pi:.3g}π)"

    def _unitary_(self) -> np.ndarray:
        return turn(self, np.eye(self.d, dtype=complex))

    def __pow__(self, exponent: float) -> "TwoLevelRotation":
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        return TwoLevelRotation(self.d, self.low, self.high, self.theta * exponent, self.phi)


@dataclass(frozen=True, repr=False)
class VirtualPhase(QuditGate):
    """Puts e^(−iφ) on one level. It takes no time: the control system shifts the later pulses.

    Args:
        d: The dimension, from 2.
        level: The level.
        phi: The angle φ, in radians.

    Raises:
        InputError: If the qudit has no such level.
    """

    d: int
    level: int
    phi: float

    def __post_init__(self) -> None:
        d = checked_dimension(self.d)
        checks.keep(
            self, d=d, level=_checked_level(self.level, d), phi=checks.real("phi", self.phi)
        )

    def _label(self) -> str:
        return f"VZ[{self.level}]({self.phi / np.pi:.3g}π)"

    def _unitary_(self) -> np.ndarray:
        return np.diag(np.exp(-1j * self.phi * (np.arange(self.d) == self.level)))

    def __pow__(self, exponent: float) -> "VirtualPhase":
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        return VirtualPhase(self.d, self.level, self.phi * exponent)


def turn(pulse: TwoLevelRotation, rows: np.ndarray) -> np.ndarray:
    """Multiplies an array from the left, in place."""
    cos, sin, phase = np.cos(pulse.theta / 2), np.sin(pulse.theta / 2), np.exp(1j * pulse.phi)
    block = np.array([[cos, -1j * sin / phase], [-1j * sin * phase, cos]])
    rows[[pulse.low, pulse.high]] = np.tensordot(block, rows[[pulse.low, pulse.high]], axes=1)
    return rows


def _checked_level(level: int, d: int) -> int:
    if checks.integer("a level", level, minimum=0) >= d:
        raise InputError(f"a qudit of dimension {d} has no level {level}")
    return int(level)
