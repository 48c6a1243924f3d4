"""Gates diag ω^f(k). Their phases are exact fractions, so that powers and equality are exact."""

import abc
import dataclasses
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import cirq
import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.gates.base import QuditGate, checked_dimension, with_exponent
from qudit_bell.phase_space import cubic, weyl

Rational = Fraction | float | str


class PhaseGate(QuditGate):
    """diag ω^(exponent · f(k)) for a phase function f. Any real power stays in the class."""

    d: int
    exponent: Any

    @abc.abstractmethod
    def _phase_function(self) -> Sequence[Any]:
        """f at each basis state, in Cirq's order."""

    def diagonal(self) -> np.ndarray:
        """Returns the entries on the diagonal of the unitary, without building that."""
        phases = [float(self.exponent * phase % self.d) for phase in self._phase_function()]
        return weyl.omega_power(self.d, np.array(phases))

    def _unitary_(self) -> np.ndarray:
        return np.diag(self.diagonal())

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        view = np.moveaxis(args.target_tensor, args.axes, range(-len(args.axes), 0))
        view *= self.diagonal().reshape(self._qid_shape_())
        return args.target_tensor

    def __pow__(self, exponent: Any) -> cirq.Gate:
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        return self._power(checks.fraction("exponent", exponent))

    def _power(self, exponent: Fraction) -> "PhaseGate":
        return dataclasses.replace(self, exponent=self.exponent * exponent)  # type: ignore[type-var]


@dataclass(frozen=True, repr=False)
class _Clock(PhaseGate):
    d: int
    exponent: Rational = 1

    def __post_init__(self) -> None:
        d = checked_dimension(self.d)
        checks.keep(self, d=d, exponent=checks.fraction("exponent", self.exponent) % d)


class ZGate(_Clock):
    """The clock |k⟩ → ω^(exponent·k)|k⟩.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If d is below 2, or the exponent is no number.
    """

    def _phase_function(self) -> Sequence[int]:
        return range(self.d)

    def _label(self) -> str:
        return with_exponent("Z", Fraction(self.exponent))


class CZGate(_Clock):
    """|a, b⟩ → ω^(exponent·ab)|a, b⟩: the edge of a graph state.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If d is below 2, or the exponent is no number.
    """

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.d, self.d)

    def _phase_function(self) -> Sequence[int]:
        return [a * b for a in range(self.d) for b in range(self.d)]

    def _label(self) -> str:
        return with_exponent("CZ", Fraction(self.exponent))


@dataclass(frozen=True, repr=False)
class CubeGate(PhaseGate):
    """The qudit π/8 gate of Howard and Vala, for an odd prime d and γ ≠ 0.

    For d > 3, f(k) = k(γ + k(6z + (2k − 3)γ))/12 + εk modulo d.
    For d = 3, f(k) = (6zk² + 2γk + 3εk)/3 as a real number.

    Args:
        d: The dimension, an odd prime.
        gamma: The cubic parameter γ.
        z: The quadratic parameter.
        epsilon: The linear parameter ε.
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If d is not an odd prime, or γ is 0 modulo d.
    """

    d: int
    gamma: int = 1
    z: int = 0
    epsilon: int = 0
    exponent: Rational = 1

    def __post_init__(self) -> None:
        self._phase_function()  # Checks the parameters.
        parameters = cubic.reduced_parameters(*map(int, (self.d, self.gamma, self.z, self.epsilon)))
        checks.keep(
            self, d=int(self.d), exponent=checks.fraction("exponent", self.exponent), **parameters
        )

    def _phase_function(self) -> Sequence[Fraction]:
        return cubic.cube_phases(self.d, self.gamma, self.z, self.epsilon)

    def _label(self) -> str:
        shown = (self.gamma, self.z, self.epsilon) if self.z or self.epsilon else (self.gamma,)
        return with_exponent(f"Cube({','.join(map(str, shown))})", Fraction(self.exponent))


