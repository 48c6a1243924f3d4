"""The native one-qudit operations of ions and transmons, in the conventions of DITQASM."""

from dataclasses import dataclass

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.plain.base import Unitary, checked_dimension


@dataclass(frozen=True, repr=False)
class TwoLevelRotation(Unitary):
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
        checks.set_fields(self, d=d, low=low, high=high, theta=theta, phi=phi)

    def _unitary_(self) -> np.ndarray:
        return turn(self, np.eye(self.d, dtype=complex))


@dataclass(frozen=True, repr=False)
class VirtualPhase(Unitary):
    d: int
    level: int
    phi: float

    def __post_init__(self) -> None:
        d = checked_dimension(self.d)
        checks.set_fields(
            self, d=d, level=_checked_level(self.level, d), phi=checks.real("phi", self.phi)
        )

    def _unitary_(self) -> np.ndarray:
        return np.diag(np.exp(-1j * self.phi * (np.arange(self.d) == self.level)))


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
