"""A bet on the inequality in each trial: the p-value is one over the wealth at the end.

A trial scores s = c/π, its coefficient over the chance of its settings. With the local bound L,
its return is r = (s − L)/(L − min s). The wealth is Π(1 + λr), averaged over `Protocol.stakes` λ.
"""

import dataclasses
import functools
from typing import Self

import numpy as np

from qudit_bell.analysis import references, tails
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.scores import Scoring, quietest_shifts, scored, trial_scores
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality

_HIGH_STAKE = 0.5


class Betting(Protocol):
    allows_bias = True
    is_bet = True
    reference = references.TEST_MARTINGALES

    def scoring(self, inequality: Inequality, bound: float, settings: np.ndarray) -> Scoring:
        used = scored(inequality, settings)
        scores, limit = trial_scores(inequality, bound, settings, self.shifts)
        scores = self.allowing_bias(scores, limit, used)
        bet = functools.partial(tails.betting, stakes=self.stakes)
        return Scoring(used, (scores - limit) / (limit - scores.min()), bet)

    def tuned(
        self, inequality: Inequality, bound: float, model: np.ndarray, settings: np.ndarray
    ) -> Self:
        def best_bet(shifts: np.ndarray) -> tuple[float, float, np.ndarray]:
            scoring = dataclasses.replace(self, shifts=shifts).scoring(inequality, bound, settings)
            classes = scoring.classes(model, settings)
            stake = tails.best_stake(*classes)
            return float(tails.log_wealth(*classes, [stake])[0]), stake, shifts

        growth, best, shifts = best_bet(quietest_shifts(inequality, model, settings))
        # At a high stake the worst score matters more than the variance, and shifts can worsen it.
        if best > _HIGH_STAKE:
            plain_growth, plain_stake, no_shifts = best_bet(np.zeros(shifts.shape))
            if plain_growth > 1.01 * growth:
                best, shifts = plain_stake, no_shifts
        # At the best stake the wealth shrinks if the true margin is under half the model's. The
        # second covers that, for a factor 2 in the p-value.
        return dataclasses.replace(self, shifts=shifts, stakes=(best, best / 3))

    def in_words(self, counts: Counts) -> str:
        weights = "fixed weights λ" if self.shifts is None else "weights λ fixed by a noise model"
        return (
            "1/E, where E is the product Π(1 + λr) over the trials, averaged over "
            f"{len(self.stakes)} {weights}, and r ≥ −1 is a trial's rescaled excess over the local "
            "bound; no local model gives E a mean above 1"
        )


METHOD = Betting
