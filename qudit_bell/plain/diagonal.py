"""Gates diag ω^f(k). Their phases are exact fractions, so that powers and equality are exact."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.phase_space import cubic, weyl
from qudit_bell.plain.base import Unitary, checked_dimension

Rational = Fraction | float | str


class PhaseGate(Unitary):
    """diag ω^(exponent · f(k)) for a phase function f."""

    exponent: Rational

    @abc.abstractmethod
    def _phase_function(self) -> Sequence[Fraction | int]:
        """Returns f at each basis state, in Cirq's order."""

    def diagonal(self) -> np.ndarray:
        """Returns the entries on the diagonal of the unitary, without building that."""
        exponent = Fraction(self.exponent)
        phases = [float(exponent * phase % self.d) for phase in self._phase_function()]
        return weyl.omega_power(self.d, np.array(phases))

    def _unitary_(self) -> np.ndarray:
        return np.diag(self.diagonal())

    def _apply_(self, amplitudes: np.ndarray) -> None:
        amplitudes *= self.diagonal().reshape(self._qid_shape_())


@dataclass(frozen=True, repr=False)
class _Clock(PhaseGate):
    d: int
    exponent: Rational = 1

    def __post_init__(self) -> None:
        d = checked_dimension(self.d)
        checks.set_fields(self, d=d, exponent=checks.fraction("exponent", self.exponent) % d)


class ZGate(_Clock):
    def _phase_function(self) -> Sequence[int]:
        return range(self.d)


class CZGate(_Clock):
    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.d, self.d)

    def _phase_function(self) -> Sequence[int]:
        return [a * b for a in range(self.d) for b in range(self.d)]


@dataclass(frozen=True, repr=False)
class CubeGate(PhaseGate):
    d: int
    gamma: int = 1
    z: int = 0
    epsilon: int = 0
    exponent: Rational = 1

    def __post_init__(self) -> None:
        self._phase_function()  # Checks the parameters.
        parameters = cubic.reduced_parameters(*map(int, (self.d, self.gamma, self.z, self.epsilon)))
        checks.set_fields(
            self, d=int(self.d), exponent=checks.fraction("exponent", self.exponent), **parameters
        )

    def _phase_function(self) -> Sequence[Fraction]:
        return cubic.cube_phases(self.d, self.gamma, self.z, self.epsilon)


@dataclass(frozen=True, repr=False)
class PolynomialPhaseGate(PhaseGate):
    d: int
    coefficients: Sequence[Rational]
    exponent: Rational = 1

    def __post_init__(self) -> None:
        coefficients = [checks.fraction("a coefficient", value) for value in self.coefficients]
        while coefficients and coefficients[-1] == 0:
            coefficients.pop()
        exponent = checks.fraction("exponent", self.exponent)
        checks.set_fields(
            self, d=checked_dimension(self.d), coefficients=tuple(coefficients), exponent=exponent
        )

    def _phase_function(self) -> Sequence[Fraction | int]:
        terms = [(power, Fraction(c)) for power, c in enumerate(self.coefficients)]
        return [sum(c * k**power for power, c in terms) for k in range(self.d)]


@dataclass(frozen=True, repr=False)
class DiagonalPhaseGate(PhaseGate):
    d: int
    phases: Sequence[Rational]
    exponent: Rational = 1

    def __post_init__(self) -> None:
        phases = tuple(checks.fraction("a phase", phase) for phase in self.phases)
        exponent = checks.fraction("exponent", self.exponent)
        checks.set_fields(self, d=checked_dimension(self.d), phases=phases, exponent=exponent)
        if self.d ** len(self._qid_shape_()) != len(phases):
            raise InputError(f"d = {self.d} needs {self.d} phases a qudit, not {len(phases)}")

    def _qid_shape_(self) -> tuple[int, ...]:
        qudits = 1
        while self.d**qudits < len(self.phases):
            qudits += 1
        return (self.d,) * qudits

    def _phase_function(self) -> Sequence[Fraction]:
        return [Fraction(phase) for phase in self.phases]


@dataclass(frozen=True, repr=False)
class RationalPhaseGate(PhaseGate):
    d: int
    q: Rational
    exponent = 1

    def __post_init__(self) -> None:
        checks.set_fields(self, d=checked_dimension(self.d), q=checks.fraction("q", self.q))

    def _phase_function(self) -> Sequence[Fraction]:
        return [k * Fraction(self.q) for k in range(self.d)]
