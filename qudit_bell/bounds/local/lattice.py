"""The gaps between attainable scores, which let a search skip everything in between."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_ENTRIES_AT_ONCE = 10**5
_FINEST = 1e-7  # Relative to the span of the coefficients; a finer lattice would gain nothing.


@dataclass(frozen=True)
class Lattice:
    """Any two scores differ by a multiple of `step`, give or take `wobble`; 0 if they don't."""

    step: float
    wobble: float
    slack: float

    @classmethod
    def of(cls, coefficients: np.ndarray, slack: float) -> "Lattice":
        combinations = math.prod(coefficients.shape[: coefficients.ndim // 2])
        count = min(coefficients.size // _ENTRIES_AT_ONCE + 1, combinations)
        parts = np.array_split(coefficients.reshape(combinations, -1), count)

        def excesses() -> Iterator[np.ndarray]:  # In parts, for the first often settles it.
            return (part - part.min(axis=1, keepdims=True) for part in parts)

        values, step = np.zeros(1), 0.0
        for excess in excesses():
            values = np.union1d(values, excess)
            step = _common_divisor(values)
            if values[-1] and step <= 32 * slack:
                return cls(0.0, 0.0, slack)
        if step:
            misses = (np.abs(excess - step * np.round(excess / step)) for excess in excesses())
            wobble = 2 * sum(miss.max(axis=1).sum() for miss in misses)
            if wobble <= slack:
                return cls(step, float(wobble), slack)
        return cls(0.0, 0.0, slack)

    def next_above(self, score: float) -> float:
        """Returns the threshold at which a search proves an attained score optimal."""
        return score + (self.step - self.wobble if self.step else 4 * self.slack)

    def upper_end(self, optimum: float) -> float:
        """Returns the upper bound that follows when an attained score is proved optimal."""
        return self.highest_below(self.next_above(optimum), optimum)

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
