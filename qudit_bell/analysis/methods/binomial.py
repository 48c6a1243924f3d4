"""The exact tail of the wins in a game that is either won or lost."""

import numpy as np

from qudit_bell.analysis import references, tails
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.scores import Scoring, scored, trial_scores
from qudit_bell.core.errors import InputError
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality


class Binomial(Protocol):
    allows_bias = True
    is_exact_tail = True
    reference = references.TAILS

    def scoring(self, inequality: Inequality, bound: float, settings: np.ndarray) -> Scoring:
        used, coefficients = scored(inequality, settings), inequality.coefficients
        losses = coefficients.min(axis=tensors.outcome_axes(coefficients))
        prizes, limit = trial_scores(inequality, bound, settings, shifts=-losses)
        wins = prizes > prizes.max() / 2
        if np.abs(prizes - wins * prizes.max()).max() > 1e-9 * prizes.max():
            raise InputError(
                "the method binomial needs a game that is either won or lost, and with these "
                "settings the inequality has more than two scores; use bentkus, betting or pbr",
                options=["method"],
            )
        chance = limit / prizes[wins].min()
        scores = self.allowing_bias(wins.astype(float), chance, used)
        return Scoring.by_total(used, scores, chance, tails.binomial)

    def in_words(self, counts: Counts) -> str:
        return "the binomial tail for the number of trials that won the inequality's game"


METHOD = Binomial
