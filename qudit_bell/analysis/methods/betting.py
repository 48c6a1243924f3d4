"""A bet on the inequality in each trial: the p-value is one over the wealth at the end."""

import dataclasses
import functools
from typing import Self

import numpy as np

from qudit_bell.analysis import tails
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.scores import Scoring, quietest_shifts, scored, trial_scores
from qudit_bell.core.inequality import Inequality


class Betting(Protocol):
    allows_bias = True
    is_bet = True

    def scoring(self, inequality: Inequality, bound: float, settings: np.ndarray) -> Scoring:
        used = scored(inequality, settings)
        scores, limit = trial_scores(inequality, bound, settings, self.shifts)
        scores = self.allowing_bias(scores, limit, used)
        bet = functools.partial(tails.betting, stakes=self.stakes)
        return Scoring(used, (scores - limit) / (limit - scores.min()), bet)

    def tuned(
        self, inequality: Inequality, bound: float, model: np.ndarray, settings: np.ndarray
    ) -> Self:
        shifted = dataclasses.replace(self, shifts=quietest_shifts(inequality, model, settings))
        best = tails.best_stake(
            *shifted.scoring(inequality, bound, settings).classes(model, settings)
        )
        # The best stake loses money once the true margin is under half the model's. The second
        # covers that, for a factor 2 in the p-value.
        return dataclasses.replace(shifted, stakes=(best, best / 3))


METHOD = Betting
