"""The Bell value of counts, with its error."""

import math
from dataclasses import dataclass

import numpy as np

from qudit_bell.core import layout
from qudit_bell.core.counts import Counts
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality


@dataclass(frozen=True)
class Estimate:
    """Σ c·n/n_x, each combination normalised by its own total, and its standard error."""

    value: float
    stderr: float

    @classmethod
    def of(cls, counts: Counts, inequality: Inequality) -> "Estimate":
        check_usable(counts, inequality)
        frequencies = counts.frequencies
        spread = deviations(inequality.coefficients, frequencies)[inequality.needed]
        return cls(
            inequality.value(frequencies), standard_error(spread, counts.totals[inequality.needed])
        )

    def sigma(self, bound: float) -> float | None:
        """The excess over a bound in standard errors; None if the counts show no spread."""
        has_spread = self.stderr > 1e-14 * max(abs(self.value), abs(bound))
        return (self.value - bound) / self.stderr if has_spread else None


def deviations(coefficients: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Returns the standard deviation of the coefficient within each setting combination."""
    centred = coefficients - layout.over_outcomes(layout.sum_outcomes(coefficients * probabilities))
    scale = np.abs(centred).max() or 1.0  # Squares could leave the range of a float.
    return scale * np.sqrt(
        np.maximum(layout.sum_outcomes((centred / scale) ** 2 * probabilities), 0)
    )


def standard_error(spreads: np.ndarray, shots: np.ndarray) -> float:
    """Returns the error of a sum of means, from each one's standard deviation and shots."""
    return math.hypot(*spreads / np.sqrt(shots))


def padded_error(counts: Counts, inequality: Inequality) -> float:
    """Returns a standard error that thin counts do not shrink.

    Each combination's variance is taken with one more trial at each extreme coefficient.
    """
    needed = inequality.needed
    coefficients = inequality.coefficients[needed].reshape(needed.sum(), -1)
    padded = np.maximum(counts.table[needed], 0).reshape(coefficients.shape).astype(float)
    for extremes in (coefficients.argmin(axis=1), coefficients.argmax(axis=1)):
        padded[np.arange(len(padded)), extremes] += 1
    spread = deviations(coefficients, padded / padded.sum(axis=1, keepdims=True))
    return standard_error(spread, counts.totals[needed])


def check_usable(counts: Counts, inequality: Inequality) -> None:
    """Refuses counts of another scenario, and those that lack a needed combination."""
    inequality.check_shape("the counts", counts.table.shape)
    if not inequality.needed.any():
        raise InputError("the inequality is a constant, so no counts can violate it")
    missing = inequality.needed & (counts.totals <= 0)
    if missing.any():
        raise InputError(
            f"no counts for {layout.describe_settings(missing)}, which the inequality needs; "
            f"take more shots, so that all {inequality.needed.sum()} occur, or check the test"
        )
