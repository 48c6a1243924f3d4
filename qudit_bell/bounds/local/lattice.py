"""The gaps between attainable scores, which let a search skip everything in between."""

import math
from dataclasses import dataclass

import numpy as np

from qudit_bell.core import layout

_FINEST = 1e-7  # Relative to the span of the coefficients; a finer lattice would gain nothing.


@dataclass(frozen=True)
class Lattice:
    """Any two scores differ by a multiple of `step`, give or take `wobble`; 0 if they don't."""

    step: float
    wobble: float
    slack: float

    @classmethod
    def of(cls, coefficients: np.ndarray, slack: float) -> "Lattice":
        axes = layout.outcome_axes(coefficients)
        first = coefficients[(0,) * len(axes)]
        if np.ptp(first) and not _common_divisor(np.unique(first - first.min())):
            return cls(0.0, 0.0, slack)  # Most inequalities are spared the sorting of all cells.
        excess = coefficients - coefficients.min(axis=axes, keepdims=True)
        step = _common_divisor(np.unique(excess))
        if step > 32 * slack:
            wobble = 2 * np.abs(excess - step * np.round(excess / step)).max(axis=axes).sum()
            if wobble <= slack:
                return cls(step, float(wobble), slack)
        return cls(0.0, 0.0, slack)

    def next_above(self, score: float) -> float:
        """Returns the threshold at which a search proves an attained score optimal."""
        return score + (self.step - self.wobble if self.step else 4 * self.slack)

    def highest_below(self, threshold: float, attained: float) -> float:
        """Returns the upper bound that follows when no strategy reaches the threshold."""
        if not self.step:
            return threshold
        steps = math.ceil((threshold - self.slack / 2 - attained + self.wobble) / self.step) - 1
        return attained + steps * self.step + self.wobble


def _common_divisor(values: np.ndarray) -> float:
    """Euclid's algorithm on sorted floats from 0. Returns 0 if they have no useful divisor."""
    span = step = float(values[-1])
    while step > _FINEST * span:
        step = span / round(span / step)
        remainders = np.abs(values - step * np.round(values / step))
        remainders = remainders[remainders > 1e-12 * span]
        if not remainders.size:
            return step
        step = float(remainders.min())
    return 0.0
