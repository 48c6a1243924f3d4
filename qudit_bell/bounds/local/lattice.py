"""The gaps between attainable scores, which let a search skip everything in between."""

import math
from dataclasses import dataclass

import numpy as np

_ENTRIES_AT_ONCE = 10**5
_FINEST = 1e-7  # Relative to the span of the coefficients; a finer lattice would gain nothing.


@dataclass(frozen=True)
class Lattice:
    """Any two scores differ by a multiple of `step`, within `deviation`. A step of 0 is none."""

    step: float
    deviation: float
    slack: float

    @classmethod
    def of(cls, coefficients: np.ndarray, slack: float) -> "Lattice":
        combinations = math.prod(coefficients.shape[: coefficients.ndim // 2])
        count = min(coefficients.size // _ENTRIES_AT_ONCE + 1, combinations)
        parts = np.array_split(coefficients.reshape(combinations, -1), count)

        values, step = np.zeros(1), 0.0
        for part in parts:  # The first often settles it.
            values = np.union1d(values, part - part.min(axis=1, keepdims=True))
            step = _common_divisor(values)
            if values[-1] and step <= 32 * slack:
                return cls(0.0, 0.0, slack)
        if step:
            deviation = 2 * sum(_misses(part, step).max(axis=1).sum() for part in parts)
            if deviation <= slack:
                return cls(step, float(deviation), slack)
        return cls(0.0, 0.0, slack)

    def next_above(self, score: float) -> float:
        """Returns the threshold at which a search proves an attained score optimal."""
        return score + (self.step - self.deviation if self.step else 4 * self.slack)

    def upper_end(self, optimum: float) -> float:
        """Returns the upper bound that follows when an attained score is proved optimal."""
        return self.highest_below(self.next_above(optimum), optimum)

    def highest_below(self, threshold: float, attained: float) -> float:
        """Returns the upper bound that follows when no strategy reaches the threshold."""
        if not self.step:
            return threshold
        steps = math.ceil((threshold - self.slack / 2 - attained + self.deviation) / self.step) - 1
        return attained + steps * self.step + self.deviation


def _misses(rows: np.ndarray, step: float) -> np.ndarray:
    """Returns how far each entry is from its row's minimum plus a whole number of steps."""
    lowest = rows.min(axis=1, keepdims=True)
    excess = rows - lowest
    # Beside a huge penalty, that subtraction rounds away all else. One of these is its exact error.
    lost = np.maximum(np.abs(excess + lowest - rows), np.abs(rows - excess - lowest))
    return np.asarray(np.abs(excess - step * np.round(excess / step)) + lost)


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
