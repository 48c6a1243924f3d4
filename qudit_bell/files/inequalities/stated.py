"""An inequality as a file states it, and what its user has to add."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError, unknown_name
from qudit_bell.core.spelling import option
from qudit_bell.model import notations
from qudit_bell.model.inequality import Inequality


@dataclass(frozen=True)
class Stated:
    """An inequality, and the local bound that its file claims. No verdict relies on that."""

    inequality: Inequality
    bound: float | None = None


@dataclass(frozen=True)
class Form:
    """A notation, and each party's number of settings followed by each one's of outcomes."""

    notation: Any = None  # As the user gave it.
    scenario: Sequence[int] = ()

    def __post_init__(self) -> None:
        if self.notation not in (None, *notations.NOTATIONS):
            raise unknown_name("notation", self.notation, notations.NOTATIONS)
        notations.checked_scenario(self.scenario)

    def require(self, *, scenario: bool) -> None:
        """Asks at once for all that is missing."""
        missing = []
        if self.notation is None:
            missing.append(f"{option('notation')} ({', '.join(notations.NOTATIONS)})")
        if not self.scenario and (scenario or self.notation == "collins-gisin"):
            missing.append(f"{option('scenario')} ({notations.SCENARIO})")
        elif not self.scenario and missing:
            missing[0] += f", and for collins-gisin {option('scenario')}"
        if missing:
            raise InputError(
                f"the file does not say what its numbers multiply; give {' and '.join(missing)}"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return notations.array_shape(self.notation, self.scenario)

    def inequality(self, array: np.ndarray) -> Inequality:
        parties = len(self.scenario) // 2
        settings, outcomes = self.scenario[:parties] or None, self.scenario[parties:] or None
        return Inequality.from_notation(array, self.notation, settings=settings, outcomes=outcomes)

    def from_flat(self, numbers: object, *, first_is_fastest: bool = False) -> Inequality:
        flat = checks.numeric_array("the coefficients", numbers)
        if flat.size != math.prod(self.shape):
            raise InputError(
                f"there are {flat.size} coefficients, but this scenario has "
                f"{math.prod(self.shape)} in {self.notation} notation"
            )
        return self.inequality(flat.reshape(self.shape, order="F" if first_is_fastest else "C"))


def rational(word: object) -> float:
    """Reads a number such as -3, 0.5 or 1/3."""
    top, _, bottom = str(word).replace("−", "-").partition("/")
    try:
        return float(Fraction(float(top)) / Fraction(float(bottom or 1)))
    except (ValueError, OverflowError, ZeroDivisionError):
        raise InputError(f"{word!r:.40} is not a number") from None
