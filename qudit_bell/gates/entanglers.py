"""The native two-qudit gates of trapped ions. That of transmons is `CZGate`."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass

import cirq
import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.gates.base import QuditGate
from qudit_bell.plain.base import ShapedGate, checked_dimension
from qudit_bell.plain.pulses import TwoLevelRotation, turn


class _OnTwoQudits(QuditGate):
    """A gate that is given by what it does to amplitudes, so that it needs no matrix of d⁴."""

    @abc.abstractmethod
    def _transform(self, amplitudes: np.ndarray) -> None:
        """Applies the gate in place to the first two axes."""

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        self._transform(np.moveaxis(args.target_tensor, args.axes, (0, 1)))
        return args.target_tensor


@dataclass(frozen=True, repr=False)
class ControlledExchange(ShapedGate, _OnTwoQudits):
    """A π pulse between two levels of the second qudit, if the first is in `control_level`.

    Args:
        qid_shape: The dimensions of the control and of the target.
        control_level: The control's level.
        low: The target's lower level.
        high: The target's higher level.
        phi: The axis of the pulse in radians, as in `TwoLevelRotation`.

    Raises:
        InputError: If a qudit has no such level.
    """

    qid_shape: Sequence[int]
    control_level: int
    low: int
    high: int
    phi: float

    def __post_init__(self) -> None:
        shape = _checked_pair(self.qid_shape)
        level = checks.integer("control_level", self.control_level, minimum=0)
        if level >= shape[0]:
            raise InputError(f"a qudit of dimension {shape[0]} has no level {level}")
        pulse = TwoLevelRotation(shape[1], self.low, self.high, np.pi, self.phi)
        checks.set_fields(self, qid_shape=shape, control_level=level)
        checks.set_fields(self, low=pulse.low, high=pulse.high, phi=pulse.phi)

    def _label(self) -> str:
        return f"CX[{self.control_level};{self.low},{self.high}]({self.phi / np.pi:.3g}π)"

    def _transform(self, amplitudes: np.ndarray) -> None:
        pulse = TwoLevelRotation(self.qid_shape[1], self.low, self.high, np.pi, self.phi)
        turn(pulse, amplitudes[self.control_level])


@dataclass(frozen=True, repr=False)
class MolmerSorensenGate(ShapedGate, _OnTwoQudits):
    """exp(−iθS²/4), where S = X ⊗ 1 + 1 ⊗ X, and X swaps two levels and annihilates the rest.

    Args:
        qid_shape: The dimensions of the two qudits.
        low: The lower level.
        high: The higher level.
        theta: The angle θ, in radians.

    Raises:
        InputError: If a qudit has no such level.
    """

    qid_shape: Sequence[int]
    low: int
    high: int
    theta: float

    def __post_init__(self) -> None:
        shape = _checked_pair(self.qid_shape)
        pulse = TwoLevelRotation(min(shape), self.low, self.high, self.theta, 0)
        checks.set_fields(self, qid_shape=shape, low=pulse.low, high=pulse.high, theta=pulse.theta)

    def _label(self) -> str:
        return f"MS[{self.low},{self.high}]({self.theta / np.pi:.3g}π)"

    def _transform(self, amplitudes: np.ndarray) -> None:
        # S² is 2 X ⊗ X, and for each qudit the projector on the two levels.
        levels = [self.low, self.high]
        amplitudes[levels] *= np.exp(-0.25j * self.theta)
        amplitudes[:, levels] *= np.exp(-0.25j * self.theta)
        driven = amplitudes[np.ix_(levels, levels)]
        amplitudes[np.ix_(levels, levels)] = (
            np.cos(self.theta / 2) * driven - 1j * np.sin(self.theta / 2) * driven[::-1, ::-1]
        )


@dataclass(frozen=True, repr=False)
class LightShiftGate(_OnTwoQudits):
    """Puts e^(iθ) on every |j, k⟩ with j ≠ k.

    Args:
        d: The dimension of both qudits, from 2.
        theta: The angle θ, in radians.

    Raises:
        InputError: If d is below 2.
    """

    d: int
    theta: float

    def __post_init__(self) -> None:
        checks.set_fields(self, d=checked_dimension(self.d), theta=checks.real("theta", self.theta))

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.d, self.d)

    def _label(self) -> str:
        return f"LS({self.theta / np.pi:.3g}π)"

    def _transform(self, amplitudes: np.ndarray) -> None:
        amplitudes[~np.eye(self.d, dtype=bool)] *= np.exp(1j * self.theta)


def _checked_pair(qid_shape: Sequence[int]) -> tuple[int, ...]:
    shape = tuple(map(checked_dimension, checks.items("qid_shape", qid_shape)))
    if len(shape) != 2:
        raise InputError(f"qid_shape must give the dimensions of two qudits, not {shape}")
    return shape