@dataclass(frozen=True, repr=False)
class PolynomialPhaseGate(PhaseGate):
    """diag ω^f(k) for f(k) = Σ coefficients[j]·k^j, constant term first.

    Args:
        d: The dimension, from 2.
        coefficients: Numbers, or fractions such as "2/3".
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If d is below 2, or a coefficient is no number.
    """

    d: int
    coefficients: Sequence[Rational]
    exponent: Rational = 1

    def __post_init__(self) -> None:
        coefficients = [checks.fraction("a coefficient", value) for value in self.coefficients]
        while coefficients and coefficients[-1] == 0:
            coefficients.pop()
        exponent = checks.fraction("exponent", self.exponent)
        checks.keep(
            self, d=checked_dimension(self.d), coefficients=tuple(coefficients), exponent=exponent
        )

    def _phase_function(self) -> Sequence[Any]:
        terms = [(power, Fraction(c)) for power, c in enumerate(self.coefficients)]
        return [sum(c * k**power for power, c in terms) for k in range(self.d)]

    def _label(self) -> str:
        terms = [
            str(c) if power == 0 else ("" if c == 1 else str(c)) + with_exponent("k", power)
            for power, c in enumerate(self.coefficients)
            if c
        ]
        polynomial = "+".join(reversed(terms)).replace("+-", "-") or "0"
        return with_exponent(f"Phase({polynomial})", Fraction(self.exponent))


@dataclass(frozen=True, repr=False)
class DiagonalPhaseGate(PhaseGate):
    """diag ω^phases[k] for any real phases: d of them for one qudit, d² for two, and so on.

    Args:
        d: The dimension, from 2.
        phases: Numbers, or fractions such as "2/3", in Cirq's order of basis states.
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If the number of phases is not a power of d, or one is no number.
    """

    d: int
    phases: Sequence[Rational]
    exponent: Rational = 1

    def __post_init__(self) -> None:
        phases = tuple(checks.fraction("a phase", phase) for phase in self.phases)
        exponent = checks.fraction("exponent", self.exponent)
        checks.keep(self, d=checked_dimension(self.d), phases=phases, exponent=exponent)
        if self.d ** len(self._qid_shape_()) != len(phases):
            raise InputError(f"d = {self.d} needs {self.d} phases a qudit, not {len(phases)}")

    def _qid_shape_(self) -> tuple[int, ...]:
        qudits = 1
        while self.d**qudits < len(self.phases):
            qudits += 1
        return (self.d,) * qudits

    def _phase_function(self) -> Sequence[Any]:
        return self.phases

    def _label(self) -> str:
        shown = [_short(Fraction(phase)) for phase in self.phases[:5]]
        listing = ",".join(shown) + (",..." if len(self.phases) > 5 else "")
        return with_exponent(f"Phase[{listing}]", Fraction(self.exponent))


@dataclass(frozen=True, repr=False)
class RationalPhaseGate(PhaseGate):
    """V_q = diag exp(2πi·kq/d) for a rational q, such as `Fraction(1, 4)` or "1/4".

    Args:
        d: The dimension, from 2.
        q: The offset.

    Raises:
        InputError: If d is below 2, or q is no number.
    """

    d: int
    q: Rational

    def __post_init__(self) -> None:
        checks.keep(self, d=checked_dimension(self.d), q=checks.fraction("q", self.q), exponent=1)

    def _phase_function(self) -> Sequence[Fraction]:
        return [k * Fraction(self.q) for k in range(self.d)]

    def _power(self, exponent: Fraction) -> "RationalPhaseGate":
        return RationalPhaseGate(self.d, Fraction(self.q) * exponent)

    def _label(self) -> str:
        return f"V({_short(Fraction(self.q))})"


def _short(number: Fraction) -> str:
    return str(number) if number.denominator <= 1000 else f"{float(number):.3g}"
