"""The paper's main construction: a Bell state rotated by a diagonal gate."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

from qudit_bell import plain
from qudit_bell.catalog import stabilizer_states
from qudit_bell.catalog.bell_test import BellTest, replaced
from qudit_bell.catalog.registry import family
from qudit_bell.core import checks
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option
from qudit_bell.model.inequality import Inequality
from qudit_bell.model.symmetry import Symmetry
from qudit_bell.plain.diagonal import PhaseGate, Rational

_PHASES_IN_A_NAME = 7


@family("cube")
def cube(
    d: int = 3,
    *,
    gamma: int = 1,
    z: int = 0,
    epsilon: int = 0,
    reduced: bool = False,
    rotate: Literal["state", "measurement"] = "state",
) -> BellTest:
    """The paper's main test: a Bell state rotated by the cube gate, measured in Pauli bases.

    Args:
        d: The dimension, an odd prime.
        gamma: The gate's cubic parameter, not 0 modulo d. The bounds depend on it modulo cubes.
        z: The gate's quadratic parameter. The bounds do not depend on it.
        epsilon: The gate's linear parameter. The bounds do not depend on it.
        reduced: Whether to drop the Z setting, which tolerates more white noise.
        rotate: "state" applies the gate in the preparation; "measurement" applies it in the first
            party's basis changes. The statistics are the same.

    Returns:
        The test, whose ideal value is 1, or 1 − 1/d if it is reduced.

    Raises:
        InputError: If d is not an odd prime, gamma is 0 modulo d, or the test is past the size
            limits.

    >>> test = cube(d=5)
    >>> len(test.circuits()), round(test.quantum_value, 9)
    (26, 1.0)
    """
    gate = plain.CubeGate(d, gamma, z, epsilon)
    name = f"cube (d={gate.d}, {stabilizer_states.describe_cube(gate)}"
    test = _rotated_bell_test(gate, name + (", reduced)" if reduced else ")"), reduced, rotate)
    return test if reduced else stabilizer_states.with_closed_forms(test, gate)


@family("diagonal")
def diagonal(
    d: int | None = None,
    *,
    phases: Sequence[Rational] | None = None,
    polynomial: Sequence[Rational] | None = None,
    reduced: bool = False,
    rotate: Literal["state", "measurement"] = "state",
) -> BellTest:
    """A Bell state rotated by any diagonal gate, measured in Pauli bases.

    Args:
        d: The dimension, an odd prime. By default, the number of phases.
        phases: f(0) … f(d − 1) of the gate diag ω^f(k): numbers, or fractions such as "2/3".
        polynomial: Instead of `phases`, the coefficients of f, constant term first.
        reduced: As for `cube`.
        rotate: As for `cube`.

    Returns:
        The test, whose ideal value is 1, or 1 − 1/d if it is reduced.

    Raises:
        InputError: If d is not an odd prime, or not just one of phases and polynomial is given.
    """
    gate: plain.DiagonalPhaseGate | plain.PolynomialPhaseGate
    if phases is not None and polynomial is None:
        phases = checks.items("phases", phases)
        if d is not None and len(phases) != d:
            raise InputError(f"d = {d} needs {d} phases, not {len(phases)}")
        gate = plain.DiagonalPhaseGate(
            checks.odd_prime("the number of phases", len(phases)), phases
        )
    elif polynomial is not None and phases is None:
        if d is None:
            raise InputError("a polynomial needs the dimension d")
        gate = plain.PolynomialPhaseGate(
            checks.odd_prime("d", d), checks.items("polynomial", polynomial)
        )
    else:
        raise InputError(
            f"the test diagonal needs either {option('phases')} or a {option('polynomial')}"
        )
    name = f"diagonal (d={gate.d}, {_describe(gate)}{', reduced' if reduced else ''})"
    return _rotated_bell_test(gate, name, reduced, rotate)


def _describe(gate: plain.DiagonalPhaseGate | plain.PolynomialPhaseGate) -> str:
    if isinstance(gate, plain.DiagonalPhaseGate):
        more = " ..." if len(gate.phases) > _PHASES_IN_A_NAME else ""
        listed = " ".join(map(_short, gate.phases[:_PHASES_IN_A_NAME]))
        return f"phases {listed}{more}" if any(gate.phases) else "no rotation"
    terms = [_term(c, power) for power, c in enumerate(gate.coefficients) if c]
    return "phase " + " + ".join(reversed(terms)).replace("+ -", "- ") if terms else "no rotation"


def _term(coefficient: Rational, power: int) -> str:
    """Writes a term of a polynomial, such as "2", "-k" or "1/3 k^2"."""
    factor = _short(coefficient)
    if power == 0:
        return factor
    variable = "k" if power == 1 else f"k^{power}"
    if Fraction(coefficient).denominator > 1:
        return f"{factor} {variable}"
    return {"1": "", "-1": "-"}.get(factor, factor) + variable


def _short(number: Rational) -> str:
    return str(number) if Fraction(number).denominator <= 100 else f"{float(number):.3g}"


def _rotated_bell_test(gate: PhaseGate, name: str, reduced: bool, rotate: str) -> BellTest:
    if rotate not in ("state", "measurement"):
        raise unknown_name("rotate", rotate, ["state", "measurement"])
    test = stabilizer_states.rotated_ghz_test(gate, 2, name)
    test = replaced(test, measures_singlet_fraction=True)
    if rotate == "measurement":
        alice, bob = test.as_given.measurements
        rotated = [(gate, *change) if change else () for change in alice]  # It commutes with Z.
        bell_state = stabilizer_states.ghz_preparation(gate.d)
        test = replaced(test, preparation=bell_state, measurements=[rotated, bob])
    return _without_z(test) if checks.flag("reduced", reduced) else test


def _without_z(test: BellTest) -> BellTest:
    kept = test.inequality.coefficients[:-1, :-1]
    symmetries = [
        Symmetry([row[:-1] for row in full.settings], [rows[:-1] for rows in full.outcomes])
        for full in test.inequality.symmetries
    ]
    centred = kept - kept.mean(axis=(2, 3), keepdims=True)
    return replaced(
        test,
        measurements=[changes[:-1] for changes in test.as_given.measurements],
        inequality=Inequality(centred, name=test.name, symmetries=symmetries),
        measures_singlet_fraction=False,
    )
