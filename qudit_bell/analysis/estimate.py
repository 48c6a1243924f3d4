"""The Bell value of counts, with its error."""

import math
from dataclasses import dataclass

import numpy as np

from qudit_bell.analysis.scores import top_levelling_shifts, trial_scores
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality


@dataclass(frozen=True)
class Estimate:
    """A Bell value with its standard error, and an error that thin counts do not shrink."""

    value: float
    stderr: float
    padded_error: float

    @classmethod
    def of(cls, counts: Counts, inequality: Inequality) -> "Estimate":
        """Returns Σ c·n/n_x, where every needed combination has counts."""
        frequencies, needed = counts.frequencies, inequality.needed
        spread = deviations(inequality.coefficients, frequencies)[needed]
        stderr = standard_error(spread, counts.totals[needed])
        return cls(inequality.value(frequencies), stderr, padded_error(counts.table, inequality))

    @classmethod
    def by_draw(
        cls, counts: Counts, inequality: Inequality, drawn: np.ndarray, shifts: np.ndarray | None
    ) -> "Estimate":
        """Returns the trials' mean score, which is unbiased if the settings follow `drawn`."""
        shifts = top_levelling_shifts(inequality, drawn) if shifts is None else shifts
        scores, at_zero = trial_scores(inequality, 0, drawn, shifts)
        tally = counts.table[inequality.needed].ravel().astype(float)
        trials, padded = tally.sum(), tally.copy()
        padded[[scores.argmin(), scores.argmax()]] += 1
        stderr = math.sqrt(np.cov(scores, aweights=tally, bias=True) / trials)
        cautious = math.sqrt(np.cov(scores, aweights=padded, bias=True) / trials)
        return cls(float(tally @ scores / trials - at_zero), stderr, cautious)

    def sigma(self, bound: float) -> float | None:
        """The excess over a bound in standard errors; None if the counts show no spread."""
        has_spread = self.stderr > 1e-14 * max(abs(self.value), abs(bound))
        return (self.value - bound) / self.stderr if has_spread else None


def deviations(coefficients: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Returns the standard deviation of the coefficient within each setting combination."""
    means = tensors.sum_outcomes(coefficients * probabilities)
    centred = coefficients - tensors.over_outcomes(means)
    scale = np.abs(centred).max() or 1.0  # Squares could leave the range of a float.
    variances = tensors.sum_outcomes((centred / scale) ** 2 * probabilities)
    return np.asarray(scale * np.sqrt(np.maximum(variances, 0)))


def standard_error(spreads: np.ndarray, shots: np.ndarray) -> float:
    """Returns the error of a sum of means, from each one's standard deviation and shots."""
    return math.hypot(*spreads / np.sqrt(shots))


def padded_error(table: np.ndarray, inequality: Inequality) -> float:
    """Takes each combination's variance with one more trial at each extreme coefficient."""
    needed = inequality.needed
    coefficients = inequality.coefficients[needed].reshape(needed.sum(), -1)
    padded = np.maximum(table[needed], 0).reshape(coefficients.shape).astype(float)
    for extremes in (coefficients.argmin(axis=1), coefficients.argmax(axis=1)):
        padded[np.arange(len(padded)), extremes] += 1
    spread = deviations(coefficients, padded / padded.sum(axis=1, keepdims=True))
    return standard_error(spread, tensors.sum_outcomes(table)[needed])
