"""The chance that an experiment with randomly drawn settings ends in a violation."""

import math

import numpy as np

from qudit_bell.analysis.judge import Judge
from qudit_bell.core import limits

_RUNS = 10_000


class Forecast:
    """The distribution of a trial's score under a model, and what follows for many trials.

    Every method's p-value depends only on how many trials had each score. So an experiment is one
    multinomial draw over a few classes of scores, and thousands can be simulated at any size.
    """

    def __init__(self, judge: Judge, model: np.ndarray, settings: np.ndarray, kept: float) -> None:
        self._scoring = scoring = judge.scoring(settings)
        self._log_alpha = math.log(judge.protocol.alpha)
        self._needed_shares = kept * settings[judge.inequality.needed]
        self._chances, self._scores = scoring.classes(model, kept * settings)

    def power(self, shots: int, runs: int = _RUNS) -> float:
        chances = [*self._chances / max(self._chances.sum(), 1), 0]  # The rest is set aside.
        tallies = np.random.default_rng(0).multinomial(shots, chances, size=runs)[:, :-1]
        significant = self._scoring.log_p(tallies, self._scores) <= self._log_alpha
        all_occur = np.prod(1 - (1 - self._needed_shares) ** float(shots))
        return float(significant.mean() * all_occur)

    def shots_for(self, power: float) -> int | None:
        """Returns the fewest shots that reach this power, or None if no number does."""
        high = 1
        while self.power(high, runs=200) < power:
            if (high := high * 4) > limits.MAX_SHOTS // 16:
                return None
        low = high // 8
        while self.power(high) < power:
            if (high := high * 2) > limits.MAX_SHOTS:
                return None
        while high - low > max(1, high // 1000):
            middle = (low + high) // 2
            low, high = (middle, high) if self.power(middle) < power else (low, middle)
        return high

    def typical_log_p(self, shots: int) -> float:
        """For a bet, the logarithm of the p-value when every score occurs as often as expected."""
        return float(self._scoring.log_p(shots * self._chances, self._scores))
