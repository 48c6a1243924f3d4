"""Gates diag ω^f(k)."""

import dataclasses
import numbers
from fractions import Fraction

import cirq

from qudit_bell import plain
from qudit_bell.core import checks
from qudit_bell.gates.base import InPlaceGate, with_exponent
from qudit_bell.plain import diagonal


class PhaseGate(diagonal.PhaseGate, InPlaceGate):
    """A diagonal gate. Any real power stays in the class."""

    def __pow__(self, exponent: object) -> cirq.Gate:
        if not isinstance(exponent, numbers.Real):
            return NotImplemented
        return self._power(checks.fraction("exponent", exponent))

    def _power(self, exponent: Fraction) -> "PhaseGate":
        return dataclasses.replace(self, exponent=Fraction(self.exponent) * exponent)  # type: ignore[type-var]


class ZGate(plain.ZGate, PhaseGate):
    """The clock |k⟩ → ω^(exponent·k)|k⟩.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If d is below 2, or the exponent is no number.
    """

    def _label(self) -> str:
        return with_exponent("Z", self.exponent)


class CZGate(plain.CZGate, PhaseGate):
    """|a, b⟩ → ω^(exponent·ab)|a, b⟩: the edge of a graph state.

    Args:
        d: The dimension, from 2.
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If d is below 2, or the exponent is no number.
    """

    def _label(self) -> str:
        return with_exponent("CZ", self.exponent)


class CubeGate(plain.CubeGate, PhaseGate):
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

    def _label(self) -> str:
        shown = (self.gamma, self.z, self.epsilon) if self.z or self.epsilon else (self.gamma,)
        return with_exponent(f"Cube({','.join(map(str, shown))})", self.exponent)


class PolynomialPhaseGate(plain.PolynomialPhaseGate, PhaseGate):
    """diag ω^f(k) for f(k) = Σ coefficients[j]·k^j, constant term first.

    Args:
        d: The dimension, from 2.
        coefficients: Numbers, or fractions such as "2/3".
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If d is below 2, or a coefficient is no number.
    """

    def _label(self) -> str:
        terms = []
        for power, coefficient in enumerate(self.coefficients):
            if coefficient:
                factor = "" if coefficient == 1 else str(coefficient)
                terms.append(factor + with_exponent("k", power) if power else str(coefficient))
        polynomial = "+".join(reversed(terms)).replace("+-", "-") if terms else "0"
        return with_exponent(f"Phase({polynomial})", self.exponent)


class DiagonalPhaseGate(plain.DiagonalPhaseGate, PhaseGate):
    """diag ω^phases[k] for any real phases: d of them for one qudit, d² for two, and so on.

    Args:
        d: The dimension, from 2.
        phases: Numbers, or fractions such as "2/3", in Cirq's order of basis states.
        exponent: The power to which the gate is raised: any number or fraction.

    Raises:
        InputError: If the number of phases is not a power of d, or one is no number.
    """

    def _label(self) -> str:
        shown = [_short(Fraction(phase)) for phase in self.phases[:5]]
        listing = ",".join(shown) + (",..." if len(self.phases) > 5 else "")
        return with_exponent(f"Phase[{listing}]", self.exponent)


class RationalPhaseGate(plain.RationalPhaseGate, PhaseGate):
    """V_q = diag exp(2πi·kq/d) for a rational q, such as `Fraction(1, 4)` or "1/4".

    Args:
        d: The dimension, from 2.
        q: The offset.

    Raises:
        InputError: If d is below 2, or q is no number.
    """

    def _power(self, exponent: Fraction) -> "RationalPhaseGate":
        return RationalPhaseGate(self.d, Fraction(self.q) * exponent)

    def _label(self) -> str:
        return f"V({_short(Fraction(self.q))})"


def _short(number: Fraction) -> str:
    return str(number) if number.denominator <= 1000 else f"{float(number):.3g}"
