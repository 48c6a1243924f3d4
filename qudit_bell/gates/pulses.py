"""The native one-qudit operations of ions and transmons, in the conventions of DITQASM."""

import numbers

import numpy as np

from qudit_bell import plain
from qudit_bell.gates.base import QuditGate


class TwoLevelRotation(plain.TwoLevelRotation, QuditGate):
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

    def _label(self) -> str:
        return f"R[{self.low},{self.high}]({self.theta / np.pi:.3g}π,{self.phi / np.pi:.3g}π)"

    def __pow__(self, exponent: float) -> "TwoLevelRotation":
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        return TwoLevelRotation(self.d, self.low, self.high, self.theta * exponent, self.phi)


class VirtualPhase(plain.VirtualPhase, QuditGate):
    """Puts e^(−iφ) on one level. It takes no time: the control system shifts the later pulses.

    Args:
        d: The dimension, from 2.
        level: The level.
        phi: The angle φ, in radians.

    Raises:
        InputError: If the qudit has no such level.
    """

    def _label(self) -> str:
        return f"VZ[{self.level}]({self.phi / np.pi:.3g}π)"

    def __pow__(self, exponent: float) -> "VirtualPhase":
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        return VirtualPhase(self.d, self.level, self.phi * exponent)
