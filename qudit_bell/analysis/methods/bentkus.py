"""Bentkus's bound on the total of any scores, after Elkouss and Wehner."""

import dataclasses
from typing import Self

import numpy as np

from qudit_bell.analysis import references, tails
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.analysis.scores import Scoring, quietest_shifts, scored, trial_scores
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality


class Bentkus(Protocol):
    allows_bias = True
    is_exact_tail = True
    reference = references.TAILS

    def scoring(self, inequality: Inequality, bound: float, settings: np.ndarray) -> Scoring:
        used = scored(inequality, settings)
        scores, limit = trial_scores(inequality, bound, settings, self.shifts)
        return Scoring.by_total(used, self.allowing_bias(scores, limit, used), limit, tails.bentkus)

    def tuned(
        self, inequality: Inequality, bound: float, model: np.ndarray, settings: np.ndarray
    ) -> Self:
        return dataclasses.replace(self, shifts=quietest_shifts(inequality, model, settings))

    def in_words(self, counts: Counts) -> str:
        return "Bentkus's bound on the tail of the sum of the trials' scores"


METHOD = Bentkus
